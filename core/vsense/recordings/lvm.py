"""LabVIEW measurement files: a header, then segments, each with its own header and rows."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby, islice

import numpy as np

from vsense.recordings.dates import Dates
from vsense.recordings.labels import NO_UNIT
from vsense.recordings.table import CHUNK_ROWS, Column, Rows, Source, Table, even_rows, rate_from_digits
from vsense.recordings.text import Numbers, is_missing, is_number, read_lines, split
from vsense.recordings.times import Times, role

_X = "x_value"


@dataclass(frozen=True, eq=False)
class _Segment:
    """Each header row has a value in the place of each channel's column."""

    line: int
    names: list[str]
    header: dict[str, list[str]]

    def get(self, key: str, column: int) -> str:
        cells = self.header.get(key.lower(), [])
        return cells[column].strip() if column < len(cells) else ""

    def timing(self, column: int) -> tuple[str, ...]:
        return tuple(self.get(key, column) for key in ("X0", "Delta_X", "Date", "Time"))


def read_lvm(source: Source) -> list[Table]:
    first = next(_rows(source), None)
    if first is None:
        raise source.error("has no samples under a line that starts with X_Value. Export it again.")
    segment, _, cells = first
    shared: dict[tuple[int | None, tuple[str, ...]], list[int]] = {}
    time = None
    for k, name in enumerate(segment.names):
        if name.lower() == _X:
            time = k if k < len(cells) and cells[k].strip() and role(source, name) != "ignore" else None
        elif name and name.lower() != "comment" and segment.get("X_Dimension", k).lower() in ("time", ""):
            shared.setdefault((time, segment.timing(k) if time is None else ()), []).append(k)
    return [
        Table(
            [Column(segment.names[k], segment.get("Y_Unit_Label", k), doubt=NO_UNIT) for k in places],
            partial(_read, source, time, places),
            _rate(source, segment, places[0]) if time is None else None,
            has_lines=True,
            began_ns=_began(source, segment, places[0]),
        )
        for (time, _), places in shared.items()
    ]


def _rows(source: Source) -> Iterator[tuple[_Segment, int, list[str]]]:
    start = "\n".join(text for _, text in islice(read_lines(source), 30))
    if not (marked := re.search(r'labview measurement"?([\t,;]?)', start, re.IGNORECASE)):
        raise source.error("does not start with `LabVIEW Measurement`. If it is a plain table, name it .csv.")
    delimiter = marked[1] or ("," if re.search(r"^separator,", start, re.IGNORECASE | re.MULTILINE) else "\t")
    header: dict[str, list[str]] = {}
    segment, in_header, special = None, True, False
    for number, text in read_lines(source):
        if not text.strip(delimiter + " "):
            continue
        cells = split(text, delimiter)
        key = cells[0].strip().lower()
        if special or key == "***start_special***":
            special = key != "***end_special***"
        elif key == _X:
            segment, in_header = _Segment(number, [cell.strip() for cell in cells], header), False
        elif segment and (is_number(key) or not key) and (not in_header or "***end_of_header***" in header):
            if in_header:  # only the first segment has to name its columns
                segment, in_header = _Segment(number, segment.names, header), False
            yield segment, number, cells
        elif in_header or key in ("channels", "notes", "samples") or key.startswith(("test_", "uut_")):
            header, in_header = (header if in_header else {}) | {key: cells}, True
        else:
            raise source.error(
                f"starts with {cells[0][:40]!r}, which is no time. Correct or remove it.", number
            )


def _number(source: Source, segment: _Segment, key: str, column: int) -> float:
    try:
        return float(segment.get(key, column).replace(",", "."))
    except ValueError:
        raise source.error(
            f"has no times, and no {key} for {segment.names[column]!r} in the header above. Export it again.",
            segment.line,
        ) from None


