"""The metrics of the watched natural frequencies. A mode that the last period did not show has no measurement."""

from collections.abc import Callable

from vsense.messages.modes import WatchedMode
from vsense.timestamps import SECOND, parse_time
from vsense_daemon.metric_table import Samples, Table
from vsense_daemon.stats import Stats


def _measured(read: Callable[[WatchedMode], float]) -> Callable[[Stats], Samples]:
    def samples(stats: Stats) -> Samples:
        found = stats.modes if stats.segment.fresh() else None
        return [((str(m.mode),), read(m)) for m in found.modes if m.seen == found.start] if found else []

    return samples


def _of_every_mode(read: Callable[[WatchedMode], float]) -> Callable[[Stats], Samples]:
    """As last seen, and 0 until then."""

    def samples(stats: Stats) -> Samples:
        found = stats.modes
        seen = {mode.mode: read(mode) for mode in found.modes} if found else {}
        values = dict.fromkeys(range(1, len(stats.watched_hz) + 1), 0.0) | seen
        return [((str(number),), value) for number, value in values.items()]

    return samples


MODE_GAUGES: Table = {
    "mode_model_frequency_hertz": (
        "A natural frequency of the model.",
        ("mode",),
        lambda stats: [((str(number),), hertz) for number, hertz in enumerate(stats.watched_hz, 1)],
    ),
    "mode_frequency_hertz": (
        "A natural frequency, as measured in the last period.",
        ("mode",),
        _measured(lambda mode: mode.frequency_hz),
    ),
    "mode_damping_ratio": (
        "A mode's measured damping.",
        ("mode",),
        _measured(lambda mode: mode.damping_ratio),
    ),
    "mode_deviation_ratio": (
        "The measured frequency over the model's, less 1.",
        ("mode",),
        _measured(lambda mode: mode.deviation),
    ),
    "mode_limit_ratio": (
        "The size of deviation beyond which the frequency has left the model's.",
        ("mode",),
        _measured(lambda mode: mode.limit),
    ),
    "mode_mismatch": (
        "1 if the mode's frequency has left the model's.",
        ("mode",),
        _of_every_mode(lambda mode: mode.mismatch),
    ),
    "mode_seen_timestamp_seconds": (
        "The start of the last period that showed the mode, by the data's clock; 0 if none has.",
        ("mode",),
        _of_every_mode(lambda mode: parse_time(mode.seen) / SECOND),
    ),
}
