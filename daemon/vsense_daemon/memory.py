"""Giving freed memory back to the system."""

import contextlib
import ctypes
import mmap


def trim_heap() -> None:
    """glibc keeps what a factorisation or a backlog once needed, unless it is asked not to."""
    with contextlib.suppress(OSError, AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)


def drop_pages(file: mmap.mmap | None) -> None:
    """Those of a mapped file would add up to all of it. Any that are needed again come from the system's cache."""
    if file is not None:
        file.madvise(mmap.MADV_DONTNEED)
