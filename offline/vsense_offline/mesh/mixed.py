"""Another program's mesh, with cells of any shapes. vsense selects on it and draws it, and never assembles it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.geometry import Block, Geometry, Group, no_indices
from vsense_offline.mesh.shapes import SHAPES


class MeshProblem(Exception):
    """What is wrong with a mesh file. The file's name is added by the caller."""


def places_of(known: Indices, ids: ArrayLike) -> Indices:
    """Where each of `ids` is among the `known` ones, or -1."""
    ids, order = np.asarray(ids, np.int64), np.argsort(known, kind="stable")
    if not len(known):
        return np.full(ids.shape, -1)
    places = order[np.minimum(np.searchsorted(known[order], ids), len(known) - 1)]
    return np.where(known[places] == ids, places, -1)


def require_distinct(ids: Indices, what: str) -> None:
    values, counts = np.unique(ids, return_counts=True)
    if (counts > 1).any():
        raise MeshProblem(f"defines {what} {values[counts > 1][0]} twice. Give each its own number.")


def points_of(used: Indices, ids: Indices, points: Reals) -> Reals:
    """(used, 3), from the `points` of all a file's nodes. Raises `MeshProblem` unless each has one real place."""
    require_distinct(ids, "node")
    if len(missing := np.setdiff1d(used, ids)):
        raise MeshProblem(f"has an element with node {missing[0]}, which is not defined. Is the file whole?")
    points = points[places_of(ids, used)]
    if not (finite := np.isfinite(points).all(axis=1)).all():
        raise MeshProblem(f"node {used[~finite][0]} has a coordinate that is no number.")
    return points


@dataclass(frozen=True, eq=False)
class MixedMesh(Geometry):
    """Every node is in a cell: one that is in no other is a `vertex`."""

    nodes: Reals  # (nodes, 3), m
    cells: Mapping[str, Indices]  # by the name of their shape
    groups: Mapping[str, Group] = field(default_factory=dict)
    node_ids: Indices = field(default_factory=no_indices)  # (nodes,): the file's own numbers
    cell_ids: Indices = field(default_factory=no_indices)  # (cells,): likewise, and 0 for an added vertex

    @cached_property
    def blocks(self) -> list[Block]:
        firsts = accumulate(map(len, self.cells.values()), initial=0)
        return [
            Block(SHAPES[kind], self.cells[kind], first)
            for kind, first in zip(self.cells, firsts, strict=False)
        ]

    @cached_property
    def node_volumes(self) -> Reals:
        """(nodes,), m³: an equal share of each solid that a node is in."""
        volumes = np.zeros(len(self.nodes))
        for shape, cells, _ in self.blocks:
            if shape.dimension == 3:
                points, weights = shape.gauss_rule(2)
                maps = np.einsum("cni,pnj->cpij", self.nodes[cells], shape.slopes(points), optimize=True)
                np.add.at(volumes, cells, (np.abs(np.linalg.det(maps)) @ weights / cells.shape[1])[:, None])
        return volumes


class MixedDraft:
    """Collects nodes, cells and groups under a file's own numbers."""

    def __init__(self) -> None:
        self._node_ids, self._points = [no_indices()], [np.zeros((0, 3))]
        self._cells: dict[str, list[tuple[Indices, Indices]]] = defaultdict(list)
        self.node_sets: dict[str, list[int]] = defaultdict(list)
        self.cell_sets: dict[str, list[int]] = defaultdict(list)
        self.face_sets: dict[str, list[tuple[int, int]]] = defaultdict(list)
        """Pairs of a cell's number and the place of the face among its shape's `sides`."""

    def add_nodes(self, ids: ArrayLike, points: ArrayLike) -> None:
        self._node_ids.append(np.asarray(ids, np.int64))
        self._points.append(np.asarray(points, float).reshape(-1, 3))

    def add_cells(self, kind: str, ids: ArrayLike, nodes: ArrayLike) -> None:
        """Cells of a shape in `SHAPES`, with their nodes in its order."""
        rows = np.asarray(nodes, np.int64).reshape(-1, len(SHAPES[kind].parents))
        if len(rows):
            self._cells[kind].append((np.asarray(ids, np.int64), rows))

    def finish(self, metres_per_unit: float, keep: Iterable[int] = ()) -> MixedMesh:
        """With the nodes that are in a cell or in `keep`, by rising number. Raises `MeshProblem`."""
        ids, points = np.concatenate(self._node_ids), np.concatenate(self._points)
        numbers = {kind: np.concatenate([own for own, _ in parts]) for kind, parts in self._cells.items()}
        cells = {kind: np.concatenate([rows for _, rows in parts]) for kind, parts in self._cells.items()}
        used = np.unique(np.concatenate([no_indices(), *(rows.ravel() for rows in cells.values())]))
        if len(lone := np.setdiff1d(np.intersect1d(np.fromiter(keep, np.int64), ids), used)):
            numbers["vertex"] = np.append(numbers.get("vertex", no_indices()), np.zeros(len(lone), int))
            cells["vertex"] = np.append(cells.get("vertex", no_indices()), lone)[:, None]
        used = np.union1d(used, lone)
        points = points_of(used, ids, points) * metres_per_unit
        if not cells:
            raise MeshProblem("has no elements.")
        cells = {kind: np.searchsorted(used, rows) for kind, rows in cells.items()}
        groups: dict[str, Group] = {}
        mesh = MixedMesh(points, cells, groups, used, np.concatenate(list(numbers.values())))
        groups |= {name: self._group(mesh, name) for name in self.cell_sets | self.node_sets | self.face_sets}
        return mesh

    def _group(self, mesh: MixedMesh, name: str) -> Group:
        numbers, sides = np.array(self.face_sets.get(name, []), np.int64).reshape(-1, 2).T
        owners = places_of(mesh.cell_ids, numbers) if len(numbers) else numbers
        return Group(
            np.flatnonzero(np.isin(mesh.cell_ids, self.cell_sets.get(name, []))),
            np.unique((np.searchsorted(mesh.face_cells, owners) + sides)[owners >= 0]),
            np.flatnonzero(np.isin(mesh.node_ids, self.node_sets.get(name, []))),
        )
