"""Integrals over another program's cells, from which the spread of its mass is judged."""

from collections.abc import Iterator

import numpy as np

from vsense.arrays import Reals
from vsense_offline.mesh.geometry import Block
from vsense_offline.mesh.mixed import MixedMesh

_CELLS_AT_ONCE = 500


def _quadratures(mesh: MixedMesh) -> Iterator[tuple[Block, Reals, Reals]]:
    """For the blocks of the highest dimension: shape functions (points, nodes) and weights (cells, points)."""
    highest = mesh.dimensions.max()
    for block in mesh.blocks:
        shape, cells, _ = block
        if shape.dimension != highest:
            continue
        if not highest:
            yield block, np.ones((1, 1)), np.ones((len(cells), 1))
            continue
        points, weights = shape.gauss_rule(shape.order + 1)
        maps = np.einsum("cni,pnj->cpij", mesh.nodes[cells], shape.slopes(points), optimize=True)
        stretch = np.sqrt(np.abs(np.linalg.det(np.swapaxes(maps, -1, -2) @ maps)))
        yield block, shape.shapes(points), stretch * weights


def cell_measures(mesh: MixedMesh) -> Reals:
    """(cells,): the volume, area or length of the cells of the highest dimension, and 0 for the others."""
    measures = np.zeros(len(mesh.dimensions))
    for (_, cells, first), _, weights in _quadratures(mesh):
        measures[first : first + len(cells)] = weights.sum(axis=1)
    return measures


def node_shares(mesh: MixedMesh) -> Reals:
    """(nodes,), summing to 1: an equal share of each such cell. A node in none gets the smallest."""
    shares, measures = np.zeros(len(mesh.nodes)), cell_measures(mesh)
    for _, cells, first in mesh.blocks:
        np.add.at(shares, cells, measures[first : first + len(cells), None] / cells.shape[1])
    shares[shares <= 0] = shares[shares > 0].min(initial=shares.max()) or 1
    return np.asarray(shares / shares.sum())


def mean_products(mesh: MixedMesh, displacements: Reals) -> Reals:
    """(shapes, shapes): the mean of uᵢ · uⱼ over those cells, from (nodes, 3, shapes)."""
    count, measure = displacements.shape[-1], 0.0
    sums = np.zeros((count, count))
    for block, shapes, weights in _quadratures(mesh):
        measure += weights.sum()
        for low in range(0, len(weights), _CELLS_AT_ONCE):
            own = slice(low, low + _CELLS_AT_ONCE)
            values = shapes @ displacements.reshape(len(mesh.nodes), -1)[block.cells[own]]
            values = (np.sqrt(weights[own, :, None]) * values).reshape(-1, count)
            sums += values.T @ values
    return sums / (measure or 1)
