"""Finding the delimiter, the header and the first row of a CSV file, among title lines and blank rows."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from vsense.recordings.csv_header import find_header
from vsense.recordings.table import Source
from vsense.recordings.text import (
    DELIMITERS,
    SPREADSHEET_ERROR,
    Line,
    is_missing,
    is_value,
    read_records,
    split,
    trimmed,
)

_SAMPLE_LINES = 500
_SPOILT_NUMBER = re.compile(rf"\d|#(?={SPREADSHEET_ERROR})")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    labels: list[str]  # each with its unit, if it has one
    first_line: int
    titles: list[Line]
    sample: list[list[str]]  # the first rows
    head: list[list[str]]  # the rows above them


def is_data(cells: list[str]) -> bool:
    values = sum(map(is_value, cells))
    words = sum(not is_missing(cell) for cell in cells) - values
    return values > words or values > 1 or (values == 1 and is_value(cells[0]))


def find_layout(source: Source) -> Layout:
    filled = ((number, text) for number, text in read_records(source) if text.strip(DELIMITERS + '"'))
    lines = list(islice(filled, _SAMPLE_LINES))
    tail = [text for _, text in lines[len(lines) // 2 :][:50]]
    delimiter = max(DELIMITERS, key=lambda delimiter: _score(tail, delimiter))
    lines = [line for line in lines if trimmed(split(line[1], delimiter))]
    whole = [split(text, delimiter) for _, text in lines]
    rows = [trimmed(cells) for cells in whole]
    data = _are_samples(rows)
    if not any(data):
        raise source.error(
            "has no rows of numbers. It should be a table like `time,a1.x,a1.y`, with a row for each sample."
        )
    width = Counter(len(row) for row, ok in zip(rows, data, strict=True) if ok).most_common(1)[0][0]
    first = next((k for k in range(len(rows)) if all(data[k : k + 3])), data.index(True))
    usual = next(whole[k] for k in range(len(rows)) if data[k] and len(rows[k]) == width)
    header = find_header(source, [lines[k] for k in range(first) if not data[k]], delimiter, usual)
    if not header:
        raise source.error(
            f"has {width} columns, but no header above this line that names them all. Add one, or list "
            f"{width} names in the config, as in `recording: {{header: [time, a1.x, a1.y]}}`.",
            lines[first][0],
        )
    below = (k for k in range(first) if 0 < header.line < lines[k][0])
    start = next((k for k in below if data[k] or _starts_with_spoilt_number(rows[k])), first)
    # Where a channel comes first, no row starts with a word for what it holds: that is a sample that went wrong.
    is_unlabelled = bool(header.line) and source.is_channel(header.labels[0])
    while is_unlabelled and lines[start - 1][0] > header.line and _is_spoilt_sample(rows[start - 1], width):
        start -= 1
    for k in (k for k in range(start) if 0 < header.line < lines[k][0] and is_data(rows[k])):
        source.note(
            f"line {lines[k][0]} starts with {rows[k][0][:40]!r}, so it is taken as part of the header."
        )
    sample = [rows[k] for k in range(start, len(rows)) if data[k]]
    above = [lines[k] for k in range(first) if data[k] and k < start]
    return Layout(delimiter, header.labels, lines[start][0], header.titles + above, sample, rows[:start])


def _are_samples(rows: list[list[str]]) -> list[bool]:
    """A row such as `Range,2,2` is none, if most rows of numbers start with a number."""
    data = [is_data(cells) for cells in rows]
    worded = [not (is_value(cell) or is_missing(cell) or _SPOILT_NUMBER.match(cell)) for cell, *_ in rows]
    later = [word for word, ok in zip(worded, data, strict=True) if ok][-20:]
    if 2 * sum(later) > len(later):
        return data
    return [ok and not word for ok, word in zip(data, worded, strict=True)]


def _starts_with_spoilt_number(cells: list[str]) -> bool:
    return bool(_SPOILT_NUMBER.match(cells[0])) and any(map(is_value, cells))


def _is_spoilt_sample(cells: list[str], width: int) -> bool:
    return len(cells) == width and (is_data(cells) or all(is_missing(cell) and cell != "-" for cell in cells))


def _score(lines: list[str], delimiter: str) -> float:
    """How many of the lines it splits into values. A space after a comma is no delimiter."""
    rows = [split(line, delimiter) for line in lines if delimiter != " " or not re.search(r"\d, ", line)]
    return sum(
        sum(map(is_value, cells)) / max(sum(not is_missing(cell) for cell in cells), 1)
        for cells in rows
        if len(cells) > 1
    )
