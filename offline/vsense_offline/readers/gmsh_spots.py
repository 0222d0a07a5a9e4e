"""Smaller cells around some points, on top of whatever sizes Gmsh has."""

import math
from collections.abc import Sequence
from typing import Any

from vsense_offline.readers.draft import Spot

GROWTH = 0.5
"""Beyond a spot's radius, the size grows by this share of the distance."""

_SHARE = 0.25  # of the mesh's size, for a spot that states none

Ball = tuple[tuple[float, ...], float, float]
"""Centre, radius and size, in the model's unit."""


def balls_of(spots: Sequence[Spot], usual_size: float, scale: float) -> list[Ball]:
    """`scale` is the length of the model's unit, in m."""
    default = _SHARE * usual_size * scale
    return [
        (
            tuple(x / scale for x in spot.centre),
            (spot.radius or default) / scale,
            (spot.size or default) / scale,
        )
        for spot in spots
    ]


def refine(gmsh: Any, balls: Sequence[Ball]) -> None:
    """Gmsh has room for one background field, which a script may have taken. So this is a callback."""
    least = gmsh.option.getNumber("Mesh.MeshSizeMin")

    def size_at(_dimension: int, _tag: int, x: float, y: float, z: float, given: float) -> float:
        own = min(
            size + GROWTH * max(math.dist(centre, (x, y, z)) - radius, 0) for centre, radius, size in balls
        )
        return float(min(max(given, least), own))

    gmsh.option.setNumber("Mesh.MeshSizeMin", 0)
    gmsh.model.mesh.setSizeCallback(size_at)
