"""Solver threads take turns, so that however many have work, the network and web threads still get the GIL."""

import math
import os
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager

TURN_SECONDS = 5.0
"""A turn that has lasted this long goes on, but no longer keeps others waiting.

Each such turn doubles the time of those that begin beside it. Otherwise a slow box would let in ever more.
"""

_SLOTS = min(max(os.cpu_count() or 1, 2), 4)  # two, so that one long solve delays nobody
_LOOK_SECONDS = 0.5
_SPARE_SHARE = 0.02  # of one core, for work that can wait


class Interrupted(Exception):
    """The work since the last commit is given up, and will be done again."""


class Turns:
    """At most `slots` threads have one at a time, in the order in which they asked."""

    def __init__(self, slots: int = _SLOTS, clock: Callable[[], float] = time.monotonic) -> None:
        self._slots, self._clock, self._lock = slots, clock, threading.Lock()
        self._waiting: deque[threading.Event] = deque()  # one each, so that a free slot wakes only one thread
        self._ends: dict[threading.Event, float] = {}  # of the turns that have begun, overdue or not
        self._spare_at = -math.inf

    @contextmanager
    def turn(self, interrupt: threading.Event) -> Iterator[None]:
        """Raises `Interrupted` if `interrupt` is set before the turn has begun."""
        called = threading.Event()
        with self._lock:
            self._waiting.append(called)
        try:
            self._call_next()
            while not (interrupt.is_set() or called.wait(_LOOK_SECONDS)):
                self._call_next()
            if interrupt.is_set():
                raise Interrupted
            yield
        finally:
            with self._lock:
                self._ends.pop(called, None)
                if not called.is_set():
                    self._waiting.remove(called)
            self._call_next()

    @contextmanager
    def spare_time(self) -> Iterator[bool]:
        """Whether work that can wait may be done now. All of it, of all threads, gets a small share of a core."""
        with self._lock:
            if is_granted := self._clock() >= self._spare_at:
                self._spare_at = math.inf
        began = time.thread_time()
        try:
            yield is_granted
        finally:
            if is_granted:
                self._spare_at = self._clock() + (time.thread_time() - began) / _SPARE_SHARE

    def _call_next(self) -> None:
        with self._lock:
            now = self._clock()
            overdue = sum(end <= now for end in self._ends.values())
            while self._waiting and len(self._ends) - overdue < self._slots:
                called = self._waiting.popleft()
                self._ends[called] = now + TURN_SECONDS * 2**overdue
                called.set()
