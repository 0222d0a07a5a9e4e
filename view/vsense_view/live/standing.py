"""How a structure stands. Its limits, its life and the quality of its data are three separate answers."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from vsense.messages.totals import Limit
from vsense.results import Status
from vsense_view.live.readings import Reading, readings
from vsense_view.live.snapshot import Snapshot

Limits = Literal["alarm", "warning", "unknown", "none", "ok"]
Data = Literal["no_broker", "offline", "stale", "unheard", "waiting"] | Status

_LIMITS_WORST_FIRST = ("alarm", "warning", "unknown")
_DATA_WORST_FIRST: tuple[Data, ...] = (
    *("no_broker", "offline", "stale", "unheard", "waiting"),
    *("no_estimate", "degraded", "ok"),
)


@dataclass(frozen=True)
class Life:
    gauge: str
    years: float | None  # None has no end in sight
    interval: tuple[float | None, float | None] | None


@dataclass(frozen=True)
class Standing:
    name: str
    limits: Limits
    is_live: bool  # otherwise no limit's state is known, whatever a daemon has left with the broker
    raised: dict[str, str]  # the limits whose last known state is no `ok`, with that state, worst first
    life: Life | None  # the least
    has_fatigue: bool
    stress: Reading | None  # the worst gauge of stress, if its value is current
    has_mismatch: bool  # a natural frequency has left the model's
    data: Data
    age: float | None
    is_simulated: bool


def _data(now: Snapshot, has_broker: bool) -> Data:
    if not has_broker:
        return "no_broker"
    if now.daemon == "offline":
        return "offline"
    if now.is_stale:
        return "stale"
    if not now.results:
        return "waiting" if now.daemon == "online" else "unheard"
    statuses = {each.status for each in now.results} | ({"degraded"} if now.is_segment_overdue else set())
    return next(each for each in _DATA_WORST_FIRST if each in statuses)


def _years(years: float | None) -> float:
    return math.inf if years is None else years


def _excess(limit: Limit) -> float:
    """How many times its first level it is. A life is worse when it is shorter."""
    if limit.value is None or not (level := limit.warning or limit.alarm):
        return 0.0
    return level / max(limit.value, 1e-30) if limit.unit == "years" else limit.value / level


def standing(now: Snapshot, has_broker: bool) -> Standing:
    data, limits = _data(now, has_broker), now.alarms.limits if now.alarms else {}
    is_live = data not in ("no_broker", "offline", "stale", "unheard")
    state: Limits = "unknown" if now.settings.limits or now.alarms else "none"
    gauges = now.fatigue.gauges if now.fatigue else {}
    lives = [Life(name, own.life_years, own.life_years_interval) for name, own in gauges.items()]
    stresses = readings(now) if is_live and not now.is_segment_overdue else []
    return Standing(
        name=now.name,
        limits=now.alarms.state if now.alarms and is_live else state,
        is_live=is_live,
        raised={
            name: level
            for level in ("alarm", "warning")
            for name, own in sorted(limits.items(), key=lambda item: -_excess(item[1]))
            if own.last_state == level
        },
        life=min(lives, key=lambda life: _years(life.years), default=None),
        has_fatigue=bool(now.settings.fatigue),
        stress=next((row for row in stresses if row.total and row.total.unit == "Pa"), None),
        has_mismatch=bool(now.modes and now.modes.mismatch),
        data=data,
        age=now.age,
        is_simulated=any(each.simulated for each in (*now.results, now.fatigue, now.alarms) if each),
    )


def worst_first(standings: Iterable[Standing]) -> list[Standing]:
    """An alarm that was last known counts as one, and a changed natural frequency as a warning."""

    def rank(each: Standing) -> tuple[int, float, int, str]:
        states = {each.limits, *each.raised.values(), "warning" if each.has_mismatch else "ok"}
        worst = next((k for k, state in enumerate(_LIMITS_WORST_FIRST) if state in states), 3)
        return (
            worst,
            _years(each.life.years if each.life else None),
            _DATA_WORST_FIRST.index(each.data),
            each.name,
        )

    return sorted(standings, key=rank)
