"""Universal files: the time histories among their datasets 58 and 58b, through pyuff."""

import re
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from vsense.errors import import_extra
from vsense.files import detect_encoding, reading
from vsense.recordings.labels import NO_UNIT
from vsense.recordings.table import CHUNK_ROWS, Column, Rows, Source, Table, even_rows, rate_from_digits
from vsense.recordings.times import SECONDS_ASSUMED, Times

_TIME_RESPONSE, _GENERAL, _TIME_AXIS = 1, 0, 17
_REAL = (2, 4)
_PADDED_TAG = re.compile(rb"^    -1 {1,73}\r?$", re.MULTILINE)
DIRECTIONS = {1: "+X", 2: "+Y", 3: "+Z", -1: "-X", -2: "-Y", -3: "-Z"}

Dataset = dict[str, Any]


def _plain_copy(source: Source) -> Path | None:
    """Of a file that an editor saved with a byte-order mark or with spaces, for which pyuff would skip datasets."""
    encoding = detect_encoding(head := source.head(256))
    if encoding in ("utf-8", "cp1252") and not _PADDED_TAG.search(head):
        return None
    with (
        reading(source.path),
        source.path.open(encoding=encoding, errors="replace") as lines,
        tempfile.NamedTemporaryFile("w", encoding="utf-8", suffix=".uff", delete=False) as copy,
    ):
        for line in lines:
            if re.match(r" +58b", line):  # binary data cannot be mended as text
                Path(copy.name).unlink()
                if encoding in ("utf-8", "cp1252"):
                    return None
                raise source.error("has binary data, and was saved by a text editor. Export it again.")
            copy.write(line.rstrip() + "\n")
    return Path(copy.name)


def open_uff(source: Source) -> tuple[Sequence[int], Callable[..., Dataset]]:
    """Each dataset's type, and a function that reads one by its place. Call both under `source.decoding`."""
    file = import_extra("pyuff", "recordings", "Reading a universal file").UFF(
        str(path := _plain_copy(source) or source.path)
    )
    if path != source.path:
        weakref.finalize(file, path.unlink, missing_ok=True)
    if hasattr(file, "read_datasets"):  # since pyuff 2.8
        return file.get_dataset_types(), file.read_datasets
    return file.get_set_types(), file.read_sets


def read_uff(source: Source) -> list[Table]:
    with source.decoding("universal"):
        types, load = open_uff(source)
        headers = {k: load(k, header_only=True) for k, kind in enumerate(types) if kind == 58}
        tables = [_table(source, partial(load, k), k + 1, h) for k, h in headers.items() if _is_history(h)]
    if not tables:
        raise source.error(
            "has no whole dataset 58 with a time history. Export the time data, not spectra or mode shapes."
        )
    return tables


def _is_history(header: Dataset) -> bool:
    kind = header["func_type"]
    over_time = kind == _TIME_RESPONSE or (
        kind == _GENERAL and header["abscissa_spec_data_type"] == _TIME_AXIS
    )
    return bool(over_time and header["ord_data_type"] in _REAL)


def label(header: Dataset, key: str) -> str:
    """A field of text, or nothing for `NONE`."""
    # pyuff decodes UTF-8, and what that spoils in a Windows-1252 file is nearly always one of these.
    text = str(header.get(key) or "").strip().replace("/s\ufffd", "/s²")
    text = re.sub("^\ufffd(?=m|e|st|in)", "µ", text)
    return "" if text.upper() == "NONE" else text


def _table(source: Source, load: Callable[[], Dataset], number: int, header: Dataset) -> Table:
    point = f"{header['rsp_node']}{DIRECTIONS.get(header['rsp_dir'], '')}" if header["rsp_node"] else ""
    names = [label(header, "id1"), label(header, "rsp_ent_name"), point, f"dataset {number}"]
    name, *aliases = (name for name in names if name)
    column = Column(name, label(header, "ordinate_axis_units_lab"), tuple(aliases), doubt=NO_UNIT)
    if not (time_unit := label(header, "abscissa_axis_units_lab")):
        source.note(SECONDS_ASSUMED)
    times = Times(source, f"time [{time_unit or 's'}]", "0")
    rate = None
    if header["abscissa_spacing"]:
        seconds = int(times.from_array(np.ones(1))[0]) / 1e9
        rate = source.rate_hz(rate_from_digits(header["abscissa_inc"] * seconds, 6))
    return Table([column], partial(_read, source, load, number, times, rate), rate)


def _read(
    source: Source,
    load: Callable[[], Dataset],
    number: int,
    times: Times,
    rate: float | None,
    _: Sequence[int],
) -> Iterator[Rows]:
    with source.decoding("universal"):
        dataset = load()
        count, found = dataset["num_pts"], len(dataset["data"])
    if not 0 <= count <= found:  # more is padding of the last line
        raise source.error(f"dataset {number} declares {count} samples, but has {found}. Export it again.")
    start_ns = int(times.from_array(np.array([dataset["abscissa_min"] or 0.0]))[0])
    # Channels are read side by side, so each waits on disk and only one is ever whole in memory.
    with reading(source.path), tempfile.TemporaryFile() as spool:
        spool.write(np.column_stack([dataset["x"][:count], dataset["data"][:count]]).astype(float).data)
        del dataset
        spool.seek(0)
        for first in range(0, count, CHUNK_ROWS):
            pairs = np.frombuffer(spool.read(16 * CHUNK_ROWS)).reshape(-1, 2)
            if rate:
                yield even_rows(pairs[:, 1:], first, rate, start_ns)
            else:
                yield Rows(times.from_array(pairs[:, 0]), pairs[:, 1:], first + 1 + np.arange(len(pairs)))
