"""Nastran's `.op2`, with the deck that was solved: the deck gives the mesh, its groups and its axes."""

import struct
from collections import defaultdict
from contextlib import closing
from pathlib import Path

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense_offline.mesh.mixed import MeshProblem, places_of
from vsense_offline.readers import naming
from vsense_offline.readers.nastran import mixed_draft
from vsense_offline.readers.nastran_cards import bulk_cards, parameters
from vsense_offline.readers.nastran_grids import Grids
from vsense_offline.readers.programs import usual_suffix
from vsense_offline.results.op2_tables import Output, Tables
from vsense_offline.results.op2_tensors import STRAIN_TABLES, STRESS_TABLES, surface_in, tensors_in
from vsense_offline.results.solution import (
    Case,
    Request,
    Solution,
    Tensors,
    peak_at_one,
    require_every_mode,
    surface_cells,
    turned,
    unusable,
)

_STATIC, _MODAL, _COMPLEX = 1, 2, 9
_IN_BASIC, _IN_OWN_AXES = ("BOUGV1", "BOPHIG", "BOUG1"), ("OUGV1", "OPHIG")
_MOTIONS = (*_IN_BASIC, *_IN_OWN_AXES, "OUG1")
_DISPLACEMENT, _EIGENVECTOR = 1, 7
_GRID_CARD = [4501, 45]
_ADVICE = {
    "modes": "Solve SOL 103 with DISPLACEMENT(PLOT)=ALL and PARAM,POST,-1.",
    "stress": (
        "Solve with STRESS(PLOT,CORNER)=ALL, and STRAIN(PLOT,CORNER,FIBER)=ALL for a shell's strain. They are read "
        "for CQUAD4 and CTRIA3 with PSHELL, and for CTETRA, CPENTA and CHEXA in the basic system."
    ),
    "strain": "Ask for STRAIN(CORNER,FIBER)=ALL.",
    "statics": (
        "Solve SOL 101 with a subcase for each, with DISPLACEMENT, OLOAD and STRESS, and list its .op2 under "
        "results.static_files."
    ),
}


class _Deck:
    def __init__(self, path: Path, metres_per_unit: float) -> None:
        self.name, self.cards, self._parameters = path.name, list(bulk_cards(path)), parameters(path)
        self.grids = Grids(self.cards)
        with naming(path):
            self.mesh = mixed_draft(self.cards, self.grids).finish(metres_per_unit)
        axes = self.grids.displacement_axes()
        places = places_of(self.mesh.node_ids, list(axes))
        self.turned = places[places >= 0]
        self.axes = np.reshape(list(axes.values()), (-1, 3, 3))[places >= 0]

    def text(self, parameter: str, default: str = "") -> str:
        return self._parameters[parameter].fields[1] if parameter in self._parameters else default

    def mass_per_weight(self) -> float:
        if not (card := self._parameters.get("WTMASS")):
            return 1.0
        with card.line.parsing():
            return float(card.reals(1, 1)[0])

    def asks_for_unit_mass(self) -> bool:
        places = {"EIGRL": 7, "EIGR": 8}
        norms = {"".join(c.fields[places[c.name] :][:1]) or "MASS" for c in self.cards if c.name in places}
        return norms == {"MASS"}

    def notes(self) -> list[str]:
        for card in self.cards:
            with card.line.parsing():
                if (
                    card.name in ("EIGRL", "EIGR")
                    and (low := card.reals(1 + (card.name == "EIGR"), 1)[0]) > 0
                ):
                    return [
                        f"{self.name} asks only for the modes above {low:g} Hz. Any below are missing from the model."
                    ]
        return []

    def mismatch(self, cause: str) -> MeshProblem:
        return MeshProblem(
            f"is not the result of {self.name}: {cause}. Set `mesh` to the deck that was solved."
        )


def read(path: Path, request: Request) -> Solution:
    if not request.deck or usual_suffix(request.deck) != ".bdf":
        raise MeshProblem(
            "needs the Nastran deck that was solved, as in `results: {file: a.op2, mesh: a.bdf}`."
        )
    deck = _Deck(request.deck, request.metres_per_unit)
    if any(card.name in ("CYSYM", "CYJOIN", "CYCSET", "CYCAXIS") for card in deck.cards):
        raise unusable("the modes of one sector, with cyclic symmetry")
    cells = request.cells(deck.mesh)
    try:
        with closing(Tables(path)) as tables:
            return _solution(tables, deck, cells)
    except InputError:
        raise
    except (ValueError, LookupError, struct.error, OSError, MemoryError, OverflowError) as error:
        raise MeshProblem(
            f"is damaged, or of a version that cannot be read ({error}). Copy it again."
        ) from error


