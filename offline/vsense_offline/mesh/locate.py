"""Finding the cells at a point."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.mesh import Mesh

_SAME_POINT = 1e-7  # of the mesh's size


@dataclass(frozen=True, eq=False)
class Location:
    """The body's nearest point to a given one, in each cell that shares it."""

    cells: Indices
    reference: Reals  # (cells, 3)
    distance: float


class Locator:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh = mesh
        corners = mesh.nodes[mesh.cells]
        margin = 0.1 * np.ptp(corners, axis=1)  # a curved cell bulges past its nodes
        self._low, self._high = corners.min(axis=1) - margin, corners.max(axis=1) + margin

    def locate(self, point: Reals) -> Location:
        cells, reference, misses = self._invert(point)
        distance = 0.0
        if misses.min() > _SAME_POINT * self._mesh.size:
            best = np.argsort(misses)[:8]
            feet = np.array([self._nearest_in(cells[k], reference[k], point) for k in best])
            foot = feet[np.linalg.norm(feet - point, axis=1).argmin()]
            distance = float(np.linalg.norm(foot - point))
            cells, reference, misses = self._invert(foot)
        shared = misses <= misses.min() + _SAME_POINT * self._mesh.size
        return Location(cells[shared], reference[shared], distance)

    def _invert(self, point: Reals) -> tuple[Indices, Reals, Reals]:
        """Newton's method in the nearby cells: reference points, moved into the cell, and how far they miss."""
        mesh, element = self._mesh, self._mesh.element
        gaps = np.linalg.norm(point - np.clip(point, self._low, self._high), axis=1)
        cells = np.argsort(gaps, kind="stable")[: max(int((gaps == 0).sum()), 24)]
        corners = mesh.nodes[mesh.cells[cells]]
        reference = np.tile(element.nodes.mean(axis=0), (len(cells), 1))

        def miss(at: Reals) -> Reals:
            return np.asarray(point - np.einsum("cn,cni->ci", element.shapes(at), corners))

        for _ in range(12):
            inverse = np.linalg.pinv(np.einsum("cni,cnj->cij", corners, element.slopes(reference)))
            reference = np.clip(reference + np.einsum("cji,ci->cj", inverse, miss(reference)), -0.5, 1.5)
        reference = element.clamp(reference)
        return cells, reference, np.linalg.norm(miss(reference), axis=1)

    def _nearest_in(self, cell: int, guess: Reals, point: Reals) -> Reals:
        element = self._mesh.element
        corners = self._mesh.nodes[self._mesh.cells[cell]]
        scale = np.linalg.norm(element.shapes(guess[None])[0] @ corners - point)

        def squared_distance(at: Reals) -> tuple[float, Reals]:
            miss = (element.shapes(at[None])[0] @ corners - point) / scale
            return miss @ miss, 2 * miss @ corners.T @ element.slopes(at[None])[0] / scale

        inside = [LinearConstraint(np.ones((1, 3)), ub=1)] if element.simplex else []
        found = minimize(
            squared_distance,
            guess,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * 3,
            constraints=inside,
            tol=1e-14,
        )
        best = min(element.clamp(found.x), guess, key=lambda at: squared_distance(at)[0])
        return np.asarray(element.shapes(best[None])[0] @ corners)
