"""CSV files, as spreadsheets, phones and loggers save them."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import dropwhile, islice

import numpy as np

from vsense.errors import InputError
from vsense.recordings.csv_header import is_comment
from vsense.recordings.csv_layout import Layout, find_layout, is_data
from vsense.recordings.dates import is_date
from vsense.recordings.labels import COUNTS, NO_UNIT, unit_in_text
from vsense.recordings.table import CHUNK_ROWS, Column, Rows, Source, Table, even_rows, folded, split_unit
from vsense.recordings.text import COMMENT, Numbers, is_missing, is_value, read_records, split, trimmed
from vsense.recordings.times import Times, find_time
from vsense.settings.units import sensed_unit

_REMARKS = ("comment", "comments", "note", "notes", "remark", "remarks")
_WORD_IN_TITLE = re.compile(
    r"(?:\bunits?\b[^\w]+|\bin\s+|[\[(:=]\s*)(?=([\w/-]+))|(\w+strain|[µμu]m/m|[µμ]ε)", re.IGNORECASE
)
_WHOLE = re.compile(r"[-+]?\d+")


def read_csv(source: Source) -> list[Table]:
    layout = find_layout(source)
    columns = [_column(layout, k) for k in range(len(layout.labels))]
    time = find_time(source, layout.labels)
    read = partial(_read, source, layout, time)
    if time is None:
        return [Table(columns, read, source.rate_hz(), has_lines=True)]
    return [
        Table(columns, read, has_lines=True, seconds_assumed=_times(source, layout, time).seconds_assumed)
    ]


def _column(layout: Layout, k: int) -> Column:
    name, unit = split_unit(layout.labels[k])
    doubt = ""
    if not unit:
        cells = {row[k] for row in layout.sample if k < len(row) and not is_missing(row[k])}
        if titled := next(((n, found) for n, text in layout.titles if (found := unit_in_text(text))), None):
            doubt = f"{NO_UNIT}, though line {titled[0]} mentions {titled[1]}"
        elif len(cells) > 1 and all(map(_WHOLE.fullmatch, cells)):
            doubt = COUNTS
    mentions = (
        (n, found[1] or found[2]) for n, text in layout.titles for found in _WORD_IN_TITLE.finditer(text)
    )
    units = tuple(each for each in mentions if sensed_unit(each[1]))
    return Column(name, unit, (layout.labels[k],), units, doubt)


def _times(source: Source, layout: Layout, time: int) -> Times:
    first = next((row[time] for row in layout.sample if time < len(row) and row[time]), "")
    return Times(source, layout.labels[time], first)


def _day_column(layout: Layout, time: int) -> int | None:
    """The column with the date, if the time column has only the time of day."""
    row = layout.sample[0]
    if time < len(row) and re.match(r"\d\d?:", row[time]):
        return next((k for k, cell in enumerate(row) if is_date(cell) and ":" not in cell), None)
    return None


def _read(source: Source, layout: Layout, time: int | None, wanted: Sequence[int]) -> Iterator[Rows]:
    stamps = [] if time is None else ["".join(row[time : time + 1]) for row in layout.sample[:3]]
    numbers, count = Numbers(source, max(stamps, key=len, default="")), 0
    times = None if time is None else _times(source, layout, time)
    day = None if time is None else _day_column(layout, time)
    rows = _data_rows(source, layout, time, wanted)
    while chunk := list(islice(rows, CHUNK_ROWS)):
        lines = [number for number, _ in chunk]
        values = np.column_stack(
            [numbers.parse(layout.labels[k], [cells[k] for _, cells in chunk], lines) for k in wanted]
        )
        if times is None or time is None:
            yield even_rows(values, count, source.rate_hz())
        else:
            stamps = [c[time] if day is None else f"{c[day].strip()} {c[time].strip()}" for _, c in chunk]
            yield Rows(times.from_text(stamps, lines), values, np.array(lines))
        count += len(chunk)


def _data_rows(
    source: Source, layout: Layout, time: int | None, wanted: Sequence[int]
) -> Iterator[tuple[int, list[str]]]:
    """What is no row of samples may be a footer, or a last line cut short. It is an error if samples follow."""
    width = len(layout.labels)
    least = max(width - (folded(layout.labels[-1]) in _REMARKS), max(wanted) + 1, (time or 0) + 1)
    key = wanted[0] if time is None else time
    names = [split_unit(label)[0] for label in layout.labels]
    odd: tuple[int, InputError] | None = None
    skipped, started = 0, False
    for number, text in dropwhile(lambda line: line[0] < layout.first_line, read_records(source)):
        cells = split(text, layout.delimiter)
        fits = least <= len(cells) <= width or (len(cells) > width >= len(trimmed(cells)))
        if fits and (
            cells[key][:1].isdigit() or is_value(cells[key]) or (time is None and _is_sample(cells))
        ):
            if odd:
                raise odd[1]
            started = True
            yield number, cells
            continue
        content = trimmed(cells)
        if not content:
            if time is None and started and (width == 1 or len(cells) > 1):
                problem = (
                    "is empty, and with no time column that could be a lost sample. Remove it, or write NaN."
                )
                odd = odd or (number, source.error(problem, number))
        elif COMMENT.match(content[0]) or (content[0] and is_comment(text)) or content in layout.head:
            continue
        elif [split_unit(cell)[0] for cell in content] != names:
            odd = odd or (number, source.error(_describe(cells, fits, layout, key), number))
            skipped += is_data(content)
            if skipped > 20:
                raise odd[1]
        elif any(
            split_unit(cell)[1] not in ("", split_unit(label)[1])
            for cell, label in zip(content, layout.labels, strict=True)
        ):
            raise source.error("repeats the header with other units. Split the file here.", number)
    if odd and not started:
        raise odd[1]
    if odd and skipped:
        source.warn(f"from line {odd[0]} on it has no whole rows of samples, so that part is left out.")


def _is_sample(cells: list[str]) -> bool:
    return is_data(cells) or (any(map(str.strip, cells)) and all(map(is_missing, cells)))


def _describe(cells: list[str], fits: bool, layout: Layout, key: int) -> str:
    if fits:
        return f"has {cells[key].strip()[:40]!r} under {layout.labels[key]!r}. Correct or remove the row."
    advice = "Correct or remove the row."
    if layout.delimiter == "," and len(cells) > len(layout.labels):
        advice = "If it has decimal commas, separate the columns with semicolons."
    return f"has {len(cells)} cells, and the header has {len(layout.labels)}. {advice}"
