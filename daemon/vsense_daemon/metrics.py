"""The Prometheus metrics. Label values come from the config and the model, never from messages."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate
from typing import get_args

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from vsense import __version__
from vsense.flags import DROPS, FLAGS
from vsense.results import Load, Status, Tone
from vsense.signals.block import REASONS
from vsense.timestamps import SECOND
from vsense_daemon.metric_table import Samples, Table, interval_ends
from vsense_daemon.mode_metrics import MODE_GAUGES
from vsense_daemon.segment_metrics import SEGMENT_GAUGES
from vsense_daemon.stall import STALL_REASONS
from vsense_daemon.stats import BUCKETS, Durations, Stats
from vsense_daemon.total_metrics import TOTAL_GAUGES


def _one(attribute: str) -> Callable[[Stats], Samples]:
    return lambda stats: [((), float(getattr(stats, attribute)))]


def _counted(attribute: str, kinds: Iterable[str]) -> Callable[[Stats], Samples]:
    return lambda stats: [((kind,), getattr(stats, attribute)[kind]) for kind in kinds]


def _per_tone(read: Callable[[Tone], Samples]) -> Callable[[Stats], Samples]:
    """A window with no estimate has no such series, so that an old number never passes for a new one."""

    def samples(stats: Stats) -> Samples:
        for estimate, configured_hz in stats.window.fresh():
            for tone, hertz in zip(estimate.tones, configured_hz, strict=True):
                yield from (((f"{hertz:.10g}", *labels), value) for labels, value in read(tone))

    return samples


def _per_axis(read: Callable[[Load], Iterable[complex]]) -> Callable[[Stats], Samples]:
    return _per_tone(
        lambda tone: [
            ((name, axis), abs(part))
            for name, load in tone.loads.items()
            for axis, part in zip("xyz", read(load), strict=True)
        ]
    )


def _force_bounds(tone: Tone) -> Samples:
    for name, load in tone.loads.items():
        for axis, interval in zip("xyz", load.force_interval or (), strict=False):
            yield from interval_ends((name, axis), interval)


def _reading_bounds(tone: Tone) -> Samples:
    for name, gauge in tone.gauges.items():
        yield from interval_ends((name, gauge.unit), gauge.interval)


def _excluded(stats: Stats) -> Samples:
    excluded = {name for result in stats.latest_results for name in result.excluded}
    return [((name,), float(name in excluded)) for name in (stats.model.channel_names if stats.model else ())]


def _flags(stats: Stats) -> Samples:
    return [((flag,), any(flag in result.flags for result in stats.latest_results)) for flag in FLAGS]


def _other_share(stats: Stats) -> Samples:
    return [((), each.other_share) for each, _ in stats.window.fresh() if each.other_share is not None]


def _dropped(stats: Stats) -> Samples:
    return [((reason,), stats.dropped[reason] + stats.repeats * (reason == "duplicate")) for reason in DROPS]


def _input_unused(stats: Stats) -> Samples:
    cause = stats.stall.cause
    return [((reason,), cause is not None and cause.reason == reason) for reason in STALL_REASONS]


def _data_time(stats: Stats) -> Samples:
    ends = [result.start_ns / SECOND + result.seconds for result in stats.latest_results]
    return [((), max(ends))] if ends else []


COUNTERS: Table = {
    "messages": ("Input messages received.", (), _one("messages")),
    "rejected_messages": ("Input messages that were not used.", ("reason",), _counted("rejected", REASONS)),
    "windows": ("Windows estimated, by status.", ("status",), _counted("windows", get_args(Status))),
    "segments": (
        "Broadband segments estimated, by status.",
        ("status",),
        _counted("segments", get_args(Status)),
    ),
    "waveforms": (
        "Segments' waveforms sent, or dropped as the link was down or slow.",
        ("outcome",),
        _counted("waveforms", ("sent", "dropped")),
    ),
    "fields": (
        "Fields sent, left out under load, or dropped on the way.",
        ("outcome",),
        _counted("fields", ("sent", "thinned", "dropped")),
    ),
    "refused_publishes": ("Messages that the broker refused.", (), _one("refused_publishes")),
    "dropped_blocks": (
        "Well-formed blocks that no window used.",
        ("reason",),
        _dropped,
    ),
    "clock_steps": ("Times that the data's clock jumped, or the data paused.", (), _one("clock_steps")),
    "connections": ("Connections made to the broker.", (), _one("connections")),
    "refused_connections": (
        "Logins, certificates or subscriptions that failed.",
        (),
        _one("refused_connections"),
    ),
    "lost_sessions": (
        "Times that the broker had lost the session, and its queue.",
        (),
        _one("lost_sessions"),
    ),
    "takeovers": ("Times that another daemon was seen to serve the structure.", (), _one("takeovers")),
    "early_acknowledgements": (
        "Always 0: no block is acknowledged before it is in the journal.",
        (),
        lambda _: [((), 0)],
    ),
}

GAUGES: Table = {
    "running": ("1 if the structure's model is loaded.", (), lambda stats: [((), stats.model is not None)]),
    "online": ("1 if the structure is connected and subscribed.", (), _one("online")),
    "durable": (
        "1 while it runs: blocks are acknowledged only once they are in the journal.",
        (),
        lambda stats: [((), stats.model is not None)],
    ),
    "session_expiry_seconds": (
        "How long the broker keeps the session while the daemon is away, if it says.",
        (),
        lambda stats: [] if stats.session_expiry_seconds is None else [((), stats.session_expiry_seconds)],
    ),
    "journal_writable": (
        "0 while the journal cannot be written.",
        (),
        lambda stats: [((), not stats.journal_problem)],
    ),
    "journal_bytes": ("What blocks and unsent results take in the journal.", (), _one("journal_bytes")),
    "journal_backlog_blocks": ("Blocks in the journal that wait for the solver.", (), _one("backlog_blocks")),
    "damaged_journals": (
        "Damaged journals that are set aside, and not yet removed.",
        (),
        _one("damaged_journals"),
    ),
    "input_unused": (
        "1 for the reason why input arrives and gives no estimate.",
        ("reason",),
        _input_unused,
    ),
    "flag": ("1 if the last window or segment has the flag.", ("flag",), _flags),
    "last_estimate_timestamp_seconds": (
        "When the last window or segment was estimated; 0 if none was.",
        (),
        _one("latest_at"),
    ),
    "data_timestamp_seconds": ("The end of the last window or segment, by the data's clock.", (), _data_time),
    "queued_windows": ("Windows waiting for the solver.", (), _one("queued_windows")),
    "held_messages": ("Input messages not yet acknowledged.", (), _one("held_messages")),
    "unconfirmed_estimates": (
        "Estimates that the broker has not confirmed.",
        (),
        _one("unconfirmed_estimates"),
    ),
    "channel_excluded": ("1 if the last window or segment did without the channel.", ("channel",), _excluded),
    "misfit_ratio": ("The last estimate's misfit.", ("tone",), _per_tone(lambda tone: [((), tone.misfit)])),
    "check_error_ratio": (
        "A check channel's prediction less its amplitude, over its amplitude.",
        ("tone", "channel"),
        _per_tone(lambda tone: [((name,), check.error) for name, check in tone.checks.items()]),
    ),
    "other_vibration_ratio": (
        "The share of the last window's motion that is not at the tones.",
        (),
        _other_share,
    ),
    "max_displacement_meters": (
        "The largest displacement amplitude.",
        ("tone",),
        _per_tone(lambda tone: [((), tone.max_displacement)]),
    ),
    "load_force_newtons": (
        "The amplitude of a region's net force.",
        ("tone", "load", "axis"),
        _per_axis(lambda load: load.force),
    ),
    "load_moment_newton_meters": (
        "The amplitude of a region's moment.",
        ("tone", "load", "axis"),
        _per_axis(lambda load: load.moment),
    ),
    "frequency_hertz": (
        "The frequency that was solved at.",
        ("tone",),
        _per_tone(lambda tone: [((), tone.frequency_hz)]),
    ),
    "load_force_bound_newtons": (
        "An end of the net force's 90% interval.",
        ("tone", "load", "axis", "bound"),
        _per_tone(_force_bounds),
    ),
    "reading_amplitude_bound": (
        "An end of a gauge's 90% interval.",
        ("tone", "gauge", "unit", "bound"),
        _per_tone(_reading_bounds),
    ),
    "reading_amplitude": (
        "A gauge's amplitude, in the SI unit that is its label.",
        ("tone", "gauge", "unit"),
        _per_tone(
            lambda tone: [((name, gauge.unit), gauge.amplitude) for name, gauge in tone.gauges.items()]
        ),
    ),
}

HISTOGRAMS: dict[str, tuple[str, Callable[[Stats], Durations]]] = {
    "latency_seconds": (
        "From a window's last block to its estimate being sent.",
        lambda stats: stats.latency,
    ),
    "solve_seconds": ("The time spent on one window's samples and solve.", lambda stats: stats.solving),
}


class Metrics(Collector):
    def __init__(self) -> None:
        self.structures: Mapping[str, Stats] = {}
        self.device: dict[str, str] = {}  # `requested` and `platform`
        self.reload_succeeded = True
        self.registry = CollectorRegistry()
        self.registry.register(self)
        ProcessCollector(registry=self.registry)

    def collect(self) -> Iterator[Metric]:
        yield _info("build", "The version of vsense.", {"version": __version__})
        yield GaugeMetricFamily(
            "vsense_config_reload_successful", "0 if the last reload was refused.", self.reload_succeeded
        )
        if self.device:
            yield _info("device", "The device that the config asks for, and the one in use.", self.device)
        for kind, table in (
            (CounterMetricFamily, COUNTERS),
            (GaugeMetricFamily, GAUGES | SEGMENT_GAUGES | MODE_GAUGES | TOTAL_GAUGES),
        ):
            for name, (text, labels, read) in table.items():
                family = kind(f"vsense_{name}", text, labels=("structure", *labels))
                for structure, stats in self.structures.items():
                    for values, value in read(stats):
                        family.add_metric((structure, *values), value)
                yield family
        for name, (text, durations_of) in HISTOGRAMS.items():
            histogram = HistogramMetricFamily(f"vsense_{name}", text, labels=("structure",))
            for structure, stats in self.structures.items():
                durations = durations_of(stats)
                bounds = [*map(str, map(float, BUCKETS)), "+Inf"]
                buckets = list(zip(bounds, accumulate(durations.counts), strict=True))
                histogram.add_metric((structure,), buckets, durations.total)
            yield histogram


def _info(name: str, text: str, labels: dict[str, str]) -> Metric:
    family = GaugeMetricFamily(f"vsense_{name}_info", text, labels=list(labels))
    family.add_metric(list(labels.values()), 1)
    return family
