"""Giving freed memory back to the system."""

import contextlib
import ctypes


def trim_heap() -> None:
    """glibc keeps what a factorisation or a backlog once needed, unless it is asked not to."""
    with contextlib.suppress(OSError, AttributeError):  # another C library
        ctypes.CDLL(None).malloc_trim(0)
