"""Hours, days and months: their RMS, peaks, damage and natural frequencies."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TypeVar

import numpy as np
from msgspec import Struct

from vsense.messages.estimates import encode_json
from vsense.messages.totals import History, Levels, Period
from vsense.results import SCHEMA
from vsense.timestamps import SECOND, format_time

HOUR_NS, DAY_NS = 3600 * SECOND, 86400 * SECOND

SHOWN_HOURS, SHOWN_DAYS, SHOWN_MONTHS = 48, 366, 240
MAX_MESSAGE_BYTES = 96_000

_K = TypeVar("_K")
_V = TypeVar("_V")


class Sums(Struct, frozen=True, array_like=True):
    seconds: float
    squares: float  # the mean square times the seconds
    peak: float
    damage: float | None = None  # by the curve and the factor of the time

    def __add__(self, other: "Sums") -> "Sums":
        damages = [each for each in (self.damage, other.damage) if each is not None]
        return Sums(
            self.seconds + other.seconds,
            self.squares + other.squares,
            max(self.peak, other.peak),
            sum(damages) if damages else None,
        )

    def shown(self) -> Levels:
        damage = None if self.damage is None else _rounded(self.damage)
        return Levels(_rounded(math.sqrt(self.squares / self.seconds)), _rounded(self.peak), damage)


class Record(Struct, frozen=True, array_like=True):
    """Of an hour, a day or a part of one. It is stored in the journal, so a new field goes last, with a default."""

    start_ns: int
    seconds: float = 0.0
    degraded_seconds: float = 0.0
    gauges: dict[str, Sums] = {}
    loads: dict[str, Sums] = {}
    modes: dict[int, tuple[int, float]] = {}  # how often each was seen, and the sum of its frequencies

    def __add__(self, other: "Record") -> "Record":
        return Record(
            self.start_ns,
            self.seconds + other.seconds,
            self.degraded_seconds + other.degraded_seconds,
            _merged(self.gauges, other.gauges, Sums.__add__),
            _merged(self.loads, other.loads, Sums.__add__),
            _merged(self.modes, other.modes, lambda one, two: (one[0] + two[0], one[1] + two[1])),
        )

    def shown(self) -> Period:
        return Period(
            format_time(self.start_ns),
            round(self.seconds, 3),
            round(self.degraded_seconds, 3),
            {name: each.shown() for name, each in self.gauges.items()},
            {name: each.shown() for name, each in self.loads.items()},
            {mode: _rounded(total / count) for mode, (count, total) in sorted(self.modes.items())},
        )


def _merged(one: Mapping[_K, _V], other: Mapping[_K, _V], add: Callable[[_V, _V], _V]) -> dict[_K, _V]:
    return {**one, **{key: add(one[key], value) if key in one else value for key, value in other.items()}}


def _rounded(value: float) -> float:
    return float(f"{value:.5g}")


def gathered(records: Iterable[Record], length_ns: int) -> list[Record]:
    """One for each hour or day that has any, in order."""
    return _summed(records, lambda start_ns: start_ns // length_ns * length_ns)


def _summed(records: Iterable[Record], start_of: Callable[[int], int]) -> list[Record]:
    found: dict[int, Record] = {}
    for record in records:
        start_ns = start_of(record.start_ns)
        found[start_ns] = found.get(start_ns, Record(start_ns)) + record
    return [found[start_ns] for start_ns in sorted(found)]


def _month_ns(time_ns: int) -> int:
    return int(np.datetime64(time_ns, "ns").astype("M8[M]").astype("M8[ns]").astype(np.int64))


def history_payload(
    structure: str, simulated: bool, hours: Sequence[Record], days: Sequence[Record], most_bytes: int
) -> bytes:
    """Without the oldest periods, as far as they do not fit. The months are made of the `days`."""
    kept = hours[-SHOWN_HOURS:], days[-SHOWN_DAYS:], _summed(days, _month_ns)[-SHOWN_MONTHS:]
    shown = [[record.shown() for record in records] for records in kept]
    while True:
        payload = encode_json(History(SCHEMA, structure, simulated, *shown))
        if len(payload) <= min(most_bytes, MAX_MESSAGE_BYTES) or not any(shown):
            return payload
        longest = max(shown, key=len)
        del longest[: 1 + len(longest) // 20]
