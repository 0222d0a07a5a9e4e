"""Which of the lines above a CSV file's samples names the columns, and which give their units."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from vsense.recordings.labels import contradict, is_unit, measure_of, unit_in_name
from vsense.recordings.spreadsheet import original_text
from vsense.recordings.table import Source, folded, split_unit
from vsense.recordings.text import DELIMITERS, Line, is_missing, is_value, split, trimmed
from vsense.recordings.times import is_time_name, role, time_unit

_MARK = re.compile(r"\s*(?:[#%;!*]+|//+)\s*")  # of a comment
_UNITS_KEY = r"(?:(?:eng(?:ineering|\.)?|physical|channel)[\s_]*)?units?|einheit(?:en)?|unités?|eu"
_NAMES_KEY = r"headers?|columns?|cols|fields?|names?|labels?|channels?|format"
_KEY = re.compile(rf"(?:({_UNITS_KEY})|(?:(?:column|channel)[\s_]*)?(?:{_NAMES_KEY}))\s*(?:[:=]\s*|$)", re.I)
_IN_BRACKETS = re.compile(r"\[(.*)\]|\((.*)\)")


@dataclass(frozen=True)
class Header:
    labels: list[str]  # each with its unit, if it has one
    titles: list[Line]  # the other lines of words
    line: int  # 0 if the config names the columns, and no line does


@dataclass(frozen=True)
class _Row:
    line: int
    cells: list[str]
    says_units: bool  # it starts with a word such as `Unit`
    is_short: bool = False  # of cells, even with its empty ones


def find_header(source: Source, lines: Sequence[Line], delimiter: str, sample: list[str]) -> Header | None:
    """`sample` is a usual row of samples, with any empty cells at its end."""
    width = len(trimmed(sample))
    rows = [_row(source, line, delimiter, sample) for line in lines]
    names = _names_row(source, rows, width)
    given, labels = list(source.settings.header), _with_time(source, names, rows) if names else []
    is_replaced = len(given) == width and not (names and _outranks_config(source, names, rows))
    if is_replaced:
        labels = [_renamed(*pair) for pair in zip(labels + [""] * width, given, strict=False)]
    if not labels:
        return None
    line = names.line if names else 0
    below = [row for row in rows if row.line > line and _are_units(row, width, is_near=bool(names))]
    above = [row for row in rows if row.line < line and _are_units(row, width, is_near=False)]
    for row in sorted(below, key=lambda row: not row.says_units):
        labels = _with_units(source, labels, row)
    for row in above[::-1]:  # which says less than a name does, and may start with any word
        cells = [row.cells[0] * _is_like_unit(row.cells[0]), *row.cells[1:]]
        labels = _with_units(source, list(map(_bracketed_time, labels)), replace(row, cells=cells))
    used = [row.line for row in below] + [line] * (not is_replaced)
    titles = [each for each in lines if each[0] not in used]
    return Header([_with_titled_unit(source, label, titles) for label in labels], titles, line)


def is_comment(text: str) -> bool:
    """By a mark other than `#`, which a spreadsheet's errors have too."""
    return bool(re.match(r"\s*(?:[%;!]|//)", text))


