"""Which load each static case had, and what the loads without one cost."""

from collections.abc import Sequence

import numpy as np

from vsense.arrays import Indices, Reals, Sparse
from vsense.errors import InputError, suggest
from vsense.model import LoadRegion, Model
from vsense.settings.yamlfile import Key
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.results.formats import read_solution
from vsense_offline.results.modes import Modes, in_si, require_all_nodes
from vsense_offline.results.settings import ResultsSource, StaticCase
from vsense_offline.results.solution import Case, Request, Solution
from vsense_offline.results.statics import Residual, Unfit, residual_of
from vsense_offline.structure import StructureFile

_CHECKABLE = 0.05  # of a case's work: if the modes do less, they cannot show a wrong force
_ELSEWHERE = 0.2  # of a case's forces, that may lie outside a load that it serves


def static_cases(
    solution: Solution, source: ResultsSource, request: Request, file: StructureFile
) -> list[Case]:
    """Those of all the files, in SI."""
    cases, mesh = [], solution.mesh
    for path, other in [
        (source.file, solution),
        *((p, read_solution(p, request)) for p in source.static_files),
    ]:
        same = np.array_equal(other.mesh.node_ids, mesh.node_ids) and np.array_equal(
            other.mesh.cell_ids, mesh.cell_ids
        )
        if not same or np.abs(other.mesh.nodes - mesh.nodes).max() > 1e-5 * mesh.size:
            raise InputError(
                f"{path}: has another mesh than {source.file.name}. Solve both on the same model."
            )
        if other is not solution and not other.statics:
            raise InputError(f"{path}: has no static cases. {other.export_advice['statics']}")
        for number, case in enumerate(other.statics, 1):
            require_all_nodes(case, other, f"{path}: static case {number}")
            cases.append(in_si(case, file))
    return cases


def even_patterns(region: LoadRegion) -> Reals:
    """(parameters, directions): θ for 1 N that is spread evenly, along each of the region's directions."""
    return np.kron(region.scales[:, None] / (region.scales**2).sum(), np.eye(region.directions.shape[1]))


class Loads:
    def __init__(self, regions: Sequence[LoadRegion], force_map: Sparse, file: StructureFile) -> None:
        self._file, self._regions = file, {region.name: region for region in regions}
        ends = np.cumsum([region.size for region in regions])
        # (3 nodes, directions), by name
        self._forces = {
            region.name: force_map[:, end - region.size : end] @ even_patterns(region)
            for region, end in zip(regions, ends, strict=True)
        }

    def residuals(
        self, cases: Sequence[Case], stated: Sequence[StaticCase], modes: Modes, mesh: MixedMesh
    ) -> tuple[list[Residual], list[str]]:
        """A case that the user described must fit. Any other is left out, with a note, if it does not."""
        entries = {}
        for index, entry in enumerate(stated):
            if entry.case > len(cases) or entry.case in entries:
                problem = (
                    "is listed twice"
                    if entry.case in entries
                    else f"is {entry.case}, and the files have {len(cases)} static cases"
                )
                raise self._file.error(("results", "static_cases", index, "case"), f"{problem}.")
            entries[entry.case] = ("results", "static_cases", index), entry
        residuals, notes = [], []
        causes = "a further load, other supports, a temperature or a nonlinear step"
        for number, case in enumerate(cases, 1):
            if number in entries:
                key, entry = entries[number]
                try:
                    residuals.append(residual_of(case, self._stated(entry, key), modes, mesh))
                except Unfit as unfit:
                    raise self._file.error(
                        key,
                        f"does not fit static case {number}: {unfit}. Check its force, which is in N, and that it was "
                        f"spread as `{entry.load}` is. Or the case has {causes}.",
                    ) from unfit
                if residuals[-1].work > 1 - _CHECKABLE:
                    notes.append(
                        f"static case {number} hardly moves the modes, so its force could not be checked."
                    )
            elif case.forces is None:
                notes.append(
                    f"static case {number} is left out, since the file does not record its forces. Say which load "
                    "it had in results.static_cases."
                )
            else:
                try:
                    residuals.append(residual_of(case, case.forces, modes, mesh))
                except Unfit as unfit:
                    notes.append(
                        f"static case {number} is left out, since it does not fit the force that the file records: "
                        f"{unfit}. If that record is incomplete, say which load it had in results.static_cases. "
                        f"Or it has {causes}."
                    )
        return residuals, notes

    def _stated(self, entry: StaticCase, key: Key) -> Reals:
        if entry.load not in self._forces:
            raise self._file.error((*key, "load"), f"names no load. {suggest(entry.load, self._forces)}")
        forces = self._forces[entry.load]
        net = forces.reshape(-1, 3, forces.shape[1]).sum(axis=0)
        amounts = np.linalg.lstsq(net, entry.force, rcond=1e-6)[0]
        if np.linalg.norm(net @ amounts - entry.force) > 1e-3 * np.linalg.norm(entry.force):
            raise self._file.error((*key, "force"), f"is not along the directions of the load {entry.load}.")
        return np.asarray(forces @ amounts).reshape(-1, 3)

    def unserved(self, residuals: Sequence[Residual], held: Indices) -> dict[str, Reals]:
        """By a label such as `tip (x, y)`: the nodal forces (3 nodes, directions) that no case stands for."""
        found = {}
        cases = (
            np.array([residual.forces[:, :3] for residual in residuals]).reshape(len(residuals), -1, 3)
            if residuals
            else None
        )
        for name, forces in self._forces.items():
            labels = self._file.spec.loads[name].directions
            lacking = [
                k
                for k in range(len(labels))
                if cases is None or not _serve(cases, forces[:, k].reshape(-1, 3), held)
            ]
            if lacking:
                found[f"{name} ({', '.join(labels[k] for k in lacking)})"] = forces[:, lacking]
        return found


