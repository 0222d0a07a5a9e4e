"""A field on a structure's surface, beams and points, ready to draw."""

import numpy as np
from scipy import sparse

from vsense.arrays import Complexes, Reals, cycle_peak
from vsense.messages.mesh import Mesh
from vsense.model.probes import Point
from vsense.results import Field, StressField

_NEGLIGIBLE = 1e-6  # of the largest nodal force
_SHALLOW = 0.05  # of the body's size


def peak_shape(displacement: Complexes) -> Reals:
    """The displacement at the moment when it is largest, with a sign that does not flip between windows."""
    shape = (displacement * np.exp(-0.5j * np.angle((displacement**2).sum()))).real
    return np.asarray(shape * np.sign(shape.flat[np.abs(shape).argmax()]))


class Surface:
    """Arrays for the page are little-endian and 32 bits wide, one after another."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self._nodes = mesh.drawn_nodes
        self._cells = [
            np.searchsorted(self._nodes, each) for each in (mesh.triangles, mesh.lines, mesh.points)
        ]
        first, second, third = mesh.nodes[mesh.triangles.T].astype(float)
        areas = np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2
        owners = np.repeat(np.arange(len(areas)), 3)
        corners = sparse.csr_array(
            (np.ones(len(owners)), (self._cells[0].ravel(), owners)), (len(self._nodes), len(areas))
        )
        self._blur = corners @ corners.T
        self._areas = self._blur @ (self._blur @ (corners @ areas / 3))

    def geometry(self) -> bytes:
        """The four counts, then the nodes, triangles, lines and points."""
        counts = np.array([len(self._nodes), *map(len, self._cells)], "<u4")
        arrays = (
            counts,
            self.mesh.nodes[self._nodes].astype("<f4"),
            *(each.astype("<u4") for each in self._cells),
        )
        return b"".join(each.tobytes() for each in arrays)

    def exposed(self, at: Point) -> Point:
        """Where to mark a point so that it shows: if it is a little way inside, on the surface above it.

        A sensor on a plate is inside a stiffener where both are drawn about the same nodes.
        """
        corners = self.mesh.nodes[self.mesh.triangles] - np.array(at)
        x, y, z = corners[(corners.min(axis=1)[:, :2] <= 0).all(axis=1)].T
        # Twice the area in plan between the point and each side, which is the opposite corner's weight.
        weights = x[[1, 2, 0]] * y[[2, 0, 1]] - x[[2, 0, 1]] * y[[1, 2, 0]]
        areas = weights.sum(axis=0)
        crossed = (weights * areas >= -1e-6 * areas**2).all(axis=0) & (areas != 0)
        heights, upward = (weights * z).sum(axis=0)[crossed] / areas[crossed], areas[crossed] > 0
        reach = _SHALLOW * float(np.ptp(self.mesh.nodes, axis=0).max())
        above = heights[upward & (heights > 0.01 * reach) & (heights < reach)]
        inside = len(above) and (heights[~upward] < -0.01 * reach).any()
        return (at[0], at[1], at[2] + float(above.max())) if inside else at

    def values(self, field: Field) -> bytes | None:
        """The deformed shape, the displacement's amplitude, the load, and 1 if that is per area.

        None for another mesh's field.
        """
        if len(field.displacement) != len(self.mesh.nodes):
            return None
        displacement = field.displacement[self._nodes].astype(complex)
        load, per_area = self._load(field.force[self._nodes].astype(complex))
        parts = peak_shape(displacement).ravel(), cycle_peak(displacement), load, np.array([per_area])
        return bytes(np.nan_to_num(np.concatenate(parts).astype("<f4")).data)

    def stress(self, field: StressField) -> bytes | None:
        """0 where the model has no stresses. None for another mesh's field."""
        if field.nodes.max(initial=0) >= len(self.mesh.nodes):
            return None
        rms = np.zeros(len(self.mesh.nodes), "<f4")
        rms[field.nodes] = field.rms
        return np.nan_to_num(rms[self._nodes]).tobytes()

    def _load(self, force: Complexes) -> tuple[Reals, bool]:
        """In Pa if all of it acts on the surface. A beam or a point has no area, so otherwise in N at each node."""
        nodal, bare = cycle_peak(force), self._areas == 0
        if bare.all() or nodal[bare].max(initial=0) > _NEGLIGIBLE * nodal.max():
            return nodal, False
        # Quadratic elements share even a uniform load unevenly among their nodes, so neighbours are pooled.
        return cycle_peak(self._blur @ (self._blur @ force)) / np.where(bare, 1, self._areas), True
