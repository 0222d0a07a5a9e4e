"""The solid elements that models are assembled with, on the unit cube and the unit tetrahedron."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.shapes import SHAPES, Shape


@dataclass(frozen=True, eq=False)
class Element(Shape):
    """A solid whose faces are all alike."""

    @cached_property
    def face_corners(self) -> Indices:
        """(faces, 3 or 4), anticlockwise from outside."""
        return np.array(self.sides)

    @property
    def simplex(self) -> bool:
        return len(self.corners) == 4

    @cached_property
    def face_nodes(self) -> Indices:
        """(faces, nodes of a face)."""
        return np.array([nodes for _, nodes in self.faces])

    @cached_property
    def quadrature(self) -> tuple[Reals, Reals]:
        """Exact for the mass and stiffness of an undistorted cell."""
        return self.gauss_rule(self.order + 1)


ELEMENTS = {
    name: Element(name, shape.order, shape.corners, shape.parents, shape.simplex_axes, shape.sides)
    for name, shape in SHAPES.items()
    if name.startswith(("tetra", "hexahedron"))
}


def lagrange(like: Element, order: int) -> Element:
    """The element of that order that models are assembled with."""
    return ELEMENTS[(("tetra", "tetra10") if like.simplex else ("hexahedron", "hexahedron27"))[order - 1]]
