"""Cells that are turned inside out, and meshes that are in pieces."""

import logging

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from vsense.arrays import Indices, Mask
from vsense_offline.mesh.elements import lagrange
from vsense_offline.mesh.mesh import Mesh

log = logging.getLogger(__name__)


def inverted(mesh: Mesh) -> Mask:
    """The cells whose volume scale is not positive wherever the matrices sample it."""
    scales = mesh.jacobians(mesh.element.quadrature[0])
    return np.asarray(scales.min(axis=1) <= 1e-12 * np.ptp(mesh.nodes[mesh.cells], axis=1).max(axis=1) ** 3)


def folded(mesh: Mesh) -> Mask:
    """The cells that lie on the same side of a face as their neighbour across it."""
    corners = mesh.face_corners
    lowest, rows = corners.argmin(axis=1), np.arange(len(corners))
    turn = np.sign(
        corners[rows, (lowest + 1) % corners.shape[1]].astype(np.int64) - corners[rows, lowest - 1]
    )
    clash = (np.abs(np.bincount(mesh.face_labels, turn)) > 1) | (np.bincount(mesh.face_labels) > 2)
    return np.asarray(clash[mesh.face_labels].reshape(len(mesh.cells), -1).any(axis=1))


def mirrored(mesh: Mesh, which: Mask) -> Mesh:
    """The mesh, which has no groups yet, with those cells numbered the other way round."""
    swapped = mesh.element.nodes_at(mesh.element.nodes[:, [1, 0, 2]])
    return Mesh(mesh.nodes, np.where(which[:, None], mesh.cells[:, swapped], mesh.cells), mesh.element)


def straightened(mesh: Mesh) -> Mesh:
    """The mesh with less curvature in the few cells that following a tight curve has tangled."""
    linear = lagrange(mesh.element, 1)
    blend, eased = linear.shapes(mesh.element.nodes), np.zeros(len(mesh.cells), bool)
    for _ in range(30):
        if not (bad := inverted(mesh)).any():
            break
        nodes, cells = mesh.nodes.copy(), mesh.cells[bad]
        nodes[cells] += 0.3 * (blend @ nodes[cells[:, : len(linear.corners)]] - nodes[cells])
        mesh, eased = Mesh(nodes, mesh.cells, mesh.element), eased | bad
    if eased.any():
        log.info(
            "%d of %d cells were too curved for their size, and were made flatter", eased.sum(), len(eased)
        )
    return mesh


def pieces(mesh: Mesh) -> Indices:
    """Each cell's piece. Cells that share only an edge or a node would hinge, so only faces join them."""
    owners = np.repeat(np.arange(len(mesh.cells)), len(mesh.element.face_corners))
    touches = sparse.csr_array((np.ones(len(owners)), (owners, mesh.face_labels)))
    return np.asarray(connected_components(touches @ touches.T, directed=False)[1])
