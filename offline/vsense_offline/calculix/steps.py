"""Taking a deck's steps out, while keeping the supports that they set and naming what else they did."""

from dataclasses import dataclass

from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.keywords import Keyword, fields, numbers, rows_of
from vsense_offline.readers.decks import Line

_NAMED_SUPPORTS = {
    "ENCASTRE": (1, 2, 3, 4, 5, 6),
    "PINNED": (1, 2, 3),
    "XSYMM": (1, 5, 6),
    "YSYMM": (2, 4, 6),
    "ZSYMM": (3, 4, 5),
    "XASYMM": (2, 3, 4),
    "YASYMM": (1, 3, 5),
    "ZASYMM": (1, 2, 6),
}
_LOADING = {"STATIC", "VISCO", "COUPLEDTEMPERATURE-DISPLACEMENT", "UNCOUPLEDTEMPERATURE-DISPLACEMENT"}
_CONTACT = {"CONTACT", "CONTACTPAIR", "GAP"}

Held = dict[tuple[int, int], Line]
"""The line that holds each pair of a node and a direction from 1 to 6."""


@dataclass(frozen=True)
class Stepless:
    keywords: list[Keyword]  # the model, with no step and no boundary condition
    held: Held
    notes: list[str]


def _hold(held: Held, keywords: list[Keyword], contents: Contents, notes: list[str]) -> Held:
    """`held`, after the boundary conditions among `keywords`."""
    boundaries = [keyword for keyword in keywords if keyword.name == "BOUNDARY"]
    held = {} if any(keyword.options.get("OP") == "NEW" for keyword in boundaries) else dict(held)
    for keyword in boundaries:
        moved = "SUBMODEL" in keyword.options
        for row in keyword.rows:
            with row.parsing():
                target, first, last, value = [*fields(row), "", ""][:4]
                named = _NAMED_SUPPORTS.get(first)
                ways = [way for way in named or range(int(first), int(last or first) + 1) if 1 <= way <= 6]
                held |= {(node, way): row for node in contents.nodes_of(target) for way in ways}
                moved |= bool(ways and numbers([value])[0])
            if first.endswith("SYMM"):
                notes.append(f"{row.place}: with {first}, the model lacks every mode of the other symmetry.")
        if moved:
            notes.append(
                f"{keyword.line.place}: this *BOUNDARY prescribes a motion, and is taken as a fixed support."
            )
    return held


def _dropped(steps: list[list[Keyword]], model: list[Keyword], before_modes: int) -> list[str]:
    notes, names = [], {keyword.name for keyword in model}
    for number, step in enumerate(steps):
        opening, own = step[0], {keyword.name for keyword in step}
        title = f"{opening.line.place}: the step {opening.options.get('NAME') or number + 1} is left out"
        if own & _LOADING and (names | own) & _CONTACT:
            notes.append(f"{title}, with the contact that it closes.")
        elif own & _LOADING and (
            number < before_modes
            or opening.options.get("NLGEOM", "NO") != "NO"
            or "PRE-TENSIONSECTION" in names
        ):
            notes.append(
                f"{title}, so its preload neither stiffens nor softens the model. `results` can keep that."
            )
        notes += [
            f"{keyword.line.place}: this *{keyword.name} is left out with its step."
            for keyword in step
            if keyword.name.startswith("CHANGE") or keyword.name in ("MODELCHANGE", "EQUATION")
        ]
    for keyword in model:
        if keyword.name in _CONTACT:
            notes.append(
                f"{keyword.line.place}: no load closes this contact, so it may pass no force. "
                "If it stays closed in service, make it a *TIE."
            )
        elif keyword.name == "INITIALCONDITIONS" and keyword.options.get("TYPE") == "STRESS":
            notes.append(f"{keyword.line.place}: this initial stress neither stiffens nor softens the model.")
    return notes


def split_steps(keywords: list[Keyword]) -> tuple[list[Keyword], list[list[Keyword]]]:
    """The model, and each step from its *STEP on."""
    parts: list[list[Keyword]] = [[]]
    for keyword in keywords:
        if keyword.name == "STEP":
            parts.append([])
        parts[-1].append(keyword)
    return parts[0], parts[1:]


def without_steps(model: list[Keyword], steps: list[list[Keyword]], contents: Contents) -> Stepless:
    """The supports are those in force in the first *FREQUENCY step, or else in the first step."""
    chosen = next(
        (k for k, step in enumerate(steps) if any(keyword.name == "FREQUENCY" for keyword in step)), 0
    )
    notes = _dropped(steps, model, chosen)
    held = _hold({}, model, contents, notes)
    for step in steps[: chosen + 1]:
        held = _hold(held, step, contents, notes)
    for step in steps[chosen + 1 :]:
        if _hold(held, step, contents, []).keys() != held.keys():
            notes.append(
                f"{step[0].line.place}: this step has other supports. Those of step {chosen + 1} are used."
            )
            break
    for keyword in model:
        if keyword.name == "PRE-TENSIONSECTION":  # a bolt is cut through until that node is held
            with keyword.line.parsing():
                held |= {(node, 1): keyword.line for node in contents.nodes_of(keyword.options["NODE"])}
    return Stepless(
        [keyword for keyword in model if keyword.name != "BOUNDARY"], held, list(dict.fromkeys(notes))
    )


def boundary_lines(held: Held) -> list[Line]:
    rows = [row for (node, way), line in held.items() for row in rows_of(line, [node, way, way])]
    return [rows[0]._replace(text="*BOUNDARY"), *rows] if rows else []
