"""Finding the delimiter, the header and the first row of a CSV file, among title lines and blank rows."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice

from vsense.recordings.dates import is_date
from vsense.recordings.table import Source, folded, split_unit
from vsense.recordings.text import Line, is_missing, is_number, read_lines, split
from vsense.recordings.times import is_time_name
from vsense.settings.units import TIME, sensed_unit, unit_factor

_SAMPLE_LINES = 500
_DELIMITERS = "\t;|, "
_OTHER_UNITS = re.compile(r"\[.*\]|\(.*\)|sec|ns|m?v|volts?|counts?|lsb", re.IGNORECASE)

_Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Layout:
    delimiter: str
    labels: list[str]  # each with its unit, if it has one
    first_line: int
    titles: list[Line]
    sample: list[list[str]]  # the first rows


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell.strip())


def is_data(cells: list[str]) -> bool:
    values = sum(map(is_value, cells))
    words = sum(not is_missing(cell) for cell in cells) - values
    return values > words or values > 1 or (values == 1 and is_value(cells[0]))


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_layout(source: Source) -> Layout:
    lines = list(islice(((n, t) for n, t in read_lines(source) if t.strip(_DELIMITERS + '"')), _SAMPLE_LINES))
    tail = [text for _, text in lines[len(lines) // 2 :][:50]]
    delimiter = max(_DELIMITERS, key=lambda delimiter: _score(tail, delimiter))
    rows = [(number, trimmed(split(text, delimiter))) for number, text in lines]
    rows = [row for row in rows if row[1]]
    data = [is_data(cells) for _, cells in rows]
    if not any(data):
        raise source.error(
            "has no rows of numbers. It should be a table like `time,a1.x,a1.y`, with a row for each sample."
        )
    width = Counter(len(row[1]) for row, ok in zip(rows, data, strict=True) if ok).most_common(1)[0][0]
    first = next((k for k in range(len(rows)) if all(data[k : k + 3])), data.index(True))
    labels, top, after = _header(rows[:first], width)
    given = {folded(split_unit(label)[0]) for label in source.settings.header}
    # Where the config names the columns, a line of other words is a title.
    if not labels or (
        given and not any(is_time_name(c) or folded(split_unit(c)[0]) in given for c in labels)
    ):
        labels, top = list(source.settings.header), rows[first][0]
        if len(labels) != width:
            raise source.error(
                f"has {width} columns, but no header above this line that names them all. Add one, or list "
                f"{width} names in the config, as in `recording: {{header: [time, a1.x, a1.y]}}`.",
                top,
            )
        after = top - 1
    sample = [cells for (number, cells), ok in zip(rows, data, strict=True) if ok and number > after]
    return Layout(delimiter, labels, after + 1, [line for line in lines if line[0] < top], sample)


def _score(lines: list[str], delimiter: str) -> float:
    """How many of the lines it splits into values."""
    rows = [split(line, delimiter) for line in lines]
    return sum(
        sum(map(is_value, cells)) / max(sum(not is_missing(cell) for cell in cells), 1)
        for cells in rows
        if len(cells) > 1
    )


def _header(rows: list[_Row], width: int) -> tuple[list[str], int, int]:
    """The labels, and the numbers of the header's first and last line. A row of units may follow the names."""
    units: _Row | None = None
    for number, cells in reversed(rows):
        cells = [cells[0].lstrip("#%; "), *cells[1:]]
        named_time = any(map(is_time_name, cells))
        if units is None and not named_time and _are_units(cells):
            units = number, cells
        elif len(cells) >= width and (not any(map(is_value, cells)) or (named_time and width > 2)):
            for k, unit in enumerate(units[1][: len(cells)] if units else []):
                if not is_missing(unit) and not split_unit(cells[k])[1]:
                    cells[k] += f" [{unit.strip('[]()')}]"
            return cells, number, units[0] if units else number
    return [], 0, 0


def _is_unit(cell: str) -> bool:
    if cell in ("e", "strain"):  # more often the name of a gauge's column
        return False
    return bool(sensed_unit(cell) or unit_factor(cell, TIME) or _OTHER_UNITS.fullmatch(cell))


def _are_units(cells: list[str]) -> bool:
    known = sum(_is_unit(cell.lower()) for cell in cells if cell)
    return known > 0 and 2 * known >= sum(not is_missing(cell) for cell in cells)
