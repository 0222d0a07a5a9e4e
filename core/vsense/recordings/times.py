"""Finding a table's time column, and turning its cells into nanoseconds."""

import re
from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.recordings.dates import Dates, is_date
from vsense.recordings.labels import unit_in_name
from vsense.recordings.table import Source, folded, split_unit
from vsense.timestamps import LAST_NS

SECONDS_ASSUMED = "its times state no unit, so they are taken as seconds."

_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_SPELLINGS = {
    "s": r"s|secs?|seconds?",
    "ms": r"ms|msec|millis(?:econds?)?",
    "us": r"[uµμ]s|usec|micros(?:econds?)?",
    "ns": r"ns|nsec|nanos(?:econds?)?",
}
_LONGER = re.compile(r"min(?:ute)?s?|h|hrs?|hours?|days?", re.IGNORECASE)
_TIME_NAME = re.compile(
    r"(?:(?:unix|epoch|utc|elapsed|relative)\.?)?(?:time\.?stamp|date\.?time|time|t|zeit|epoch|x\.value)"
    rf"(?:\.(?:utc|iso))?(?:(?:\.in\.|,?\.?)({'|'.join(_SPELLINGS.values())}))?|(seconds)(?:\.elapsed)?"
)


def role(source: Source, label: str) -> str | None:
    """What `recording.columns` says that a column is."""
    roles = {folded(name): target for name, target in source.settings.columns.items()}
    return roles.get(folded(label)) or roles.get(folded(split_unit(label)[0]))


def is_time_name(label: str) -> bool:
    return bool(_TIME_NAME.fullmatch(folded(split_unit(label)[0])))


def time_unit(text: str) -> str | None:
    """`s`, `ms`, `us` or `ns`, from any of its spellings."""
    return next((unit for unit, spelling in _SPELLINGS.items() if re.fullmatch(spelling, folded(text))), None)


def find_time(source: Source, labels: Sequence[str]) -> int | None:
    """The number of the time column, if there is one."""
    free = [k for k, label in enumerate(labels) if not role(source, label)]
    found = (
        [k for k, label in enumerate(labels) if role(source, label) == "time"]
        or [k for k in free if folded(split_unit(labels[k])[0]) == "time"]
        or [k for k in free if is_time_name(labels[k])]
        or [k for k in free if folded(labels[k]) == "date"]
    )
    if len(found) > 1:
        raise source.error(
            f"has the time columns {labels[found[0]]!r} and {labels[found[1]]!r}. Choose one, as in "
            "`recording: {columns: {NAME: time}}`, or save each with its channels in a file of its own."
        )
    return found[0] if found else None


class Times:
    """Reads the column `label`, whose first cell is `first`."""

    def __init__(self, source: Source, label: str, first: str) -> None:
        self._source = source
        self._dates = Dates(source) if is_date(first) else None
        unit = None if self._dates else _stated_unit(source, label)
        if not (self._dates or unit):
            unit = epoch_unit(first)
            by_size = f"its times state no unit, so by their size they are taken as {unit} since 1970."
            source.note(by_size if unit else SECONDS_ASSUMED)
        self.seconds_assumed = not (self._dates or unit)
        self._scale = _NANOSECONDS[unit or "s"]

    def from_text(self, cells: Sequence[str], lines: Sequence[int]) -> Indices:
        times = []
        for cell, line in zip(cells, lines, strict=True):
            try:
                times.append(self._dates.parse(cell.strip()) if self._dates else self._number(cell))
            except ValueError as error:
                raise self._source.error(f"the time {cell[:60]!r} {error}.", line) from None
        return np.array(times, np.int64)

    def _number(self, cell: str) -> int:
        try:
            # A float would lose the last digits of an epoch time.
            time_ns = Decimal(cell.replace(",", ".").replace("−", "-")) * self._scale
            if abs(time_ns) < LAST_NS:
                return round(time_ns)
        except ArithmeticError:
            raise ValueError("is not a number. Write it with no unit and no thousands separator") from None
        raise ValueError("is out of range. Set recording.time_unit to s, ms, us or ns")

    def from_array(self, values: Reals) -> Indices:
        if values.dtype.kind == "M":
            if np.isnat(values).any():
                raise self._source.error("has a sample with no time. Remove it.")
            return values.astype("datetime64[ns]").astype(np.int64)
        if not (np.abs(values.astype(float)) < LAST_NS / self._scale).all():
            raise self._source.error(
                "has a time that is missing or out of range. Correct it, or set recording.time_unit."
            )
        if values.dtype.kind in "iu":
            return values.astype(np.int64) * self._scale
        fraction, whole = np.modf(values.astype(float))
        return np.asarray(
            whole.astype(np.int64) * self._scale + np.rint(fraction * self._scale).astype(np.int64)
        )


def _stated_unit(source: Source, label: str) -> str | None:
    name, stated = split_unit(label)
    if not stated and (match := _TIME_NAME.fullmatch(folded(name))):
        stated = match[1] or match[2]
    elif not stated and not source.settings.time_unit:
        named = unit_in_name(name, lambda text: bool(time_unit(text) or _LONGER.fullmatch(text)))
        stated = named.unit if named else ""
    unit = time_unit(stated or "")
    if stated and not unit and not source.settings.time_unit:
        raise source.error(
            f"the time column {label!r} has the unknown unit {stated!r}. Give times in s, ms, us or ns, "
            "and set recording.time_unit."
        )
    return unit or source.settings.time_unit


def epoch_unit(first: str) -> str | None:
    """The unit in which a number is a time between 2001 and 2096. No number is that in two units."""
    try:
        value = float(first.replace(",", "."))
    except ValueError:
        return None
    return next((unit for unit, scale in _NANOSECONDS.items() if 1e18 <= value * scale < 4e18), None)
