"""Tables of the binary formats, in which each column is an array of its own."""

from collections.abc import Callable, Generator, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, closing
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.recordings.table import CHUNK_ROWS, Column, Rows, Source, Table, even_rows

Opener = Callable[[], AbstractContextManager[Any]]


@dataclass(frozen=True, eq=False)
class Vector:
    """`pieces` takes the open file, and gives the `count` values in pieces of any size."""

    label: str
    count: int
    pieces: Callable[[Any], Generator[Reals, None, None]]

    def first_piece(self, file: Any) -> Reals:
        with closing(self.pieces(file)) as pieces:
            return next(pieces)


@dataclass(frozen=True, eq=False)
class Stamps:
    """A time for each sample."""

    vector: Vector
    to_ns: Callable[[Reals], Indices]
    seconds_assumed: bool


@dataclass(frozen=True)
class Steps:
    """Evenly spaced samples. With no rate, they have the config's."""

    rate_hz: float | None
    start_ns: int = 0


def table_of(
    source: Source,
    opened: Opener,
    columns: Sequence[Column],
    vectors: Sequence[Vector],
    timing: Stamps | Steps,
) -> Table:
    read = partial(_read, source, opened, vectors, timing)
    if isinstance(timing, Stamps):
        return Table(columns, read, seconds_assumed=timing.seconds_assumed)
    return Table(columns, read, timing.rate_hz or source.settings.rate_hz)


def _read(
    source: Source, opened: Opener, vectors: Sequence[Vector], timing: Stamps | Steps, wanted: Sequence[int]
) -> Iterator[Rows]:
    chosen = [vectors[k] for k in wanted] + ([timing.vector] if isinstance(timing, Stamps) else [])
    if other := next((vector for vector in chosen if vector.count != chosen[0].count), None):
        raise source.error(
            f"{chosen[0].label!r} has {chosen[0].count} samples and {other.label!r} has {other.count}. "
            "Save arrays of one length, or one file for each sensor."
        )
    with opened() as file:
        for k, arrays in enumerate(zip(*(_chunks(each.pieces(file)) for each in chosen), strict=True)):
            values, first = np.column_stack(arrays[: len(wanted)]), k * CHUNK_ROWS
            if isinstance(timing, Stamps):
                yield Rows(timing.to_ns(arrays[-1]), values, first + 1 + np.arange(len(values)))
            else:
                yield even_rows(values, first, source.rate_hz(timing.rate_hz), timing.start_ns)


def _chunks(pieces: Iterable[Reals]) -> Iterator[Reals]:
    """Of one size, since a file's own pieces may differ between its columns."""
    rest = np.empty(0)
    for piece in pieces:
        rest = np.concatenate([rest, piece]) if len(rest) else piece
        while len(rest) >= CHUNK_ROWS:
            yield rest[:CHUNK_ROWS]
            rest = rest[CHUNK_ROWS:]
    if len(rest):
        yield rest
