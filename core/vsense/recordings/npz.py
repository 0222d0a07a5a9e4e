"""NumPy archives, with an array for each column. They are read in chunks, and never unpickled."""

import zipfile
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from vsense.archives import array_header
from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.recordings.entries import MAX_COLUMNS
from vsense.recordings.labels import COUNTS
from vsense.recordings.table import CHUNK_ROWS, Column, Source, Table, folded, split_unit
from vsense.recordings.times import Times, find_time, role
from vsense.recordings.vectors import Stamps, Steps, Vector, table_of
from vsense.timestamps import parse_time

_RATE_NAMES = ("rate.hz", "rate", "fs", "sample.rate", "sampling.rate")


@dataclass(frozen=True)
class _Vector:
    """`count` items of an archive's member: every `stride`-th, from number `first` on."""

    label: str
    member: str
    dtype: np.dtype[Any]
    count: int
    first: int = 0
    stride: int = 1


@contextmanager
def _opened(source: Source) -> Iterator[zipfile.ZipFile]:
    with source.decoding(".npz"), zipfile.ZipFile(source.path) as archive:
        yield archive


def read_npz(source: Source) -> list[Table]:
    with _opened(source) as archive:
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
    return [*tables, _table(source, vectors, unit, Steps(stated, start_ns))]


def _table(source: Source, vectors: list[_Vector], unit: str, timing: Stamps | Steps) -> Table:
    columns = [_column(vector, unit) for vector in vectors]
    return table_of(source, partial(_opened, source), columns, list(map(_readable, vectors)), timing)


def _readable(vector: _Vector) -> Vector:
    return Vector(vector.label, vector.count, partial(_chunks, vector))


def _timed(
    source: Source, archive: zipfile.ZipFile, vectors: list[_Vector], time: _Vector, unit: str
) -> Table:
    times = Times(source, time.label, str(_readable(time).first_piece(archive)[0]))
    return _table(source, vectors, unit, Stamps(_readable(time), times.from_array, times.seconds_assumed))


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
    return Column(name, unit or common_unit, (vector.label,), doubt=COUNTS * (vector.dtype.kind in "iu"))


def _contents(archive: zipfile.ZipFile) -> tuple[list[_Vector], dict[str, Any]]:
    """The columns of a matrix `acc` are acc.1, acc.2 and so on. Time runs along its longer side."""
    vectors, scalars = [], {}
    for member in (name for name in archive.namelist() if name.endswith(".npy")):
        label = member.removesuffix(".npy")
        with archive.open(member) as file:
            shape, by_column, dtype = array_header(file)
            if shape in ((), (1,)) and dtype.kind in "fiuU" and dtype.itemsize < 1000:
                scalars[folded(label)] = np.frombuffer(file.read(dtype.itemsize), dtype)[0].item()
            elif dtype.kind in "fiuM" and len(shape) in (1, 2) and min(shape) > 0:
                whole = _Vector(label, member, dtype, max(shape))
                width = min(shape) if len(shape) == 2 else 1
                interleaved = (shape[0] >= shape[-1]) != by_column
                if width == 1:
                    vectors.append(whole)
                elif width <= MAX_COLUMNS:
                    step, stride = (1, width) if interleaved else (whole.count, 1)
                    vectors += [
                        replace(whole, label=f"{label}.{k + 1}", first=k * step, stride=stride)
                        for k in range(width)
                    ]
    return vectors, scalars


def _chunks(vector: _Vector, archive: zipfile.ZipFile) -> Generator[Reals, None, None]:
    size, (row, column) = vector.dtype.itemsize, divmod(vector.first, vector.stride)
    with archive.open(vector.member) as file:
        array_header(file)
        for skipped in range(0, row, CHUNK_ROWS):
            file.read(min(CHUNK_ROWS, row - skipped) * size)
        for first in range(0, vector.count, CHUNK_ROWS):
            count = min(CHUNK_ROWS, vector.count - first) * vector.stride
            yield np.frombuffer(file.read(count * size), vector.dtype, count)[column :: vector.stride]
