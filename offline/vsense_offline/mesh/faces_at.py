"""The body's surface at a located point."""

import numpy as np

from vsense.arrays import Reals
from vsense_offline.mesh.geometry import Geometry
from vsense_offline.mesh.locate import Location

ON_FACE = 0.02
"""How far below a face a point still counts as on it, as a share of its cell."""

OUT_OF_PLANE = 0.35
"""The sine of 20°: a direction that leaves a surface more steeply is not along it."""


def nearest_faces(mesh: Geometry, location: Location) -> tuple[float, Reals]:
    """In solids: the point's depth as a share of its cell, and the normals (faces, 3) of the faces above it.

    There are several at an edge, and none if its cells do not reach the surface.
    """
    shape, depths, normals = location.shape, [], []
    for cell, nodes, at in zip(location.cells, location.nodes, location.reference, strict=True):
        inverse = np.linalg.pinv(mesh.nodes[nodes].T @ shape.slopes(at[None])[0], rtol=1e-12)
        for face in mesh.boundary[mesh.face_cells[mesh.boundary] == cell]:
            side = shape.sides[face - np.searchsorted(mesh.face_cells, cell)]
            origin, first, *_, last = shape.corners[list(side)]
            outward = np.cross(first - origin, last - origin)
            depths.append((origin - at) @ outward)
            normals.append(outward @ inverse)  # the gradient of the height above the face
    depth = min(depths, default=1.0)
    nearest = np.reshape(normals, (-1, 3))[np.array(depths) <= depth + ON_FACE]
    return float(depth), nearest / np.maximum(np.linalg.norm(nearest, axis=1, keepdims=True), 1e-300)
