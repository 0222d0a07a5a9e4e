"""Dates and times of day, as loggers and spreadsheets write them."""

import re
from datetime import UTC, datetime

import numpy as np

from vsense.arrays import Indices
from vsense.recordings.table import Source
from vsense.settings.recording import parse_zone
from vsense.timestamps import SECOND

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_DAY = re.compile(r"(\d{1,4})([-/. ])(\d\d?|[a-z]{3,9})[-/. ](\d{1,4})", re.ASCII | re.IGNORECASE)
_MOMENT = re.compile(
    r"(?:(.*?\d),?[T_\s]+)?(\d\d?):(\d\d):([0-5]\d)(?:[.,](\d+))?\s*([AP]M)?\s*"
    r"(Z|UTC|GMT|(?:UTC|GMT)?[-+]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)


def is_date(text: str) -> bool:
    """Whether this is a day, a time of day, or both."""
    return len(text) < 60 and bool(_MOMENT.fullmatch(text) or _DAY.match(text))


class Dates:
    """Reads one column. A time of day with no date is a relative time, since midnight."""

    def __init__(self, source: Source) -> None:
        self._source, self._order = source, source.settings.date_order
        self._minute: tuple[tuple[str | None, ...], int] = ((), 0)

    def parse(self, text: str) -> int:
        """Nanoseconds. Raises `ValueError` with the rest of a sentence about the text."""
        match = _MOMENT.fullmatch(text) if len(text) < 60 else None
        if not match:
            raise ValueError("is not a date with seconds. Write it like 2026-03-01T12:00:00.250Z")
        day, hour, minute, second, fraction, half, zone = match.groups()
        if (key := (day, hour, minute, half, zone)) != self._minute[0]:
            hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
            since = self._epoch(day, hours, int(minute), zone) if day else 3600 * hours + 60 * int(minute)
            self._minute = key, since
        return (self._minute[1] + int(second)) * SECOND + int((fraction or "")[:9].ljust(9, "0"))

    def from_local(self, times_ns: Indices) -> Indices:
        """From what a wall clock showed, counted as if it were UTC."""
        minutes, which = np.unique(times_ns // (60 * SECOND), return_inverse=True)
        starts = []
        for text in (f"{minute}:00" for minute in minutes.astype("datetime64[m]")):
            try:
                starts.append(self.parse(text))
            except ValueError as error:
                raise self._source.error(f"the time {text} {error}.") from None
        return np.asarray(np.array(starts)[which] + times_ns % (60 * SECOND))

    def _epoch(self, text: str, hour: int, minute: int, zone: str | None) -> int:
        year, month, day = self._day(text)
        zone = zone or self._source.settings.time_zone
        if not zone:
            self._source.warn("its dates have no zone, and are read as UTC. Set recording.time_zone.")
        try:
            moment = datetime(year, month, day, hour, minute, tzinfo=parse_zone(zone) if zone else UTC)
        except ValueError as error:
            raise ValueError(f"is not a date: {error}. Check it, and recording.date_order") from None
        if not 1970 <= year < 2255:
            raise ValueError("is not between the years 1970 and 2255. Correct it")
        if moment.utcoffset() != moment.replace(fold=1).utcoffset():
            raise ValueError(
                f"falls in the hour in which clocks change in {zone}. Set recording.time_zone to the "
                'offset that the logger used, such as "+01:00"'
            )
        return int(moment.timestamp())

    def _day(self, text: str) -> tuple[int, int, int]:
        match = _DAY.fullmatch(text)
        if not match or 4 not in (len(match[1]), len(match[4])):
            raise ValueError("has no day with a four-digit year. Write it like 2026-03-01T12:00:00.250Z")
        first, last, named = int(match[1]), int(match[4]), match[3].isalpha()
        if named and match[3][:3].lower() not in _MONTHS:
            raise ValueError("has an unknown month. Write it like 2026-03-01T12:00:00.250Z")
        middle = _MONTHS.index(match[3][:3].lower()) + 1 if named else int(match[3])
        if len(match[1]) == 4:
            return first, middle, last
        if named or first == middle:
            return last, middle, first
        if not self._order:
            if max(first, middle) <= 12 and match[2] != ".":
                raise ValueError(
                    "could have the day or the month first. Set recording.date_order to day_first or month_first"
                )
            self._order = "month_first" if middle > 12 else "day_first"
        return (last, middle, first) if self._order == "day_first" else (last, first, middle)
