"""A CSV table with a column of frequencies, as people and spreadsheets save it."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.model import Channel
from vsense.recordings.mapping import Mapper
from vsense.recordings.table import Column, Source, folded, split_unit
from vsense.recordings.text import COMMENT, Line, Numbers, is_missing, is_number, read_records, split
from vsense.settings.units import FREQUENCY, unit_factor

_DELIMITERS = "\t;|, "
_FREQUENCY = re.compile(
    r"(?:(?:natural|measured|eigen)\.?)?(?:frequency|frequenz|freq|fn?)(?:\.?(k?hz))?|(hz)"
)
_PARTS = {"real": "real", "re": "real", "imag": "imag", "im": "imag", "imaginary": "imag", "phase": "phase"}
_PARTS |= dict.fromkeys(("mag", "magnitude", "abs", "amp", "amplitude"), "size")
_IN_HERTZ = re.compile(r"(?<=\d)\s*Hz\b", re.IGNORECASE)
_ANGLES = {"deg": np.pi / 180, "degree": np.pi / 180, "°": np.pi / 180, "rad": 1.0, "radian": 1.0}


@dataclass(frozen=True, eq=False)
class ChannelColumn:
    channel: int
    unit: str
    values: Complexes  # (rows,)


class Sheet:
    """Its header is the first line that names a frequency and has numbers below. A row of units may follow it."""

    def __init__(self, source: Source, example: str) -> None:
        self.source, self._numbers = source, Numbers(source)
        lines = [line for line in read_records(source) if line[1].strip(_DELIMITERS + '"')]
        top, delimiter = self._find_header(lines, example)
        self.titles = lines[:top]
        self._header = _cells(lines[top][1].lstrip("#%"), delimiter)
        self.names, self.units = map(list, zip(*map(split_unit, self._header), strict=True))
        found = [k for k, name in enumerate(self.names) if _FREQUENCY.fullmatch(folded(name))]
        if len(found) > 1:
            raise source.error("has two columns of frequencies. Keep one.", lines[top][0])
        self.frequency = found[0]
        self._says_hertz = False
        self.lines: list[int] = []
        self._rows: list[list[str]] = []
        self._read(lines[top + 1 :], delimiter)

    def _find_header(self, lines: Sequence[Line], example: str) -> tuple[int, str]:
        for top, (_, text) in enumerate(lines[:500]):
            named = {
                delimiter: (len(cells), k)
                for delimiter in _DELIMITERS
                for cells in [_cells(text.lstrip("#%"), delimiter)]
                for k, cell in enumerate(cells)
                if _FREQUENCY.fullmatch(folded(split_unit(cell)[0]))
            }
            # A header of one cell shows no delimiter, and spaces may be part of the names.
            for delimiter in sorted(named, key=lambda each: (each == " ", -named[each][0])):
                column, below = named[delimiter][1], [t for _, t in lines[top + 1 : top + 9] if t[0] != "#"]
                if any(
                    is_number(_plain("".join(_cells(t, delimiter)[column : column + 1]))) for t in below[:2]
                ):
                    return top, delimiter
        raise self.source.error(
            f"has no header with `frequency_hz` above rows of numbers. It should be a table like `{example}`."
        )

    def _read(self, lines: Sequence[Line], delimiter: str) -> None:
        odd, width = None, len(self._header)
        for number, text in lines:
            cells = _cells(text, delimiter)
            if not cells or COMMENT.match(cells[0]) or cells == self._header:
                continue
            self._says_hertz |= bool(_IN_HERTZ.search(text))
            cells = [_plain(cell) for cell in cells]
            key = "".join(cells[self.frequency : self.frequency + 1])
            if not self._rows and key and _hertz_per(key.strip("[]()")):
                units = [cell[1:-1] if re.fullmatch(r"\[.*\]|\([^()]*\)", cell) else cell for cell in cells]
                units = ["" if is_missing(unit) else unit for unit in units]
                self.units = [a or b for a, b in zip(self.units, units + [""] * width, strict=False)]
            elif not is_number(key):
                odd = odd or self.source.error(
                    f"has {key[:40]!r} under {self._header[self.frequency]!r}, which is no number. "
                    "Correct or remove the row.",
                    number,
                )
                if key[:1].isdigit() or sum(map(is_number, cells)) > 1:  # it is no footer
                    raise odd
            elif odd:
                raise odd
            elif len(cells) > width:
                raise self.source.error(
                    f"has {len(cells)} cells, and the header has {width}. If it has decimal commas, separate "
                    "the columns with semicolons.",
                    number,
                )
            else:
                self.lines.append(number)
                self._rows.append(cells + [""] * (width - len(cells)))

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self._rows]

    def numbers(self, column: int, cells: Sequence[str] | None = None) -> Reals:
        """NaN where a cell is empty."""
        values = self._numbers.parse(self._header[column], cells or self.cells(column), self.lines)
        self.require(~np.isinf(values), column, "is not finite")
        return values

    def require(self, is_right: Reals, column: int, problem: str) -> None:
        """Raises for the first row that is not right."""
        for row in np.flatnonzero(~is_right):
            cell = self._rows[row][column][:40]
            raise self.source.error(f"{cell!r} under {self._header[column]!r} {problem}.", self.lines[row])

    def frequencies_hz(self) -> Reals:
        named = _FREQUENCY.fullmatch(folded(self.names[self.frequency]))
        unit = self.units[self.frequency] or (named and named[1]) or "Hz"
        if not (factor := _hertz_per(unit)):
            raise self.source.error(f"has its frequencies in {unit[:40]}. Use Hz, kHz, rpm or rad/s.")
        if self._says_hertz and factor != 1:
            raise self.source.error(
                f"has its frequencies in {unit} by the header, and in Hz by the cells. Keep one."
            )
        return factor * self.numbers(self.frequency)

    def channel_columns(
        self, mapper: Mapper, channels: Sequence[Channel], known: Sequence[int], *, as_pairs: bool
    ) -> list[ChannelColumn]:
        """Real and imaginary parts, or size and phase, or plain numbers unless `as_pairs`. `known` are left out."""
        parts: dict[Channel, dict[str, int]] = {}
        unused = []
        for k, name in enumerate(self.names):
            if k == self.frequency or k in known or all(map(is_missing, self.cells(k))):
                continue
            base, part = _split_part(name)
            if channel := channel_named(mapper, channels, Column(base, "", (name,))):
                if parts.setdefault(channel, {}).setdefault(part, k) != k:
                    raise self.source.error(f"has {name!r} and another column for the same. Keep one.")
            elif mapper.target_of(Column(base, "", (name,))) != "ignore":
                unused.append(repr(name[:100]))
        if unused:
            self.source.warn(
                f"no channel takes {', '.join(unused)}. Map each to a channel, or to `ignore`, in "
                "recording.columns."
            )
        return [self._joined(channels.index(c), c.name, own, as_pairs) for c, own in parts.items()]

    def _joined(self, channel: int, name: str, parts: dict[str, int], as_pairs: bool) -> ChannelColumn:
        if parts.keys() == {"real", "imag"}:
            first, second = parts["real"], parts["imag"]
            if len({self.units[first], self.units[second]} - {""}) > 1:
                raise self.source.error(f"has the two parts of {name} in different units. Use one.")
            values = self.numbers(first) + 1j * self.numbers(second)
            return ChannelColumn(channel, self.units[first] or self.units[second], values)
        if parts.keys() == {"size", "phase"}:
            first, second = parts["size"], parts["phase"]
            if not (radians := _ANGLES.get(self.units[second].lower().removesuffix("s"))):
                raise self.source.error(f"has no unit for {self.names[second]!r}. Add [deg] or [rad] to it.")
            sizes = self.numbers(first)
            self.require(~(sizes < 0), first, "is negative. Give magnitudes, and not decibels")
            return ChannelColumn(
                channel, self.units[first], sizes * np.exp(1j * radians * self.numbers(second))
            )
        if parts.keys() == {""} and not as_pairs:
            return ChannelColumn(channel, self.units[parts[""]], self.numbers(parts[""]) + 0j)
        raise self.source.error(
            f"has {', '.join(repr(self.names[k]) for k in parts.values())} for {name}. It needs {name}_real and "
            f"{name}_imag, or {name}_magnitude and {name}_phase [deg]."
        )


def channel_named(mapper: Mapper, channels: Sequence[Channel], column: Column) -> Channel | None:
    """As in a recording. Here any sensor with one axis also goes by its own name."""
    if (found := mapper.channel_of(column)) or mapper.target_of(column):
        return found
    names = {folded(name) for name in (column.name, *column.aliases)}
    own = [channel for channel in channels if folded(channel.sensor) in names]
    return own[0] if len(own) == 1 else None


def _plain(cell: str) -> str:
    """With ordinary digits, and without `Hz` after them."""
    return _IN_HERTZ.sub("", cell if cell.isascii() else unicodedata.normalize("NFKC", cell))


def _cells(text: str, delimiter: str) -> list[str]:
    cells = [cell.strip() for cell in split(text, delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _hertz_per(unit: str) -> float | None:
    return unit_factor(unit, FREQUENCY | {"1/s": 1.0, "rad/s": 1 / (2 * np.pi)})


def _split_part(name: str) -> tuple[str, str]:
    """`a1.z_real` as `a1.z` and `real`."""
    match = re.fullmatch(r"(.+?)[\s_.:-]+([A-Za-z]+)", name)
    return (match[1], _PARTS[match[2].lower()]) if match and match[2].lower() in _PARTS else (name, "")
