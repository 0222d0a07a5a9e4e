"""Arrays that stay in their file, since they are too large to read for the little of them that is mostly needed.

Such an array shows whatever the file holds at the moment. A file that is replaced by another lives on, but one that
is written over does not, so whatever uses the array runs within `MappedFile.unchanged`.
"""

import math
import mmap
import os
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from vsense.errors import InputError

_PIECE_BYTES = 2**18  # a piece fits the processor's cache


class Span(NamedTuple):
    """An array of float32 in the file."""

    name: str
    start: int
    shape: tuple[int, ...]
    crc_before: int  # of what its checksum covers before `start`
    crc: int


class _Stamp(NamedTuple):
    size: int
    written_ns: int  # a copy may set it back
    changed_ns: int  # nothing can, but a new name or owner moves it too


class MappedFile(mmap.mmap):
    """It has a handle of its own, so the caller's may be closed."""

    def __new__(cls, file: BinaryIO) -> Self:
        return super().__new__(cls, file.fileno(), 0, access=mmap.ACCESS_READ)

    def __init__(self, file: BinaryIO) -> None:
        self._path, self._handle = file.name, os.dup(file.fileno())
        weakref.finalize(self, os.close, self._handle)
        self._address: int = np.frombuffer(self, np.uint8).ctypes.data
        self._spans: list[Span] = []
        self._verdict = self._stamp(), True  # whether the spans were whole at that stamp

    def array(self, span: Span) -> NDArray[np.float32]:
        """It is read once, to be checked. Raises `ValueError` if it is damaged or not finite."""
        if fault := self._fault(span):
            raise ValueError(f"{span.name} {fault}")
        self._spans.append(span)
        return np.ndarray(span.shape, np.float32, self, span.start)

    def require_unchanged(self) -> None:
        """Raises `InputError` if a span has changed. They are read again only if the file's stamp has."""
        stamp, (checked, is_whole) = self._stamp(), self._verdict
        if stamp != checked:
            self._verdict = stamp, (is_whole := not any(map(self._fault, self._spans)))
        if not is_whole:
            raise self._overwritten()

    @contextmanager
    def unchanged(self) -> Iterator[None]:
        """Raises `InputError`, before or after, if what is read within may not be what was loaded."""
        written_ns = self._stamp().written_ns
        self.require_unchanged()
        yield
        self.require_unchanged()
        if self._stamp().written_ns != written_ns:  # it may have held anything in between
            raise self._overwritten()

    def copy_of(self, view: NDArray[Any]) -> NDArray[Any]:
        """Read from the file. Unlike a mapped page, that takes no lasting memory, and survives a file cut short."""
        copy = np.empty_like(view)
        if os.preadv(self._handle, [copy.data], view.ctypes.data - self._address) < view.nbytes:
            raise self._overwritten()
        return copy

    def _stamp(self) -> _Stamp:
        status = os.fstat(self._handle)
        return _Stamp(status.st_size, status.st_mtime_ns, status.st_ctime_ns)

    def _fault(self, span: Span) -> str | None:
        crc, end = span.crc_before, span.start + 4 * math.prod(span.shape)
        buffer = np.empty(_PIECE_BYTES // 4, np.float32)
        for start in range(span.start, end, _PIECE_BYTES):
            piece = buffer[: (end - start) // 4]
            if os.preadv(self._handle, [piece.data], start) < piece.nbytes:
                return "is cut short"
            if not np.isfinite(piece).all():
                return "is not finite"
            crc = zlib.crc32(piece.data, crc)
        return None if crc == span.crc else "fails its checksum"

    def _overwritten(self) -> InputError:
        return InputError(
            f"{self._path}: was written over while in use. Reload or restart the daemon. To change a model under "
            "it, move the new file into the old one's place."
        )


def file_of(array: Any) -> MappedFile | None:
    """The file that an array is mapped from, if any."""
    while isinstance(array, np.ndarray):
        array = array.base
    return array if isinstance(array, MappedFile) else None


def pieces(matrix: NDArray[Any]) -> Iterator[NDArray[Any]]:
    """All its rows, a few at a time. They are cut alike whether it is mapped or not, so the digits are the same."""
    rows = max(_PIECE_BYTES // max(matrix[:1].nbytes, 1), 1)
    views = (matrix[low : low + rows] for low in range(0, max(len(matrix), 1), rows))
    if (file := file_of(matrix)) is None or not matrix.flags.c_contiguous:
        yield from views
        return
    with file.unchanged():
        yield from map(file.copy_of, views)
