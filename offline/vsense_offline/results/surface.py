"""The file's stress at the surface's nodes, wherever a gauge's check of it would pass."""

from collections.abc import Sequence

import numpy as np

from vsense.arrays import Indices, Mask, Reals
from vsense_offline.mesh.geometry import Block
from vsense_offline.mesh.shapes import Shape
from vsense_offline.results.consistency import TOLERANCE, misfits, sample_points
from vsense_offline.results.modes import Modes
from vsense_offline.results.node_means import node_means, shell_normals
from vsense_offline.results.solution import Case, Solution, as_matrices, place_weights, surface_cells
from vsense_offline.tensors import contractions, von_mises_tensors

_CELLS = 200  # that are checked at a time
_MOST_REFUSED = 0.5  # of the cells with stresses: beyond it, the others may have passed by chance
_VON_MISES = contractions(von_mises_tensors())


def _stresses(case: Case, shape: Shape, cells: Indices, points: Reals) -> Reals:
    """(cells, faces, points, 6), or NaN. `cells` are places among the block's `surface_cells`."""
    if (own := case.surface.get(shape.name)) is None:
        return np.full((len(cells), 2 if shape.dimension == 2 else 1, len(points), 6), np.nan)
    weights = own.factor * place_weights(shape, own.entries.shape[2], points)
    return np.asarray(weights @ own.table[own.entries[cells]])


