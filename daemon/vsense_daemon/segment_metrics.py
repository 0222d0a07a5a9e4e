"""The metrics of the last broadband segment. One with no estimate has none, so an old number never passes for new."""

from collections.abc import Callable

from vsense.results import Broadband, GaugeLevels, LoadLevels, Triple
from vsense_daemon.metric_table import Samples, Table, interval_ends
from vsense_daemon.stats import Stats


def _of_segment(read: Callable[[Broadband], Samples]) -> Callable[[Stats], Samples]:
    return lambda stats: [sample for segment, _ in stats.segment.fresh() for sample in read(segment)]


def _per_axis(read: Callable[[LoadLevels], Triple]) -> Callable[[Stats], Samples]:
    return _of_segment(
        lambda segment: [
            ((name, axis), value)
            for name, load in segment.loads.items()
            for axis, value in zip("xyz", read(load), strict=True)
        ]
    )


def _per_gauge(read: Callable[[GaugeLevels], float]) -> Callable[[Stats], Samples]:
    return _of_segment(
        lambda segment: [((name, gauge.unit), read(gauge)) for name, gauge in segment.gauges.items()]
    )


def _rms_bounds(segment: Broadband) -> Samples:
    for name, gauge in segment.gauges.items():
        yield from interval_ends((name, gauge.unit), gauge.rms_interval)


def _velocities(segment: Broadband) -> Samples:
    for sensor, axes in segment.velocity_rms_mm_s.items():
        yield from (((f"{sensor}.{axis}",), value / 1e3) for axis, value in axes.items())


SEGMENT_GAUGES: Table = {
    "broadband_misfit_ratio": (
        "The last segment's misfit.",
        (),
        _of_segment(lambda segment: [] if segment.misfit is None else [((), segment.misfit)]),
    ),
    "load_force_rms_newtons": (
        "The RMS of a region's net force.",
        ("load", "axis"),
        _per_axis(lambda load: load.force_rms),
    ),
    "load_force_peak_newtons": (
        "The peak of a region's net force.",
        ("load", "axis"),
        _per_axis(lambda load: load.force_peak),
    ),
    "load_moment_rms_newton_meters": (
        "The RMS of a region's moment.",
        ("load", "axis"),
        _per_axis(lambda load: load.moment_rms),
    ),
    "load_moment_peak_newton_meters": (
        "The peak of a region's moment.",
        ("load", "axis"),
        _per_axis(lambda load: load.moment_peak),
    ),
    "reading_rms": (
        "A gauge's RMS, in the SI unit that is its label.",
        ("gauge", "unit"),
        _per_gauge(lambda gauge: gauge.rms),
    ),
    "reading_rms_bound": (
        "An end of the 90% interval of a gauge's RMS.",
        ("gauge", "unit", "bound"),
        _of_segment(_rms_bounds),
    ),
    "reading_peak": (
        "A gauge's largest size.",
        ("gauge", "unit"),
        _per_gauge(lambda gauge: max(gauge.max, -gauge.min)),
    ),
    "velocity_rms_meters_per_second": (
        "A channel's measured velocity in the band.",
        ("channel",),
        _of_segment(_velocities),
    ),
    "broadband_check_error_ratio": (
        "The RMS of a check channel's prediction less its signal, over its signal's.",
        ("channel",),
        _of_segment(lambda segment: [((name,), check.error) for name, check in segment.checks.items()]),
    ),
}