def _row(source: Source, line: Line, delimiter: str, sample: list[str]) -> _Row:
    """Without the mark of a comment, and without a first word such as `Columns:`."""
    (number, text), width = line, len(sample)
    cells = split(text, delimiter)
    # Between semicolons, a first one marks a comment only if the row is too wide with it.
    mark = _MARK.match(text)
    if mark and (text[0] != delimiter or len(cells) == width + 1 + bool(_KEY.fullmatch(cells[1].strip()))):
        text = text[mark.end() :]
        if len(cells := split(text, delimiter)) == 1 or delimiter == " ":
            bare = text[key.end() :] if (key := _KEY.match(text)) else text
            # People type a comment with the delimiter that they like. Most comments are prose, though.
            for other in (trimmed(split(bare, each)) for each in DELIMITERS):
                is_head = (
                    key or any(map(source.is_channel, other)) or all(map(_is_any_unit, map(_bare, other)))
                )
                if len(other) == width > 1 and is_head:
                    return _Row(number, other, bool(key and key[1]))
    cells = [original_text(cell.strip()) for cell in cells] or [""]
    first = cells[0].lstrip("#%; ")
    key, filled = _KEY.match(first), len(trimmed(cells))
    is_one_wider = filled == width + 1 or (len(cells), filled) == (width + 1, len(trimmed(sample)) + 1)
    if key and key.end() == len(first) and is_one_wider:
        cells = cells[1:]
    elif key and (key[1] or key.end() < len(first)) and len(cells) >= width:
        cells[0] = first[key.end() :] if filled > 1 else first
    else:
        cells[0] = first
    return _Row(number, trimmed(cells), bool(key and key[1]), len(cells) < width)


def _has_channel(source: Source, row: _Row) -> bool:
    return any(map(source.is_channel, row.cells))


def _is_time(source: Source, label: str) -> bool:
    return is_time_name(label) or role(source, label) == "time"


def _names_row(source: Source, rows: Sequence[_Row], width: int) -> _Row | None:
    """The lowest that names a channel, or else the time, or else is a row of words."""
    wide = [row for row in rows if len(row.cells) >= width]
    if not any(_has_channel(source, row) for row in wide):
        wide += [row for pair in pairwise(rows) if _has_channel(source, row := _stacked(source, *pair))]

    def rank(row: _Row) -> tuple[bool, bool, bool, bool, int]:
        has_time = any(_is_time(source, cell) for cell in row.cells)
        has_words = not any(map(is_value, row.cells)) and not all(map(is_missing, row.cells))
        has_channel = _has_channel(source, row) and (has_words or has_time)
        is_plain = not _are_units(row, width, is_near=True)
        is_names = has_channel or (has_words and is_plain) or (has_time and (has_words or width > 2))
        return is_names, has_channel, is_plain, has_time and not source.settings.rate_hz, row.line

    best = max((row for row in wide if len(row.cells) >= width), key=rank, default=None)
    return best if best and rank(best)[0] else None


def _stacked(source: Source, upper: _Row, lower: _Row) -> _Row:
    """Sensors above their axes. A spreadsheet writes a merged cell only in its first column."""
    tops = upper.cells + [""] * len(lower.cells)
    for k in range(1, len(tops)):
        tops[k] = tops[k] or tops[k - 1]
    cells = [
        (f"{top} [{low}]" if time_unit(low) else top) if _is_time(source, top) else f"{top} {low}".strip()
        for top, low in zip(tops, lower.cells, strict=False)
    ]
    return replace(lower, cells=cells)


def _with_time(source: Source, names: _Row, rows: Sequence[_Row]) -> list[str]:
    """A row such as `Name,a1.x,a1.z` leaves it to another to say that the first column is the time."""
    labels = list(names.cells)
    if source.settings.rate_hz or any(_is_time(source, c) for c in labels) or source.is_channel(labels[0]):
        return labels
    alike = (row.cells for row in rows if len(row.cells) == len(labels) and not any(map(is_value, row.cells)))
    timed = (cells[0] for cells in alike if _is_time(source, cells[0]))
    return [next(timed, labels[0]), *labels[1:]]


def _outranks_config(source: Source, names: _Row, rows: Sequence[_Row]) -> bool:
    """`recording.header` gives way only to a plain header that has a channel, and the time or one of its names."""
    given = {folded(split_unit(label)[0]) for label in source.settings.header}
    below = [row for row in rows if row.line > names.line and len(row.cells) >= len(names.cells)]
    return (
        _has_channel(source, names)
        and any(is_time_name(cell) or folded(split_unit(cell)[0]) in given for cell in names.cells)
        and all(_are_units(row, 0, is_near=True) for row in below)
    )


