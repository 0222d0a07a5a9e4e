"""Our own steps for a deck: its modes, and its responses to patterns of load. All is in the deck's units.

CalculiX turns shells and beams into solids, and reports only the solids' nodes. What a load acts on is the deck's
own node, so we read that through added nodes which an *EQUATION ties to it.

A *GREEN step gives the undamped response to many unit forces, at one frequency and with one factorisation, held or
free. But each must act on an independent node. So a pattern of load gets a handle: a node with no mass, joined by
very soft springs to nodes that each follow a weighted sum of a few loaded ones. A force on the handle is shared
equally among the springs, and the matrix stays sparse.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense.errors import InputError, VsenseError
from vsense.model.reduction import LEAST_MODES, MODES_UP_TO, next_mode_count
from vsense_offline.calculix.deck import Deck
from vsense_offline.calculix.frd import Field, ResultFile
from vsense_offline.calculix.points import Points, read_points
from vsense_offline.calculix.run import run_ccx

_TERMS = 30  # in one weighted sum
_PADDING_RATIO = 1e3  # of the padding's frequency to the band's
_PRINTED = re.compile(r"displacements \(vx,vy,vz\) for set VSENSE_PRINTED.*\n\s*\n((?: +\d+ .*\n)*)")
_TOTAL_MASS = re.compile(r"total mass for set VSENSE_ALL.*\s+(\S+)")


@dataclass(frozen=True, eq=False)
class Solved:
    """A run's modes or responses, which are called cases here."""

    results: ResultFile
    cases: list[dict[str, Field]]
    added_ids: Indices  # of the nodes that are no part of the structure
    lone_ids: Indices
    lone: Reals  # (cases, lone nodes, 3)
    loaded: Reals  # (cases, loaded nodes, 3), for modes
    mass: float  # without point masses, for modes
    notes: list[str]
    points: Points

    @property
    def frequencies_hz(self) -> Reals:
        return np.array([case["DISP"].value for case in self.cases])

    @property
    def eigenvalues(self) -> Reals:
        return np.asarray((2 * np.pi * self.frequencies_hz) ** 2)


def _listed(keyword: str, members: Iterable[int]) -> list[str]:
    return [keyword, *map(str, members)]


def _number(text: str) -> float:
    """Fortran drops the E before an exponent of three digits."""
    return float(re.sub(r"(?<=\d)(?=[-+])", "E", text))


