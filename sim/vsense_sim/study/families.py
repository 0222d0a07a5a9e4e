"""Random loads of shapes that the priors of `bayes` were not made for, and how both methods fare on them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from vsense.arrays import Reals, Sparse
from vsense.model import Model
from vsense.operators.operator import factorise
from vsense.operators.response import respond
from vsense.results import Tone
from vsense.tones.estimator import Estimator
from vsense.tones.solution import loads_of, readings_of
from vsense_sim.simulator import amplitude_noise
from vsense_sim.study.setups import Case, percent_error

NOISE = 0.03
GAIN_ERROR = 0.02
FINER: dict[str, dict[str, Any]] = {
    "plate": {"box": {"size": [1.0, 0.6, 0.01], "cells": [48, 24, 1]}},
    "vessel": {"size": 0.25},
}
"""The cases that get random loads, and their finer meshes, which are linear too."""

Random = np.random.Generator
Shape = Callable[[Reals], Reals]
"""From points (n, 3) to a force density (n, 3) of any size."""


class _Canvas:
    """Where one case's loads are drawn. Lengths are in units of its own patch's width."""

    def __init__(self, case: Case) -> None:
        assert case.recipe.patch is not None
        self._points, self.width = case.model.regions[0].points, case.recipe.patch[1]
        self._transverse = case.name == "plate"  # which is shaken across its plane

    def point(self, random: Random) -> Reals:
        return np.asarray(random.choice(self._points))

    def force(self, random: Random) -> Reals:
        direction = np.array([0, 0, 1.0]) if self._transverse else random.standard_normal(3)
        return np.asarray(direction / np.linalg.norm(direction))

    def blob(self, random: Random, profile: Callable[[Reals], Reals], low: float, high: float) -> Shape:
        centre, width, force = self.point(random), self.width * random.uniform(low, high), self.force(random)
        return lambda points: np.outer(profile(np.linalg.norm(points - centre, axis=1) / width), force)


def _points(canvas: _Canvas, random: Random) -> Shape:
    centre, force = canvas.point(random), canvas.force(random)
    return lambda points: np.outer(np.arange(len(points)) == KDTree(points).query(centre)[1], force)


def _two_patches(canvas: _Canvas, random: Random) -> Shape:
    first, second = (canvas.blob(random, lambda r: np.exp(-(r**2) / 2), 0.6, 1.4) for _ in range(2))
    ratio = random.uniform(0.5, 1)
    return lambda points: first(points) + ratio * second(points)


def _flat_topped(canvas: _Canvas, random: Random) -> Shape:
    return canvas.blob(random, lambda r: 1.0 * (r <= 1), 1.2, 2.5)


def _lines(canvas: _Canvas, random: Random) -> Shape:
    """The sites nearest to a straight piece between two of them."""
    start, force = canvas.point(random), canvas.force(random)
    while not 2 < np.linalg.norm((end := canvas.point(random)) - start) / canvas.width < 7:
        pass
    path = np.linspace(start, end, 60)
    return lambda points: np.outer(np.isin(np.arange(len(points)), KDTree(points).query(path)[1]), force)


def _uniform(canvas: _Canvas, random: Random) -> Shape:
    force = canvas.force(random)
    return lambda points: np.outer(np.ones(len(points)), force)


def _smooth(canvas: _Canvas, random: Random) -> Shape:
    """A few plane waves, each with a direction of its own."""
    waves = random.standard_normal((3, 8)) / (canvas.width * random.uniform(2, 6))
    phases, forces = random.uniform(0, 2 * np.pi, 8), np.array([canvas.force(random) for _ in range(8)])
    return lambda points: np.cos(points @ waves + phases) @ forces


FAMILIES = {
    "points": _points,
    "two patches": _two_patches,
    "flat-topped": _flat_topped,
    "lines": _lines,
    "uniform": _uniform,
    "smooth": _smooth,
}


def _covered(found: Tone, true: Tone) -> list[bool]:
    """For each gauge, and each component of the net force that the true load has."""
    pairs = [(found.gauges[name].interval, reading.amplitude) for name, reading in true.gauges.items()]
    for name, load in true.loads.items():
        ends = found.loads[name].force_interval or ()
        pairs += [(interval, abs(part)) for interval, part in zip(ends, load.force, strict=True) if part]
    return [interval is not None and interval[0] <= amplitude <= interval[1] for interval, amplitude in pairs]


def _interpolation(known: Reals, wanted: Reals) -> Sparse:
    """(wanted, known): the value at a shared node, and elsewhere that of a plane through the nearest ones."""
    distances, near = KDTree(known).query(wanted, 12)
    offsets = (known[near] - wanted[:, None]) / distances[:, -1:, None]
    weights = np.linalg.pinv(np.concatenate([np.ones((*near.shape, 1)), offsets], axis=-1), rcond=1e-6)[:, 0]
    weights[distances[:, 0] < 1e-9] = np.eye(12)[0]
    return sparse.csr_array(
        (weights.ravel(), near.ravel(), 12 * np.arange(len(wanted) + 1)), (len(wanted), len(known))
    )


def family_study(
    case: Case, estimators: dict[str, Estimator], draws: int, finer: Model | None = None
) -> dict[str, Any]:
    """By family and method: median errors, and the share of intervals that hold the truth.

    With `finer`, the truth comes from that model, and every channel has a gain error too.
    """
    model, hertz, canvas = case.noisy.model, case.noisy.frequency_hz, _Canvas(case)
    source = replace(finer, damping=model.damping) if finer else model
    solve, (region,) = factorise(source, hertz).solve, source.regions
    onto_coarse = _interpolation(source.nodes, model.nodes)
    results: dict[str, Any] = {}
    for number, (family, make) in enumerate(FAMILIES.items()):
        rows: dict[str, list[Any]] = {method: [] for method in estimators}
        for draw in range(draws):
            random = np.random.default_rng((number, draw))
            load = make(canvas, random)(region.points).ravel() * np.exp(2j * np.pi * random.random())
            response = respond(source, hertz, load, solve(source.load_map @ load))
            true = Tone(hertz, 0, 0, 0, loads_of(source, response), readings_of(source, hertz, response))
            clean = response.accelerations
            readings = clean + amplitude_noise(random, clean, NOISE)
            readings *= 1 + (GAIN_ERROR if finer else 0) * random.standard_normal(len(clean))
            displacement = onto_coarse @ response.displacement().reshape(-1, 3)
            for method, estimator in estimators.items():
                solution = estimator.estimate(readings, NOISE * np.linalg.norm(clean) / np.sqrt(len(clean)))
                net = (np.array(each.loads[region.name].force) for each in (solution.tone, true))
                force = np.nan if finer else percent_error(solution.force.ravel(), response.force())
                errors = percent_error(solution.displacement, displacement), force, percent_error(*net)
                rows[method].append((errors, _covered(solution.tone, true)))
        results[family] = {method: _summary(each) for method, each in rows.items()}
    return results


def _summary(rows: list[Any]) -> dict[str, float]:
    medians = zip(
        ("displacement", "force", "net_force"), np.median([errors for errors, _ in rows], axis=0), strict=True
    )
    coverage = 100 * np.mean([held for _, covered in rows for held in covered])
    return {kind: float(value) for kind, value in medians if np.isfinite(value)} | {
        "coverage": float(coverage)
    }
