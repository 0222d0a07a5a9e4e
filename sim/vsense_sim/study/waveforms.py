"""Stress waveforms from `broadband`, beside those from classical modal expansion.

Modal expansion fits the lowest modes to the accelerations by least squares, integrates twice, and adds up the modes'
stresses. It is given every advantage: the whole periodic record at once, and whichever number of modes comes nearest to
the truth.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from vsense.arrays import Reals
from vsense.broadband.analysis import Segment
from vsense.broadband.band import passband
from vsense.model import Model
from vsense.model.flexibility import Flexibility
from vsense.pipeline import Pipeline
from vsense.settings.estimation import BroadbandSettings
from vsense.signals.block import Block
from vsense.timestamps import SECOND
from vsense_sim.loads import gaussian, spread
from vsense_sim.study.setups import Build

NOISE_LEVELS = (0.001, 0.01, 0.1)
"""The RMS on each sample, in m/s²."""

GAIN_ERROR = 0.01
BAND = BroadbandSettings(low_hz=2, high_hz=120, seconds=8)
RATE_HZ = 512

_PLATE_SECONDS = 128
_PLATE_GAUGES = {
    "root": {"at": [0.1875, 0.3, 0.01], "quantity": "stress", "direction": "x"},
    "edge": {"at": [0.6875, 0.075, 0.01], "quantity": "stress", "direction": "x"},
}


def _by_expansion(model: Model, readings: Reals, modes: int) -> Reals:
    """(rows of all gauges, samples)."""
    hertz = np.fft.rfftfreq(readings.shape[1], 1 / RATE_HZ)
    to_gauges = model.gauge_rows[:, :modes] @ np.linalg.pinv(model.sensor_rows[:, :modes].toarray())
    integrate = -passband(hertz, BAND) / np.maximum(2 * np.pi * hertz, 1e-9) ** 2
    return np.fft.irfft(np.fft.rfft(to_gauges @ readings) * integrate, readings.shape[1])


def _by_broadband(model: Model, readings: Reals) -> tuple[slice, dict[str, Reals]]:
    """The samples that have segments, and their waveforms."""
    pipeline, results = Pipeline(model, broadband=BAND), []
    for second in range(readings.shape[1] // RATE_HZ):
        sensors: dict[str, dict[str, Reals]] = {}
        for channel, samples in zip(model.channels, readings, strict=True):
            sensors.setdefault(channel.sensor, {})[channel.axis] = samples[second * RATE_HZ :][:RATE_HZ]
        for sensor, axes in sensors.items():
            results += pipeline.push(Block(sensor, second * SECOND, RATE_HZ, axes))
    segments = [result.waveforms for result in results if isinstance(result, Segment) and result.waveforms]
    joined = {name: np.concatenate([each.samples[name] for each in segments]) for name in segments[0].samples}
    first = round(segments[0].times[0] * RATE_HZ)
    return slice(first, first + len(next(iter(joined.values())))), joined


def compare_on(model: Model, accelerations: Reals, stresses: Mapping[str, Reals]) -> list[dict[str, Any]]:
    """For a reduced model, from exact periodic waveforms at `RATE_HZ`. Errors are the RMS over the stress gauges."""
    random, levels = np.random.default_rng(0), []
    rows = {gauge.name: part.start for gauge, part in zip(model.gauges, model.gauge_slices, strict=True)}

    def error(found: Mapping[str, Reals], span: slice) -> float:
        shares = [
            np.linalg.norm(found[k] - true[span]) / np.linalg.norm(true[span]) for k, true in stresses.items()
        ]
        return float(100 * np.sqrt(np.mean(np.square(shares))))

    gains = 1 + GAIN_ERROR * random.standard_normal((len(accelerations), 1))
    for noise in NOISE_LEVELS:
        readings = gains * accelerations + noise * random.standard_normal(accelerations.shape)
        span, ours = _by_broadband(model, readings)
        errors = []
        for modes in range(1, min(model.mode_count, len(readings)) + 1):
            expanded = _by_expansion(model, readings, modes)
            errors.append(error({name: expanded[rows[name], span] for name in stresses}, span))
        best = int(np.argmin(errors))
        levels.append(
            {"noise": noise, "broadband": error(ours, span), "modal": errors[best], "modes": best + 1}
        )
    return levels


def plate_comparison(build: Build) -> list[dict[str, Any]]:
    """A random force on a patch at a corner of the plate's tip, from 3 to 100 Hz. The truth is from a finer mesh."""
    keys: dict[str, Any] = {"gauges": _PLATE_GAUGES, "max_frequency_hz": BAND.high_hz}
    model = build("plate", **keys)
    finer = build("plate", mesh={"box": {"size": [1.0, 0.6, 0.01], "cells": [40, 20, 1]}}, **keys)
    (region,) = finer.regions
    load = spread(region, gaussian(region, np.array([1, 0.1, 0.005]), 0.1), np.array([0, 0, 1.0]))
    hertz = np.fft.rfftfreq(RATE_HZ * _PLATE_SECONDS, 1 / RATE_HZ)
    force = np.fft.rfft(30 * np.random.default_rng(1).standard_normal(RATE_HZ * _PLATE_SECONDS))
    force *= (hertz >= 3) & (hertz <= 100)
    motion = Flexibility(finer).solve(2 * np.pi * hertz, finer.load_map @ load).T * force
    accelerations = np.fft.irfft(finer.channel_factors(2 * np.pi * hertz).T * (finer.sensor_rows @ motion))
    return compare_on(
        model, accelerations, dict(zip(_PLATE_GAUGES, np.fft.irfft(finer.gauge_rows @ motion), strict=True))
    )
