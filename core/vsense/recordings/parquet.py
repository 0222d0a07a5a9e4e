"""Parquet files, through pyarrow. Each column is read on its own, a batch at a time."""

import json
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from vsense.arrays import Reals
from vsense.errors import import_extra
from vsense.recordings.entries import Array, Entry, Fact, Index, Place, Unreadable, facts_of, text_of
from vsense.recordings.table import CHUNK_ROWS, Source, Table
from vsense.recordings.tree import read_tree

_BUFFER_BYTES = 2**16
_WRITERS_OWN = ("pandas", "ARROW:schema", "org.apache.spark.sql.parquet.row.metadata")


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    parquet = import_extra("pyarrow.parquet", "recordings", "Reading a Parquet file")
    # Given a name, pyarrow might take it for an address.
    with source.decoding("Parquet"), source.path.open("rb") as stream:
        yield parquet.ParquetFile(
            stream, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
        )


def read_parquet(source: Source) -> list[Table]:
    return read_tree(source, partial(_opened, source), partial(_entries, source))


def _entries(source: Source, file: Any) -> Iterator[Entry]:
    if (count := file.metadata.num_rows) < 2:
        raise source.error("has fewer than two rows. Save a table with one row for each sample.")
    yield from _metadata((), file.metadata.metadata)
    for field in file.schema_arrow:
        yield from _field(field, (field.name,), count)


def _metadata(place: Place, metadata: Mapping[bytes, bytes] | None) -> Iterator[Fact]:
    for key, text in ((text_of(key), text_of(value)) for key, value in (metadata or {}).items()):
        if key not in _WRITERS_OWN:
            try:
                value = json.loads(text)
            except ValueError:
                value = text
            yield from _facts(place if key == "PANDAS_ATTRS" else (*place, key), value)


def _facts(place: Place, value: Any) -> Iterator[Fact]:
    if isinstance(value, dict):
        for key, own in value.items():
            yield from _facts((*place, key), own)
    elif place:
        yield from facts_of(place, np.array(value, object))


def _field(field: Any, place: Place, count: int) -> Iterator[Entry]:
    from pyarrow import types

    yield from _metadata(place, field.metadata)
    held = field.type.value_type if types.is_dictionary(field.type) else field.type
    array = partial(Array, place, (count,), pieces=partial(_pieces, place))
    if types.is_struct(held):
        for child in held:
            yield from _field(child, (*place, child.name), count)
    elif types.is_timestamp(held):
        yield array("M", is_utc=held.tz is not None)
    elif types.is_duration(held) or types.is_time(held):
        yield Fact((*place, "unit"), (held.unit,))
        yield array("i")
    elif types.is_integer(held):
        yield array("i")
    elif types.is_floating(held) or types.is_decimal(held) or types.is_null(held):
        yield array("f")
    elif types.is_string(held) or types.is_large_string(held) or types.is_string_view(held):
        yield array("U")
    elif types.is_nested(held):
        yield Unreadable(place, "has a list in each row", "Save a table with one row for each sample.")


def _pieces(place: Place, _: Index, file: Any) -> Generator[Reals, None, None]:
    """A null is NaN, or NaT among dates."""
    from pyarrow import compute, types

    for batch in file.iter_batches(CHUNK_ROWS, columns=[".".join(place)], use_threads=False):
        values = batch.column(place[0])
        for name in place[1:]:
            values = compute.struct_field(values, [name])
        if types.is_dictionary(values.type):
            values = values.dictionary_decode()
        if types.is_duration(values.type) or types.is_time(values.type):
            values = values.view(f"int{values.type.bit_width}")
        elif types.is_decimal(values.type) or types.is_null(values.type):
            values = values.cast("float64")
        found = values.to_numpy(zero_copy_only=False)
        if len(found):
            yield found.astype(str) if found.dtype.kind == "O" else found
