"""Stresses and strains at the integration points of a few elements. Unlike those at nodes, they are no means."""

import re
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.shapes import Shape

_TABLE = re.compile(r"(stress|strain)e?s \(elem, integ.* set VSENSE_GAUGED.*\n\s*\n((?: +\d+ .*\n)*)")
_LONG_EXPONENT = re.compile(r"(?<=\d)(?=[-+]\d{3})")  # Fortran drops its E
_TWO, _THREE = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3), 0.5 + np.array([-0.5, 0, 0.5]) * np.sqrt(0.6)
_TRIANGLE = [(1 / 6, 1 / 6), (2 / 3, 1 / 6), (1 / 6, 2 / 3)]
# By a solid's numbers of corners and of points, where those are, in CalculiX's order.
_RULES = {
    (8, 1): [(0.5, 0.5, 0.5)],
    (8, 8): [(x, y, z) for z in _TWO for y in _TWO for x in _TWO],
    (8, 27): [(x, y, z) for z in _THREE for y in _THREE for x in _THREE],
    (6, 2): [(1 / 3, 1 / 3, z) for z in _TWO],
    (6, 6): [(x, y, z) for z in _TWO for x, y in _TRIANGLE],
    (6, 9): [(x, y, z) for z in _THREE for x, y in _TRIANGLE],
    (4, 1): [(0.25, 0.25, 0.25)],
    (4, 4): list((1 - 5**-0.5) / 4 + np.eye(4)[:, 1:] * 5**-0.5),
}


@dataclass(frozen=True, eq=False)
class Points:
    elements: Indices  # (points,): the number of each one's element
    values: dict[str, Reals]  # by `stress` or `strain`: (cases, points, 6), as xx, yy, zz, xy, yz, zx


def read_points(text: str) -> Points:
    """From a `.dat` file."""
    tables: dict[str, list[Reals]] = {}
    elements = np.zeros(0, int)
    for name, table in _TABLE.findall(text):
        rows = np.array([row.split()[:8] for row in _LONG_EXPONENT.sub("E", table).splitlines()], float)
        elements = rows[:, 0].astype(int)
        tables.setdefault(name, []).append(rows[:, [2, 3, 4, 5, 7, 6]])
    return Points(elements, {name: np.array(own) for name, own in tables.items()})


def to_nodes(shape: Shape, count: int) -> Reals | None:
    """(nodes, points), by a linear fit. None for points that are elsewhere, as in a pipe's wall."""
    if (points := _RULES.get((len(shape.corners), count))) is None:
        return None
    linear = shape.linear
    return np.asarray(linear.shapes(shape.nodes) @ np.linalg.pinv(linear.shapes(np.array(points)), rtol=1e-9))
