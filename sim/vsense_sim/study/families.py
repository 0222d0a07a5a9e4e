"""How methods fare on random loads of many shapes."""

from collections.abc import Collection, Iterable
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
from vsense_sim.study.setups import Case, percent_error
from vsense_sim.study.shapes import FAMILIAR, HELD_OUT, LoadedSurface
from vsense_sim.tones import amplitude_noise

NOISE = 0.03
GAIN_ERROR = 0.02
FINER: dict[str, dict[str, Any]] = {
    "plate": {"box": {"size": [1.0, 0.6, 0.01], "cells": [48, 24, 1]}},
    "vessel": {"size": 0.25},
}
"""The cases that get random loads, and their finer meshes, which are linear too."""

FAMILIES = FAMILIAR | HELD_OUT

COVERAGES = ("coverage", "gauge_coverage", "force_coverage")


def _held(intervals: Iterable[tuple[tuple[float, float] | None, float]]) -> list[bool]:
    return [ends is not None and ends[0] <= amplitude <= ends[1] for ends, amplitude in intervals]


def _covered(found: Tone, true: Tone) -> tuple[list[bool], list[bool], list[bool]]:
    """In the order of `COVERAGES`: for each gauge, and each component of the net force that the true load has."""
    gauges = _held((found.gauges[name].interval, reading.amplitude) for name, reading in true.gauges.items())
    forces = _held(
        (ends, abs(part))
        for name, load in true.loads.items()
        for ends, part in zip(found.loads[name].force_interval or (), load.force, strict=True)
        if part
    )
    return gauges + forces, gauges, forces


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
    case: Case,
    estimators: dict[str, Estimator],
    draws: int,
    finer: Model | None = None,
    families: Collection[str] = FAMILIES,
) -> dict[str, Any]:
    """By family and method: median errors, and the per cent of intervals that hold the truth.

    With `finer`, the truth comes from that model, and every channel has a gain error too.
    """
    model, hertz, surface = case.noisy.model, case.noisy.frequency_hz, LoadedSurface(case)
    source = replace(finer, damping=model.damping) if finer else model
    solve, (region,) = factorise(source, hertz).solve, source.regions
    onto_coarse = _interpolation(source.nodes, model.nodes)
    results: dict[str, Any] = {}
    for family in families:
        number, make = list(FAMILIES).index(family), FAMILIES[family]
        rows: dict[str, list[Any]] = {method: [] for method in estimators}
        for draw in range(draws):
            random = np.random.default_rng((number, draw))
            load = make(surface, random)(region.points).ravel() * np.exp(2j * np.pi * random.random())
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
    held = zip(*(covered for _, covered in rows), strict=True)
    return {kind: float(value) for kind, value in medians if np.isfinite(value)} | {
        kind: float(100 * np.concatenate(each).mean()) for kind, each in zip(COVERAGES, held, strict=True)
    }
