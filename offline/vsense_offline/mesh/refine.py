"""Cutting every quadratic cell into eight."""

import numpy as np

from vsense.arrays import Indices
from vsense_offline.mesh.elements import Element, lagrange
from vsense_offline.mesh.geometry import Group
from vsense_offline.mesh.mesh import Mesh, with_order

_TET_CHILDREN = [
    [0, 4, 6, 7], [4, 1, 5, 8], [6, 5, 2, 9], [7, 8, 9, 3], [4, 6, 7, 8], [4, 5, 6, 8], [6, 7, 8, 9], [6, 8, 5, 9],
]  # fmt: skip


def _children(element: Element) -> Indices:
    """(8, corners): each child's corners among its parent's nodes."""
    if element.simplex:
        return np.array(_TET_CHILDREN)
    return np.array([element.nodes_at((corner + element.corners) / 2) for corner in element.corners])


def subdivided(mesh: Mesh) -> Mesh:
    """The same shape, curves included, with cells of half the size."""
    element, linear = mesh.element, lagrange(mesh.element, 1)
    children, sides = _children(element), len(element.face_corners)
    # For each face of a parent, the numbers of its children's faces that lie in it.
    child_faces = children[:, element.face_corners].reshape(8 * sides, -1)
    within = np.array([np.flatnonzero(np.isin(child_faces, face).all(axis=1)) for face in element.face_nodes])
    groups = {
        name: Group(
            (8 * group.cells[:, None] + np.arange(8)).ravel(),
            (8 * sides * (group.faces // sides)[:, None] + within[group.faces % sides]).ravel(),
            group.nodes,
        )
        for name, group in mesh.groups.items()
    }
    fine = with_order(
        Mesh(mesh.nodes, mesh.cells[:, children].reshape(-1, children.shape[1]), linear, groups), 2
    )
    in_parent = (linear.shapes(element.nodes) @ element.nodes[children]).reshape(-1, 3)
    nodes = fine.nodes.copy()
    nodes[fine.cells.ravel()] = (element.shapes(in_parent) @ mesh.nodes[mesh.cells]).reshape(-1, 3)
    return Mesh(nodes, fine.cells, element, fine.groups)