class Jobs:
    """`loaded` are the nodes that loads act on, and `lone` those whose motion no solid shows."""

    def __init__(
        self,
        deck: Deck,
        loaded: Indices,
        lone: Indices,
        folder: Path,
        tensors: str,
        report: Callable[[str], None],
        gauged: Indices,
    ) -> None:
        self._gauged = gauged  # the elements whose integration points are printed
        self._deck, self._loaded, self._lone, self._folder = deck, loaded, lone, folder
        self._tensors, self._report = tensors, report

    def modes(self, max_frequency_hz: float, forces: Sparse) -> Solved:
        """At least those that a reduced model keeps. `forces` are those that `responses` will be given."""
        wanted, spare_nodes = 6 + 2 * LEAST_MODES, sum(3 + len(pattern) for pattern in _node_groups(forces))
        while True:
            solved = self._lowest(wanted, max_frequency_hz, spare_nodes)
            found = solved.frequencies_hz
            if not len(found):
                raise InputError(
                    f"{self._deck.path}: has no mode within a thousand times max_frequency_hz. "
                    "Has it a *DENSITY or a *MASS that can move?"
                )
            if len(found) < wanted or found[-1] > MODES_UP_TO * max_frequency_hz:
                return solved
            wanted = next_mode_count(found, max_frequency_hz)

    def _lowest(self, wanted: int, max_frequency_hz: float, spare_nodes: int) -> Solved:
        nodes = count(self._deck.last_node + 1)
        probes = [next(nodes) for _ in self._loaded]
        lines = ["*NODE", *(f"{probe},0.,0.,0." for probe in probes)]
        for index, axis in zip(*np.divmod(self._deck.free_dofs(self._loaded), 3), strict=True):
            lines += self._equation(probes[index], axis + 1, [self._loaded[index]], np.eye(3)[[axis]])
        # The eigensolver needs several times as many masses as modes, so a small model gets some that are no part
        # of it, and whose modes lie far above its own.
        is_small = len(self._deck.contents.nodes) - len(self._lone) < 10 * wanted
        padding = np.linspace(1, 0.1, 5 * wanted if is_small else 0)
        lowest = (2 * np.pi * _PADDING_RATIO * max_frequency_hz) ** 2
        if len(padding):
            base = [next(nodes) for _ in range(3)]
            lines += self._springs([(base, next(nodes), length) for length in padding], lowest, density=1)
            lines += ["*BOUNDARY", *(f"{node},1,1" for node in base)]
        # The solids' nodes are numbered after the highest, which must therefore be the same in every run.
        self._top_node = next(nodes) + spare_nodes
        lines += _listed("*ELSET,ELSET=VSENSE_ALL", self._deck.contents.elements)
        step = ["*FREQUENCY", str(wanted), "*EL PRINT,ELSET=VSENSE_ALL,TOTALS=ONLY", "EMAS"]
        found = self._run(f"{wanted} modes", lines, [step], probes)
        own = int((found.eigenvalues < 0.99 * lowest).sum()) if len(padding) else wanted
        return replace(found, cases=found.cases[:own], lone=found.lone[:own], loaded=found.loaded[:own])

    def responses(
        self, forces: Sparse, frequencies: Sequence[tuple[float, Indices]], softness: float
    ) -> Solved:
        """To columns of `forces`, (3 loaded nodes, patterns): at each ω in turn, to the patterns listed with it.

        CalculiX never forgets a force, so each list must start with the one before.
        `softness` is a stiffness that is negligible beside the structure's.
        """
        nodes, handles, springs, lines = count(self._deck.last_node + 1), [], [], []
        for pattern in _node_groups(forces):
            base = [next(nodes) for _ in range(3)]
            handles.append(base[0])
            lines += ["*EQUATION", *(f"2\n{node},1,-1.,{base[0]},1,1." for node in base[1:])]
            for own, weights in pattern:
                springs.append((base, tip := next(nodes), 1.0))
                lines += self._equation(tip, 1, self._loaded[own], len(pattern) * weights)
        lines += self._springs(springs, softness, density=0)
        steps = [
            ["*GREEN", f"*CLOAD,OMEGA0={omega:.12e}", *(f"{handles[k]},1,1." for k in patterns)]
            for omega, patterns in frequencies
        ]
        found = self._run(f"responses to {len(handles)} patterns of load", lines, steps, [])
        if len(found.cases) != sum(len(patterns) for _, patterns in frequencies):
            raise VsenseError(
                f"{self._deck.path}: CalculiX gave other *GREEN results than its version 2.20 does."
            )
        return found

    def _equation(self, node: int, way: int, others: Iterable[int], weights: Reals) -> list[str]:
        """That degree of freedom is the sum of each other node's displacement times its vector of weights."""
        terms = [f"{node},{way},-1."]
        for other, vector in zip(others, weights, strict=True):
            local = self._deck.axes_at(other) @ vector
            terms += [
                f"{other},{k + 1},{local[k]:.12e}"
                for k in np.flatnonzero(np.abs(local) > 1e-12 * np.abs(local).max())
            ]
        return [
            "*EQUATION",
            str(len(terms)),
            *(",".join(terms[low : low + 3]) for low in range(0, len(terms), 3)),
        ]

    def _springs(
        self, springs: list[tuple[list[int], int, float]], modulus: float, density: float
    ) -> list[str]:
        """Each is a tetrahedron that can only stretch along x, from three nodes to a tip at some length from them.

        Real springs would do, but CalculiX cannot write results that have both those and composite shells.
        """
        places = {tip: f"{length:.6f},0.,0." for _, tip, length in springs}
        for base, _, _ in springs:
            places |= zip(base, ("0.,0.,0.", "0.,1.,0.", "0.,0.,1."), strict=True)
        return [
            *("*NODE,NSET=VSENSE_ADDED", *(f"{node},{place}" for node, place in places.items())),
            "*ELEMENT,TYPE=C3D4,ELSET=VSENSE_ADDED",
            *(
                f"{k},{a},{b},{c},{tip}"
                for k, ((a, b, c), tip, _) in enumerate(springs, self._deck.last_element + 1)
            ),
            *("*MATERIAL,NAME=VSENSE_ADDED", "*ELASTIC", f"{modulus:.6e},0.", "*DENSITY", f"{density:.1f}"),
            *("*SOLID SECTION,ELSET=VSENSE_ADDED,MATERIAL=VSENSE_ADDED", "*BOUNDARY", "VSENSE_ADDED,2,3"),
        ]

    def _run(self, title: str, lines: list[str], steps: list[list[str]], probes: list[int]) -> Solved:
        printed = [*self._lone, *probes, self._top_node]
        lines = [
            *lines,
            "*NODE",
            f"{self._top_node},0.,0.,0.",
            *_listed("*NSET,NSET=VSENSE_PRINTED", printed),
        ]
        output = ["*NODE OUTPUT,OUTPUT=3D", "U", "*NODE PRINT,NSET=VSENSE_PRINTED,GLOBAL=YES", "U"]
        output += ["*ELEMENT OUTPUT", f"{self._tensors},NOE"]
        if len(self._gauged):
            lines += _listed("*ELSET,ELSET=VSENSE_GAUGED", self._gauged)
            output += ["*EL PRINT,ELSET=VSENSE_GAUGED,GLOBAL=YES", self._tensors]
        # Rubber has a stiffness only about a state of strain, so a step with no load gives it one.
        rubbery = any(keyword.name.startswith("HYPER") for keyword in self._deck.keywords)
        lines += ["*STEP,NLGEOM", "*STATIC", "*END STEP"] * rubbery
        for step in steps:
            lines += ["*STEP" + ",PERTURBATION" * rubbery, *step, *output, "*END STEP"]
        job = self._folder / f"job{len(list(self._folder.glob('*.inp')))}"
        self._report(f"CalculiX, for {title}: reading")
        notes = run_ccx(self._deck, lines, job, lambda stage: self._report(f"CalculiX, for {title}: {stage}"))
        results, text = ResultFile(job.with_suffix(".frd")), job.with_suffix(".dat").read_text("latin-1")
        cases: dict[int, dict[str, Field]] = {}
        for field in results.fields:
            cases.setdefault(field.case, {})[field.name] = field
        motion = np.zeros((len(cases), len(printed), 3))
        places = {node: index for index, node in enumerate(printed)}
        for own, table in zip(motion, _PRINTED.findall(text), strict=True):
            for row in map(str.split, table.splitlines()):
                own[places[int(row[0])]] = list(map(_number, row[1:4]))
        mass = _TOTAL_MASS.search(text)
        lone, loaded = motion[:, : len(self._lone)], motion[:, len(self._lone) : -1]
        added = np.arange(self._deck.last_node + 1, self._top_node + 1)
        if self._deck.stubs:
            mesh = results.mesh.finish(1.0)
            added = np.append(added, mesh.node_ids[mesh.cell_nodes[np.isin(mesh.cell_ids, self._deck.stubs)]])
        return Solved(
            results,
            list(cases.values()),
            added,
            self._lone,
            lone,
            loaded,
            _number(mass[1]) if mass else 0.0,
            notes,
            read_points(text),
        )


def _node_groups(forces: Sparse) -> Iterator[list[tuple[Indices, Reals]]]:
    """For each column, its loaded nodes in small groups, with their forces."""
    forces = sparse.csc_array(forces)
    for index in range(forces.shape[1]):
        column = forces[:, [index]].toarray().reshape(-1, 3)
        own = np.flatnonzero(column.any(axis=1))
        yield [(part, column[part]) for part in np.array_split(own, -(-len(own) // _TERMS))]
