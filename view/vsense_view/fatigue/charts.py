"""The cycles over their curve, and the damage by day, as SVG."""

import math
from collections.abc import Mapping, Sequence
from html import escape
from typing import NamedTuple

import numpy as np

from vsense.arrays import Reals
from vsense.fatigue.curves import Curve
from vsense.fatigue.histogram import Histogram
from vsense.timestamps import format_time
from vsense.totals.history import DAY_NS, Record
from vsense_view.numbers import number, power

_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 440, 10, 220
_BARS = 12  # in a decade of ranges
_MOST_DAYS = 1100


class _Axis(NamedTuple):
    low: float
    high: float
    ticks: Mapping[float, str]
    title: str


def _across(axis: _Axis, value: float) -> float:
    return round(_LEFT + (_RIGHT - _LEFT) * min(max((value - axis.low) / (axis.high - axis.low), 0), 1), 2)


def _down(axis: _Axis, value: float) -> float:
    return round(_BOTTOM - (_BOTTOM - _TOP) * min(max((value - axis.low) / (axis.high - axis.low), 0), 1), 2)


def _svg(label: str, x: _Axis, y: _Axis, paths: Mapping[str, str]) -> str:
    grid = "".join(f"M{_across(x, at)} {_TOP}V{_BOTTOM}" for at in x.ticks)
    grid += "".join(f"M{_LEFT} {_down(y, at)}H{_RIGHT}" for at in y.ticks)
    texts = [f'<text x="{_across(x, at)}" y="{_BOTTOM + 16}">{text}</text>' for at, text in x.ticks.items()]
    texts += [
        f'<text class="y" x="{_LEFT - 5}" y="{_down(y, at) + 4}">{text}</text>'
        for at, text in y.ticks.items()
    ]
    return (
        f'<svg viewBox="0 0 475 260" role="img" aria-label="{escape(label)}">'
        + "".join(f'<path class="{name}" d="{path}"/>' for name, path in {"grid": grid, **paths}.items())
        + "".join(texts)
        + f'<text x="{(_LEFT + _RIGHT) / 2}" y="{_BOTTOM + 35}">{x.title}</text>'
        f'<text transform="translate(11 {(_TOP + _BOTTOM) / 2}) rotate(-90)">{y.title}</text></svg>'
    )


def _box(x: _Axis, y: _Axis, left: float, right: float, bottom: float, top: float) -> str:
    return f"M{_across(x, left)} {_down(y, bottom)}H{_across(x, right)}V{_down(y, top)}H{_across(x, left)}Z"


def cycles_chart(name: str, histogram: Histogram, curve: Curve, factor: float) -> str:
    """Both axes are logarithmic. The ranges include the factor."""
    megapascals: Reals = np.maximum(histogram.ranges * factor / 1e6, 1e-9)
    largest, strength = megapascals.max(initial=1), curve.slopes[0].range_at(1e5) / 1e6
    top = math.ceil(math.log10(max(largest, strength)))
    bottom = max(min(math.floor(math.log10(largest)) - 1, top - 2), top - 5)
    y = _Axis(bottom, top, {d: f"{10.0**d:g}" for d in range(bottom, top + 1)}, "stress range (MPa)")
    x = _Axis(-1, 11, {d: power(d) for d in range(0, 11, 2)}, "cycles")
    bars = np.floor(_BARS * np.log10(megapascals))
    damages, paths = histogram.damages(curve, factor), {"harmless": "", "harmful": ""}
    for bar in np.unique(bars[bars >= _BARS * bottom]).tolist():
        count = histogram.counts[bars == bar].sum()
        kind = "harmful" if damages[bars == bar].any() else "harmless"
        paths[kind] += _box(x, y, x.low, math.log10(count), (bar + 0.08) / _BARS, (bar + 0.92) / _BARS)
    ranges = np.geomspace(10.0 ** (top + 6), max(curve.cutoff, 10.0 ** (bottom + 6)), 200)
    lasts = -np.log10(np.maximum(curve.damage(ranges), 1e-99))
    line = [
        f"{_across(x, n)} {_down(y, s)}"
        for n, s in zip(lasts.tolist(), (np.log10(ranges) - 6).tolist(), strict=True)
        if x.low <= n <= x.high
    ]
    is_cut_off = curve.cutoff >= 10.0 ** (bottom + 6) and lasts[-1] <= x.high
    paths["curve"] = f"M{' '.join(line)}{f'H{_RIGHT}' * bool(is_cut_off)}" if line else ""
    return _svg(f"{name}: the cycles and the curve", x, y, paths)


def days_chart(label: str, title: str, days: Sequence[Record], values: Sequence[float | None]) -> str:
    """A bar for each of the latest days that has a value."""
    last = days[-1].start_ns // DAY_NS
    first = min(max(days[0].start_ns // DAY_NS, last - _MOST_DAYS), last - 6)
    shown = {
        day.start_ns // DAY_NS: value
        for day, value in zip(days, values, strict=True)
        if value is not None and day.start_ns >= first * DAY_NS
    }
    highest = max(shown.values(), default=0) or 1
    step = next(
        s for s in 10.0 ** math.floor(math.log10(highest / 4)) * np.array([1, 2, 5, 10]) if 4 * s >= highest
    )
    steps = math.ceil(highest / step - 1e-9)
    y = _Axis(
        0, steps * step, {k * step: number(k * step).replace(".00×", "×") for k in range(steps + 1)}, title
    )
    marked = range(last, first - 1, -math.ceil((last - first) / 3))
    x = _Axis(first, last + 1, {day + 0.5: format_time(day * DAY_NS)[:10] for day in marked}, "day (UTC)")
    gap = 0.1 * (last - first < 100)
    bars = "".join(_box(x, y, day + gap, day + 1 - gap, 0, value) for day, value in shown.items())
    empty = [day for day in range(max(first, days[0].start_ns // DAY_NS), last) if day not in shown]
    missing = "".join(_box(x, y, day, day + 1, 0, y.high) for day in empty)
    return _svg(label, x, y, {"missing": missing, "harmful": bars})
