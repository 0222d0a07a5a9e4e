"""Synthetic time histories of one structure's sensors, and the truth behind them."""

import heapq
import math
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import count

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.operators.operator import factorise
from vsense.operators.response import Response, respond
from vsense.results import SCHEMA, Estimate, Tone
from vsense.settings.config import StructureSettings
from vsense.settings.simulation import Fault
from vsense.settings.units import STANDARD_GRAVITY
from vsense.signals.block import Block
from vsense.timestamps import SECOND, format_time, phase_after, to_ns
from vsense.tones.solution import loads_of, readings_of
from vsense_sim.faults import Faults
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
        self,
        name: str,
        model: Model,
        settings: StructureSettings,
        start_ns: int,
        seed: int = 0,
        faults: Sequence[Fault] = (),
    ) -> None:
        self.name, self._model, self._settings, self._start_ns = name, model, settings, start_ns
        self._options = options = settings.simulation
        self._seed = (seed, zlib.crc32(name.encode()))
        self._faults = Faults(
            [*options.faults, *faults], model.channels, np.random.default_rng((*self._seed, 0, 1))
        )
        tones = [hertz * (1 + (self._faults.amount("frequency") or 0)) for hertz in settings.tones_hz]
        if 2 * max(tones) >= options.rate_hz:
            raise InputError(
                f"{name}: simulation.rate_hz is {options.rate_hz:g}, too low for {max(tones):g} Hz. "
                f"Set it to {4 * max(tones):g} or more."
            )
        self._responses = {hertz: _steady_response(model, settings, hertz) for hertz in tones}
        self._draw = lru_cache(maxsize=64)(self._new_draw)

    def blocks(self, seconds: float = math.inf) -> Iterator[Block]:
        """Every sensor's blocks, in order of arrival."""
        return (block for _, block in self.arrivals(seconds))

    def arrivals(self, seconds: float = math.inf) -> Iterator[tuple[int, Block]]:
        """The same, each with the time at which it arrives."""
        sensors = dict.fromkeys(channel.sensor for channel in self._model.channels)
        streams = [self._sensor_blocks(number, sensor, seconds) for number, sensor in enumerate(sensors)]
        return self._faults.deliver(heapq.merge(*streams, key=lambda block: block.end_ns), self._start_ns)

    def _sensor_blocks(self, number: int, sensor: str, seconds: float) -> Iterator[Block]:
        options, faults, channels = self._options, self._faults, self._model.channels
        stated_hz = faults.amount("sample_rate", sensor) or options.rate_hz
        rate_hz = stated_hz * (1 + (faults.amount("clock_rate", sensor) or 0))
        size = max(round((faults.amount("block_seconds", sensor) or options.block_seconds) * stated_hz), 1)
        rows = [row for row, channel in enumerate(channels) if channel.sensor == sensor]
        upward = np.array([channels[row].direction for row in rows]) @ (self._model.up or (0.0, 0.0, 1.0))
        levels = STANDARD_GRAVITY * options.gravity * upward
        swings = sum(np.abs(response.accelerations) for response in self._responses.values()) + np.zeros(
            len(channels)
        )
        random = np.random.default_rng((*self._seed, 0, 2, number))
        for first in count(0, size):
            if first >= seconds * rate_hz:
                return
            times = np.arange(first, min(first + size, seconds * rate_hz)) / rate_hz
            noise = options.sensor_noise * random.standard_normal((len(rows), len(times)))
            own = {}
            for row, level, samples in zip(rows, levels, self._motion(rows, times) + noise, strict=True):
                if (
                    given := faults.spoil(channels[row], level + samples, level, swings[row], times[0])
                ) is not None:
                    own[channels[row].axis] = given.astype(np.float32)
            if own:
                yield Block(sensor, self._start_ns + to_ns(times[0]), stated_hz, own)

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
        swing = self._options.variation * np.sin(2 * np.pi * times / self._options.variation_seconds)
        return np.asarray((1 + swing) * self._faults.running(times))

    def _motion(self, rows: list[int], times: Reals) -> Reals:
        """(rows, times). The load varies slowly enough for the response to follow it."""
        steps, within = np.divmod(times / (_NOISE_WINDOWS * self._settings.window.seconds), 1)
        motion = np.zeros((len(rows), len(times)))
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
                motion[:, now] += (sources[rows] @ (mix * np.exp(2j * np.pi * hertz * times[now]))).real
        return motion * self._level(times)

    def _new_draw(self, tone: int, step: int) -> Complexes:
        amplitudes = list(self._responses.values())[tone].accelerations
        random = np.random.default_rng((*self._seed, 1 + tone, step))
        return amplitude_noise(random, amplitudes, self._options.amplitude_noise)
