"""The nodes at which stress jumps from one cell to the next, so that a mean over the cells is true of none."""

import numpy as np

from vsense.arrays import Indices, Mask, Reals
from vsense_offline.mesh.geometry import Geometry
from vsense_offline.mesh.locate import Location
from vsense_offline.mesh.shapes import Shape

_SMOOTH = 0.9  # the cosine between two shells' normals, or two beams' axes, above which there is no fold
_TOUCH = 1e-3  # of a cell's size


def junction_nodes(mesh: Geometry, parts: Indices) -> Mask:
    """(nodes,): on a fold, or in cells of different `parts`, which is (cells,). A negative part is passed over."""
    count = len(mesh.nodes)
    found, seen, first_ways = np.zeros(count, bool), np.full(count, -1), np.zeros((count, 3))
    entries = []
    for shape, cells, first in mesh.blocks:
        own = parts[first : first + len(cells)]
        # One number for each part and dimension.
        cells, own = cells[own >= 0], 4 * own[own >= 0, None] + shape.dimension
        ways = _ways(shape, mesh.nodes[cells])
        seen[cells], first_ways[cells] = own, ways
        entries.append((cells, own, ways))
    for cells, own, ways in entries:
        folded = np.abs((ways * first_ways[cells]).sum(axis=-1)) < _SMOOTH * np.linalg.norm(ways, axis=-1)
        found[cells[folded | (seen[cells] != own)]] = True
    return found


def _ways(shape: Shape, positions: Reals) -> Reals:
    """At each node of each cell, a shell's unit normal or a beam's axis, and otherwise 0."""
    if shape.dimension not in (1, 2):
        return np.zeros(positions.shape)
    tangents = np.einsum("cni,pnt->tcpi", positions, shape.slopes(shape.nodes))
    ways = np.cross(*tangents) if shape.dimension == 2 else tangents[0]
    return np.asarray(ways / np.maximum(np.linalg.norm(ways, axis=-1, keepdims=True), 1e-300))


def touched_nodes(mesh: Geometry, location: Location) -> Mask:
    """(cells, nodes of a cell): where a solid stands on or in them with no node in common.

    That is how an expanded shell or beam meets another, and how a tied part does.
    """
    shape, found = location.shape, np.zeros(location.nodes.shape, bool)
    for own, nodes in zip(found, location.nodes, strict=True):
        points = mesh.nodes[nodes]
        corners, margin = points[: len(shape.corners)], 0.1 * np.ptp(points, axis=0).max()
        low, high = points.min(axis=0) - margin, points.max(axis=0) + margin
        # A bit for each side of the box that a node is beyond. A cell whose nodes all share one is clear of it.
        sides = (mesh.nodes < low) @ [1, 2, 4] + (mesh.nodes > high) @ [8, 16, 32]
        hit = np.zeros(len(corners), bool)
        for other, cells, _ in (block for block in mesh.blocks if block.shape.dimension == 3):
            near = cells[np.bitwise_and.reduce(sides[cells], axis=1) == 0]
            for others in mesh.nodes[near[~np.isin(near, nodes).any(axis=1)]]:
                gaps = np.linalg.norm(others[:, None] - points, axis=-1)
                apart = gaps > _TOUCH * margin  # a composite's layers have nodes in the same places
                entering = _inside(shape, points, others) & apart.all(axis=1)
                hit[gaps[entering, : len(corners)].argmin(axis=1)] = True
                hit |= _inside(other, others, corners) & apart.all(axis=0)[: len(corners)]
        # The jump goes through the whole of a wall or a section.
        spans = np.linalg.norm(corners[:, None] - corners, axis=-1)
        hit = (spans[:, hit] <= 1.5 * spans[spans > 0].min()).any(axis=1)
        own[:] = [hit[list(parents)].all() for parents in shape.parents]
    return found


def _inside(shape: Shape, nodes: Reals, points: Reals) -> Mask:
    at = np.tile(shape.nodes.mean(axis=0), (len(points), 1))
    for _ in range(4):
        steps = np.linalg.pinv(nodes.T @ shape.slopes(at)) @ (points - shape.shapes(at) @ nodes)[..., None]
        at = np.clip(at + steps[..., 0], -0.5, 1.5)
    misses = np.linalg.norm(points - shape.shapes(shape.clamp(at)) @ nodes, axis=1)
    return np.asarray(misses < _TOUCH * np.ptp(nodes, axis=0).max())
