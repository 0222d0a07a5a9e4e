"""Synthetic time histories of one structure's sensors, and the truth behind them."""

import math
import zlib
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import count

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.results import SCHEMA, Estimate, Tone
from vsense.settings.config import StructureSettings
from vsense.settings.units import STANDARD_GRAVITY
from vsense.signals.block import Block
from vsense.solve.operator import factorise
from vsense.solve.response import Response, respond
from vsense.solve.solution import loads_of, readings_of
from vsense.timestamps import SECOND, format_time, phase_after, to_ns
from vsense_sim.loads import true_load

_NOISE_WINDOWS = 4  # the amplitude noise takes this many windows to change into a new draw


def amplitude_noise(random: np.random.Generator, amplitudes: Complexes, level: float) -> Complexes:
    """The paper's noise: complex Gaussian, scaled to exactly `level` times the amplitudes' norm."""
    noise = random.standard_normal(len(amplitudes)) + 1j * random.standard_normal(len(amplitudes))
    return noise * (level * np.linalg.norm(amplitudes) / np.linalg.norm(noise))


def _steady_response(model: Model, settings: StructureSettings, frequency_hz: float) -> Response:
    load = true_load(model, settings.simulation.loads)
    displacement = factorise(model, frequency_hz).solve(model.load_map @ load)
    scale = 1.0
    if not settings.simulation.loads:
        scale /= np.abs(respond(model, frequency_hz, load, displacement).accelerations).max() or 1
    return respond(model, frequency_hz, scale * load, scale * displacement)


class Simulator:
    """The same seed gives the same samples. Every tone has phase 0 at `start_ns`."""

    def __init__(
        self, name: str, model: Model, settings: StructureSettings, start_ns: int, seed: int = 0
    ) -> None:
        self.name, self._model, self._settings, self._start_ns = name, model, settings, start_ns
        self._options = options = settings.simulation
        if 2 * max(settings.frequencies_hz) >= options.rate_hz:
            raise InputError(
                f"{name}: simulation.rate_hz is {options.rate_hz:g}, too low for {max(settings.frequencies_hz):g} Hz. "
                f"Set it to {4 * max(settings.frequencies_hz):g} or more."
            )
        self._seed = (seed, zlib.crc32(name.encode()))
        self._responses = {
            hertz: _steady_response(model, settings, hertz) for hertz in settings.frequencies_hz
        }
        self._gravity = (
            STANDARD_GRAVITY * options.gravity * np.array([c.direction[2] for c in model.channels])
        )
        self._draw = lru_cache(maxsize=64)(self._new_draw)

    def blocks(self, seconds: float = math.inf) -> Iterator[Block]:
        """Every sensor's blocks, in order of time."""
        options, channels = self._options, self._model.channels
        size = max(round(options.block_seconds * options.rate_hz), 1)
        total = seconds * options.rate_hz
        random = np.random.default_rng(self._seed)
        rows: dict[str, dict[str, int]] = {}
        for row, channel in enumerate(channels):
            rows.setdefault(channel.sensor, {})[channel.axis] = row
        for first in count(0, size):
            if first >= total:
                return
            times = np.arange(first, min(first + size, total)) / options.rate_hz
            noise = options.sensor_noise * random.standard_normal((len(channels), len(times)))
            samples = (self._motion(times) + self._gravity[:, None] + noise).astype(np.float32)
            for sensor, axes in rows.items():
                own = {axis: samples[row] for axis, row in axes.items()}
                yield Block(sensor, self._start_ns + to_ns(times[0]), options.rate_hz, own)

    def truths(self) -> Iterator[Estimate]:
        """What a perfect estimate would say for each window in turn, without end."""
        window = self._settings.window
        hop = to_ns(window.hop)
        for start_ns in count(-(-self._start_ns // hop) * hop, hop):
            elapsed_ns = start_ns - self._start_ns
            share = np.linspace(0, 1, 33)
            level = np.average(
                self._level(elapsed_ns / SECOND + share * window.seconds), weights=np.sin(np.pi * share) ** 2
            )
            tones = tuple(
                self._tone(hertz, level * np.exp(1j * phase_after(hertz, elapsed_ns)))
                for hertz in self._responses
            )
            yield Estimate(SCHEMA, self.name, format_time(start_ns), window.seconds, "ok", (), {}, tones)

    def _tone(self, frequency_hz: float, factor: complex) -> Tone:
        steady = self._responses[frequency_hz]
        now = replace(steady, resultants=factor * steady.resultants, gauge_rows=factor * steady.gauge_rows)
        loads, gauges = loads_of(self._model, now), readings_of(self._model, frequency_hz, now)
        return Tone(frequency_hz, 0.0, 0.0, float(abs(factor) * steady.max_displacement), loads, gauges)

    def _level(self, times: Reals) -> Reals:
        return 1 + self._options.variation * np.sin(2 * np.pi * times / self._options.variation_seconds)

    def _motion(self, times: Reals) -> Reals:
        """(channels, times). The load varies slowly enough for the response to follow it."""
        steps, within = np.divmod(times / (_NOISE_WINDOWS * self._settings.window.seconds), 1)
        motion = np.zeros((len(self._gravity), len(times)))
        for step in np.unique(steps):
            now, turn = steps == step, np.pi / 2 * within[steps == step]
            for tone, (hertz, response) in enumerate(self._responses.items()):
                sources = np.stack(
                    [response.accelerations, self._draw(tone, int(step)), self._draw(tone, int(step) + 1)],
                    axis=1,
                )
                mix = np.stack([np.ones(len(turn)), np.cos(turn), np.sin(turn)])
                # Rescaled at every instant, so that the noise's norm is exact between draws too.
                overlap = np.vdot(sources[:, 1], sources[:, 2]).real / (
                    np.linalg.norm(sources[:, 1]) ** 2 or 1
                )
                mix[1:] /= np.sqrt(1 + overlap * np.sin(2 * turn))
                motion[:, now] += (sources @ (mix * np.exp(2j * np.pi * hertz * times[now]))).real
        return motion * self._level(times)

    def _new_draw(self, tone: int, step: int) -> Complexes:
        amplitudes = self._responses[self._settings.frequencies_hz[tone]].accelerations
        random = np.random.default_rng((*self._seed, 1 + tone, step))
        return amplitude_noise(random, amplitudes, self._options.amplitude_noise)
