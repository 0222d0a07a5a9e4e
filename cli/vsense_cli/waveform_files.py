"""The broadband waveforms as a `.npz` or CSV file."""

import csv
import tempfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from vsense.arrays import Reals
from vsense.broadband.band import waveform_names
from vsense.errors import InputError
from vsense.files import atomic_write, reading
from vsense.model import Model
from vsense.recordings.spreadsheet import csv_line, original_text

if TYPE_CHECKING:
    from vsense.broadband.analysis import Segment

SegmentWriter = Callable[["Segment"], None]

_CHUNK = 2**16  # samples


def _is_ours(path: Path, names: tuple[str, ...]) -> bool:
    """Whether it has a load's waveforms, as a recording or a model has not."""
    moment = names[3]  # the first load's `mx`: a sensor has an x, y and z too
    with reading(path):
        if not path.is_file() or not path.stat().st_size:
            return path.is_file()
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                return f"{moment}.npy" in archive.namelist()
        with path.open(encoding="utf-8", errors="replace", newline="") as file:
            return moment in map(original_text, next(csv.reader([file.readline(100_000)])))


def _write_npz(file: BinaryIO, names: tuple[str, ...], table: Reals) -> None:
    with zipfile.ZipFile(file, "w") as archive:
        for name, column in zip(names, table.T, strict=True):
            with archive.open(f"{name}.npy", "w", force_zip64=True) as entry:
                np.lib.format.write_array(entry, np.ascontiguousarray(column))


def _write_csv(file: BinaryIO, names: tuple[str, ...], table: Reals) -> None:
    file.write(csv_line(names))
    for low in range(0, len(table), _CHUNK):
        np.savetxt(file, table[low : low + _CHUNK], ["%.7f", *["%.7g"] * (len(names) - 1)], ",")


@contextmanager
def waveform_writer(path: Path, model: Model) -> Iterator[SegmentWriter]:
    """A segment with no estimate is left out, so `time` can jump. It replaces only earlier waveforms."""
    names, finish = waveform_names(model), {".npz": _write_npz, ".csv": _write_csv}.get(path.suffix.lower())
    if not finish:
        raise InputError(f"--waveforms {path}: end its name with .npz or .csv.")
    if path.exists() and not _is_ours(path, names):
        raise InputError(
            f"{path}: exists and holds no waveforms of this model, so it is left alone. Choose another name."
        )
    # A day of samples does not fit in memory, so they wait on the disk.
    with atomic_write(path) as file, tempfile.TemporaryFile(dir=path.parent) as rows:

        def write(segment: "Segment") -> None:
            if waveforms := segment.waveforms:
                rows.write(np.column_stack([waveforms.times, *waveforms.samples.values()]).tobytes())

        yield write
        rows.flush()
        table = np.memmap(rows, float, "r") if rows.tell() else np.zeros(0)
        finish(file, ("time", *names), table.reshape(-1, 1 + len(names)))
