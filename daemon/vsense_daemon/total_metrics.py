"""The metrics of fatigue and of the limits."""

import math
from collections.abc import Callable

from vsense.messages.fatigue import GaugeFatigue
from vsense.messages.totals import Limit
from vsense.settings.units import YEAR
from vsense.totals.limits import LEVELS
from vsense_daemon.metric_table import Samples, Table, interval_ends
from vsense_daemon.stats import Stats


def _per_gauge(read: Callable[[GaugeFatigue], Samples]) -> Callable[[Stats], Samples]:
    def samples(stats: Stats) -> Samples:
        for name, gauge in fatigue.gauges.items() if (fatigue := stats.fatigue) else ():
            yield from (((name, *labels), value) for labels, value in read(gauge))

    return samples


def _per_limit(read: Callable[[Limit], Samples]) -> Callable[[Stats], Samples]:
    def samples(stats: Stats) -> Samples:
        for name, limit in alarms.limits.items() if (alarms := stats.alarms) else ():
            yield from (((name, *labels), value) for labels, value in read(limit))

    return samples


def _seconds(years: float | None) -> float:
    return math.inf if years is None else years * YEAR


def _damages(gauge: GaugeFatigue) -> Samples:
    parts = {"counted": gauge.damage, "degraded": gauge.damage_degraded, "total": gauge.damage_total}
    return [((part,), value) for part, value in parts.items()]


def _times(stats: Stats) -> Samples:
    kinds = ("counted", "missing", "degraded", "skipped", "simulated")
    return (
        [((kind,), getattr(fatigue, f"{kind}_seconds")) for kind in kinds]
        if (fatigue := stats.fatigue)
        else []
    )


def _thresholds(limit: Limit) -> Samples:
    levels = {"warning": limit.warning, "alarm": limit.alarm}
    return [((limit.unit, level), value) for level, value in levels.items() if value]


TOTAL_GAUGES: Table = {
    "fatigue_damage_ratio": (
        "Miner's sum: as counted, its part from degraded results, and in total with the gaps and damage_before.",
        ("gauge", "part"),
        _per_gauge(_damages),
    ),
    "fatigue_damage_bound_ratio": (
        "An end of the 90% interval of the counted damage.",
        ("gauge", "bound"),
        _per_gauge(lambda gauge: interval_ends((), gauge.damage_interval)),
    ),
    "fatigue_life_seconds": (
        "The life that is left at the recent rate; +Inf if that does no damage.",
        ("gauge",),
        _per_gauge(lambda gauge: [((), _seconds(gauge.life_years))]),
    ),
    "fatigue_life_bound_seconds": (
        "An end of the life's 90% interval.",
        ("gauge", "bound"),
        _per_gauge(lambda gauge: interval_ends((), list(map(_seconds, gauge.life_years_interval or ())))),
    ),
    "fatigue_cycles": ("The cycles counted.", ("gauge",), _per_gauge(lambda gauge: [((), gauge.cycles)])),
    "fatigue_time_seconds": ("The data's time, by what became of it.", ("kind",), _times),
    "limit_level": (
        "0 for ok, 1 for warning and 2 for alarm, as last known.",
        ("limit",),
        _per_limit(lambda limit: [((), LEVELS.index(limit.last_state))] if limit.last_state else []),
    ),
    "limit_unknown": (
        "1 while there are no data to judge the limit by.",
        ("limit",),
        _per_limit(lambda limit: [((), limit.state == "unknown")]),
    ),
    "limit_value": (
        "What the limit is on, in the unit that is its label.",
        ("limit", "unit"),
        _per_limit(lambda limit: [] if limit.value is None else [((limit.unit,), limit.value)]),
    ),
    "limit_threshold": (
        "A limit's level, in that unit.",
        ("limit", "unit", "level"),
        _per_limit(_thresholds),
    ),
    "simulated": (
        "1 if the last window or segment was of simulated data.",
        (),
        lambda stats: [((), any(result.simulated for result in stats.latest_results))],
    ),
}
