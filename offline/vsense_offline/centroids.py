"""The centroid of a selection by its volume, area or length, which does not depend on the mesh."""

from collections.abc import Iterator

import numpy as np

from vsense.arrays import Indices, Mask, Reals
from vsense_offline.mesh.geometry import Geometry, no_indices, row_labels
from vsense_offline.mesh.shapes import SHAPES, Shape
from vsense_offline.selection import Selection

Pieces = list[tuple[Shape, Indices]]  # rows of nodes, by shape


def centroid_of(mesh: Geometry, selection: Selection) -> Reals:
    """Of its solids, or else its faces, or else its edges: the first that hold most of its nodes.

    Failing those it is separate points, which count alike.
    """
    for pieces in _candidates(mesh, selection):
        covered = np.unique(np.concatenate([no_indices(), *(rows.ravel() for _, rows in pieces)]))
        if 2 * len(covered) > len(selection.nodes):
            moments = np.sum([_moments(shape, mesh.nodes[rows]) for shape, rows in pieces], axis=0)
            if moments[0] > 0:
                return np.asarray(moments[1:] / moments[0])
    return np.asarray(mesh.nodes[selection.nodes].mean(axis=0))


def _candidates(mesh: Geometry, selection: Selection) -> Iterator[Pieces]:
    chosen = np.isin(np.arange(len(mesh.dimensions)), selection.cells)
    yield [
        (shape, cells[chosen[first : first + len(cells)]])
        for shape, cells, first in mesh.blocks
        if shape.dimension == 3
    ]
    yield list(mesh.face_blocks(selection.faces))
    held = np.isin(np.arange(len(mesh.nodes)), selection.nodes)
    inner = np.flatnonzero(held[mesh.face_nodes].all(axis=1))
    yield [(shape, _distinct(rows)) for shape, rows in mesh.face_blocks(inner)]
    yield _edges(mesh, held)


def _distinct(rows: Indices) -> Indices:
    return np.asarray(rows[np.unique(row_labels(rows), return_index=True)[1]])


def _edges(mesh: Geometry, held: Mask) -> Pieces:
    """The beams, and the edges of other cells, whose nodes are all `held`."""
    found: dict[str, list[Indices]] = {}
    for shape, cells, _ in mesh.blocks:
        rings = shape.sides or ([(0, 1)] if shape.dimension else [])
        cells = cells[held[cells].any(axis=1)]
        for ends in {
            frozenset(pair) for ring in rings for pair in zip(ring, (*ring[1:], ring[0]), strict=True)
        }:
            rows = cells[:, [node for node, parents in enumerate(shape.parents) if set(parents) <= ends]]
            if len(rows := rows[held[rows].all(axis=1)]):
                found.setdefault("line" if shape.order == 1 else "line3", []).append(rows)
    return [(SHAPES[name], _distinct(np.concatenate(rows))) for name, rows in found.items()]


def _moments(shape: Shape, nodes: Reals) -> Reals:
    """∫ (1, x, y, z) over cells whose `nodes` are (cells, nodes of a cell, 3)."""
    points, weights = shape.gauss_rule(3)
    total = np.zeros(4)
    for weight, values, slopes in zip(weights, shape.shapes(points), shape.slopes(points), strict=True):
        tangents = slopes.T @ nodes
        sizes = weight * np.sqrt(np.abs(np.linalg.det(tangents @ tangents.swapaxes(1, 2))))
        total += np.append(sizes.sum(), sizes @ (values @ nodes))
    return total
