"""HDF5 files, through h5py. MATLAB's v7.3 files are such files too. No link or dataset leads to another file."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from vsense.errors import import_extra
from vsense.recordings.entries import (
    MAX_COLUMNS,
    Entry,
    Place,
    Unreadable,
    cell_entries,
    facts_of,
    matlab_object,
    text_of,
    too_many_parts,
)
from vsense.recordings.hdf5_datasets import PACKING, dataset_entries, storage_problem
from vsense.recordings.table import Source, Table
from vsense.recordings.tree import read_tree

_MAX_DEPTH = 32
_CACHE_BYTES = 2**20  # for each dataset that is being read
_MATLAB_PLAIN = ("", "double", "single", "logical", "char", "cell", "struct", "canonical empty")
_MATLAB_OWN = ("#refs#", "#subsystem#")


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    import h5py

    with (
        source.decoding("HDF5"),
        h5py.File(source.path, "r", locking="best-effort", rdcc_nbytes=_CACHE_BYTES) as file,
    ):
        yield file


def read_hdf5(source: Source) -> list[Table]:
    import_extra("h5py", "recordings", "Reading an HDF5 or MATLAB v7.3 file")
    return read_tree(source, partial(_opened, source), lambda file: _entries(file["/"], (), ()))


def _entries(item: Any, place: Place, above: tuple[Any, ...]) -> Iterator[Entry]:
    import h5py

    if item in above or len(above) > _MAX_DEPTH or isinstance(item, h5py.Datatype):
        return
    attributes = _attributes(item)
    matlab_class = text_of(attributes.get("MATLAB_class", ""))
    if "MATLAB_sparse" in attributes or not (
        matlab_class in _MATLAB_PLAIN or matlab_class.startswith(("int", "uint"))
    ):
        yield matlab_object(place)
    elif "pandas_type" in attributes:
        yield Unreadable(place, "is in pandas' own layout", "Save it with to_parquet or to_csv.")
    elif isinstance(item, h5py.Dataset) and (problem := storage_problem(item, place)):
        yield problem
    elif "MATLAB_empty" not in attributes:
        for key, value in attributes.items():
            yield from facts_of((*place, key), value) if key not in PACKING else ()
        if isinstance(item, h5py.Group):
            yield from _members(item, place, (*above, item))
        elif matlab_class == "char":
            rows = np.atleast_2d(item[()]).T if item.size < MAX_COLUMNS**2 else []
            yield from facts_of(
                place, [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in rows]
            )
        elif h5py.check_ref_dtype(item.dtype) is h5py.Reference:
            yield from _cells(item, place, (*above, item), is_field=not matlab_class)
        else:
            yield from dataset_entries(item, place, attributes)


def _attributes(item: Any) -> dict[str, Any]:
    found = {}
    for key in item.attrs:
        try:
            found[text_of(key)] = item.attrs[key]
        except (OSError, TypeError):  # a type that NumPy has no equal of
            found[text_of(key)] = "something that cannot be read"
    return found


def _members(group: Any, place: Place, above: tuple[Any, ...]) -> Iterator[Entry]:
    for name in (name for name in group if name not in _MATLAB_OWN):
        own = (*place, text_of(name))
        if (member := _follow(group, name, _MAX_DEPTH)) is None:
            yield Unreadable(
                own, "is a link to another file, or to nothing", "Copy what it links to into this file."
            )
        else:
            yield from _entries(member, own, above)


def _follow(group: Any, name: str, hops: int) -> Any:
    """One link at a time, since HDF5 itself would follow a soft link on through an external one."""
    import h5py

    link = group.get(name, getlink=True) if isinstance(group, h5py.Group) else None
    if isinstance(link, h5py.HardLink):
        return group[name]
    if not isinstance(link, h5py.SoftLink):
        return None
    item = group.file["/"] if link.path.startswith("/") else group
    parts = [part for part in link.path.split("/") if part not in ("", ".")]
    for part in parts:
        item = _follow(item, part, (hops - 1) // len(parts)) if hops else None
    return item


def _cells(dataset: Any, place: Place, above: tuple[Any, ...], *, is_field: bool) -> Iterator[Entry]:
    """Of a MATLAB cell array, or of one field of a struct array, which is kept as references to its elements."""
    if (dataset.size or 0) > MAX_COLUMNS:
        yield too_many_parts(place)
        return
    entries: list[Entry] = []
    for k, reference in enumerate(np.ravel(dataset[()]), 1):
        own = (*place[:-1], str(k), place[-1]) if is_field else (*place, str(k))
        entries += _entries(dataset.file[reference], own, above) if reference else ()
    yield from entries if is_field else cell_entries(place, entries, dataset.size)
