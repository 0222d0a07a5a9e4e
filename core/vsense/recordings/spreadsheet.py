"""Lines of CSV in which text stays text, though a spreadsheet runs a cell that starts like a formula.

A spreadsheet that is set to split on semicolons or tabs takes no notice of quotes in the middle of what it sees as one
cell. So a cell may start after any delimiter within a text, and each such place gets an apostrophe.
"""

import re
from collections.abc import Iterable

_CELL_START = r"(?:^|(?<=[,;|\t\r\n]))"
_FORMULA = r"""(?=[\s"']*[-+=@－＋＝＠])"""
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def csv_line(cells: Iterable[str | float | None], ending: str = "\n") -> bytes:
    return (",".join(map(_cell, cells)) + ending).encode()


def _cell(value: str | float | None) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value)
    text = re.sub(_CELL_START + _FORMULA, "'", value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def original_text(cell: str) -> str:
    """Without the apostrophes that `csv_line` added."""
    return re.sub(f"{_CELL_START}'{_FORMULA}", "", cell)
