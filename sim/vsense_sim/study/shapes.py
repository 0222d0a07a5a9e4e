"""Random loads of many shapes, for the plate and the vessel."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from vsense.arrays import Complexes, Numbers, Reals
from vsense_sim.study.setups import Case

Random = np.random.Generator
Shape = Callable[[Reals], Numbers]
"""From points (n, 3) to a force density (n, 3) of any size."""

_PLATE_WIDTH, _CYLINDER_HEIGHT = 0.6, 6.0  # m


class LoadedSurface:
    """Where one case's loads are drawn. Lengths are in units of its own patch's width."""

    def __init__(self, case: Case) -> None:
        assert case.recipe.patch is not None
        self._points, self.width = case.model.regions[0].points, case.recipe.patch[1]
        self._flat = case.name == "plate"  # which is shaken across its plane

    def point(self, random: Random) -> Reals:
        return np.asarray(random.choice(self._points))

    def force(self, random: Random) -> Reals:
        direction = np.array([0, 0, 1.0]) if self._flat else random.standard_normal(3)
        return np.asarray(direction / np.linalg.norm(direction))

    def blob(self, random: Random, profile: Callable[[Reals], Reals], low: float, high: float) -> Shape:
        centre, width, force = self.point(random), self.width * random.uniform(low, high), self.force(random)
        return lambda points: np.outer(profile(np.linalg.norm(points - centre, axis=1) / width), force)

    def pressure(self, values: Callable[[Reals], Numbers]) -> Shape:
        """Outwards on the vessel's wall, and across the plate."""

        def shape(points: Reals) -> Numbers:
            on_axis = np.clip(points, 0, [0, 0, _CYLINDER_HEIGHT])
            normals = np.array([[0, 0, 1.0]]) if self._flat else points - on_axis
            return np.asarray(values(points)[:, None] * normals / np.linalg.norm(normals, axis=1)[:, None])

        return shape

    def angle(self, points: Reals) -> Reals:
        """Round the vessel, and half a turn along the plate's tip."""
        return np.pi * points[:, 1] / _PLATE_WIDTH if self._flat else np.arctan2(points[:, 1], points[:, 0])

    def height(self, points: Reals) -> Reals:
        """From 0 to 1: up the vessel, and along the plate's tip."""
        axis = 1 if self._flat else 2
        return np.asarray((points[:, axis] - self._points[:, axis].min()) / np.ptp(self._points[:, axis]))


def _bell(radii: Reals) -> Reals:
    return np.asarray(np.exp(-(radii**2) / 2))


def _phases(random: Random, count: int) -> Complexes:
    return np.exp(2j * np.pi * random.random(count))


def _points(surface: LoadedSurface, random: Random) -> Shape:
    centre, force = surface.point(random), surface.force(random)
    return lambda points: np.outer(np.arange(len(points)) == KDTree(points).query(centre)[1], force)


def _two_patches(surface: LoadedSurface, random: Random) -> Shape:
    first, second = (surface.blob(random, _bell, 0.6, 1.4) for _ in range(2))
    ratio = random.uniform(0.5, 1)
    return lambda points: first(points) + ratio * second(points)


def _flat_topped(surface: LoadedSurface, random: Random) -> Shape:
    return surface.blob(random, lambda r: 1.0 * (r <= 1), 1.2, 2.5)


def _lines(surface: LoadedSurface, random: Random) -> Shape:
    """The sites nearest to a straight piece between two of them."""
    start, force = surface.point(random), surface.force(random)
    while not 2 < np.linalg.norm((end := surface.point(random)) - start) / surface.width < 7:
        pass
    path = np.linspace(start, end, 60)
    return lambda points: np.outer(np.isin(np.arange(len(points)), KDTree(points).query(path)[1]), force)


def _uniform(surface: LoadedSurface, random: Random) -> Shape:
    force = surface.force(random)
    return lambda points: np.outer(np.ones(len(points)), force)


def _smooth(surface: LoadedSurface, random: Random) -> Shape:
    """A few plane waves, each with a direction of its own."""
    waves = random.standard_normal((3, 8)) / (surface.width * random.uniform(2, 6))
    phases, forces = random.uniform(0, 2 * np.pi, 8), np.array([surface.force(random) for _ in range(8)])
    return lambda points: np.cos(points @ waves + phases) @ forces


def _wave(order: int, surface: LoadedSurface, random: Random) -> Shape:
    """A pressure that travels either way, and fades above and below some height."""
    turns, middle, reach = order * random.choice([-1, 1]), random.uniform(0.3, 0.7), random.uniform(0.15, 0.6)
    return surface.pressure(
        lambda points: (
            np.exp(1j * turns * surface.angle(points)) * _bell((surface.height(points) - middle) / reach)
        )
    )


def _spots(count: int, surface: LoadedSurface, random: Random) -> Shape:
    """Small patches, each with its own direction and phase."""
    spots, phases = [surface.blob(random, _bell, 0.3, 0.8) for _ in range(count)], _phases(random, count)
    return lambda points: np.tensordot(phases, [spot(points) for spot in spots], 1)


def _rings(surface: LoadedSurface, random: Random) -> Shape:
    """The rim of a circle, as under a flange."""
    return surface.blob(random, lambda r: _bell((r - 1) / 0.2), 2, 3.5)


def _couples(surface: LoadedSurface, random: Random) -> Shape:
    """A patch that pushes on one side and pulls on the other, with little net force."""
    centre, width, force = surface.point(random), surface.width * random.uniform(1, 2), surface.force(random)
    while not (arm := surface.point(random) - centre)[:2].any():
        pass
    return lambda points: np.outer(
        (points - centre) @ arm * _bell(np.linalg.norm(points - centre, axis=1) / width), force
    )


def _sloshing(surface: LoadedSurface, random: Random) -> Shape:
    """A liquid that sways: its pressure is greatest at its level, and nothing above."""
    level, depth, side = random.uniform(0.4, 0.9), random.uniform(0.1, 0.4), random.uniform(0, 2 * np.pi)

    def values(points: Reals) -> Reals:
        below = level - surface.height(points)
        return np.asarray(np.cos(surface.angle(points) - side) * np.exp(-below / depth) * (below >= 0))

    return surface.pressure(values)


def _turbulence(surface: LoadedSurface, random: Random) -> Shape:
    """A pressure with eddies of every size: its waves' numbers have a Cauchy distribution."""
    waves = random.standard_normal((3, 200)) / np.abs(random.standard_normal(200))
    waves, phases = waves / (surface.width * random.uniform(1, 4)), _phases(random, 200)
    return surface.pressure(lambda points: np.exp(1j * points @ waves) @ phases)


Family = Callable[[LoadedSurface, Random], Shape]

FAMILIAR: dict[str, Family] = {
    "points": _points,
    "two patches": _two_patches,
    "flat-topped": _flat_topped,
    "lines": _lines,
    "uniform": _uniform,
    "smooth": _smooth,
    "wave of order 2": partial(_wave, 2),
    "wave of order 3": partial(_wave, 3),
    "8 spots": partial(_spots, 8),
}
"""The shapes that `bayes` was developed on."""

HELD_OUT: dict[str, Family] = {
    "wave of order 1": partial(_wave, 1),
    "wave of order 4": partial(_wave, 4),
    "5 spots": partial(_spots, 5),
    "20 spots": partial(_spots, 20),
    "rings": _rings,
    "couples": _couples,
    "sloshing": _sloshing,
    "turbulence": _turbulence,
}
"""The shapes that it is judged on. Whoever tunes it on one of them moves that one to `FAMILIAR`."""
