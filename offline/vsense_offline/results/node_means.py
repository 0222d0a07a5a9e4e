"""Which cells' stresses are averaged at a node of the surface: those that a gauge there would read."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense_offline.mesh.geometry import Block, Geometry

SAME_FACE = 0.9
"""The cosine between two shells' normals above which they are one surface, and no fold."""


class Means(NamedTuple):
    """A solid's node has one mean. A shell's has one for each face of each wall that meets there."""

    nodes: Indices  # (means,)
    weights: Sparse  # (means, cells × faces × nodes of a cell)


def shell_normals(mesh: Geometry, block: Block, cells: Indices, points: Reals) -> Reals:
    """(cells, points, 3), at reference points."""
    tangents = np.einsum("cni,pnt->tcpi", mesh.nodes[block.cells[cells]], block.shape.slopes(points))
    normals = np.cross(*tangents)
    return np.asarray(normals / np.maximum(np.linalg.norm(normals, axis=-1, keepdims=True), 1e-300))


def node_means(mesh: Geometry, block: Block, cells: Indices) -> Means:
    """For the block's `surface_cells`."""
    solid = block.shape.dimension == 3
    nodes, means, entries = (_in_solids if solid else _in_shells)(mesh, block, cells)
    shape = len(nodes), block.cells[cells].size * (1 if solid else 2)
    return Means(nodes, sparse.csr_array((1 / np.bincount(means)[means], (means, entries)), shape))


def _in_solids(mesh: Geometry, block: Block, cells: Indices) -> tuple[Indices, Indices, Indices]:
    firsts = np.searchsorted(mesh.face_cells, block.first + cells)
    outer = np.zeros(block.cells[cells].shape, bool)
    for side, (_, places) in enumerate(block.shape.faces):
        outer[np.ix_(np.isin(firsts + side, mesh.boundary), places)] = True
    nodes, means = np.unique(block.cells[cells][outer], return_inverse=True)
    return nodes, means, np.flatnonzero(outer)


def _in_shells(mesh: Geometry, block: Block, cells: Indices) -> tuple[Indices, Indices, Indices]:
    """In each round, a cell that is not yet in a wall leads one at its node. Its neighbours may be upside down."""
    width, owners = block.cells.shape[1], block.cells[cells].ravel()
    normals = shell_normals(mesh, block, cells, block.shape.nodes).reshape(-1, 3)
    left = np.flatnonzero(normals.any(axis=1))
    nodes, means, entries = ([np.zeros(0, int)] for _ in range(3))
    while len(left):
        led, leaders = np.unique(owners[left], return_index=True)
        near = np.flatnonzero(np.isin(owners, led))
        walls = np.searchsorted(led, owners[near])
        cosines = (normals[near] * normals[left[leaders]][walls]).sum(axis=1)
        same = np.abs(cosines) > SAME_FACE
        near, walls, flipped = near[same], walls[same], cosines[same] < 0
        for face in (0, 1):
            means.append(sum(map(len, nodes)) + walls)
            entries.append((2 * (near // width) + (face ^ flipped)) * width + near % width)
            nodes.append(led)
        left = np.setdiff1d(left, near)
    return np.concatenate(nodes), np.concatenate(means), np.concatenate(entries)
