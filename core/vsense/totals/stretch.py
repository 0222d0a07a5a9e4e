"""A window's or a segment's result in the one form that the totals take."""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np

from vsense.arrays import Complexes, Reals, cycle_peak
from vsense.broadband.levels import principal, rms
from vsense.model import Model
from vsense.results import Interval
from vsense.settings.estimation import PipelineSettings
from vsense.timestamps import SECOND, to_ns
from vsense.tones.solution import gauge_rows_of
from vsense.totals.coverage import Span

if TYPE_CHECKING:  # they import JAX, which `vsense state` does without
    from vsense.broadband.analysis import Segment
    from vsense.tones.analysis import Result

SAMPLES_PER_PERIOD = 16

_WIDEST = 1e3  # an interval's end over its estimate


@dataclass(frozen=True, eq=False)
class Stretch:
    """With no estimate, it has only its span."""

    span: Span
    simulated: bool
    flags: tuple[str, ...] = ()
    gauges: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # RMS and peak
    loads: Mapping[str, tuple[float, float]] = field(default_factory=dict)  # likewise, of the force's size
    axis_peaks: Mapping[str, float] = field(default_factory=dict)  # by `<load>.<axis>`
    velocities: Mapping[str, float] = field(default_factory=dict)  # RMS in mm/s, by channel
    samples: Mapping[str, Reals] = field(default_factory=dict)  # of the counted gauges, evenly over the span
    factors: Mapping[str, Interval | None] = field(default_factory=dict)  # their intervals, over the estimate
    spectra: Callable[[], tuple[Reals, Complexes]] | None = None  # as in a segment's `Detail`

    @property
    def has_estimate(self) -> bool:
        return bool(self.loads)

    @property
    def seconds(self) -> float:
        return (self.span[1] - self.span[0]) / SECOND


def _factors(interval: Interval | None, value: float) -> Interval | None:
    if not interval or not value:
        return interval and (1.0, 1.0)
    return interval[0] / value, min(interval[1] / value, _WIDEST)


def of_segment(segment: "Segment", counted: Collection[str]) -> Stretch:
    estimate, detail = segment.estimate, segment.detail
    bare = Stretch((estimate.start_ns, estimate.start_ns + to_ns(estimate.seconds)), estimate.simulated)
    if not detail:
        return bare
    sizes = {
        name: np.linalg.norm([detail.samples[f"{name}.{axis}"] for axis in "xyz"], axis=0)
        for name in estimate.loads
    }
    gauges = estimate.gauges
    return replace(
        bare,
        flags=estimate.flags,
        gauges={name: (gauge.rms, max(gauge.max, -gauge.min)) for name, gauge in gauges.items()},
        loads={name: (rms(size), float(size.max())) for name, size in sizes.items()},
        axis_peaks={
            f"{name}.{axis}": peak
            for name, load in estimate.loads.items()
            for axis, peak in zip("xyz", load.force_peak, strict=True)
        },
        velocities={
            f"{sensor}.{axis}": value
            for sensor, axes in estimate.velocity_rms_mm_s.items()
            for axis, value in axes.items()
        },
        samples={name: detail.samples[name] for name in counted},
        factors={name: _factors(gauges[name].rms_interval, gauges[name].rms) for name in counted},
        spectra=detail.spectra,
    )


def of_window(result: "Result", model: Model, settings: PipelineSettings) -> Stretch:
    """Windows overlap, so each stands for the hop in its middle. A peak is the sum of the tones' amplitudes."""
    estimate, tones = result.estimate, result.estimate.tones
    length_ns = min(to_ns(settings.window.hop), to_ns(estimate.seconds))
    offset_ns = (to_ns(estimate.seconds) - length_ns) // 2
    bare = Stretch(
        (estimate.start_ns + offset_ns, estimate.start_ns + offset_ns + length_ns), estimate.simulated
    )
    if not tones:
        return bare
    omegas = 2 * np.pi * np.array([tone.frequency_hz for tone in tones])
    amplitudes = {g.name: [tone.gauges[g.name].amplitude for tone in tones] for g in model.gauges}
    forces = {r.name: np.array([tone.loads[r.name].force for tone in tones]) for r in model.regions}
    velocities = np.linalg.norm(
        np.array(result.measured) * omegas[:, None] / model.channel_factors(omegas), axis=0
    )

    samples, factors = {}, {}
    if settings.fatigue:
        highest_hz = max(settings.tones_hz) * (1 + settings.track)
        count = math.ceil(SAMPLES_PER_PERIOD * highest_hz * bare.seconds)
        times = offset_ns / SECOND + bare.seconds * np.arange(count) / count
        rows = np.array([gauge_rows_of(solution) for solution in result.solutions])
        for gauge, part in zip(model.gauges, model.gauge_slices, strict=True):
            if gauge.name in settings.fatigue:
                waves = (rows[:, part].T @ np.exp(1j * omegas[:, None] * times)).real
                samples[gauge.name] = principal(waves) if gauge.size > 1 else waves[0]
                ends = [own for tone in tones if (own := tone.gauges[gauge.name].interval)]
                interval = tuple(np.sum(ends, axis=0).tolist()) if len(ends) == len(tones) else None
                factors[gauge.name] = _factors(interval, sum(amplitudes[gauge.name]))
    return replace(
        bare,
        flags=estimate.flags,
        gauges={name: (math.hypot(*own) / math.sqrt(2), sum(own)) for name, own in amplitudes.items()},
        loads={
            name: (float(np.linalg.norm(own)) / math.sqrt(2), float(cycle_peak(own).sum()))
            for name, own in forces.items()
        },
        axis_peaks={
            f"{name}.{axis}": peak
            for name, own in forces.items()
            for axis, peak in zip("xyz", np.abs(own).sum(axis=0).tolist(), strict=True)
        },
        velocities={
            channel.name: 1e3 * value / math.sqrt(2)
            for channel, value in zip(model.channels, velocities.tolist(), strict=True)
            if channel.name not in estimate.excluded and math.isfinite(value)
        },
        samples=samples,
        factors=factors,
    )
