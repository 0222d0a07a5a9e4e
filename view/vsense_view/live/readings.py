"""The total of each gauge and load, over all of the vibration that is estimated, beside its limit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from vsense.messages.totals import Limit
from vsense.results import Broadband, Estimate, Interval, Tone
from vsense_view.live.snapshot import Snapshot

Kind = Literal["gauge", "force", "moment"]
Key = tuple[Kind, str, str]
"""With the name, and a load's axis."""

_NEGLIGIBLE = 1e-6  # of a load's largest part
_WORST_FIRST = ("alarm", "warning")


@dataclass(frozen=True)
class Total:
    unit: str
    peak: float
    rms: float
    interval: Interval | None  # of the peak


@dataclass(frozen=True)
class Reading:
    kind: Kind
    name: str
    axis: str
    quantity: str
    unit: str
    total: Total | None
    true_peak: float | None
    limit: Limit | None


def _of_segment(segment: Broadband) -> Iterator[tuple[Key, Total]]:
    for name, own in segment.gauges.items():
        yield ("gauge", name, ""), Total(own.unit, max(own.max, -own.min), own.rms, own.peak_interval)
    for name, load in segment.loads.items():
        for k, axis in enumerate("xyz"):
            ends = load.force_peak_interval and load.force_peak_interval[k]
            yield ("force", name, axis), Total("N", load.force_peak[k], load.force_rms[k], ends)
        for k, axis in enumerate("xyz"):
            ends = load.moment_peak_interval and load.moment_peak_interval[k]
            yield ("moment", name, axis), Total("N m", load.moment_peak[k], load.moment_rms[k], ends)


def _summed(unit: str, parts: Sequence[tuple[complex, Interval | None]]) -> Total:
    """The tones' peaks meet sooner or later, as the limits take it too."""
    sizes, ends = [abs(value) for value, _ in parts], [own for _, own in parts if own]
    interval = tuple(np.sum(ends, axis=0).tolist()) if len(ends) == len(parts) else None
    return Total(unit, sum(sizes), math.hypot(*sizes) / math.sqrt(2), interval)


def _of_tones(tones: Sequence[Tone]) -> Iterator[tuple[Key, Total]]:
    for name, unit in {name: own.unit for tone in tones for name, own in tone.gauges.items()}.items():
        gauges = [tone.gauges[name] for tone in tones if name in tone.gauges]
        yield ("gauge", name, ""), _summed(unit, [(own.amplitude, own.interval) for own in gauges])
    for name in dict.fromkeys(name for tone in tones for name in tone.loads):
        loads = [tone.loads[name] for tone in tones if name in tone.loads]
        for k, axis in enumerate("xyz"):
            parts = [(own.force[k], own.force_interval and own.force_interval[k]) for own in loads]
            yield ("force", name, axis), _summed("N", parts)
        for k, axis in enumerate("xyz"):
            parts = [(own.moment[k], own.moment_interval and own.moment_interval[k]) for own in loads]
            yield ("moment", name, axis), _summed("N m", parts)


def totals_of(result: Estimate | Broadband | None) -> dict[Key, Total]:
    """Without the axes along which a load cannot act."""
    if not result:
        return {}
    found = dict(_of_segment(result) if isinstance(result, Broadband) else _of_tones(result.tones))
    largest: dict[str, float] = {}
    for (kind, name, _), total in found.items():
        largest[name] = max(largest.get(name, 0), total.peak * (kind != "gauge"))
    return {
        (kind, name, axis): total
        for (kind, name, axis), total in found.items()
        if kind == "gauge" or total.peak >= _NEGLIGIBLE * largest[name]
    }


def _nearness(reading: Reading) -> tuple[int, float, bool, float]:
    """Sorts by state, then by the share of the first level that is reached, and then stresses by their size."""
    limit, total = reading.limit, reading.total
    state, peak = limit and limit.last_state, total.peak if total else 0.0
    level = limit and (limit.warning or limit.alarm)
    is_stress = bool(total and total.unit == "Pa")
    rank = _WORST_FIRST.index(state) if state in _WORST_FIRST else len(_WORST_FIRST)
    return rank, -peak / level if level else 1.0, not is_stress, -peak * is_stress


def readings(now: Snapshot) -> list[Reading]:
    """The gauges, worst first, and then the loads. They are the segment's, or without `broadband` the tones'."""
    found, true = (
        map(totals_of, (now.segment, now.true_segment))
        if now.settings.broadband
        else map(totals_of, (now.estimate, now.true_estimate))
    )
    gauges, limits = {gauge.name: gauge for gauge in now.gauges}, now.alarms.limits if now.alarms else {}
    keys: list[Key] = [("gauge", name, "") for name in gauges]
    rows = []
    for key in dict.fromkeys([*keys, *found]):
        (kind, name, axis), total = key, found.get(key)
        # A gauge, a load and a sensor can share a name, and the limit's unit tells which it is on.
        limit, unit = (
            limits.get(f"{name}.{axis}" if axis else name),
            total.unit if total else gauges[name].unit,
        )
        quantity = gauges[name].quantity if kind == "gauge" and name in gauges else kind
        true_peak = true[key].peak if key in true else None
        rows.append(
            Reading(*key, quantity, unit, total, true_peak, limit if limit and limit.unit == unit else None)
        )
    return sorted((row for row in rows if row.kind == "gauge"), key=_nearness) + [
        row for row in rows if row.axis
    ]
