"""Nastran bulk data, in small, large and free fields.

Groups are named after the cards: `pid7` holds the elements of property 7, `spc1` and `load2` the grid points
of those constraint and load sets, and `set3` the members of a SET1 or SET3.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Reals
from vsense_offline.readers.decks import Line, deck_lines
from vsense_offline.readers.draft import Draft, Source, number_range

_SOLIDS: dict[tuple[str, int], tuple[str, Sequence[int]]] = {
    ("CTETRA", 4): ("tetra", range(4)),
    ("CTETRA", 10): ("tetra10", range(10)),
    ("CHEXA", 8): ("hexahedron", range(8)),
    # Nastran lists the upright edges before the top ones.
    ("CHEXA", 20): ("hexahedron20", [*range(12), *range(16, 20), *range(12, 16)]),
}
# Gmsh exports its surface and curve groups as these. With no property card they are not structure.
_MARKER_CORNERS = {"CBAR": 2, "CTRIA3": 3, "CTRIA6": 3, "CQUAD4": 4, "CQUAD8": 4}
_OTHER_ELEMENTS = re.compile(
    r"C(?!ORD|END|SET|SUPER|AERO).*|RB.*|RROD|RSPLINE|RTRPLT|RSSCON|MPC|GENEL|NSML?1?|B[GC]SET"
)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[-+])")


@dataclass
class _Card:
    line: Line
    name: str
    fields: list[str]

    def integer(self, index: int) -> int:
        return int(self.fields[index] or 0) if index < len(self.fields) else 0

    def reals(self, first: int, count: int) -> Reals:
        texts = (self.fields[first : first + count] + [""] * count)[:count]
        return np.array([float(_BARE_EXPONENT.sub("E", text.replace("D", "E")) or 0) for text in texts])

    def ids(self, first: int) -> list[int]:
        """A list of numbers, which may hold THRU."""
        texts = [text for text in self.fields[first:] if text]
        ids: list[int] = []
        for index, text in enumerate(texts):
            ids += (
                number_range(int(texts[index - 1]), int(texts[index + 1])) if text == "THRU" else [int(text)]
            )
        return ids


def _included(text: str) -> str | None:
    return text[8:].partition("$")[0] if text[:8].upper().startswith("INCLUDE ") else None


def _cards(source: Source) -> Iterator[_Card]:
    lines = list(deck_lines(source.path, _included))
    first = next((k + 1 for k, line in enumerate(lines) if re.match(r"\s*BEGIN\s+BULK", line.text, re.I)), 0)
    card = None
    for line in lines[first:]:
        text = line.text.partition("$")[0].expandtabs(8).upper().rstrip()
        if text.lstrip().startswith("ENDDATA"):
            break
        if not text:
            continue
        head = (text.partition(",")[0] if "," in text else text[:8]).strip()
        count = 4 if "*" in head else 8
        fields = [text[low : low + 64 // count] for low in range(8, 72, 64 // count)]
        if "," in text:
            fields = text.split(",")[1:]
            if len(fields) > count and not re.match(r"\s*[-.\d]|\s*THRU", fields[count]):
                del fields[count]  # the continuation mark
        fields = [part.strip() for part in fields] + [""] * (count - len(fields))
        if "=" in head:
            raise line.error("cards that repeat another with `=` are unsupported. Export the deck in full.")
        if head and head[0] not in "+*":
            if card:
                yield card
            card = _Card(line, head.rstrip("* "), fields)
        elif card:
            card.fields += fields
    if card:
        yield card


def _in_basic(point: Reals, system: int, systems: dict[int, _Card], depth: int = 0) -> Reals:
    """A point given in a CORD2R, CORD2C or CORD2S system, in the basic one."""
    if not system:
        return point
    if system not in systems or depth > 20:
        raise ValueError(f"coordinate system {system} is not defined by a CORD2R, CORD2C or CORD2S card")
    card = systems[system]
    origin, on_z, in_xz = (
        _in_basic(card.reals(k, 3), card.integer(1), systems, depth + 1) for k in (2, 5, 8)
    )
    y = np.cross(on_z - origin, in_xz - origin)
    axes = np.array([np.cross(y, on_z - origin), y, on_z - origin])
    radius, first, second = point[0], *np.radians(point[1:])
    if card.name == "CORD2C":
        point = np.array([radius * np.cos(first), radius * np.sin(first), point[2]])
    elif card.name == "CORD2S":
        point = radius * np.array(
            [np.sin(first) * np.cos(second), np.sin(first) * np.sin(second), np.cos(first)]
        )
    return np.asarray(origin + point @ (axes / np.linalg.norm(axes, axis=1, keepdims=True)))


def read(source: Source) -> Draft:
    draft, cards = Draft(source.metres_per_unit, "free"), list(_cards(source))
    systems, properties, default_system = {}, set(), 0
    for card in cards:
        with card.line.parsing():
            if card.name.startswith("CORD2"):
                systems[card.integer(0)] = card
            elif re.fullmatch("PSHELL|PCOMPG?|PBARL?", card.name):
                properties.add(card.integer(0))
            elif card.name == "GRDSET":
                default_system = card.integer(1)
    solids, markers = defaultdict(list), defaultdict(list)
    for card in cards:
        with card.line.parsing():
            name = card.name
            if name == "GRID":
                system = card.integer(1) if card.fields[1] else default_system
                draft.add_nodes([card.integer(0)], _in_basic(card.reals(2, 3), system, systems))
            elif name in ("CTETRA", "CHEXA"):
                nodes = [node for node in card.ids(2) if node]
                if (name, len(nodes)) in _SOLIDS:
                    kind, order = _SOLIDS[name, len(nodes)]
                    solids[kind].append([card.integer(0), *(nodes[k] for k in order)])
                    draft.cell_sets[f"pid{card.integer(1)}"].append(card.integer(0))
                else:
                    draft.unsupported[f"{name} with {len(nodes)} nodes"] += 1
            elif name in _MARKER_CORNERS and card.integer(1) not in properties:
                markers[name].append([card.integer(k) for k in (0, *range(2, 2 + _MARKER_CORNERS[name]))])
                draft.cell_sets[f"pid{card.integer(1)}"].append(card.integer(0))
            elif _OTHER_ELEMENTS.fullmatch(name):
                draft.unsupported[name] += 1
            else:
                _take_set(card, draft)
    for kind, rows in solids.items():
        draft.add_solids(kind, np.array(rows)[:, 0], np.array(rows)[:, 1:])
    for name, rows in markers.items():
        draft.add_markers(name, _MARKER_CORNERS[name], np.array(rows)[:, 0], np.array(rows)[:, 1:])
    return draft


def _take_set(card: _Card, draft: Draft) -> None:
    if card.name == "SPC1":
        draft.node_sets[f"spc{card.integer(0)}"] += card.ids(2)
    elif card.name == "SPC":
        draft.node_sets[f"spc{card.integer(0)}"] += [card.integer(1), card.integer(4)]
    elif card.name == "FORCE":
        draft.node_sets[f"load{card.integer(0)}"].append(card.integer(1))
    elif card.name == "SET1":
        draft.node_sets[f"set{card.integer(0)}"] += card.ids(1)
    elif card.name == "SET3" and card.fields[1] in ("GRID", "ELEM"):
        (draft.node_sets if card.fields[1] == "GRID" else draft.cell_sets)[f"set{card.integer(0)}"] += (
            card.ids(2)
        )
