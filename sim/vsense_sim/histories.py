"""How the loads that are no tones vary in time. Each is a function of time and a seed, of size 1."""

import math
from collections.abc import Iterator
from typing import Protocol

import numpy as np

from vsense.arrays import Reals
from vsense.broadband.band import smooth_step
from vsense.settings.simulation import Blows, RandomLoad, RunUp
from vsense_sim.filtered import EDGE_CYCLES

Seed = tuple[int, ...]

_CELL = 4096  # samples of noise from one generator
_BLOWS_PER_CELL = 16
_BLOW_REACH = 6  # times its width, beyond which a blow is below round-off


class History(Protocol):
    top_hz: float
    """It holds nothing that matters above this."""
    margin_seconds: float
    """How much of each end of `samples` is wrong."""

    def samples(self, numbers: range, rate_hz: float) -> Reals:
        """At the times `numbers`/`rate_hz`."""

    def density(self, hertz: Reals) -> Reals:
        """Its mean square in the long run, per hertz. `hertz` is evenly spaced, and spans it."""

    def remedy(self, limit_hz: float) -> str:
        """How to bring `top_hz` below a limit."""


def _cells(seed: Seed, first: float, last: float) -> Iterator[tuple[int, np.random.Generator]]:
    """Time is cut into cells, each with its own random numbers, so that any stretch can be made alone."""
    for cell in range(math.floor(first), math.floor(last) + 1):
        yield cell, np.random.default_rng((*seed, cell % 2**64))


class RandomHistory:
    def __init__(self, settings: RandomLoad, seed: Seed) -> None:
        self._settings, self._seed, self.top_hz = settings, seed, settings.high_hz
        width = settings.high_hz - settings.low_hz
        self._rise_hz, self._fall_hz = min(settings.low_hz, width) / 4, min(settings.high_hz / 20, width / 4)
        self.margin_seconds = EDGE_CYCLES / min(self._rise_hz, self._fall_hz)

    def samples(self, numbers: range, rate_hz: float) -> Reals:
        cells = _cells(self._seed, numbers[0] / _CELL, numbers[-1] / _CELL)
        white = np.concatenate([random.standard_normal(_CELL) for _, random in cells])
        spectrum = np.fft.rfft(white[numbers[0] % _CELL :][: len(numbers)])
        density = self.density(np.fft.rfftfreq(len(numbers), 1 / rate_hz))
        return np.fft.irfft(spectrum * np.sqrt(density * rate_hz / 2), len(numbers))

    def density(self, hertz: Reals) -> Reals:
        band = self._settings
        edges = smooth_step((hertz - band.low_hz) / self._rise_hz)
        edges *= smooth_step((band.high_hz - hertz) / self._fall_hz)
        shape = edges**2 / (1 + (hertz / (band.corner_hz or math.inf)) ** 2)
        return np.asarray(shape / (shape.sum() * hertz[1]))

    def remedy(self, limit_hz: float) -> str:
        return f"lower its high_hz to below {limit_hz:g}"


class BlowHistory:
    """Pulses exp(−(t/width)²), at the times of a Poisson process."""

    margin_seconds = 0.0

    def __init__(self, settings: Blows, seed: Seed) -> None:
        self._seed, self._interval = seed, settings.mean_interval_seconds
        self._width = settings.duration_seconds / (2 * math.sqrt(math.log(2)))
        self.top_hz = 2 / settings.duration_seconds  # where the spectrum is under 10⁻⁶ of its top

    def samples(self, numbers: range, rate_hz: float) -> Reals:
        times, force = np.arange(numbers.start, numbers.stop) / rate_hz, np.zeros(len(numbers))
        reach, span = _BLOW_REACH * self._width, _BLOWS_PER_CELL * self._interval
        for cell, random in _cells(self._seed, (times[0] - reach) / span, (times[-1] + reach) / span):
            for moment in (cell + random.random(random.poisson(_BLOWS_PER_CELL))) * span:
                near = slice(*np.searchsorted(times, [moment - reach, moment + reach]))
                force[near] += np.exp(-(((times[near] - moment) / self._width) ** 2))
        return force

    def density(self, hertz: Reals) -> Reals:
        spectrum = math.sqrt(math.pi) * self._width * np.exp(-((np.pi * hertz * self._width) ** 2))
        return np.asarray(2 * spectrum**2 / self._interval)

    def remedy(self, limit_hz: float) -> str:
        return f"raise its duration_seconds to above {2 / limit_hz:.3g}"


class RunUpHistory:
    """sin φ, where φ is 0 at the time 0 and its rate is a triangular wave."""

    margin_seconds = 0.0

    def __init__(self, settings: RunUp) -> None:
        self._settings, self.top_hz = settings, max(settings.from_hz, settings.to_hz)

    def samples(self, numbers: range, rate_hz: float) -> Reals:
        sweep, times = self._settings, np.arange(numbers.start, numbers.stop) / rate_hz
        share = (times / sweep.seconds + 1) % 2 - 1  # of the way: negative on the way back
        lag = (sweep.to_hz - sweep.from_hz) * sweep.seconds * share * (1 - np.abs(share)) / 2
        return np.asarray(np.sin(2 * np.pi * ((sweep.from_hz + sweep.to_hz) / 2 * times - lag)))

    def density(self, hertz: Reals) -> Reals:
        low_hz = min(self._settings.from_hz, self._settings.to_hz)
        swept = (hertz >= low_hz - hertz[1]) & (hertz <= self.top_hz)
        return np.asarray(swept / (2 * swept.sum() * hertz[1]))

    def remedy(self, limit_hz: float) -> str:
        return f"keep its from_hz and to_hz below {limit_hz:g}"
