"""Logging for things that can happen thousands of times a second."""

import logging
import time
from collections import Counter

log = logging.getLogger("vsense_daemon")

QUIET_SECONDS = 30.0


class StructureLog:
    """Names the structure, and logs each kind of trouble at most once in `QUIET_SECONDS`."""

    def __init__(self, structure: str) -> None:
        self._structure = structure
        self._quiet_until: dict[str, float] = {}
        self._skipped: Counter[str] = Counter()

    def say(self, level: int, text: str, *, trace: bool = False) -> None:
        log.log(level, "%s: %s", self._structure, text, exc_info=trace, extra={"structure": self._structure})

    def limited(self, kind: str, level: int, text: str, *, trace: bool = False) -> None:
        now = time.monotonic()
        if now < self._quiet_until.get(kind, 0):
            self._skipped[kind] += 1
            return
        self._quiet_until[kind] = now + QUIET_SECONDS
        skipped = self._skipped.pop(kind, 0)
        self.say(level, text + (f" ({skipped} more like it were not logged)" if skipped else ""), trace=trace)
