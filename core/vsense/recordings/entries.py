"""What a MATLAB, HDF5 or Parquet file holds: arrays of samples, and facts about them, in a tree of names."""

from collections.abc import Callable, Generator, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from vsense.arrays import Reals

Place = tuple[str, ...]
Index = tuple[int | slice, ...]  # one slice, along time

MAX_COLUMNS = 256


@dataclass(frozen=True, eq=False)
class Array:
    """`pieces` takes the index of one row or column, and the open file."""

    place: Place
    shape: tuple[int, ...]
    kind: str  # NumPy's letter: f, i or u for numbers, M for dates, U for text
    pieces: Callable[[Index, Any], Generator[Reals, None, None]]
    is_utc: bool = False  # of dates


@dataclass(frozen=True)
class Fact:
    """A scalar, a text, an attribute, or a short list of them."""

    place: Place
    values: tuple[str | float, ...]


@dataclass(frozen=True)
class Unreadable:
    place: Place
    cause: str  # to follow its name
    remedy: str

    @property
    def problem(self) -> str:
        return f"{name_of(self.place)!r} {self.cause}. {self.remedy}"


Entry = Array | Fact | Unreadable


def name_of(place: Place) -> str:
    return "/".join(place)


def endings_of(place: Place) -> list[str]:
    """`run/a1/z`, `a1/z` and `z`."""
    return [name_of(place[k:]) for k in range(len(place))]


def text_of(value: Any) -> str:
    if isinstance(value, bytes):
        try:
            value = value.decode()
        except UnicodeDecodeError:
            value = value.decode("cp1252", "replace")
    return str(value).strip("\0 ")


def facts_of(place: Place, value: Any) -> Iterator[Fact]:
    """One, if the value is a few numbers or texts."""
    array = np.asarray(value)
    items = array.ravel().tolist() if 0 < array.size <= MAX_COLUMNS else []
    if items and all(isinstance(item, str | bytes | int | float) for item in items):
        yield Fact(place, tuple(text_of(item) if isinstance(item, str | bytes) else item for item in items))


def cell_entries(place: Place, entries: list[Entry], count: int) -> list[Entry]:
    """Of the `count` cells of a MATLAB cell array. If each holds a text or nothing, they are one list."""
    texts = {
        each.place: each.values[0]
        for each in entries
        if isinstance(each, Fact) and len(each.values) == 1 and each.place[:-1] == place
    }
    if not texts or not all(isinstance(each, Fact) for each in entries):
        return entries
    return [Fact(place, tuple(texts.get((*place, str(k + 1)), "") for k in range(count)))]


def complex_numbers(place: Place) -> Unreadable:
    return Unreadable(place, "holds complex numbers", "Save the time history, not a spectrum.")


def matlab_object(place: Place) -> Unreadable:
    return Unreadable(
        place,
        "is a MATLAB object or a sparse matrix, which only MATLAB reads",
        "Save plain arrays: table2struct(T, 'ToScalar', true) for a table, posixtime(t) for a datetime, seconds(t) "
        "for a duration, char(s) for a string.",
    )


def too_many_parts(place: Place) -> Unreadable:
    return Unreadable(place, f"has over {MAX_COLUMNS} elements", "Save each channel as one numeric vector.")
