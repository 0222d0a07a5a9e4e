"""Where a Nastran deck's grid points are, and along which axes they move."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from vsense.arrays import Reals
from vsense_offline.readers.nastran_cards import Card

_DEEPEST = 20  # systems that are defined in one another


class System(NamedTuple):
    kind: str  # R, C or S: rectangular, cylindrical or spherical
    origin: Reals
    axes: Reals  # (3, 3): x, y and z as rows, in the basic system

    def in_basic(self, point: Reals) -> Reals:
        radius, first, second = point[0], *np.radians(point[1:])
        if self.kind == "C":
            point = np.array([radius * np.cos(first), radius * np.sin(first), point[2]])
        elif self.kind == "S":
            point = radius * np.array(
                [np.sin(first) * np.cos(second), np.sin(first) * np.sin(second), np.cos(first)]
            )
        return np.asarray(self.origin + point @ self.axes)

    def directions_at(self, point: Reals) -> Reals:
        """(3, 3), as rows: x, y, z; or R, θ, z; or R, θ, φ. On the axis, the angle about it counts as 0."""
        if self.kind == "R":
            return self.axes
        x, y, z = self.axes @ (point - self.origin)
        on_axis = np.hypot(x, y) <= 1e-9 * (np.linalg.norm(point) + np.linalg.norm(self.origin))
        about, down = 0.0 if on_axis else np.arctan2(y, x), np.arctan2(np.hypot(x, y), z)
        out, around, up = np.array(
            [[np.cos(about), np.sin(about), 0], [-np.sin(about), np.cos(about), 0], [0, 0, 1]]
        )
        if self.kind == "C":
            return np.asarray(np.array([out, around, up]) @ self.axes)
        radial, south = np.sin(down) * out + np.cos(down) * up, np.cos(down) * out - np.sin(down) * up
        return np.asarray(np.array([radial, south, around]) @ self.axes)


class Grids:
    """`points` holds each grid point's place in the basic system."""

    def __init__(self, cards: Sequence[Card]) -> None:
        self._grids: dict[int, Card] = {}
        self._definitions: dict[int, tuple[Card, int]] = {}
        self._systems = {0: System("R", np.zeros(3), np.eye(3))}
        self._defaults = next((card for card in cards if card.name == "GRDSET"), None)
        for card in cards:
            with card.line.parsing():
                if card.name == "GRID" and self._grids.setdefault(card.integer(0), card) is not card:
                    raise card.line.error(f"defines node {card.integer(0)} twice. Give each its own number.")
                if card.name in ("CORD2R", "CORD2C", "CORD2S"):
                    self._definitions[card.integer(0)] = card, 0
                elif card.name in ("CORD1R", "CORD1C", "CORD1S"):
                    self._definitions |= {card.integer(k): (card, k) for k in (0, 4) if card.integer(k)}
        self.points = {number: self._point(number) for number in self._grids}

    def system(self, number: int, depth: int = 0) -> System:
        if number in self._systems:
            return self._systems[number]
        if number not in self._definitions or depth > _DEEPEST:
            raise ValueError(f"coordinate system {number} is not defined by a CORD1 or CORD2 card")
        card, first = self._definitions[number]
        if card.name.startswith("CORD1"):
            origin, on_z, in_xz = (self._point(card.integer(first + k), depth + 1) for k in (1, 2, 3))
        else:
            parent = self.system(card.integer(1), depth + 1)
            origin, on_z, in_xz = (parent.in_basic(card.reals(k, 3)) for k in (2, 5, 8))
        y = np.cross(on_z - origin, in_xz - origin)
        if not y.any():
            raise ValueError(f"the three points of coordinate system {number} lie on a line")
        axes = np.array([np.cross(y, on_z - origin), y, on_z - origin])
        self._systems[number] = System(card.name[-1], origin, axes / np.linalg.norm(axes, axis=1)[:, None])
        return self._systems[number]

    def displacement_axes(self) -> dict[int, Reals]:
        axes = {}
        for number, card in self._grids.items():
            with card.line.parsing():
                if (system := self._field(card, 5)) > 0:  # -1 marks a fluid's point
                    axes[number] = self.system(system).directions_at(self.points[number])
        return axes

    def _field(self, card: Card, index: int) -> int:
        given = index < len(card.fields) and card.fields[index]
        return (card if given or not self._defaults else self._defaults).integer(index)

    def _point(self, number: int, depth: int = 0) -> Reals:
        if number not in self._grids:
            raise ValueError(f"its coordinate system needs grid point {number}, which is not defined")
        card = self._grids[number]
        with card.line.parsing():
            system, point = self._field(card, 1), card.reals(2, 3)
            return self.system(system, depth).in_basic(point) if system else point
