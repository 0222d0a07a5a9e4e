"""What every mesh has: cells of one or more shapes, their faces, and named groups."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.shapes import SHAPES, Shape

_FACE_SHAPES = {len(shape.parents): shape for shape in SHAPES.values() if shape.dimension == 2}


def no_indices() -> Indices:
    return np.zeros(0, int)


def dofs_of(nodes: Indices) -> Indices:
    """(3 nodes,): displacement k of node j is number 3 j + k."""
    return np.asarray(3 * nodes[:, None] + np.arange(3)).ravel()


def row_labels(rows: Indices) -> Indices:
    """A number from 0 for each row, shared by rows that hold the same values in any order."""
    rows = np.sort(rows, axis=1)
    order = np.lexsort(rows.T[::-1])
    labels = np.zeros(len(rows), int)
    labels[order[1:]] = np.cumsum(np.diff(rows[order], axis=0).any(axis=1))
    return labels


def _padded(rows: Indices, width: int) -> Indices:
    """With the first column repeated, which changes no row's set of nodes."""
    return np.asarray(rows[..., [*range(rows.shape[-1]), *[0] * (width - rows.shape[-1])]])


@dataclass(frozen=True, eq=False)
class Group:
    """A named part of a mesh, made of any of cells, faces and nodes."""

    cells: Indices = field(default_factory=no_indices)
    faces: Indices = field(default_factory=no_indices)
    nodes: Indices = field(default_factory=no_indices)


class Block(NamedTuple):
    """The cells of one shape."""

    shape: Shape
    cells: Indices  # (cells, nodes of a cell)
    first: int  # the number of its first cell in the mesh


class Geometry:
    """Cells are numbered block by block, and faces cell by cell. A shell is its own face."""

    nodes: Reals  # (nodes, 3), m
    groups: Mapping[str, Group]

    @property
    def blocks(self) -> list[Block]:
        raise NotImplementedError

    @cached_property
    def size(self) -> float:
        """The diagonal of the bounding box, or 1 m for a single point."""
        return float(np.linalg.norm(np.ptp(self.nodes, axis=0))) or 1.0

    @cached_property
    def cell_nodes(self) -> Indices:
        """(cells, most nodes of a cell)."""
        width = max(block.cells.shape[1] for block in self.blocks)
        return np.concatenate([_padded(block.cells, width) for block in self.blocks])

    @cached_property
    def dimensions(self) -> Indices:
        """(cells,): 3 for a solid, 2 for a shell, 1 for a beam and 0 for a point."""
        return np.concatenate([np.full(len(block.cells), block.shape.dimension) for block in self.blocks])

    @cached_property
    def face_cells(self) -> Indices:
        """(faces,): the cell that each belongs to."""
        return np.concatenate(
            [
                np.repeat(first + np.arange(len(cells)), len(shape.sides))
                for shape, cells, first in self.blocks
            ]
        )

    @cached_property
    def face_nodes(self) -> Indices:
        """(faces, most nodes of a face), for every face of every cell."""
        width = int(self._face_sizes.max(initial=4))
        return np.concatenate(
            [
                cells[:, np.array([_padded(own, width) for _, own in shape.faces], int)].reshape(-1, width)
                for shape, cells, _ in self.blocks
            ]
        )

    @cached_property
    def _face_sizes(self) -> Indices:
        return np.concatenate(
            [np.tile([len(own) for _, own in shape.faces], len(cells)) for shape, cells, _ in self.blocks]
        ).astype(int)

    @cached_property
    def boundary(self) -> Indices:
        """The shells, and the faces that only one solid has."""
        corners = self.face_nodes[:, :4].copy()
        corners[np.isin(self._face_sizes, (3, 6)), 3] = -1
        corners.sort(axis=1)
        corners[:, 1:][np.diff(corners, axis=1) == 0] = -1  # of a collapsed cell
        solid = self.dimensions[self.face_cells] == 3
        labels = row_labels(corners)
        alone = np.bincount(labels, solid)[labels] == 1
        return np.flatnonzero((alone | ~solid) & ((corners >= 0).sum(axis=1) >= 3))

    def face_blocks(self, faces: Indices) -> Iterator[tuple[Shape, Indices]]:
        """The faces of each shape, as rows of nodes."""
        sizes = self._face_sizes[faces]
        for size in np.unique(sizes):
            yield _FACE_SHAPES[size], self.face_nodes[faces[sizes == size], :size]

    def nodes_of(self, group: Group) -> Indices:
        parts = [group.nodes, self.face_nodes[group.faces].ravel(), self.cell_nodes[group.cells].ravel()]
        return np.unique(np.concatenate(parts))
