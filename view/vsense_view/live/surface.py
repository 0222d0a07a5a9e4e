"""A field on a structure's surface, ready to draw."""

import numpy as np
from scipy import sparse

from vsense.arrays import Complexes, Reals, cycle_peak
from vsense.messages.mesh import Mesh
from vsense.results import Field


def peak_shape(displacement: Complexes) -> Reals:
    """The displacement at the moment when it is largest, with a sign that does not flip between windows."""
    shape = (displacement * np.exp(-0.5j * np.angle((displacement**2).sum()))).real
    return np.asarray(shape * np.sign(shape.flat[np.abs(shape).argmax()]))


class Surface:
    """Arrays for the page are little-endian and 32 bits wide, one after another."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh = mesh
        self._nodes, triangles = np.unique(mesh.triangles, return_inverse=True)
        self._triangles = triangles.reshape(-1, 3)
        first, second, third = mesh.nodes[mesh.triangles.T].astype(float)
        areas = np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2
        owners = np.repeat(np.arange(len(areas)), 3)
        corners = sparse.csr_array((np.ones(len(owners)), (triangles.ravel(), owners)))
        self._blur = corners @ corners.T
        self._areas = self._blur @ (self._blur @ (corners @ areas / 3))

    def geometry(self) -> bytes:
        """The two counts, the points and the triangles."""
        counts = np.array([len(self._nodes), len(self._triangles)], "<u4")
        return bytes(
            counts.tobytes()
            + self.mesh.nodes[self._nodes].tobytes()
            + self._triangles.astype("<u4").tobytes()
        )

    def values(self, field: Field) -> bytes | None:
        """The deformed shape, the displacement's amplitude and the load per area; None for another mesh's field."""
        if len(field.displacement) != len(self.mesh.nodes):
            return None
        displacement = field.displacement[self._nodes].astype(complex)
        # Quadratic elements share even a uniform load unevenly among their nodes, so neighbours are pooled.
        load = cycle_peak(self._blur @ (self._blur @ field.force[self._nodes].astype(complex))) / (
            self._areas + 1e-300
        )
        parts = peak_shape(displacement).ravel(), cycle_peak(displacement), load
        return bytes(np.nan_to_num(np.concatenate(parts).astype("<f4")).data)
