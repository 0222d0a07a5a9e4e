"""A frame's spectrum on each channel, at the same frequencies and against the same clock.

Nothing is interpolated. Each channel's Fourier coefficients are summed over its own sample times, so that another
rate, a clock that is off and a start between two samples bend no phase.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.signal import zoom_fft

from vsense.arrays import Complexes, Mask, Numbers, Reals
from vsense.broadband.framing import Framing
from vsense.broadband.gaps import bridged
from vsense.methods.whitened import squared
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.settings.sensors import Calibration
from vsense.signals.checked import Screening, usable_series
from vsense.signals.cutter import USABLE_BAND
from vsense.signals.series import Series, Timing
from vsense.signals.stamps import time_error
from vsense.signals.window import Window

_DRIFT_DEGREE = 2
_KEPT_TIMINGS = 4
_STRETCHES, _LEAST_STRETCH = 10, 24  # of the spectrum, in which to look for its floor; in bins
_CLEAR = 25.0  # a bin's power over the floor
_LEAST_CYCLES = 2  # in a frame; anything slower is drift

Peaks = tuple[Reals, Reals]
"""The frequencies and powers of the bins that stand clear of a channel's noise, in the band or not."""


@dataclass(eq=False)
class Spectra:
    """Powers are those of a Fourier coefficient of the tapered frame."""

    values: Complexes  # (bins, channels)
    known: Mask  # (bins, channels): not above its sample rate's reach, nor excluded
    floors: Reals  # (channels,): the power in the quietest stretch of its whole spectrum, taken as its noise
    band_floors: Reals  # (channels,): likewise within the band
    time_errors: Reals  # (channels,), s
    missing: Mask  # (channels, the frame's samples)
    screening: Screening = field(default_factory=Screening)
    timings: dict[int, Timing] = field(default_factory=dict)  # by the channel's number
    peaks: dict[int, Peaks] = field(default_factory=dict)  # likewise

    def exclude(self, index: int, name: str, reason: str) -> None:
        self.screening.excluded[name] = reason
        self.known[:, index], self.values[:, index] = False, 0


def even_parts(rows: Numbers, count: int) -> list[Numbers]:
    """The parts of `np.array_split`, stacked: first any that have one row more, and then the others."""
    length, longer = divmod(len(rows), count)
    first, rest = np.split(rows, [longer * (length + 1)])
    stacks = (
        first.reshape(longer, length + 1, *rows.shape[1:]),
        rest.reshape(count - longer, length, *rows.shape[1:]),
    )
    return [stack for stack in stacks if len(stack)]


