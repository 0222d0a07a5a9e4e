"""Lines, cells and numbers of the text formats."""

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from vsense.arrays import Reals
from vsense.files import detect_encoding, reading
from vsense.recordings.dates import is_date
from vsense.recordings.table import Source

Line = tuple[int, str]

SPREADSHEET_ERROR = r"[A-Z/0]+[!?]$|N/A$|#+$"  # after its #
COMMENT = re.compile(f"#(?!{SPREADSHEET_ERROR})")  # of a first cell
DELIMITERS = "\t;|, "

_MAX_LINE, _MAX_BREAKS = 100_000, 50
_MISSING = {"", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-"}
_NUMBER = re.compile(r"[-+−]?(?:\d[\d.,]*|[.,]\d+)(?:e[-+]?\d+)?|[-+]?inf", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPACES = re.compile(r"\s+(?![\s\[(])")
_OPEN_CELL = re.compile(r'(?:^|[\t;|, ])"(?:[^"]|"")*+$')
_CLOSED_CELL = re.compile(r'(?:[^"]|"")*+"(?:[\t;|, ]|$)')
_LIKE_SAMPLES = re.compile(
    r'\s*"?[-+]?\d[\d.:/TZ+ eE-]*+"?[\t;|,]\s*"?[-+]?[\d.]|\s*[-+]?\d[\d.:eE-]*+ +[-+]?\d'
)


def read_lines(source: Source) -> Iterator[Line]:
    """Each line's number and text, without its ending."""
    encoding = detect_encoding(source.head(2**16))
    # A byte that does not decode matters only in a cell that is used, which is then refused as no number.
    with reading(source.path), source.path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(iter(lambda: file.readline(_MAX_LINE), ""), 1):
            if len(line) == _MAX_LINE:
                raise source.error(
                    "is too long for a row. Save a table with one row for each sample.", number
                )
            yield number, line.rstrip("\n\x1a\0").lstrip("\ufeff")


def read_records(source: Source) -> Iterator[Line]:
    """Its lines, but those of a quoted cell are joined by spaces. A stray quote swallows no row of samples."""
    lines, ahead = read_lines(source), deque[Line]()
    while line := ahead.popleft() if ahead else next(lines, None):
        number, text = line
        while text.count('"') % 2 and _OPEN_CELL.search(text):
            ahead.extend(islice(lines, _MAX_BREAKS - len(ahead)))
            if not (count := _rest_of_cell([part for _, part in ahead], _MAX_LINE - len(text))):
                break
            text = " ".join([text, *(ahead.popleft()[1] for _ in range(count))])
        yield number, text


def _rest_of_cell(lines: Sequence[str], room: int) -> int:
    """How many lines it takes to close a quoted cell, or 0 if they do not."""
    for count, text in enumerate(lines, 1):
        if (room := room - len(text)) < 0 or _LIKE_SAMPLES.match(text):
            break
        if '"' in text.replace('""', ""):
            return count if _CLOSED_CELL.match(text) else 0
    return 0


def split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        return next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return _SPACES.split(line.strip()) if delimiter == " " else line.split(delimiter)


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell.strip()))


def is_value(cell: str) -> bool:
    return is_number(cell) or is_date(cell.strip())


def trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in _MISSING


class Numbers:
    """Reads samples with a decimal point or a decimal comma, but not with both in one file."""

    def __init__(self, source: Source, known: str = "") -> None:
        """`known` is a number from elsewhere in the file, such as a time. Its mark is no thousands separator."""
        self._source = source
        self._mark, self._known = "", {mark for mark in ".," if mark in known and is_number(known)}

    def parse(self, name: str, cells: Sequence[str], lines: Sequence[int]) -> Reals:
        """NaN where a cell is empty."""
        text = "\n".join(cells)
        plain = text.replace(",", ".").replace("−", "-").replace("_", "?").split("\n")
        try:
            values = np.array(plain, float)
        except ValueError:
            values = np.array([self._one(name, *each) for each in zip(plain, cells, lines, strict=True)])
        for mark in (mark for mark in ".," if mark in text):
            self._mark = self._mark or mark
            is_foreign = bool(self._known - {mark})
            if mark != self._mark or (
                (is_foreign or text.count(mark) < len(cells)) and _groups_thousands(cells, mark, is_foreign)
            ):
                k = next(k for k, cell in enumerate(cells) if mark in cell)
                raise self._source.error(
                    f"in {cells[k].strip()!r} under {name!r}, {mark!r} could mark decimals or thousands. "
                    "Save the file with one decimal mark and no thousands separator.",
                    lines[k],
                )
        return values

    def _one(self, name: str, plain: str, cell: str, line: int) -> float:
        try:
            return np.nan if is_missing(plain) else float(plain)
        except ValueError:
            raise self._source.error(
                f"{cell.strip()[:40]!r} under {name!r} is not a number. Write it with no unit and no thousands "
                "separator, or leave the cell empty if the sample is missing.",
                line,
            ) from None


def _groups_thousands(cells: Sequence[str], mark: str, is_foreign: bool) -> bool:
    """As in 998 beside 1,002, or in 13,000 where the file's decimals follow a point."""
    return all(_GROUPED.fullmatch(cell.strip()) for cell in cells if mark in cell) and (
        is_foreign or any(re.fullmatch(r"[-+]?[1-9]\d\d", cell.strip()) for cell in cells)
    )
