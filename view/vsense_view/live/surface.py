"""A field on a structure's surface, beams and points, ready to draw."""

from functools import cached_property

import numpy as np
from scipy import sparse

from vsense.arrays import Complexes, Indices, Reals, Sparse, cycle_peak
from vsense.messages.mesh import Mesh
from vsense.results import Field
from vsense_view.edges import is_closed, outline

_NEGLIGIBLE = 1e-6  # of the largest nodal force


def peak_shape(displacement: Complexes) -> Reals:
    """The displacement at the moment when it is largest, with a sign that does not flip between windows."""
    shape = (displacement * np.exp(-0.5j * np.angle((displacement**2).sum()))).real
    return np.asarray(shape * np.sign(shape.flat[np.abs(shape).argmax()]))


class Surface:
    """Arrays for the page are little-endian and 32 bits wide, one after another."""

    def __init__(self, mesh: Mesh) -> None:
        self.mesh, self._nodes = mesh, mesh.drawn_nodes

    @cached_property
    def _pooling(self) -> tuple[Sparse, Reals]:
        """What adds each node's neighbours to it, and the nodes' areas after two rounds of that."""
        first, second, third = self.mesh.nodes[self.mesh.triangles.T].astype(float)
        areas = np.linalg.norm(np.cross(second - first, third - first), axis=1) / 2
        places = np.searchsorted(self._nodes, self.mesh.triangles).ravel(), np.arange(len(areas)).repeat(3)
        corners = sparse.csr_array((np.ones(3 * len(areas)), places), (len(self._nodes), len(areas)))
        blur = corners @ corners.T
        return blur, blur @ (blur @ (corners @ areas / 3))

    def geometry(self) -> bytes:
        """1 if it is all solid, and five counts. Then the nodes, triangles, lines, points and outline."""
        mesh = self.mesh
        cells = [
            np.searchsorted(self._nodes, c) for c in (mesh.triangles, mesh.lines, mesh.points, outline(mesh))
        ]
        head = np.array([is_closed(mesh), len(self._nodes), *map(len, cells)], "<u4")
        arrays = head, mesh.nodes[self._nodes].astype("<f4"), *(each.astype("<u4") for each in cells)
        return b"".join(each.tobytes() for each in arrays)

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

    def scalars(self, nodes: Indices, values: Reals) -> bytes | None:
        """NaN at the nodes that have no value. None for another mesh's."""
        if nodes.max(initial=0) >= len(self.mesh.nodes):
            return None
        spread = np.full(len(self.mesh.nodes), np.nan, "<f4")
        spread[nodes] = values
        return spread[self._nodes].tobytes()

    def _load(self, force: Complexes) -> tuple[Reals, bool]:
        """In Pa if all of it acts on the surface. A beam or a point has no area, so otherwise in N at each node."""
        blur, areas = self._pooling
        nodal, bare = cycle_peak(force), areas == 0
        if bare.all() or nodal[bare].max(initial=0) > _NEGLIGIBLE * nodal.max():
            return nodal, False
        # Quadratic elements share even a uniform load unevenly among their nodes, so neighbours are pooled.
        return cycle_peak(blur @ (blur @ force)) / np.where(bare, 1, areas), True
