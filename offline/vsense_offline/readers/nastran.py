"""Nastran decks.

Groups are named after the cards: `pid7` holds the elements of property 7, `spc1` and `load2` the grid points
of those constraint and load sets, and `set3` the members of a SET1 or SET3.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np

from vsense.arrays import Reals
from vsense_offline.mesh.mixed import MeshProblem, MixedDraft
from vsense_offline.readers.draft import Draft, Source
from vsense_offline.readers.nastran_cards import Card, bulk_cards
from vsense_offline.readers.nastran_grids import Grids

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

# The shapes that a card's first grid points make, the richest first. Edge nodes count only if all are there.
_CELLS: dict[str, list[tuple[str, Sequence[int]]]] = {
    "CTETRA": [_SOLIDS["CTETRA", 10], _SOLIDS["CTETRA", 4]],
    "CHEXA": [_SOLIDS["CHEXA", 20], _SOLIDS["CHEXA", 8]],
    "CPENTA": [("wedge15", [*range(9), *range(12, 15), *range(9, 12)]), ("wedge", range(6))],
    **{name: [("hexahedron", [*range(5), 4, 4, 4])] for name in ("CPYRAM", "CPYRA")},
    **{name: [("triangle", range(3))] for name in ("CTRIA3", "CTRIAR")},
    **{name: [("quad", range(4))] for name in ("CQUAD4", "CQUADR", "CSHEAR")},
    "CTRIA6": [("triangle6", range(6)), ("triangle", range(3))],
    **{name: [("quad8", range(8)), ("quad", range(4))] for name in ("CQUAD8", "CQUAD")},
    **{
        name: [("line", range(2)), ("vertex", [0])]
        for name in ("CBAR", "CBEAM", "CBEAM3", "CBEND", "CROD", "CTUBE", "CBUSH", "CBUSH1D", "CGAP", "CVISC")
    },
}
# The fields that hold the grid points of cards that have no property's group.
_LINKS = {"CONROD": (1, 2), "RBAR": (1, 2), "RBAR1": (1, 2), "RROD": (1, 2), "RJOINT": (1, 2)}
_LINKS |= {f"C{kind}{k}": (2, 4) for kind in ("ELAS", "DAMP", "MASS") for k in (1, 2)}
_LINKS |= {"CONM1": (1, 1), "CONM2": (1, 1)}


def _cards(path: Path) -> list[Card]:
    cards = list(bulk_cards(path))
    if not any(card.name == "GRID" for card in cards):
        raise MeshProblem(
            "has no GRID card, so it is no Nastran mesh. Give the solver's input, not its printed output."
        )
    return cards


def read(source: Source) -> Draft:
    draft, cards = Draft(source.metres_per_unit, "free"), _cards(source.path)
    grids, properties = Grids(cards), set()
    draft.add_nodes(list(grids.points), list(grids.points.values()))
    for card in cards:
        with card.line.parsing():
            if re.fullmatch("PSHELL|PCOMPG?|PBARL?", card.name):
                properties.add(card.integer(0))
    solids, markers = defaultdict(list), defaultdict(list)
    for card in cards:
        with card.line.parsing():
            name = card.name
            if name in ("CTETRA", "CHEXA"):
                nodes = [node for node in card.ids(2) if node]
                if (name, len(nodes)) in _SOLIDS:
                    kind, order = _SOLIDS[name, len(nodes)]
                    solids[kind].append([card.integer(0), *(nodes[k] for k in order)])
                    draft.cell_sets[f"pid{card.integer(1)}"].append(card.integer(0))
                else:
                    draft.unsupported[f"{name} with {len(nodes)} nodes"] += 1
            elif name in _MARKER_CORNERS and (card.integer(1) or card.integer(0)) not in properties:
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


def read_mixed(path: Path) -> MixedDraft:
    """Every element that has a place. Springs, masses and rigid elements are lines or points."""
    cards = _cards(path)
    return mixed_draft(cards, Grids(cards))


def mixed_draft(cards: Sequence[Card], grids: Grids) -> MixedDraft:
    draft, cells = MixedDraft(), defaultdict(list)
    draft.add_nodes(list(grids.points), list(grids.points.values()))
    for card in cards:
        with card.line.parsing():
            if card.name in _CELLS:
                kind, nodes = _cell(card)
                cells[kind].append([card.integer(0), *nodes])
                draft.cell_sets[f"pid{card.integer(1) or card.integer(0)}"].append(card.integer(0))
            elif links := _links(card):
                for link in dict.fromkeys(links):
                    # An end may be the ground, or a scalar point.
                    if nodes := [node for node in dict.fromkeys(link) if node in grids.points]:
                        # Rigid elements and masses may reuse the numbers of others.
                        number = 0 if card.name.startswith(("R", "CONM", "CMASS")) else card.integer(0)
                        cells["line" if len(nodes) == 2 else "vertex"].append([number, *nodes])
            else:
                _take_set(card, draft)
    for kind, rows in cells.items():
        draft.add_cells(kind, np.array(rows)[:, 0], np.array(rows)[:, 1:])
    return draft


def displacement_axes(path: Path) -> dict[int, Reals]:
    """For each grid point with a CD system, (3, 3): its own directions, as rows in the basic system."""
    return Grids(list(bulk_cards(path))).displacement_axes()


def _cell(card: Card) -> tuple[str, list[int]]:
    for kind, order in _CELLS[card.name]:
        if all(nodes := [card.integer(2 + k) for k in order]):
            return kind, nodes
    raise ValueError("it lacks a grid point")


def _links(card: Card) -> list[tuple[int, ...]]:
    """Pairs of points that a spring, a mass or a rigid element joins."""
    if card.name in _LINKS:
        return [tuple(card.integer(k) for k in _LINKS[card.name])]
    if card.name == "RBE2":
        texts = [text for text in card.fields[3:] if "." not in text]  # a real is its thermal expansion
        return [(card.integer(1), node) for node in Card(card.line, card.name, texts).ids(0)]
    if card.name != "RBE3":
        return []
    texts = [text for text in card.fields[4:] if text]
    texts = texts[: next((k for k, text in enumerate(texts) if text in ("UM", "ALPHA", "TREF")), len(texts))]
    # Each weight, which is a real, is followed by its components and then by its grid points.
    texts = [text for before, text in pairwise(texts) if "." not in before + text]
    return [(card.integer(2), node) for node in Card(card.line, card.name, texts).ids(0)]


def _take_set(card: Card, draft: Draft | MixedDraft) -> None:
    if card.name == "SPC1":
        draft.node_sets[f"spc{card.integer(0)}"] += card.ids(2)
    elif card.name == "SPC":
        draft.node_sets[f"spc{card.integer(0)}"] += [card.integer(1), card.integer(4)]
    elif card.name == "FORCE":
        draft.node_sets[f"load{card.integer(0)}"].append(card.integer(1))
    elif card.name == "SET1":
        draft.node_sets[f"set{card.integer(0)}"] += card.ids(1)
    elif card.name == "SET3" and card.fields[1] in ("GRID", "ELEM"):
        sets = draft.node_sets if card.fields[1] == "GRID" else draft.cell_sets
        sets[f"set{card.integer(0)}"] += card.ids(2)
