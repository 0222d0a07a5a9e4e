"""WAV, RIFX and RF64 files, with integer or floating-point samples. Their columns are named 1, 2, 3 and so on."""

import struct
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import BinaryIO

import numpy as np

from vsense.arrays import Reals
from vsense.files import reading
from vsense.recordings.table import CHUNK_ROWS, Column, Rows, Source, Table, even_rows, split_unit

_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WIDTHS = {_INTEGER: (1, 2, 3, 4), _FLOAT: (4, 8)}
_UNKNOWN_SIZE = 0xFFFFFFFF


@dataclass(frozen=True)
class _Layout:
    order: str  # of the bytes: < or >
    kind: int
    channels: int
    width: int  # bytes of one sample
    rate_hz: float
    offset: int
    frames: int


def read_wav(source: Source) -> list[Table]:
    with source.decoding("WAV"), source.path.open("rb") as file:
        layout = _layout(source, file)
    labels = source.settings.header or [str(k + 1) for k in range(layout.channels)]
    if len(labels) != layout.channels:
        raise source.error(
            f"has {layout.channels} channels, and recording.header has {len(labels)} names. Give one for each."
        )
    unit = "raw counts" if layout.kind == _INTEGER else "fractions of full scale"
    columns = [Column(split_unit(label)[0], unit, (str(k + 1),)) for k, label in enumerate(labels)]
    return [Table(columns, partial(_read, source, layout), layout.rate_hz)]


def _layout(source: Source, file: BinaryIO) -> _Layout:
    start = file.read(12)
    if start[:4] not in (b"RIFF", b"RIFX", b"RF64") or start[8:] != b"WAVE":
        raise ValueError("it does not start with RIFF and WAVE")
    order = ">" if start[:4] == b"RIFX" else "<"
    chunks: dict[bytes, bytes] = {}
    while True:
        if len(head := file.read(8)) < 8:
            raise ValueError("it ends before its samples")
        name, size = struct.unpack(f"{order}4sI", head)
        if name == b"data":
            break
        after = file.tell() + size + size % 2
        if name in (b"fmt ", b"ds64"):
            chunks[name] = file.read(min(size, 40))
        file.seek(after)
    form = chunks.get(b"fmt ", b"")
    kind, channels, rate, _, frame, bits = struct.unpack_from(f"{order}HHIIHH", form)
    if kind == _EXTENSIBLE:
        # The first field of a GUID, which some write as one number of four bytes and some as two of two.
        kind = max(struct.unpack_from(f"{order}HH", form, 24))
    width = (bits + 7) // 8
    if width not in _WIDTHS.get(kind, ()) or not channels or frame != channels * width:
        raise source.error("has compressed or unusual samples. Save it as PCM or as floating point.")
    left = source.path.stat().st_size - file.tell()
    if size == _UNKNOWN_SIZE and b"ds64" in chunks:
        (size,) = struct.unpack_from("<Q", chunks[b"ds64"], 8)
    if not 0 < size <= left:
        source.warn("was cut short, or never closed. The samples that it has are used.")
        size = left
    return _Layout(order, kind, channels, width, source.rate_hz(rate), file.tell(), size // frame)


def _read(source: Source, layout: _Layout, wanted: Sequence[int]) -> Iterator[Rows]:
    with reading(source.path), source.path.open("rb") as file:
        file.seek(layout.offset)
        for first in range(0, layout.frames, CHUNK_ROWS):
            size = min(CHUNK_ROWS, layout.frames - first) * layout.channels * layout.width
            if len(data := file.read(size)) < size:
                raise source.error("became shorter while it was read. Try again once it is complete.")
            values = _decode(data, layout).reshape(-1, layout.channels)
            yield even_rows(values[:, list(wanted)], first, layout.rate_hz)


def _decode(data: bytes, layout: _Layout) -> Reals:
    if layout.kind == _FLOAT:
        return np.asarray(np.frombuffer(data, f"{layout.order}f{layout.width}"))
    if layout.width == 1:
        return np.asarray(np.frombuffer(data, np.uint8).astype(int) - 128)
    if layout.width == 3:
        low_byte = (1, 0) if layout.order == "<" else (0, 1)
        padded = np.pad(np.frombuffer(data, np.uint8).reshape(-1, 3), ((0, 0), low_byte))
        return np.asarray(padded.view(f"{layout.order}i4") >> 8)
    return np.asarray(np.frombuffer(data, f"{layout.order}i{layout.width}"))
