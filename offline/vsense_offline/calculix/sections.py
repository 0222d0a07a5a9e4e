"""What a deck's sections and constraints say of where its stress jumps, and which elements a gauge can be in."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from vsense.arrays import Indices, Mask, Reals
from vsense_offline.calculix.deck import Deck
from vsense_offline.junctions import junction_nodes
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.readers.abaqus.keywords import Keyword, element_rows, fields, numbers

_MOST = 64  # elements that are printed for one gauge


def _sections(deck: Deck, mesh: MixedMesh) -> Iterator[tuple[Keyword, Mask]]:
    for keyword in deck.keywords:
        if keyword.name.endswith("SECTION") and "ELSET" in keyword.options:
            yield (
                keyword,
                np.isin(mesh.cell_ids, deck.contents.element_sets.get(keyword.options["ELSET"], [])),
            )


def deck_junctions(deck: Deck, mesh: MixedMesh) -> Mask:
    """(nodes,) of the deck's own mesh: at a fold, a branch, a change of section, a support or a coupling."""
    parts, kinds = np.full(len(mesh.cell_ids), -1), dict[str, int]()
    for keyword, cells in _sections(deck, mesh):
        options = sorted(option for option in keyword.options.items() if option[0] != "ELSET")
        rows = [given for row in keyword.rows if any(given := fields(row))]
        parts[cells] = kinds.setdefault(repr((keyword.name, options, rows)), len(kinds))
    return junction_nodes(mesh, parts) | np.isin(mesh.node_ids, list(_constrained(deck)))


def _constrained(deck: Deck) -> Iterator[int]:
    """The nodes at which something other than an element can put a moment in."""
    contents = deck.contents
    yield from (node for node, _ in deck.held if all((node, way) in deck.held for way in (1, 2, 3)))
    for keyword in deck.keywords:
        name, options = keyword.name, keyword.options
        if name == "EQUATION":
            terms = (text for row in keyword.rows if len(own := fields(row)) > 2 for text in own[::3])
            yield from (int(text) for text in terms if text.isdecimal())
        elif name == "ELEMENT" and deck.stubs:
            rows = (texts for _, texts in element_rows(keyword) if int(texts[0]) not in contents.elements)
            yield from (int(text) for texts in rows for text in texts[1:])
        elif name in ("RIGIDBODY", "COUPLING"):
            surface = options.get("SURFACE", "")
            yield from contents.node_sets.get(options.get("NSET", surface), [])
            faced = [number for number, _ in contents.surfaces.get(surface, [])]
            for number in [*contents.element_sets.get(options.get("ELSET", ""), []), *faced]:
                yield from contents.elements[number].nodes if number in contents.elements else ()


def elements_near(deck: Deck, mesh: MixedMesh, points: Reals, metres_per_unit: float) -> Indices:
    """The numbers of those that may hold the `points`, once shells and beams have their sections."""
    reaches = np.full(len(mesh.cell_ids), -np.inf)
    for keyword, own in _sections(deck, mesh):
        rows = [fields(row) for row in keyword.rows]
        if keyword.name == "SHELLSECTION":
            sizes = [text for row in rows for text in row[:1]]
        else:
            sizes = rows[0][:2] if rows and keyword.name.startswith("BEAM") else []
        with suppress(ValueError):  # CalculiX will name the line
            reaches[own] = 1.5 * metres_per_unit * sum(numbers([text for text in sizes if text]))
    cells = np.flatnonzero(reaches >= 0)
    positions = mesh.nodes[mesh.cell_nodes[cells]]
    low, high, found = positions.min(axis=1), positions.max(axis=1), [cells[:0]]
    for point in points if len(cells) else ():
        gaps = np.linalg.norm(point - np.clip(point, low, high), axis=1)
        near = np.flatnonzero(gaps <= gaps.min() + reaches[cells] + 0.05 * (high - low).max(axis=1))
        found.append(cells[near[np.argsort(gaps[near], kind="stable")[:_MOST]]])
    return np.unique(mesh.cell_ids[np.concatenate(found)])
