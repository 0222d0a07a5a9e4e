"""A mesh of one kind of solid cell, which vsense can assemble."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.elements import ELEMENTS, Element, lagrange
from vsense_offline.mesh.geometry import Block, Geometry, Group, row_labels


@dataclass(frozen=True, eq=False)
class Mesh(Geometry):
    nodes: Reals  # (nodes, 3)
    cells: Indices  # (cells, nodes of a cell)
    element: Element
    groups: Mapping[str, Group] = field(default_factory=dict)

    @cached_property
    def blocks(self) -> list[Block]:
        return [Block(self.element, self.cells, 0)]

    @cached_property
    def centres(self) -> Reals:
        return np.asarray(self.nodes[self.cells].mean(axis=1))

    @cached_property
    def face_corners(self) -> Indices:
        return self.cells[:, self.element.face_corners].reshape(-1, self.element.face_corners.shape[1])

    @cached_property
    def face_labels(self) -> Indices:
        """The same number for the two sides of an inner face."""
        return row_labels(self.face_corners)

    def jacobians(self, points: Reals) -> Reals:
        """(cells, points): the volume scale at reference points."""
        (a, b, c), (d, e, f), (g, h, i) = self.nodes.T[:, None, self.cells] @ self.element.slopes(points).T
        return np.asarray(a * (e * i - f * h) - b * (d * i - f * g) + c * (d * h - e * g))

    def volumes(self) -> Reals:
        points, weights = self.element.quadrature
        return self.jacobians(points) @ weights


def box_mesh(size: tuple[float, float, float], cells: tuple[int, int, int]) -> Mesh:
    axes = [np.linspace(0, length, count + 1) for length, count in zip(size, cells, strict=True)]
    nodes = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
    element = ELEMENTS["hexahedron"]
    corners = np.indices(cells).reshape(3, -1, 1) + element.corners.astype(int).T[:, None]
    return Mesh(nodes.reshape(-1, 3), np.ravel_multi_index(tuple(corners), nodes.shape[:3]), element)


def with_order(mesh: Mesh, order: int) -> Mesh:
    """The mesh with Lagrange elements of that order. New nodes follow the old cells' shape, curved or not."""
    old, new = mesh.element, lagrange(mesh.element, order)
    nodes, cells = mesh.nodes, mesh.cells[:, : len(new.parents)]
    members = {name: np.isin(np.arange(len(nodes)), group.nodes) for name, group in mesh.groups.items()}
    missing = range(len(old.parents), len(new.parents))
    for count in sorted({len(new.parents[k]) for k in missing}):  # edges, then faces, then centres
        local = [k for k in missing if len(new.parents[k]) == count]
        parents = mesh.cells[:, [new.parents[k] for k in local]].reshape(-1, count)
        _, first, labels = np.unique(row_labels(parents), return_index=True, return_inverse=True)
        places = (old.shapes(new.nodes[local]) @ mesh.nodes[mesh.cells]).reshape(-1, 3)
        cells = np.hstack([cells, len(nodes) + labels.reshape(len(cells), -1)])
        nodes = np.vstack([nodes, places[first]])
        members = {name: np.append(held, held[parents[first]].all(axis=1)) for name, held in members.items()}
    used, cells = np.unique(cells, return_inverse=True)
    groups = {
        name: Group(group.cells, group.faces, np.flatnonzero(members[name][used]))
        for name, group in mesh.groups.items()
    }
    return Mesh(nodes[used], cells.reshape(len(mesh.cells), -1), new, groups)
