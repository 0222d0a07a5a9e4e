"""A frame's spectrum on each channel, at the same frequencies and against the same clock.

Nothing is interpolated. Each channel's Fourier coefficients are summed over its own sample times, so that another
rate, a clock that is off and a start between two samples bend no phase.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.fft import next_fast_len, rfft
from scipy.signal import zoom_fft

from vsense.arrays import Complexes, Mask, Reals
from vsense.broadband.framing import Framing
from vsense.broadband.gaps import bridged
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.settings.sensors import Calibration
from vsense.signals.checked import usable_series
from vsense.signals.cutter import USABLE_BAND
from vsense.signals.health import without_impossible
from vsense.signals.series import Series
from vsense.signals.windows import Window

_DRIFT_DEGREE = 2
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
    excluded: dict[str, str] = field(default_factory=dict)
    peaks: dict[int, Peaks] = field(default_factory=dict)  # by the channel's number


def _floors(powers: Reals) -> Reals:
    """The median ignores tones. For exponentially distributed power it is ln 2 of the mean."""
    stretches = np.array_split(powers, np.clip(powers.shape[1] // _LEAST_STRETCH, 1, _STRETCHES), axis=1)
    return np.asarray(np.min([np.median(each, axis=1) for each in stretches], axis=0) / np.log(2))


def _tapered(series: Series, framing: Framing) -> Reals:
    """Without gravity, a gauge's zero and drift, and with the gaps bridged."""
    timing = series.timing
    times = timing.offset + np.arange(timing.size) / timing.rate_hz
    taper = framing.taper(times) * (1 if timing.present is None else np.frombuffer(timing.present, bool))
    drift = np.polynomial.legendre.legvander(2 * times / framing.frame_seconds - 1, _DRIFT_DEGREE)
    weighted, samples = drift.T * taper, series.samples.astype(float)
    samples = (samples - np.linalg.lstsq(weighted @ drift, weighted @ samples.T)[0].T @ drift.T) * taper
    if timing.present is None:
        return np.asarray(samples)
    return np.array([bridged(row, ~np.frombuffer(timing.present, bool)) for row in samples])


def _transform(series: Series, framing: Framing, with_floors: bool) -> tuple[Complexes, Reals, list[Peaks]]:
    """The coefficients (channels, bins) as far as the sample rate reaches, and each channel's floor and peaks."""
    timing, samples = series.timing, _tapered(series, framing)
    hertz = framing.frequencies_hz[framing.frequencies_hz <= USABLE_BAND * timing.rate_hz]
    count = timing.rate_hz * framing.frame_seconds
    on_bins = abs(count - round(count)) < 1e-6
    own = rfft(samples, size := round(count) if on_bins else next_fast_len(timing.size, real=True)) / count
    if on_bins:
        values = own[:, framing.bins[: len(hertz)]]
    else:
        edges = [hertz[0], hertz[0] + len(hertz) / framing.frame_seconds]
        values = zoom_fft(samples, edges, len(hertz), fs=timing.rate_hz) / count
    values = values * np.exp(-2j * np.pi * hertz * timing.offset)
    if not with_floors:
        return values, np.ones(len(values)), []
    powers = np.abs(own[:, : int(USABLE_BAND * size) + 1]) ** 2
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
    """The floors take half of the time."""
    shape = len(framing.bins), len(channels)
    found = Spectra(
        *(np.zeros(shape, complex), np.zeros(shape, bool), np.ones(len(channels)), np.ones(len(channels))),
        *(np.zeros(len(channels)), np.zeros((len(channels), framing.frame_samples), bool)),
    )
    clocks = set()
    usable = usable_series(window, channels, settings.window.min_coverage, found.excluded)
    for rows, series in without_impossible(usable, channels, settings, found.excluded):
        own, timing = [channels[row] for row in rows], series.timing
        gains = np.array([settings.sensors.get(c.sensor, Calibration()).gain_of(c.axis) for c in own])
        values, floors, peaks = _transform(series, framing, with_floors)
        found.values[: values.shape[1], rows], found.known[: values.shape[1], rows] = values.T * gains, True
        if with_floors:
            found.floors[rows] = gains**2 * floors
            found.band_floors[rows] = gains**2 * _floors(np.abs(values) ** 2)
            for row, gain, (hertz, powers) in zip(rows, gains, peaks, strict=True):
                found.peaks[row] = hertz, gain**2 * powers
        found.time_errors[rows] = timing.offset_error
        clocks.add((timing.offset, timing.rate_hz))
        if timing.present is not None:
            gone = np.append(0, np.cumsum(~np.frombuffer(timing.present, bool)))
            edges = (
                framing.times + np.array([[-0.5], [0.5]]) / framing.rate_hz - timing.offset
            ) * timing.rate_hz
            found.missing[rows] = np.ptp(np.interp(edges + 0.5, np.arange(len(gone)), gone), axis=0) > 0.01
    if len(clocks) == 1:  # sensors that share their timestamps share their error too
        found.time_errors[:] = 0
    return found