def _solution(tables: Tables, deck: _Deck, cells: list[int]) -> Solution:
    _require_same_grids(tables, deck)
    motions = _motions(tables)
    known = {output.case for output in motions}
    tensors: dict[tuple[int, ...], Tensors] = defaultdict(dict)
    stresses: dict[tuple[int, ...], list[Output]] = defaultdict(list)
    outer = surface_cells(deck.mesh)
    for output in tables.outputs(*STRESS_TABLES, *(STRAIN_TABLES if cells else ())):
        # MYSTRAN marks a mode's stresses as static, with the mode's number in place of the load's.
        key = output.case if output.case in known else (_MODAL, *output.header.integers[3:5].tolist())
        if output.analysis in (_STATIC, _MODAL):
            tensors[key] |= tensors_in(output, deck.mesh, cells)
            stresses[key] += [output] * (output.table in STRESS_TABLES)
    loads = {output.case: output for output in tables.outputs("OPG1", "OPGV1") if output.is_plain}

    def case(output: Output) -> Case:
        forces = None
        if output.analysis == _STATIC and output.case in loads:
            forces = turned(np.nan_to_num(_at_nodes(loads[output.case], deck)), deck.turned, deck.axes)
        surface = surface_in(stresses.pop(output.case, []), deck.mesh, outer)
        return Case(_in_basic(output, deck), tensors[output.case], forces, surface)

    modes = [output for output in motions if output.analysis == _MODAL]
    if len({output.case[1] for output in modes}) > 1:
        raise MeshProblem("has modes from several subcases. Keep one, and solve again.")
    require_every_mode([output.case[2] for output in modes])
    eigenvalues = np.array([output.header.reals[5] for output in modes], float)
    statics = [case(output) for output in motions if output.analysis == _STATIC]
    return Solution(
        deck.mesh,
        [case(output) for output in modes],
        eigenvalues,
        _modal_masses(tables, deck, modes, eigenvalues),
        statics,
        _ADVICE,
        _mass(tables, deck),
        notes=deck.notes(),
    )


def _motions(tables: Tables) -> list[Output]:
    found: dict[tuple[int, int, int], Output] = {}
    analyses = set()
    for output in tables.outputs(*_MOTIONS):
        analyses.add(output.analysis)
        is_motion = output.header.integers[1] in (_DISPLACEMENT, _EIGENVECTOR)
        if not is_motion or output.analysis not in (_STATIC, _MODAL):
            continue
        known = found.get(output.case)
        if known and not np.array_equal(known.ids, output.ids):
            raise MeshProblem("has results in parts, as of superelements. Solve the model as one.")
        if not known or output.table in _IN_BASIC:
            found[output.case] = output
    if _COMPLEX in analyses and _MODAL not in analyses:
        raise unusable("complex modes")
    return [found[case] for case in sorted(found)]


def _at_nodes(output: Output, deck: _Deck) -> Reals:
    values = np.vstack([output.rows.reals[:, 2:8], np.full(6, np.nan, np.float32)])
    return values[places_of(output.ids, deck.mesh.node_ids)]


def _in_basic(output: Output, deck: _Deck) -> Reals:
    _require_known(output.ids[output.rows.integers[:, 1] == 1], deck)  # the others are scalar points
    values = _at_nodes(output, deck)
    if output.table in _IN_BASIC or not len(deck.turned):
        return values
    asked = deck.text("OUGCORD", "BASIC" if deck.text("POST") == "-2" else "GLOBAL")
    if asked != "GLOBAL" or output.table not in _IN_OWN_AXES:
        raise MeshProblem(
            f"does not show whether its table {output.table} is along the grid points' CD axes or the basic ones. "
            "Solve with PARAM,POST,-1 and PARAM,OUGCORD,GLOBAL."
        )
    return turned(values, deck.turned, deck.axes)


def _require_known(ids: Indices, deck: _Deck) -> None:
    if len(strangers := np.setdiff1d(ids, list(deck.grids.points))):
        raise deck.mismatch(f"it has grid point {strangers[0]}, which the deck lacks")


def _require_same_grids(tables: Tables, deck: _Deck) -> None:
    """Against the GRID cards that the file repeats, if it does: id, CP, three coordinates, CD and two more."""
    size = np.abs(list(deck.grids.points.values())).max()
    for _, record in tables.records("GEOM1", "GEOM1S"):
        if record.integers[:2].tolist() != _GRID_CARD or (len(record.integers) - 3) % 8:
            continue
        words, reals = record.integers[3:].reshape(-1, 8), record.reals[3:].reshape(-1, 8)
        if (np.diff(words[:, 0]) <= 0).any():  # a layout with coordinates in double precision
            continue
        _require_known(words[:, 0], deck)
        turned_grids = deck.grids.displacement_axes()
        for (number, system, *_, own, _, _), point in zip(words.tolist(), reals[:, 2:5], strict=True):
            if not system and np.abs(point - deck.grids.points[number]).max() > 1e-4 * size:
                raise deck.mismatch(f"grid point {number} is at another place")
            if (own > 0) != (number in turned_grids):
                raise deck.mismatch(f"grid point {number} has another CD system")


def _modal_masses(tables: Tables, deck: _Deck, modes: list[Output], eigenvalues: Reals) -> Reals | None:
    for output in tables.outputs("LAMA"):
        # The mode's number, its order of extraction, ω², ω, f, the generalised mass and the stiffness.
        rows = output.data.rows(7).reals[: len(modes)]
        if (
            len(rows) == len(modes)
            and np.allclose(rows[:, 2], eigenvalues, rtol=1e-5)
            and (rows[:, 5] > 0).all()
        ):
            return rows[:, 5].astype(float)
    if deck.asks_for_unit_mass() and not peak_at_one(output.rows.reals[:, 2:8] for output in modes):
        return np.ones(len(modes))
    return None


def _mass(tables: Tables, deck: _Deck) -> float | None:
    """From the grid point weight generator, whose table starts with the 6 × 6 matrix of the rigid body."""
    for output in tables.outputs("OGPWG"):
        if len(output.data.reals) == 78 and (weight := float(output.data.reals[[0, 7, 14]].max())) > 0:
            return weight * deck.mass_per_weight()
    return None