def _renamed(label: str, name: str) -> str:
    """The config's `name` for a column, with the unit that the file's `label` has."""
    named = unit_in_name(label, _is_any_unit)
    is_stated = named and (named.is_sure or named.unit.lower() == "g") and not split_unit(name)[1]
    return f"{name} [{named.unit}]" if named and is_stated else name


def _bare(cell: str) -> str:
    found = _IN_BRACKETS.fullmatch(cell)
    return (found[1] or found[2] or "").strip() if found else cell


def _is_any_unit(text: str) -> bool:
    return bool(is_unit(text) or time_unit(text))


def _is_like_unit(cell: str) -> bool:
    return bool(_is_any_unit(cell) or _IN_BRACKETS.fullmatch(cell) or cell in ("min", "h"))


def _are_units(row: _Row, width: int, *, is_near: bool) -> bool:
    """Under the header, `is_near`, less is needed than among the titles, where `Axis,V` is no row of units."""
    cells = [cell for cell in row.cells if not is_missing(cell)]
    if not cells or (any(map(is_time_name, cells)) and not any(map(_is_any_unit, cells))):
        return False
    if row.says_units:
        return len(row.cells) >= width or (is_near and len(row.cells) > 1 and not row.is_short)
    known = [c for c in cells if _is_like_unit(c)]
    if is_near:
        return 2 * len(known) >= len(cells) or any(measure_of(cell) for cell in known)
    first, *rest = row.cells
    if first not in known and not is_missing(first):  # some word for the row, such as `Dimension`
        is_plain = any(cell in ("g", "mg") or "/" in cell for cell in rest) and "in" not in rest
        return len(row.cells) == width and is_plain and all(map(measure_of, rest))
    return (
        (bool(rest) or width == 1 or bool(time_unit(_bare(first))))
        and len(row.cells) <= width
        and any(_is_any_unit(_bare(cell)) for cell in cells)
        and (2 * len(known) >= len(cells) or any(measure_of(cell) for cell in known))
    )


def _bracketed_time(label: str) -> str:
    named = is_time_name(label) and not split_unit(label)[1] and unit_in_name(label, _is_any_unit)
    return f"{label} [{named.unit}]" if named else label


def _with_units(source: Source, labels: list[str], row: _Row) -> list[str]:
    if row.is_short:
        source.warn(
            f"line {row.line} has units for the first {len(row.cells)} columns only. Check that it should."
        )
    cells = row.cells + [""] * len(labels)
    return [_with_unit(source, *pair, row.line) for pair in zip(labels, cells, strict=False)]


def _with_unit(source: Source, label: str, cell: str, line: int) -> str:
    unit, own = _bare(cell), split_unit(label)[1]
    is_word = _KEY.fullmatch(unit) or (is_time_name(unit) and not time_unit(unit))
    if is_word or is_missing(unit) or not unit.strip("-–—"):
        return label
    if contradict(own, unit) or len({time_unit(own), time_unit(unit)} - {None}) > 1:
        source.warn(f"the column {label!r} is read in {own}, though line {line} says {unit}. Correct one.")
    # Brackets may hold an index, as in `Accel(1)`.
    return label if own and not (own.isdecimal() and is_unit(unit)) else f"{label} [{unit}]"


def _with_titled_unit(source: Source, label: str, titles: Sequence[Line]) -> str:
    """From a title line of the column's own, such as `a1.z: g` or `Time unit = ms`."""
    name, is_time = split_unit(label)[0], _is_time(source, label)
    if not name or (is_time and source.settings.time_unit):
        return label
    subject = re.escape(name) + "|time(?:stamp)?s?" * is_time
    pattern = (
        rf"""[\W_]*(?:{subject})(?:[\s_.]units?)?(?:\s+in\s|[\s"]*[:=,;\t\[(])[\s"\[(]*(\S+?)[\])\s,;"]*"""
    )
    for line, text in titles:
        found = re.fullmatch(pattern, text, re.IGNORECASE)
        if found and (time_unit(found[1]) if is_time else measure_of(found[1]) and is_unit(found[1])):
            label = _with_unit(source, label, found[1], line)
    return label
