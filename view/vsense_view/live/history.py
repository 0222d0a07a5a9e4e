"""One quantity over time: the last hour as the viewer has heard it, and longer spans from the daemon's `history`."""

import math
from collections.abc import Iterator
from typing import Any, Literal

from vsense.messages.totals import History, Period
from vsense.results import Broadband, Estimate
from vsense.timestamps import SECOND, parse_time
from vsense_view.live.readings import totals_of

Span = Literal["hour", "hours", "days", "months"]

_BIN_NS, _HOUR_NS = 5 * SECOND, 3600 * SECOND
_STEP_SECONDS = {"hours": 3600, "days": 86400, "months": 31 * 86400}

_Levels = tuple[float, float]
"""The peak and the RMS."""


class LastHour:
    """For each five seconds, the result with the highest peak. A load's is that of its largest axis."""

    def __init__(self) -> None:
        self.bins: dict[int, dict[tuple[str, str], _Levels]] = {}
        self.step_seconds = _BIN_NS / SECOND

    def add(self, result: Estimate | Broadband) -> None:
        start_ns, last_ns = result.start_ns, max(self.bins, default=-_BIN_NS)
        start_ns = last_ns if 0 <= start_ns - last_ns < _BIN_NS else start_ns
        if start_ns not in self.bins:  # after a clock steps back, what lies ahead is no longer history
            self.bins = {old: own for old, own in self.bins.items() if 0 < start_ns - old < _HOUR_NS}
        self.step_seconds = _BIN_NS / SECOND + result.seconds
        own = self.bins.setdefault(start_ns, {})
        for (kind, name, _), total in totals_of(result).items():
            own[kind, name] = max(own.get((kind, name), (0.0, 0.0)), (total.peak, total.rms))


def _of_period(period: Period, kind: str, name: str) -> dict[str, float]:
    if kind == "mode":
        return {"frequency": hertz} if (hertz := period.frequencies_hz.get(int(name))) else {}
    if not (levels := (period.loads if kind == "force" else period.gauges).get(name)):
        return {}
    if kind == "damage":
        return {} if levels.damage is None else {"damage": levels.damage}
    return {"peak": levels.peak, "RMS": levels.rms}


def _points(
    last_hour: LastHour, history: History | None, kind: str, name: str, span: Span
) -> Iterator[tuple[int, dict[str, float]]]:
    if span == "hour":
        for start_ns, own in sorted(last_hour.bins.items()):
            yield start_ns, dict(zip(("peak", "RMS"), own.get((kind, name), ()), strict=False))
    elif history:
        for period in getattr(history, span):
            yield parse_time(period.start), _of_period(period, kind, name)


def series(last_hour: LastHour, history: History | None, kind: str, name: str, span: Span) -> dict[str, Any]:
    """`times` in ms since 1970, and `lines` by name. A time with no data is None, so that no line crosses it."""
    step_ns = SECOND * (last_hour.step_seconds if span == "hour" else _STEP_SECONDS[span])
    points: list[tuple[int, dict[str, float]]] = []
    for start_ns, values in _points(last_hour, history, kind, name, span):
        if start_ns - (points[-1][0] if points else math.inf) > step_ns:
            points.append(((start_ns + points[-1][0]) // 2, {}))
        points.append((start_ns, values))
    names = dict.fromkeys(line for _, values in points for line in values)
    return {
        "times": [start_ns // 10**6 for start_ns, _ in points],
        "lines": {line: [values.get(line) for _, values in points] for line in names},
    }
