"""Finding the cells at a point."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import LinearConstraint, minimize

from vsense.arrays import Indices, Mask, Reals
from vsense_offline.mesh.geometry import Block, Geometry
from vsense_offline.mesh.shapes import Shape

_SAME_POINT = 1e-7  # of the mesh's size
_MOST_CELLS = 64  # that are searched for the nearest point. From afar, a whole side is about as near


@dataclass(frozen=True, eq=False)
class Location:
    """The body's nearest point to a given one, in each cell of one shape that shares it."""

    shape: Shape
    cells: Indices
    nodes: Indices  # (cells, nodes of a cell)
    reference: Reals  # (cells, dimension)
    distance: float

    @property
    def weights(self) -> Reals:
        """(cells, nodes of a cell), summing to 1: what a nodal value counts for at the point."""
        return self.shape.shapes(self.reference) / len(self.cells)

    @property
    def is_in_separate_parts(self) -> bool:
        """Whether some of its cells share no node with the first, as where parts touch or overlap."""
        return not np.isin(self.nodes, self.nodes[0]).any(axis=1).all()

    def gradients(self, nodes: Reals) -> Reals:
        """(cells, nodes of a cell, 3): of the shape functions, over the number of cells, which are averaged."""
        slopes = self.shape.slopes(self.reference)
        maps = np.einsum("cni,cnj->cij", nodes[self.nodes], slopes)
        return np.asarray(slopes @ np.linalg.pinv(maps, rtol=1e-12) / len(self.cells))

    def among(self, kept: Mask) -> "Location":
        """In only those of its cells, if there are any."""
        if not kept.any():
            return self
        return Location(self.shape, self.cells[kept], self.nodes[kept], self.reference[kept], self.distance)


class Locator:
    def __init__(self, mesh: Geometry) -> None:
        self._slack = _SAME_POINT * mesh.size
        blocks = sorted(mesh.blocks, key=lambda block: -block.shape.dimension)
        self._searches = [_Search(mesh.nodes, block, self._slack) for block in blocks]

    def locate_all(self, point: Reals) -> list[Location]:
        """For each shape of cell that is nearest: solids first, then shells, beams and points."""
        found = [search.locate(point) for search in self._searches]
        least = min(each.distance for each in found)
        return [each for each in found if each.distance <= least + self._slack]

    def locate(self, point: Reals) -> Location:
        return self.locate_all(point)[0]


class _Search:
    def __init__(self, nodes: Reals, block: Block, slack: float) -> None:
        self._nodes, self._block, self._slack = nodes, block, slack
        corners = nodes[block.cells]
        margin = 0.1 * np.ptp(corners, axis=1) + slack  # a curved cell bulges past its nodes
        self._low, self._high = corners.min(axis=1) - margin, corners.max(axis=1) + margin

    def locate(self, point: Reals) -> Location:
        shape, all_cells, first = self._block
        cells, reference, misses = self._invert(point)
        distance = 0.0
        if misses.min() > self._slack:
            foot = self._foot(point, float(misses.min()))
            distance = float(np.linalg.norm(foot - point))
            cells, reference, misses = self._invert(foot)
        shared = misses <= misses.min() + self._slack
        return Location(shape, first + cells[shared], all_cells[cells[shared]], reference[shared], distance)

    def _foot(self, point: Reals, within: float) -> Reals:
        """The nearest point of any cell, which is known to be `within` that distance.

        In a skewed cell the miss is far more than the distance, so only its box can rule a cell out.
        """
        cells, reference, misses = self._invert(point, within)
        gaps, foot, distance = self._gaps(point, cells), point, np.inf
        for k in np.argsort(misses)[:_MOST_CELLS]:
            if gaps[k] < distance:
                own = self._nearest_in(cells[k], reference[k], point)
                if (away := float(np.linalg.norm(own - point))) < distance:
                    foot, distance = own, away
        return foot

    def _gaps(self, point: Reals, cells: Indices | slice = slice(None)) -> Reals:
        """The distances to the cells' boxes."""
        return np.asarray(np.linalg.norm(point - np.clip(point, self._low[cells], self._high[cells]), axis=1))

    def _invert(self, point: Reals, within: float = 0.0) -> tuple[Indices, Reals, Reals]:
        """Newton's method in the nearby cells: reference points, moved into the cell, and how far they miss."""
        element = self._block.shape
        gaps = self._gaps(point)
        count = max(int((gaps == 0).sum()), min(int((gaps <= within).sum()), 4 * _MOST_CELLS), 24)
        cells = np.argsort(gaps, kind="stable")[:count]
        corners = self._nodes[self._block.cells[cells]]
        reference = np.tile(element.nodes.mean(axis=0), (len(cells), 1))

        def miss(at: Reals) -> Reals:
            return np.asarray(point - np.einsum("cn,cni->ci", element.shapes(at), corners))

        for _ in range(12):
            inverse = np.linalg.pinv(np.einsum("cni,cnj->cij", corners, element.slopes(reference)))
            reference = np.clip(reference + np.einsum("cji,ci->cj", inverse, miss(reference)), -0.5, 1.5)
        reference = element.clamp(reference)
        return cells, reference, np.linalg.norm(miss(reference), axis=1)

    def _nearest_in(self, cell: int, guess: Reals, point: Reals) -> Reals:
        element, corners = self._block.shape, self._nodes[self._block.cells[cell]]
        if not element.dimension:
            return np.asarray(corners[0])
        scale = np.linalg.norm(element.shapes(guess[None])[0] @ corners - point)

        def squared_distance(at: Reals) -> tuple[float, Reals]:
            miss = (element.shapes(at[None])[0] @ corners - point) / scale
            return miss @ miss, 2 * miss @ corners.T @ element.slopes(at[None])[0] / scale

        simplex = (np.arange(element.dimension) < element.simplex_axes).astype(float)
        inside = [LinearConstraint(simplex[None], ub=1)] if simplex.sum() > 1 else []
        found = minimize(
            squared_distance,
            guess,
            jac=True,
            method="SLSQP",
            bounds=[(0, 1)] * element.dimension,
            constraints=inside,
            tol=1e-14,
        )
        best = min(element.clamp(found.x), guess, key=lambda at: squared_distance(at)[0])
        return np.asarray(element.shapes(best[None])[0] @ corners)
