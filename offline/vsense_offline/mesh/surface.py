"""Integrating over faces, and triangles for drawing them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense_offline.mesh.geometry import Geometry
from vsense_offline.mesh.shapes import Shape, gauss_rule

# Symmetric rules on the unit triangle, exact to degrees 2 and 4, as pairs of (coordinate, weight).
_TRIANGLE_ORBITS = {
    1: [(1 / 6, 1 / 6)],
    2: [(0.445948490915965, 0.223381589678011 / 2), (0.091576213509771, 0.109951743655322 / 2)],
}
_QUAD8_TRIANGLES = np.array([[0, 4, 7], [4, 1, 5], [5, 2, 6], [6, 3, 7], [4, 5, 7], [5, 6, 7]])


@dataclass(frozen=True, eq=False)
class SurfacePoints:
    """Quadrature points, enough to integrate the product of two shape functions."""

    points: Reals  # (points, 3)
    areas: Reals  # (points,)
    normals: Reals  # (points, 3), outward
    shapes: Sparse  # (nodes, points): each node's shape function there


def _rule(face: Shape) -> tuple[Reals, Reals]:
    if len(face.corners) == 4:
        return gauss_rule(2, face.order + 1, simplex=False)
    orbits = _TRIANGLE_ORBITS[face.order]
    points = [point for a, _ in orbits for point in ((a, a), (1 - 2 * a, a), (a, 1 - 2 * a))]
    return np.array(points), np.repeat([weight for _, weight in orbits], 3)


def surface_points(mesh: Geometry, faces: Indices) -> SurfacePoints:
    points, areas, normals, shares = [], [], [], []
    for face, nodes in mesh.face_blocks(faces):
        on_face, weights = _rule(face)
        shapes, corners = face.shapes(on_face), mesh.nodes[nodes]
        outward = np.cross(*np.einsum("fni,pnt->tfpi", corners, face.slopes(on_face))).reshape(-1, 3)
        stretch = np.linalg.norm(outward, axis=-1)
        places = (
            np.repeat(nodes, len(on_face), axis=0).ravel(),
            np.repeat(np.arange(len(stretch)), nodes.shape[1]),
        )
        points.append((shapes @ corners).reshape(-1, 3))
        areas.append(stretch * np.tile(weights, len(nodes)))
        normals.append(outward / stretch[:, None])
        shares.append(
            sparse.csr_array((np.tile(shapes.ravel(), len(nodes)), places), (len(mesh.nodes), len(stretch)))
        )
    return SurfacePoints(
        np.concatenate(points),
        np.concatenate(areas),
        np.concatenate(normals),
        sparse.hstack(shares, format="csr"),
    )


def _split(face: Shape) -> Indices:
    if face.name == "quad8":
        return _QUAD8_TRIANGLES
    steps = [(i, j) for i in range(face.order) for j in range(face.order)]
    halves = [[(i, j), (i + 1, j), (i, j + 1)] for i, j in steps]
    halves += [[(i + 1, j), (i + 1, j + 1), (i, j + 1)] for i, j in steps]
    lattice = np.array(
        [half for half in halves if len(face.corners) == 4 or max(map(sum, half)) <= face.order]
    )
    return face.nodes_at(lattice.reshape(-1, 2) / face.order).reshape(-1, 3)


def triangles(mesh: Geometry, faces: Indices) -> Indices:
    """(triangles, 3): flat triangles through all the nodes of the faces, facing outward."""
    parts = [nodes[:, _split(face)].reshape(-1, 3) for face, nodes in mesh.face_blocks(faces)]
    found = np.concatenate([np.zeros((0, 3), int), *parts])
    return np.asarray(found[(found != np.roll(found, 1, axis=1)).all(axis=1)])
