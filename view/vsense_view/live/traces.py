"""Waveforms and their spectra, with few enough points to draw. Each is by its axis, which is "" for a gauge."""

from typing import Any

import numpy as np
from scipy.signal import periodogram

from vsense.arrays import Reals
from vsense.results import Estimate, Waveforms
from vsense.settings.estimation import BroadbandSettings
from vsense_view.live.readings import Kind
from vsense_view.live.snapshot import Snapshot

_COLUMNS = 1000  # more than a chart has pixels
_CLOSE_UP = 512  # samples: 64 to 128 of the shortest period
_PADDING = 8  # so that a tone between two lines of the spectrum loses under 0.3%
_CYCLES, _PER_CYCLE = 4, 32  # of the lowest tone that are drawn, and the points to one of the highest
_NEGLIGIBLE = 1e-6  # of a load's largest part

Trace = dict[str, list[float]]


def _trace(along: Reals, values: Reals) -> Trace:
    """A long one keeps the least and the greatest of each column, so no peak is lost."""
    numbers = np.arange(len(values))
    if (width := -(-len(values) // _COLUMNS)) > 2:
        columns = np.pad(values, (0, -len(values) % width), "edge").reshape(-1, width)
        firsts = numbers[::width]
        numbers = np.union1d(firsts + columns.argmin(axis=1), firsts + columns.argmax(axis=1))
    return {"x": along[numbers].tolist(), "y": values[numbers].tolist()}


def _around_peak(rows: list[Reals]) -> slice:
    sizes = np.abs(rows).max(axis=0)
    first = max(min(int(sizes.argmax()) - _CLOSE_UP // 3, len(sizes) - _CLOSE_UP), 0)
    return slice(first, first + _CLOSE_UP)


def _spectrum(samples: Reals, rate_hz: float, band: BroadbandSettings) -> Trace:
    """Under a Hann taper, scaled so that a steady tone reads its peak amplitude."""
    hertz, squares = periodogram(samples, rate_hz, "hann", _PADDING * len(samples), scaling="spectrum")
    within = (hertz >= band.low_hz) & (hertz <= band.high_hz)
    return _trace(hertz[within], np.sqrt(2 * squares[within]))


def _moving(rows: dict[str, Any]) -> dict[str, Any]:
    largest = max((np.abs(row).max() for row in rows.values()), default=0)
    return {axis: row for axis, row in rows.items() if np.abs(row).max() >= _NEGLIGIBLE * largest}


def segment_traces(
    found: Waveforms, truth: Waveforms | None, band: BroadbandSettings, kind: Kind, name: str, close_up: bool
) -> dict[str, Any]:
    names = {"": name} if kind == "gauge" else {a: f"{name}.{'m' * (kind == 'moment')}{a}" for a in "xyz"}
    if not (
        rows := _moving({axis: found.samples[own] for axis, own in names.items() if own in found.samples})
    ):
        return {}
    span = _around_peak(list(rows.values())) if close_up else slice(None)

    def waves(each: Waveforms) -> dict[str, Trace]:
        own = {axis: each.samples[names[axis]] for axis in rows if names[axis] in each.samples}
        return {
            axis: _trace(np.arange(len(row))[span] / each.rate_hz, row[span]) for axis, row in own.items()
        }

    return {
        "waves": waves(found),
        "truths": waves(truth) if truth and truth.rate_hz == found.rate_hz else {},
        "spectra": {axis: _spectrum(row, found.rate_hz, band) for axis, row in rows.items()},
    }


def _amplitudes(estimate: Estimate, kind: Kind, name: str) -> dict[str, Any]:
    """By axis, (tones,). Empty unless every tone has that name."""
    tones = estimate.tones
    if not tones or not all(name in (tone.gauges if kind == "gauge" else tone.loads) for tone in tones):
        return {}
    if kind == "gauge":
        return {"": np.array([tone.gauges[name].value for tone in tones])}
    return _moving(dict(zip("xyz", np.array([getattr(t.loads[name], kind) for t in tones]).T, strict=True)))


def _sums(estimate: Estimate, kind: Kind, name: str) -> dict[str, Trace]:
    if not (rows := _amplitudes(estimate, kind, name)):
        return {}
    hertz = np.array([tone.frequency_hz for tone in estimate.tones])
    count = min(round(_CYCLES * _PER_CYCLE * hertz.max() / hertz.min()), 100 * _COLUMNS)
    times = np.arange(count + 1) / (_PER_CYCLE * hertz.max())
    turns = np.exp(2j * np.pi * hertz[:, None] * times)
    return {axis: _trace(times, (row @ turns).real) for axis, row in rows.items()}


def tone_traces(now: Snapshot, kind: Kind, name: str) -> dict[str, Any]:
    """The sum of a window's tones, from its start. Von Mises and principal stress have no phase, and so no waveform."""
    if not now.estimate or not (rows := _amplitudes(now.estimate, kind, name)):
        return {}
    hertz = [tone.frequency_hz for tone in now.estimate.tones]
    has_phase = kind != "gauge" or any(gauge.name == name and gauge.size == 1 for gauge in now.gauges)
    return {
        "waves": _sums(now.estimate, kind, name) if has_phase else {},
        "truths": _sums(now.true_estimate, kind, name) if has_phase and now.true_estimate else {},
        "tones": {axis: {"x": hertz, "y": np.abs(row).tolist()} for axis, row in rows.items()},
    }
