"""NumPy archives, with an array for each column. They are read in chunks, and never unpickled."""

import zipfile
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import IO, Any

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.recordings.table import CHUNK_ROWS, Column, Rows, Source, Table, even_rows, folded, split_unit
from vsense.recordings.times import Times, find_time, role
from vsense.timestamps import parse_time

_RATE_NAMES = ("rate.hz", "rate", "fs", "sample.rate", "sampling.rate")
_MAX_COLUMNS = 256


@dataclass(frozen=True)
class _Vector:
    """`count` items of an archive's member: every `stride`-th, from number `first` on."""

    label: str
    member: str
    dtype: np.dtype[Any]
    count: int
    first: int = 0
    stride: int = 1


def read_npz(source: Source) -> list[Table]:
    with source.decoding(".npz"), zipfile.ZipFile(source.path) as archive:
        vectors, scalars = _contents(archive)
        unit = str(scalars.get("unit", scalars.get("units", "")))
        tables, vectors = _with_own_times(source, archive, vectors, unit)
        found = find_time(source, [vector.label for vector in vectors])
        time = None if found is None else vectors.pop(found)
        vectors = [vector for vector in vectors if vector.dtype.kind != "M"]
        if time:
            return [*tables, _timed(source, archive, vectors, time, unit)]
        if tables and not vectors:
            return tables
        stated = next((float(scalars[name]) for name in _RATE_NAMES if name in scalars), None)
        try:
            start_ns = parse_time(scalars.get("start", 0))
        except InputError as error:
            raise source.error(f"in `start`, {error}.") from None
    rate = stated or source.settings.rate_hz
    columns = [_column(vector, unit) for vector in vectors]
    return [*tables, Table(columns, partial(_read, source, vectors, None, start_ns, stated), rate)]


def _timed(
    source: Source, archive: zipfile.ZipFile, vectors: list[_Vector], time: _Vector, unit: str
) -> Table:
    with closing(_chunks(archive, time)) as chunks:
        times = Times(source, time.label, str(next(chunks)[0]))
    read = partial(_read, source, vectors, (time, times), 0, None)
    return Table([_column(vector, unit) for vector in vectors], read, seconds_assumed=times.seconds_assumed)


def _with_own_times(
    source: Source, archive: zipfile.ZipFile, vectors: list[_Vector], unit: str
) -> tuple[list[Table], list[_Vector]]:
    """An array `a1.time` holds the times of `a1.x`, unless there is an `a1.x.time`. Also the arrays that are left."""
    names = {vector: split_unit(vector.label)[0] for vector in vectors}
    clocks = [each for each in vectors if names[each].endswith(".time") and not role(source, each.label)]
    tables, left = [], [vector for vector in vectors if vector not in clocks]
    for clock in sorted(clocks, key=lambda each: -len(names[each])):
        if own := [each for each in left if f"{names[each]}.".startswith(names[clock].removesuffix("time"))]:
            tables.append(_timed(source, archive, own, clock, unit))
            left = [each for each in left if each not in own]
    return (tables, left) if tables else ([], vectors)


def _column(vector: _Vector, common_unit: str) -> Column:
    name, unit = split_unit(vector.label)
    default = "whole numbers, like raw counts" if vector.dtype.kind in "iu" else ""
    return Column(name, unit or common_unit or default, (vector.label,))


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    if np.lib.format.read_magic(file) == (1, 0):
        return np.lib.format.read_array_header_1_0(file)
    return np.lib.format.read_array_header_2_0(file)


def _contents(archive: zipfile.ZipFile) -> tuple[list[_Vector], dict[str, Any]]:
    """The columns of a matrix `acc` are acc.1, acc.2 and so on. Time runs along its longer side."""
    vectors, scalars = [], {}
    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        label = member.removesuffix(".npy")
        with archive.open(member) as file:
            shape, by_column, dtype = _header(file)
            if shape in ((), (1,)) and dtype.kind in "fiuU" and dtype.itemsize < 1000:
                scalars[folded(label)] = np.frombuffer(file.read(dtype.itemsize), dtype)[0].item()
            elif dtype.kind in "fiuM" and len(shape) in (1, 2) and min(shape) > 0:
                whole = _Vector(label, member, dtype, max(shape))
                width = min(shape) if len(shape) == 2 else 1
                interleaved = (shape[0] >= shape[-1]) != by_column
                if width == 1:
                    vectors.append(whole)
                elif width <= _MAX_COLUMNS:
                    step, stride = (1, width) if interleaved else (whole.count, 1)
                    vectors += [
                        replace(whole, label=f"{label}.{k + 1}", first=k * step, stride=stride)
                        for k in range(width)
                    ]
    return vectors, scalars


def _chunks(archive: zipfile.ZipFile, vector: _Vector) -> Generator[Reals, None, None]:
    size, (row, column) = vector.dtype.itemsize, divmod(vector.first, vector.stride)
    with archive.open(vector.member) as file:
        _header(file)
        for skipped in range(0, row, CHUNK_ROWS):
            file.read(min(CHUNK_ROWS, row - skipped) * size)
        for first in range(0, vector.count, CHUNK_ROWS):
            count = min(CHUNK_ROWS, vector.count - first) * vector.stride
            yield np.frombuffer(file.read(count * size), vector.dtype, count)[column :: vector.stride]


def _read(
    source: Source,
    vectors: list[_Vector],
    time: tuple[_Vector, Times] | None,
    start_ns: int,
    rate: float | None,
    wanted: Sequence[int],
) -> Iterator[Rows]:
    chosen = [vectors[k] for k in wanted] + ([time[0]] if time else [])
    if other := next((vector for vector in chosen if vector.count != chosen[0].count), None):
        raise source.error(
            f"{chosen[0].label!r} has {chosen[0].count} samples and {other.label!r} has {other.count}. "
            "Save arrays of one length, or one file for each sensor."
        )
    with source.decoding(".npz"), zipfile.ZipFile(source.path) as archive:
        for k, arrays in enumerate(zip(*(_chunks(archive, vector) for vector in chosen), strict=True)):
            values, first = np.column_stack(arrays[: len(wanted)]), k * CHUNK_ROWS
            if time:
                yield Rows(time[1].from_array(arrays[-1]), values, first + 1 + np.arange(len(values)))
            else:
                yield even_rows(values, first, source.rate_hz(rate), start_ns)