def _floors(powers: Reals) -> Reals:
    """The median ignores tones. For exponentially distributed power it is ln 2 of the mean."""
    stacks = even_parts(powers.T, min(max(powers.shape[1] // _LEAST_STRETCH, 1), _STRETCHES))
    ordered = (np.sort(each, axis=1) for each in stacks)  # far quicker than NumPy's median
    middles = [each[:, each.shape[1] // 2] + each[:, (each.shape[1] - 1) // 2] for each in ordered]
    return np.asarray(np.concatenate(middles).min(axis=0) / 2 / np.log(2))


@lru_cache(_KEPT_TIMINGS)
def _drift_fit(
    framing: Framing, offset: float, size: int, rate_hz: float, present: bytes | None
) -> tuple[Reals, Reals, Reals]:
    """The taper W, and for the polynomials V the two factors of the drift's fit: W V (Vᵀ W V)⁺, and Vᵀ."""
    times = offset + np.arange(size) / rate_hz
    taper = framing.taper(times) * (1 if present is None else np.frombuffer(present, bool))
    drift = np.polynomial.legendre.legvander(2 * times / framing.frame_seconds - 1, _DRIFT_DEGREE).T
    return taper, np.linalg.lstsq((drift * taper) @ drift.T, drift * taper)[0].T, drift


@lru_cache(_KEPT_TIMINGS)
def _to_coefficients(framing: Framing, offset: float, count: float) -> Complexes:
    """From sums over `count` samples that start at `offset`, to Fourier coefficients against the frame's start."""
    return np.asarray(np.exp(-2j * np.pi * framing.frequencies_hz * offset) / count)


def _tapered(series: Series, framing: Framing) -> Reals:
    """Without gravity, a gauge's zero and drift, and with the gaps bridged."""
    timing, samples = series.timing, series.samples.astype(float)
    taper, fit, drift = _drift_fit(framing, timing.offset, timing.size, timing.rate_hz, timing.present)
    samples -= samples @ fit @ drift
    samples *= taper
    if timing.present is None:
        return np.asarray(samples)
    return np.array([bridged(row, ~np.frombuffer(timing.present, bool)) for row in samples])


def _transform(series: Series, framing: Framing, with_floors: bool) -> tuple[Complexes, Reals, list[Peaks]]:
    """The coefficients (channels, bins) as far as the sample rate reaches, and each channel's floor and peaks."""
    timing, samples = series.timing, _tapered(series, framing)
    hertz = framing.frequencies_hz[framing.frequencies_hz <= USABLE_BAND * timing.rate_hz]
    count = timing.rate_hz * framing.frame_seconds
    on_bins = abs(count - round(count)) < 1e-6
    own = rfft(samples, size := round(count) if on_bins else next_fast_len(timing.size, real=True))
    if on_bins:
        values = own[:, framing.bins[: len(hertz)]]
    else:
        edges = [hertz[0], hertz[0] + len(hertz) / framing.frame_seconds]
        values = zoom_fft(samples, edges, len(hertz), fs=timing.rate_hz)
    values = values * _to_coefficients(framing, timing.offset, count)[: len(hertz)]
    if not with_floors:
        return values, np.ones(len(values)), []
    powers = squared(own[:, : int(USABLE_BAND * size) + 1]) * count**-2
    floors = _floors(powers[:, int(hertz[0] / timing.rate_hz * size) :])
    # Nothing is known better than single precision.
    floors += (1e-7 * np.abs(series.samples).max(axis=1).astype(float)) ** 2 / count
    powers[:, :_LEAST_CYCLES] = 0
    clear = map(np.flatnonzero, powers > _CLEAR * floors[:, None])
    peaks = [(bins * timing.rate_hz / size, row[bins]) for row, bins in zip(powers, clear, strict=True)]
    return values, floors, peaks


def spectra_of(
    window: Window,
    channels: Sequence[Channel],
    settings: PipelineSettings,
    framing: Framing,
    with_floors: bool = True,
) -> Spectra:
    """The floors take half of the time. Without them, they are all 1, and there are no peaks."""
    shape = len(framing.bins), len(channels)
    found = Spectra(
        *(np.zeros(shape, complex), np.zeros(shape, bool), np.ones(len(channels)), np.ones(len(channels))),
        *(np.zeros(len(channels)), np.zeros((len(channels), framing.frame_samples), bool)),
    )
    for rows, series in usable_series(window, channels, settings, framing.band.high_hz / 2, found.screening):
        own, timing = [channels[row] for row in rows], series.timing
        gains = np.array([settings.sensors.get(c.sensor, Calibration()).gain_of(c.axis) for c in own])
        values, floors, peaks = _transform(series, framing, with_floors)
        found.values[: values.shape[1], rows], found.known[: values.shape[1], rows] = values.T * gains, True
        if with_floors:
            found.floors[rows] = gains**2 * floors
            found.band_floors[rows] = gains**2 * _floors(squared(values))
            for row, gain, (hertz, powers) in zip(rows, gains, peaks, strict=True):
                found.peaks[row] = hertz, gain**2 * powers
        found.timings |= dict.fromkeys(rows, timing)
        if timing.present is not None:
            gone = np.append(0, np.cumsum(~np.frombuffer(timing.present, bool)))
            edges = (
                framing.times + np.array([[-0.5], [0.5]]) / framing.rate_hz - timing.offset
            ) * timing.rate_hz
            found.missing[rows] = np.ptp(np.interp(edges + 0.5, np.arange(len(gone)), gone), axis=0) > 0.01
    timings = set(found.timings.values())
    found.time_errors[list(found.timings)] = [time_error(each, timings) for each in found.timings.values()]
    return found
