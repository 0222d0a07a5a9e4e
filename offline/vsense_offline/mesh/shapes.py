"""The shapes of cells and their interpolation, in unit reference coordinates. Names are meshio's.

Nodes are in VTK's order, but for a wedge's, which are in Abaqus's: its first triangle faces the second.
"""

from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np
from scipy.special import roots_jacobi

from vsense.arrays import Indices, Reals

Corners = tuple[int, ...]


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
class Shape:
    name: str
    order: int
    corners: Reals  # (corners, dimension)
    parents: tuple[Corners, ...]  # each node lies at the mean of these corners
    simplex_axes: int  # how many of the first axes span a triangle or a tetrahedron; 1 if none do
    sides: tuple[Corners, ...]  # each face's corners, anticlockwise from outside. A surface is its own face

    @property
    def dimension(self) -> int:
        return int(self.corners.shape[1])

    @property
    def linear(self) -> "Shape":
        """The same shape, with nodes at its corners alone."""
        return SHAPES[self.name.rstrip("0123456789")]

    @cached_property
    def nodes(self) -> Reals:
        return np.array([self.corners[list(parents)].mean(axis=0) for parents in self.parents])

    @cached_property
    def faces(self) -> list[tuple["Shape", Indices]]:
        """Each face's own shape, and which of the cell's nodes it has."""
        faces = []
        for side in self.sides:
            count = sum(set(parents) <= set(side) for parents in self.parents)
            face = next(s for s in SHAPES.values() if (s.dimension, len(s.parents)) == (2, count))
            origin, *others = self.corners[[side[0], side[1], side[-1]]]
            faces.append((face, self.nodes_at(origin + face.nodes @ (others - origin))))
        return faces

    @cached_property
    def _powers(self) -> Indices:
        powers = np.array(list(product(range(self.order + 1), repeat=self.dimension)), int)
        degrees = np.column_stack(
            [powers[:, : self.simplex_axes].sum(axis=1), powers[:, self.simplex_axes :]]
        )
        kept = degrees[:, 0] <= self.order
        if kept.sum() > len(self.parents):  # it has no nodes inside its faces
            kept &= (degrees == 2).sum(axis=1) <= 1
        return np.asarray(powers[kept])

    @cached_property
    def _coefficients(self) -> Reals:
        return np.linalg.inv((self.nodes[:, None] ** self._powers).prod(axis=-1))

    def shapes(self, points: Reals) -> Reals:
        """(points, nodes): the shape functions at reference points."""
        return np.asarray((points[:, None] ** self._powers).prod(axis=-1) @ self._coefficients)

    def slopes(self, points: Reals) -> Reals:
        """(points, nodes, dimension): their derivatives along the reference axes."""
        slopes = np.empty((len(points), len(self.parents), self.dimension))
        for axis, step in enumerate(np.eye(self.dimension, dtype=int)):
            terms = (points[:, None] ** np.maximum(self._powers - step, 0)).prod(axis=-1)
            slopes[..., axis] = (terms * self._powers[:, axis]) @ self._coefficients
        return slopes

    def gauss_rule(self, count: int) -> tuple[Reals, Reals]:
        """Reference points and weights, with `count` points along each axis."""
        points, weights = gauss_rule(self.dimension, count, self.simplex_axes == self.dimension)
        if (self.simplex_axes, self.dimension) == (2, 3):  # collapse the cube into a wedge
            points[:, 1], weights = points[:, 1] * (1 - points[:, 0]), weights * (1 - points[:, 0])
        return points, weights

    def nodes_at(self, points: Reals) -> Indices:
        """Which node lies at each reference point: the way to match another library's numbering."""
        return np.asarray(np.linalg.norm(points[:, None] - self.nodes, axis=-1).argmin(axis=1))

    def clamp(self, points: Reals) -> Reals:
        """Reference points moved into the cell."""
        points = np.clip(points, 0, 1)
        simplex = points[..., : self.simplex_axes]
        simplex /= np.maximum(simplex.sum(axis=-1, keepdims=True), 1)
        return points


def _ring(*corners: int) -> tuple[Corners, ...]:
    return tuple(zip(corners, (*corners[1:], corners[0]), strict=True))


def _family(
    name: str,
    corners: list[Corners],
    simplex_axes: int,
    sides: tuple[Corners, ...],
    *more_nodes: tuple[Corners, ...],
) -> list[Shape]:
    """The linear shape, and a quadratic one for each further set of nodes."""
    parents: tuple[Corners, ...] = tuple((k,) for k in range(len(corners)))
    family = [Shape(name, 1, np.array(corners, float), parents, simplex_axes, sides)]
    for added in more_nodes:
        parents += added
        family.append(Shape(f"{name}{len(parents)}", 2, family[0].corners, parents, simplex_axes, sides))
    return family


_TRIANGLE: list[Corners] = [(0, 0), (1, 0), (0, 1)]
_SQUARE: list[Corners] = [(0, 0), (1, 0), (1, 1), (0, 1)]
_HEX_SIDES = ((0, 4, 7, 3), (1, 2, 6, 5), (0, 1, 5, 4), (3, 7, 6, 2), (0, 3, 2, 1), (4, 5, 6, 7))

SHAPES = {
    shape.name: shape
    for family in (
        _family("vertex", [()], 1, ()),
        _family("line", [(0,), (1,)], 1, (), ((0, 1),)),
        _family("triangle", _TRIANGLE, 2, ((0, 1, 2),), _ring(0, 1, 2)),
        _family("quad", _SQUARE, 1, ((0, 1, 2, 3),), _ring(0, 1, 2, 3), ((0, 1, 2, 3),)),
        _family(
            "tetra",
            [(0, 0, 0), (1, 0, 0), (0, 1, 0), (0, 0, 1)],
            3,
            ((0, 2, 1), (0, 1, 3), (1, 2, 3), (0, 3, 2)),
            ((0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)),
        ),
        _family(
            "wedge",
            [(*corner, z) for z in (0, 1) for corner in _TRIANGLE],
            2,
            ((0, 2, 1), (3, 4, 5), (0, 1, 4, 3), (1, 2, 5, 4), (2, 0, 3, 5)),
            (*_ring(0, 1, 2), *_ring(3, 4, 5), (0, 3), (1, 4), (2, 5)),
        ),
        _family(
            "hexahedron",
            [(*corner, z) for z in (0, 1) for corner in _SQUARE],
            1,
            _HEX_SIDES,
            (*_ring(0, 1, 2, 3), *_ring(4, 5, 6, 7), (0, 4), (1, 5), (2, 6), (3, 7)),
            (*_HEX_SIDES, tuple(range(8))),
        ),
    )
    for shape in family
}
"""By name. A pyramid is a hexahedron whose top nodes are all the same."""
