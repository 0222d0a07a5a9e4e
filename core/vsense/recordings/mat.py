"""MATLAB files: up to v7 through SciPy, which reads a variable whole, and v7.3 as HDF5."""

import warnings
from collections.abc import Generator, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from vsense.arrays import Reals
from vsense.recordings.entries import (
    MAX_COLUMNS,
    Array,
    Entry,
    Index,
    Place,
    cell_entries,
    complex_numbers,
    facts_of,
    matlab_object,
    text_of,
    too_many_parts,
)
from vsense.recordings.hdf5 import read_hdf5
from vsense.recordings.table import Source, Table
from vsense.recordings.tree import read_tree

_HDF5 = b"\x89HDF"
_KINDS = {"double": "f", "single": "f"} | {f"{u}int{n}": u or "i" for u in ("", "u") for n in (8, 16, 32, 64)}

_Route = tuple[Any, ...]  # the keys that lead from a variable to an array within it


@dataclass(frozen=True, eq=False)
class _Variable:
    value: Any


class _File:
    """A variable stays in memory only while some column of it is being read."""

    def __init__(self, source: Source) -> None:
        self.source, self._held = source, WeakValueDictionary[str, _Variable]()

    def load(self, names: list[str] | None) -> dict[str, Any]:
        from scipy.io import loadmat

        with self.source.decoding("MATLAB"), self.source.path.open("rb") as file, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # they are about objects, which are reported by name
            return dict(loadmat(file, variable_names=names))

    def variable(self, name: str) -> _Variable:
        if not (variable := self._held.get(name)):
            variable = self._held[name] = _Variable(self.load([name])[name])
        return variable


def read_mat(source: Source) -> list[Table]:
    head = source.head(516)
    if _HDF5 in (head[:4], head[512:]):
        return read_hdf5(source)
    if head.startswith(b"# Created by Octave"):
        raise source.error("is in Octave's text format. Save it with `save -v7`.")
    return read_tree(source, partial(nullcontext, _File(source)), _variables)


def _variables(file: _File) -> Iterator[Entry]:
    """Long numeric ones are listed without being read."""
    from scipy.io import whosmat

    with file.source.decoding("MATLAB"), file.source.path.open("rb") as stream:
        try:
            listed = whosmat(stream)
        except TypeError:  # SciPy cannot list a file that has objects
            listed = None
        rest: list[str] | None = None if listed is None else []
        for name, shape, matlab_class in listed or ():
            if matlab_class in _KINDS and np.prod(shape) > MAX_COLUMNS:
                yield Array((name,), shape, _KINDS[matlab_class], partial(_pieces, name, ()))
            elif rest is not None:
                rest.append(name)
        for name, value in file.load(rest).items():
            if name == "None" and "s0" in (value.dtype.names or ()):  # an object, before SciPy 1.18
                yield matlab_object((text_of(value["s0"][0]),))
            elif not name.startswith("__"):
                yield from _entries(name, value, (name,), ())


def _entries(variable: str, value: Any, place: Place, route: _Route) -> Iterator[Entry]:
    if type(value) is not np.ndarray:
        yield matlab_object(place)
    elif value.dtype.kind == "c":
        yield complex_numbers(place)
    elif value.dtype.kind not in "OV":
        yield from facts_of(place, value)
        if value.size > 1 and value.dtype.kind in "fiuU":
            yield Array(place, value.shape, value.dtype.kind, partial(_pieces, variable, route))
    elif value.size > MAX_COLUMNS:
        yield too_many_parts(place)
    else:
        entries: list[Entry] = []
        # MATLAB counts down the columns first.
        for k, at in enumerate((at[::-1] for at in np.ndindex(value.shape[::-1])), 1):
            own = place if value.dtype.names and value.size == 1 else (*place, str(k))
            for field in value.dtype.names or ():
                entries += _entries(variable, value[at][field], (*own, field), (*route, at, field))
            if not value.dtype.names and value[at] is not None:
                entries += _entries(variable, value[at], own, (*route, at))
        yield from entries if value.dtype.names else cell_entries(place, entries, value.size)


def _pieces(name: str, route: _Route, index: Index, file: _File) -> Generator[Reals, None, None]:
    variable = file.variable(name)
    value = variable.value
    for key in route:
        value = value[key]
    if value.dtype.kind == "c":
        raise file.source.error(complex_numbers((name,)).problem)
    yield value[index]
