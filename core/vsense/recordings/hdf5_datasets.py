"""One HDF5 dataset as an array, or as one for each of its fields. It is read a stretch at a time."""

from collections.abc import Generator, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from vsense.arrays import Reals
from vsense.recordings.entries import (
    MAX_COLUMNS,
    Array,
    Entry,
    Fact,
    Index,
    Place,
    Unreadable,
    complex_numbers,
    facts_of,
    text_of,
)
from vsense.recordings.table import CHUNK_ROWS

PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value")
"""The attributes by which the CF conventions keep measurements as integers."""

_STRETCH = 4 * CHUNK_ROWS


def storage_problem(dataset: Any, place: Place) -> Unreadable | None:
    """Ask before anything else, since even the shape of a virtual dataset may come from other files."""
    import h5py

    plist = dataset.id.get_create_plist()
    if plist.get_layout() == h5py.h5d.VIRTUAL or plist.get_external_count():
        return Unreadable(place, "keeps its samples in other files or datasets", "Copy them into it.")
    for code, *_ in map(plist.get_filter, range(plist.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            return Unreadable(place, f"is compressed by the unknown filter {code}", "Save it with gzip.")
    return None


def dataset_entries(dataset: Any, place: Place, attributes: Mapping[str, Any]) -> Iterator[Entry]:
    fields = dataset.dtype.names
    if dataset.dtype.kind == "c" or fields == ("real", "imag"):
        yield complex_numbers(place)
        return
    packing = {key: np.ravel(attributes[key]) for key in PACKING if key in attributes}
    units = np.ravel(attributes.get("units", attributes.get("unit", [])))
    for k, field in enumerate(fields or [None]):
        own, dtype = ((*place, field), dataset.dtype[field]) if field else (place, dataset.dtype)
        if field and len(units) == len(fields):
            yield Fact((*own, "unit"), (text_of(units[k]),))
        yield from _entries(dataset, own, field, dtype, packing)


def _entries(
    dataset: Any, place: Place, field: str | None, dtype: np.dtype[Any], packing: Mapping[str, Reals]
) -> Iterator[Entry]:
    import h5py

    kind = "U" if h5py.check_string_dtype(dtype.base) else dtype.base.kind
    size = (dataset.size or 0) * int(np.prod(dtype.shape))
    if kind not in "fiuU":
        if kind != "b":
            yield Unreadable(place, "holds no plain numbers", "Save each channel as one numeric vector.")
        return
    if 0 < size <= MAX_COLUMNS:
        yield from facts_of(place, dataset[field] if field else dataset[()])
    if size > 1 and dataset.shape:
        kind = "f" if "scale_factor" in packing and kind != "U" else kind
        yield Array(place, dataset.shape + dtype.shape, kind, partial(_pieces, dataset.ref, field, packing))


def _pieces(
    reference: Any, field: str | None, packing: Mapping[str, Reals], index: Index, file: Any
) -> Generator[Reals, None, None]:
    dataset, axis = file[reference], index.index(slice(None))
    outer, inner = index[: dataset.ndim], index[dataset.ndim :]  # a field may be an array itself
    view = dataset.fields(field) if field else dataset
    if axis >= dataset.ndim:
        yield _unpacked(view[outer][inner], packing)
        return
    # Whole chunks, so that none is decompressed twice.
    chunk = dataset.chunks[axis] if dataset.chunks else 1
    step = max(_STRETCH // chunk, 1) * chunk
    for first in range(0, dataset.shape[axis], step):
        values = view[(*outer[:axis], slice(first, first + step), *outer[axis + 1 :])]
        yield _unpacked(values[(slice(None), *inner)], packing)


def _unpacked(values: Reals, packing: Mapping[str, Reals]) -> Reals:
    if values.dtype.kind not in "fiu":
        return np.array([text_of(value) for value in values.tolist()])
    missing = np.isin(values, [*packing.get("_FillValue", ()), *packing.get("missing_value", ())])
    if "scale_factor" in packing or "add_offset" in packing:
        values = (
            values.astype(float) * packing.get("scale_factor", [1])[0] + packing.get("add_offset", [0])[0]
        )
    return np.where(missing, np.nan, values) if missing.any() else values
