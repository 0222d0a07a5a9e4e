"""Integrating over faces, and triangles for drawing them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense_offline.mesh.elements import gauss_rule
from vsense_offline.mesh.mesh import Mesh

# Symmetric rules on the unit triangle, exact to degrees 2 and 4, as pairs of (coordinate, weight).
_TRIANGLE_ORBITS = {
    1: [(1 / 6, 1 / 6)],
    2: [(0.445948490915965, 0.223381589678011 / 2), (0.091576213509771, 0.109951743655322 / 2)],
}


@dataclass(frozen=True, eq=False)
class SurfacePoints:
    """Quadrature points, enough to integrate the product of two shape functions."""

    points: Reals  # (points, 3)
    areas: Reals  # (points,)
    normals: Reals  # (points, 3), outward
    shapes: Sparse  # (nodes, points): each node's shape function there


def _rule(mesh: Mesh) -> tuple[Reals, Reals]:
    if not mesh.element.simplex:
        return gauss_rule(2, mesh.element.order + 1, simplex=False)
    orbits = _TRIANGLE_ORBITS[mesh.element.order]
    points = [point for a, _ in orbits for point in ((a, a), (1 - 2 * a, a), (a, 1 - 2 * a))]
    return np.array(points), np.repeat([weight for _, weight in orbits], 3)


def surface_points(mesh: Mesh, faces: Indices) -> SurfacePoints:
    element = mesh.element
    on_face, weights = _rule(mesh)
    cells, sides = np.divmod(faces, len(element.face_corners))
    values, tangents = [], []
    for side, local in enumerate(element.face_nodes):
        origin, edges = element.face_frame(side)
        values.append(element.shapes(origin + on_face @ edges)[:, local])
        tangents.append(element.slopes(origin + on_face @ edges)[:, local] @ edges.T)
    nodes = mesh.cells[cells[:, None], element.face_nodes[sides]]
    shapes, corners = np.array(values)[sides], mesh.nodes[nodes]
    normals = np.cross(*np.einsum("fni,fpnt->tfpi", corners, np.array(tangents)[sides]))
    stretch = np.linalg.norm(normals, axis=-1)
    rows = np.broadcast_to(nodes[:, None], shapes.shape).ravel()
    columns = np.repeat(np.arange(stretch.size), nodes.shape[1])
    return SurfacePoints(
        points=(shapes @ corners).reshape(-1, 3),
        areas=(stretch * weights).ravel(),
        normals=(normals / stretch[..., None]).reshape(-1, 3),
        shapes=sparse.csr_array((shapes.ravel(), (rows, columns)), shape=(len(mesh.nodes), stretch.size)),
    )


def triangles(mesh: Mesh, faces: Indices) -> Indices:
    """(triangles, 3): flat triangles through all the nodes of the faces, facing outward."""
    element = mesh.element
    order = element.order
    steps = [(i, j) for i in range(order) for j in range(order)]
    halves = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in steps]
    halves += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in steps]
    lattice = np.array([half for half in halves if not element.simplex or max(map(sum, half)) <= order])
    frames = map(element.face_frame, range(len(element.face_corners)))
    local = np.array(
        [element.nodes_at(origin + lattice.reshape(-1, 2) / order @ edges) for origin, edges in frames]
    )
    cells, sides = np.divmod(faces, len(element.face_corners))
    return np.asarray(mesh.cells[cells[:, None], local[sides]].reshape(-1, 3))