def _rate(source: Source, segment: _Segment, column: int) -> float:
    if source.settings.rate_hz and role(source, _X) == "ignore":
        return source.rate_hz()
    interval = _number(source, segment, "Delta_X", column)
    text = segment.get("Delta_X", column).lower()
    digits = len(re.sub(r"\D", "", text.partition("e")[0]).lstrip("0"))
    if "e" not in text and digits < 5 and abs(1 / (interval or 1) % 1 - 0.5) < 0.499:
        # With six decimals, 0.000605 stands for anything from 1,651.5 to 1,654.3 Hz.
        stated = source.settings.rate_hz
        if not stated or abs(1 / stated - interval) > 0.51 * 10.0 ** -len(re.split("[.,]", text)[-1]):
            raise source.error(
                f"has no times, and Delta_X, {text}, has too few digits to give the sample rate. "
                "Set recording.rate_hz to the exact rate.",
                segment.line,
            )
        return stated
    return source.rate_hz(rate_from_digits(interval, max(digits, 6)))


def _began(source: Source, segment: _Segment, column: int) -> int | None:
    in_utc = replace(source, settings=source.settings.model_copy(update={"time_zone": "UTC"}))
    try:
        return Dates(in_utc).parse(f"{segment.get('Date', column)} {segment.get('Time', column)}")
    except ValueError:
        return None


def _read(source: Source, time: int | None, places: list[int], wanted: Sequence[int]) -> Iterator[Rows]:
    columns = [places[k] for k in wanted]
    numbers, times = Numbers(source), Times(source, "time [s]", "0")
    first: _Segment | None = None
    first_ns, due_ns, lead = 0, 0, columns[0]
    for segment, rows in groupby(_whole_rows(source, time, columns), key=lambda row: row[0]):
        _check_same(source, first or segment, segment, columns, time)
        count = shift = 0
        while chunk := list(islice(rows, CHUNK_ROWS)):
            lines = [number for _, number, _ in chunk]
            values = np.column_stack(
                [numbers.parse(segment.names[k], [cells[k] for *_, cells in chunk], lines) for k in columns]
            )
            if time is None:
                origin_ns = source.offset_ns(_number(source, segment, "X0", lead))
                stamps = even_rows(values, count, _rate(source, segment, lead), origin_ns).times_ns
            else:
                stamps = times.from_text([cells[time] for *_, cells in chunk], lines)
            if first is None:
                first, first_ns = segment, int(stamps[0])
            elif not count:
                began, first_began = _began(source, segment, lead), _began(source, first, lead)
                if stamps[0] == first_ns and began and first_began:  # each segment counts from its own start
                    shift = began - first_began
                late_ns = int(stamps[0]) + shift - due_ns
                if time is None and abs(late_ns) * _rate(source, segment, lead) < 0.5e9:
                    shift -= late_ns
            count += len(chunk)
            yield Rows(stamps + shift, values, np.array(lines))
            if time is None:
                due_ns = origin_ns + shift + round(count * 1e9 / _rate(source, segment, lead))


def _whole_rows(
    source: Source, time: int | None, columns: list[int]
) -> Iterator[tuple[_Segment, int, list[str]]]:
    """A channel with fewer samples than the others ends in empty cells, or in none."""
    for segment, number, cells in _rows(source):
        if len(cells) > len(segment.names) + 1 and any(map(is_number, cells[len(segment.names) :])):
            raise source.error(f"has more cells than line {segment.line} has names. Correct it.", number)
        cells += [""] * (max(columns) + 1 - len(cells))
        if time is None or not all(is_missing(cells[k]) for k in (time, *columns)):
            yield segment, number, cells


def _check_same(
    source: Source, first: _Segment, segment: _Segment, columns: list[int], time: int | None
) -> None:
    keys = ("Y_Unit_Label", "Delta_X") if time is None else ("Y_Unit_Label",)
    if segment.names != first.names or any(
        segment.get(key, k) != first.get(key, k) for key in keys for k in columns
    ):
        raise source.error(
            "starts a segment with other channels, units or rates than the first. Split the file here.",
            segment.line,
        )
