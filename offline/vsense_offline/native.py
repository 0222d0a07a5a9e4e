"""Keeping native libraries from changing how the process takes signals."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def keeping_signals() -> Iterator[None]:
    """PETSc and Gmsh set handlers when they start, after which a closed socket would abort the process."""
    handlers = {
        number: signal.getsignal(number)
        for number in (signal.SIGPIPE, signal.SIGHUP, signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        if threading.current_thread() is threading.main_thread():
            for number, handler in handlers.items():
                if handler is not None:
                    signal.signal(number, handler)
