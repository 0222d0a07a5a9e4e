"""Keeping freed memory for the next large array."""

import ctypes
import platform
from collections.abc import Iterator
from contextlib import contextmanager

# The numbers of `mallopt`'s settings, each with its value meanwhile and afterwards.
_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4
_SETTINGS = {_M_TRIM_THRESHOLD: (-1, 64 << 20), _M_MMAP_MAX: (0, 65536)}


@contextmanager
def reusing_memory() -> Iterator[None]:
    """For work that makes and drops many large arrays. What it has freed goes back to the system at its end.

    Otherwise glibc maps each array afresh, and the kernel clears its pages. Other C libraries are left alone.
    """
    if platform.libc_ver()[0] != "glibc":
        yield
        return
    library = ctypes.CDLL(None)
    for setting, (meanwhile, _) in _SETTINGS.items():
        library.mallopt(setting, meanwhile)
    try:
        yield
    finally:
        for setting, (_, afterwards) in _SETTINGS.items():
            library.mallopt(setting, afterwards)
        library.malloc_trim(0)
