"""Reference elements on the unit cube and the unit tetrahedron, with nodes in VTK's order."""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import roots_jacobi

from vsense.arrays import Indices, Reals


def gauss_rule(dimension: int, count: int, simplex: bool) -> tuple[Reals, Reals]:
    """Points and positive weights on the unit cube or simplex, exact to degree 2 `count` − 1."""
    powers = [dimension - 1 - axis if simplex else 0 for axis in range(dimension)]
    rules = [roots_jacobi(count, power, 0) for power in powers]
    points = (np.array(list(product(*(rule[0] for rule in rules)))) + 1) / 2
    weights = np.prod(list(product(*(rule[1] for rule in rules))), axis=1) / 2 ** (dimension + sum(powers))
    if simplex:  # collapse the cube
        points[:, 1:] *= np.cumprod(1 - points[:, :-1], axis=1)
    return points, weights


@dataclass(frozen=True, eq=False)
class Element:
    name: str  # as meshio names it
    order: int
    corners: Reals  # (corners, 3)
    parents: tuple[tuple[int, ...], ...]  # each node lies at the mean of these corners
    face_corners: Indices  # (faces, 3 or 4), anticlockwise from outside

    @property
    def simplex(self) -> bool:
        return len(self.corners) == 4

    @cached_property
    def nodes(self) -> Reals:
        return np.array([self.corners[list(parents)].mean(axis=0) for parents in self.parents])

    @cached_property
    def face_nodes(self) -> Indices:
        """(faces, nodes of a face)."""
        return np.array(
            [
                [k for k, parents in enumerate(self.parents) if set(parents) <= set(face)]
                for face in self.face_corners
            ]
        )

    @cached_property
    def quadrature(self) -> tuple[Reals, Reals]:
        """Exact for the mass and stiffness of an undistorted cell."""
        return gauss_rule(3, self.order + 1, self.simplex)

    @cached_property
    def _powers(self) -> Indices:
        powers = np.array(list(product(range(self.order + 1), repeat=3)))
        if self.simplex:
            return np.asarray(powers[powers.sum(axis=1) <= self.order])
        return np.asarray(powers[(powers == 2).sum(axis=1) <= 1]) if len(self.parents) == 20 else powers

    @cached_property
    def _coefficients(self) -> Reals:
        return np.linalg.inv((self.nodes[:, None] ** self._powers).prod(axis=-1))

    def shapes(self, points: Reals) -> Reals:
        """(points, nodes): the shape functions at reference points."""
        return np.asarray((points[:, None] ** self._powers).prod(axis=-1) @ self._coefficients)

    def slopes(self, points: Reals) -> Reals:
        """(points, nodes, 3): their derivatives along the reference axes."""
        columns = []
        for axis in range(3):
            lowered = np.maximum(self._powers - np.eye(3, dtype=int)[axis], 0)
            columns.append(
                ((points[:, None] ** lowered).prod(axis=-1) * self._powers[:, axis]) @ self._coefficients
            )
        return np.stack(columns, axis=-1)

    def face_frame(self, face: int) -> tuple[Reals, Reals]:
        """A face's first corner, and the two edges from it (2, 3), whose cross product points outward."""
        corners = self.corners[self.face_corners[face]]
        return corners[0], corners[[1, -1]] - corners[0]

    def nodes_at(self, points: Reals) -> Indices:
        """Which node lies at each reference point: the way to match another library's numbering."""
        return np.asarray(np.linalg.norm(points[:, None] - self.nodes, axis=-1).argmin(axis=1))

    def clamp(self, points: Reals) -> Reals:
        """Reference points moved into the cell."""
        points = np.clip(points, 0, 1)
        return points / np.maximum(points.sum(axis=-1, keepdims=True), 1) if self.simplex else points


_TET = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1]], float)
_TET_FACES = np.array([[0, 2, 1], [0, 1, 3], [1, 2, 3], [0, 3, 2]])
_TET_NODES = ((0,), (1,), (2,), (3,), (0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3))

_HEX = np.array(
    [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0], [0, 0, 1], [1, 0, 1], [1, 1, 1], [0, 1, 1]], float
)
_HEX_FACES = np.array([[0, 4, 7, 3], [1, 2, 6, 5], [0, 1, 5, 4], [3, 7, 6, 2], [0, 3, 2, 1], [4, 5, 6, 7]])
_HEX_EDGES = ((0, 1), (1, 2), (2, 3), (3, 0), (4, 5), (5, 6), (6, 7), (7, 4), (0, 4), (1, 5), (2, 6), (3, 7))
_HEX_NODES = (*((k,) for k in range(8)), *_HEX_EDGES, *map(tuple, _HEX_FACES.tolist()), tuple(range(8)))

ELEMENTS = {
    element.name: element
    for element in (
        Element("tetra", 1, _TET, _TET_NODES[:4], _TET_FACES),
        Element("tetra10", 2, _TET, _TET_NODES, _TET_FACES),
        Element("hexahedron", 1, _HEX, _HEX_NODES[:8], _HEX_FACES),
        Element("hexahedron20", 2, _HEX, _HEX_NODES[:20], _HEX_FACES),
        Element("hexahedron27", 2, _HEX, _HEX_NODES, _HEX_FACES),
    )
}


def lagrange(like: Element, order: int) -> Element:
    """The element of that order that models are assembled with."""
    return ELEMENTS[(("tetra", "tetra10") if like.simplex else ("hexahedron", "hexahedron27"))[order - 1]]
