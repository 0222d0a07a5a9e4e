"""The response to the tones. Their load varies slowly enough for the response to follow it."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.broadband.band import HIGH_STOP, passband
from vsense.model import Model
from vsense.operators.operator import factorise
from vsense.operators.response import Response, respond
from vsense.results import Tone
from vsense.settings.config import StructureSettings
from vsense.settings.estimation import BroadbandSettings
from vsense.timestamps import SECOND, phase_after
from vsense.tones.solution import loads_of, readings_of
from vsense_sim.faults import Faults
from vsense_sim.filtered import Filtered
from vsense_sim.histories import Seed
from vsense_sim.loads import tone_load, uniform_load
from vsense_sim.sensors import liveliest
from vsense_sim.transfer import gauge_derivatives
from vsense_sim.truth import BAND_REMEDY, settling_seconds

_NOISE_WINDOWS = 4  # the amplitude noise takes this many windows to change into a new draw


def amplitude_noise(random: np.random.Generator, amplitudes: Complexes, level: float) -> Complexes:
    """The paper's noise: complex Gaussian, scaled to exactly `level` times the amplitudes' norm."""
    noise = random.standard_normal(len(amplitudes)) + 1j * random.standard_normal(len(amplitudes))
    return noise * (level * np.linalg.norm(amplitudes) / np.linalg.norm(noise))


def _steady_response(
    model: Model, settings: StructureSettings, frequency_hz: float
) -> tuple[Response, Complexes]:
    """With the channels' amplitudes."""
    loads, omega = settings.simulation.loads, 2 * np.pi * frequency_hz
    load = tone_load(model, loads) if loads else uniform_load(model)
    displacement = factorise(model, frequency_hz).solve(model.load_map @ load)
    factors, rows = model.channel_factors(omega), model.sensor_rows_at(omega)
    if not loads:
        scale = 1 / (liveliest(model.channels, np.abs(factors * (rows @ displacement))) or 1)
        load, displacement = scale * load, scale * displacement
    return respond(model, frequency_hz, load, displacement), factors * (rows @ displacement)


class Tones:
    """Each has phase 0 at the time 0. There may be none."""

    def __init__(
        self, model: Model, settings: StructureSettings, tones_hz: list[float], faults: Faults, seed: Seed
    ) -> None:
        self._model, self._settings, self._faults, self._seed = model, settings, faults, seed
        self._steady = {hertz: _steady_response(model, settings, hertz) for hertz in tones_hz}
        self._kinds = np.array([channel.quantity for channel in model.channels])
        self._draw = lru_cache(maxsize=64)(self._new_draw)
        self.swings: Reals = sum((np.abs(a) for _, a in self._steady.values()), np.zeros(len(model.channels)))
        """(channels,): the sum of the amplitudes."""

    def at(self, times: Reals, rows: list[int]) -> Reals:
        """(rows, times), for the channels of one sensor."""
        steps, within = np.divmod(times / (_NOISE_WINDOWS * self._settings.window.seconds), 1)
        motion, alike = np.zeros((len(rows), len(times))), self._kinds == self._kinds[rows[0]]
        for step in np.unique(steps):
            now, turn = steps == step, np.pi / 2 * within[steps == step]
            for tone, (hertz, (_, amplitudes)) in enumerate(self._steady.items()):
                last, coming = self._draw(tone, int(step)), self._draw(tone, int(step) + 1)
                sources = np.stack([amplitudes, last, coming], axis=1)
                mix = np.stack([np.ones(len(turn)), np.cos(turn), np.sin(turn)])
                # Rescaled at every instant, so that the noise's norm is exact between draws too.
                overlap = np.vdot(last[alike], coming[alike]).real / (np.linalg.norm(last[alike]) ** 2 or 1)
                mix[1:] /= np.sqrt(1 + overlap * np.sin(2 * turn))
                motion[:, now] += (sources[rows] @ (mix * np.exp(2j * np.pi * hertz * times[now]))).real
        return motion * self._level(times)

    def in_window(self, elapsed_ns: int) -> tuple[Tone, ...]:
        """What a perfect estimate would say of the window that starts then."""
        share = np.linspace(0, 1, 33)
        times = elapsed_ns / SECOND + share * self._settings.window.seconds
        level = np.average(self._level(times), weights=np.sin(np.pi * share) ** 2)
        return tuple(
            self._tone(hertz, level * np.exp(1j * phase_after(hertz, elapsed_ns))) for hertz in self._steady
        )

    def truth(self, band: BroadbandSettings) -> list[Filtered]:
        """The net forces and the gauges' rows, within the band: one for each tone that it passes."""
        return [self._in_band(hertz, band) for hertz in self._steady if hertz < HIGH_STOP * band.high_hz]

    def _in_band(self, frequency_hz: float, band: BroadbandSettings) -> Filtered:
        steady, omega = self._steady[frequency_hz][0], 2 * np.pi * frequency_hz
        rows = np.append(
            steady.resultants, (1j * omega) ** gauge_derivatives(self._model) * steady.gauge_rows
        )

        def wave(numbers: range, rate_hz: float) -> Reals:
            times = np.arange(numbers.start, numbers.stop) / rate_hz
            return np.asarray([self._level(times) * np.cos(omega * times)])

        return Filtered(
            wave,
            lambda hertz: passband(hertz, band)[:, None, None] * rows[:, None],
            HIGH_STOP * band.high_hz,
            settling_seconds(band),
            BAND_REMEDY,
        )

    def _tone(self, frequency_hz: float, factor: complex) -> Tone:
        steady = self._steady[frequency_hz][0]
        now = replace(steady, resultants=factor * steady.resultants, gauge_rows=factor * steady.gauge_rows)
        loads, gauges = loads_of(self._model, now), readings_of(self._model, frequency_hz, now)
        return Tone(frequency_hz, 0.0, 0.0, float(abs(factor) * steady.max_displacement), loads, gauges)

    def _level(self, times: Reals) -> Reals:
        options = self._settings.simulation
        swing = options.variation * np.sin(2 * np.pi * times / options.variation_seconds)
        return np.asarray((1 + swing) * self._faults.running(times))

    def _new_draw(self, tone: int, step: int) -> Complexes:
        """Each kind of sensor has its own, since their units differ."""
        amplitudes = list(self._steady.values())[tone][1]
        random, noise = np.random.default_rng((*self._seed, 1 + tone, step)), np.zeros_like(amplitudes)
        for kind in dict.fromkeys(self._kinds):
            own = self._kinds == kind
            noise[own] = amplitude_noise(random, amplitudes[own], self._settings.simulation.amplitude_noise)
        return noise