class ResultSurface:
    """`statics` are scaled to unit strain energy. `modal_forces` is (modes, load parameters)."""

    def __init__(
        self, solution: Solution, modes: Modes, statics: Sequence[Case], modal_forces: Reals
    ) -> None:
        self._solution, self._modes, self._cases = solution, modes, [*modes.cases, *statics]
        self._checked = modes.checked(statics)
        # With equal damping ratios, a mode's mean square under white forces is in proportion to ‖Φᵀ P‖² / ωₙ³.
        self._mean_squares = np.zeros(len(modes.cases))
        elastic = slice(modes.rigid, None)
        forced = (modal_forces[elastic] ** 2).sum(axis=1)
        self._mean_squares[elastic] = forced / modes.eigenvalues[elastic] ** 1.5
        self.notes: list[str] = []

    def values(self) -> tuple[Indices, Reals]:
        """The nodes, and (6 of them, modes and then static cases) in float32. NaN where a static case has none."""
        mesh, count = self._solution.mesh, len(self._modes.cases)
        nodes, values = [np.zeros(0, int)], [np.zeros((0, 6, len(self._cases)), np.float32)]
        if not any(case.surface for case in self._modes.cases):
            return nodes[0], values[0].reshape(0, len(self._cases))
        scores = []
        # Where shapes meet, a gauge reads the first of them.
        for block, cells in sorted(surface_cells(mesh), key=lambda each: -each[0].shape.dimension):
            misfit, upside_down = self._check(block, cells)
            own, found = self._at_nodes(block, cells, misfit <= TOLERANCE, upside_down)
            new = ~np.isin(own, np.concatenate(nodes))
            nodes.append(own[new])
            values.append(found[new])
            scores.append(misfit)
        every, order = np.unique(np.concatenate(nodes), return_index=True)
        found, misfit = np.concatenate(values)[order], np.concatenate(scores)
        refused, kept = misfit > TOLERANCE, np.isfinite(found[..., :count]).all(axis=(1, 2))
        if refused.sum() > _MOST_REFUSED * np.isfinite(misfit).sum():
            kept[:] = False
        gaps = self._gaps(every, kept, found, bool(refused.any()))
        self.notes = [*self.notes, *gaps] if kept.any() else gaps
        return every[kept].astype(np.int32), found[kept].reshape(-1, len(self._cases))

    def _check(self, block: Block, cells: Indices) -> tuple[Reals, Mask]:
        """Each cell's misfit, NaN if it cannot be checked, and whether the file has its faces in reverse."""
        shape, mesh = block.shape, self._solution.mesh
        shell, points = shape.dimension == 2, sample_points(shape)
        found = np.full((1 + (shell and not self._solution.faces_in_order), len(cells)), np.nan)
        given = all(shape.name in case.surface for case in self._modes.cases)
        if not given or (shell and self._cases[0].motion.shape[1] < 6):
            return found[0], np.zeros(len(cells), bool)
        for own in np.array_split(np.arange(len(cells)), -(-len(cells) // _CELLS)):
            corners = block.cells[cells[own], : len(shape.corners)]
            stresses = np.stack(
                [s * _stresses(self._cases[k], shape, own, points) for k, s in self._checked], 1
            )
            motions = np.stack(
                [s * self._cases[k].motion[corners].astype(float) for k, s in self._checked], 1
            )
            lacking = ~np.isfinite(stresses).all(axis=(2, 3, 4))
            stresses[lacking], motions[lacking] = 0, 0
            middle = shape.corners.mean(axis=0)[None]
            normals = shell_normals(mesh, block, cells[own], middle)[:, 0] if shell else None
            for misfit, step in zip(found, (1, -1), strict=False):
                tensors = as_matrices(stresses[:, :, ::step])
                misfit[own] = misfits("stress", mesh.nodes[corners], motions, tensors, normals)
            found[:, own[lacking[:, 0]]] = np.nan
        return found.min(axis=0), found[-1] < found[0]

    def _at_nodes(
        self, block: Block, cells: Indices, sound: Mask, upside_down: Mask
    ) -> tuple[Indices, Reals]:
        """The nodes, and (nodes, 6, cases) on each one's worst face. NaN beside a cell that is not `sound`."""
        shape, means = block.shape, node_means(self._solution.mesh, block, cells)
        found = np.empty((len(self._cases), len(means.nodes), 6), np.float32)
        for own, case in zip(found, self._cases, strict=True):
            stresses = _stresses(case, shape, np.arange(len(cells)), shape.nodes)
            stresses[upside_down], stresses[~sound] = stresses[upside_down, ::-1], np.nan
            own[:] = means.weights @ stresses.reshape(-1, 6)
        severity = np.zeros(len(means.nodes))
        for square, own in zip(self._mean_squares, found, strict=False):
            severity += square * ((own @ _VON_MISES.T) ** 2).sum(axis=1)
        order = np.argsort(severity)[::-1]  # NaN comes first: a face that is not known may be the worst
        nodes, worst = np.unique(means.nodes[order], return_index=True)
        if sound.any():
            self.notes += [note for note in self._limits(shape) if note not in self.notes]
        return nodes, found[:, order[worst]].transpose(1, 2, 0)

    def _limits(self, shape: Shape) -> list[str]:
        own, notes = self._cases[0].surface[shape.name], []
        if shape.dimension == 2:
            notes.append(
                "on shells, the stress field shows the face that is worse under broadband loads. Under another "
                "load the other face may be, so put a gauge on each where it matters."
            )
        values = own.table[own.entries]
        if (
            shape.name not in ("tetra", "triangle")
            and (values == values[:, :, :1])[np.isfinite(values)].all()
        ):
            notes.append(
                "the stress field is from the centres of the elements, since the file has none at their corners. "
                "That misses a peak at an edge."
            )
        return notes

    def _gaps(self, nodes: Indices, kept: Mask, values: Reals, refused: bool) -> list[str]:
        cause = "the file lacks the stress, or a shell's rotations"
        if refused:
            cause = (
                "the file's stress is missing or far from what its displacements imply. It may be along other axes; "
                "or the material is not isotropic, or the mesh is too coarse"
            )
        if not kept.any():
            return [f"there is no stress field, since {cause}."]
        notes = []
        if not kept.all():
            notes.append(
                f"the stress field leaves out {(~kept).sum():,} of the surface's {len(kept):,} nodes, such as "
                f"{self._solution.mesh.node_ids[nodes[~kept][0]]}, and the highest stress may be there. "
                f"At them, {cause}."
            )
        if np.isnan(values[kept]).any():
            notes.append(
                "the stress field has no values in the static cases, so it rests on the modes alone."
            )
        return notes
