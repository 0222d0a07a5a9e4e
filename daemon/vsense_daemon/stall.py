"""Noticing that input arrives and no estimate comes of it, and why."""

import math
import time
from collections import Counter
from typing import NamedTuple

from vsense.flags import DROPS, EXCLUSIONS, FLAGS, HARMLESS_DROPS
from vsense.results import Broadband, Estimate
from vsense.signals.block import REASONS
from vsense_daemon.loading import Prepared

STALL_REASONS = (*REASONS, *(reason for reason in DROPS if reason not in HARMLESS_DROPS), "no_estimate")


class Cause(NamedTuple):
    reason: str  # one of `STALL_REASONS`
    text: str

    def __str__(self) -> str:
        return f"input arrives and gives no estimate: {self.text}"


class Stall:
    """Any thread may tell it or ask it. A stopped machine is an answer, and no stall."""

    def __init__(self, patience_seconds: float = math.inf) -> None:
        self._patience_seconds = patience_seconds
        self._counts: Counter[str] = Counter()
        self._leading: tuple[float, Cause] | None = None  # since when, and the commonest cause

    @classmethod
    def of(cls, prepared: Prepared) -> "Stall":
        """It waits as long as good input could take to give a result."""
        settings, framing = prepared.settings, prepared.analyses.framing
        waits = [settings.window.seconds + settings.window.hop] if settings.tones_hz else []
        waits += [framing.frame_seconds + framing.band.seconds] if framing else []
        return cls(settings.idle_seconds + min(waits))

    @property
    def cause(self) -> Cause | None:
        leading = self._leading
        return leading[1] if leading and time.monotonic() - leading[0] > self._patience_seconds else None

    def unused(self, reason: str, text: str) -> None:
        self._counts[reason] += 1
        since, cause = self._leading or (time.monotonic(), Cause(reason, text))
        if self._counts[reason] >= self._counts[cause.reason]:
            self._leading = since, Cause(reason, " ".join(text.split()))

    def saw(self, result: Estimate | Broadband) -> None:
        if result.status != "no_estimate" or "no_signal" in result.flags:
            self._leading, self._counts = None, Counter()
            return
        texts = [FLAGS[flag] for flag in result.flags if flag != "channels_excluded"]
        for reason, _ in Counter(result.excluded.values()).most_common(1):
            channel = next(name for name, why in result.excluded.items() if why == reason)
            texts.insert(0, f"{channel} {EXCLUSIONS[reason]}.")
        self.unused("no_estimate", " ".join(texts))