def _serve(cases: Reals, forces: Reals, held: Indices) -> bool:
    """Whether some sum of the cases has the net force of `forces`, on the same nodes and however it is spread."""
    cases, forces = cases.copy(), forces.copy()
    cases[:, held] = forces[held] = 0
    inside = forces.any(axis=1)
    rows = np.hstack([cases[:, inside].sum(axis=1), cases[:, ~inside].reshape(len(cases), -1)]).T
    target = np.append(forces.sum(axis=0), np.zeros(len(rows) - 3))
    miss = rows @ np.linalg.lstsq(rows, target)[0] - target
    return bool(np.abs(miss).sum() <= _ELSEWHERE * np.linalg.norm(forces, axis=1).sum())


def cost_note(unserved: dict[str, Reals], model: Model, advice: str) -> list[str]:
    """What the missing static cases cost, with how far the upper half of the modes still moves each gauge."""
    if not unserved:
        return []
    elastic = slice(model.rigid_modes, model.mode_count)
    amplitudes = model.on_coordinates(np.hstack(list(unserved.values())))[elastic]
    amplitudes /= model.stiffness.diagonal()[elastic, None]
    figures = []
    for gauge, own in zip(model.gauges, model.gauge_slices, strict=True):
        # (rows, modes, loads): the static value with ever more modes
        sums = np.cumsum(model.gauge_rows[own].toarray()[:, elastic, None] * amplitudes, axis=1)
        changes = np.linalg.norm(sums[:, (sums.shape[1] - 1) // 2 :] - sums[:, -1:], axis=(0, 2))
        if sums.shape[1] > 1 and (size := np.linalg.norm(sums[:, -1])):
            figures.append(f"{gauge.name} by {changes.max() / size:.1%}")
    here = (
        f" Here the upper half of the modes still changes {', '.join(figures)} under a static load; the modes "
        "that are missing may change more."
        if figures
        else ""
    )
    return [
        f"there is no static case for the load {', '.join(unserved)}, so the modes above the file's are left out. "
        f"That made stresses 9 to 18% wrong in a trial with twelve modes, and can be far worse on a thin panel.{here} "
        f"{advice}"
    ]
