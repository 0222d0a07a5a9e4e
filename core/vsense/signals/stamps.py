"""How far the sensors' timestamps can be trusted against each other."""

from collections.abc import Collection

import numpy as np

from vsense.signals.series import Timing
from vsense.timestamps import SECOND

UNTIMED, BLURRED = 0.3, 0.05
"""Phase errors in radians: at which a channel is excluded, and at which it is flagged."""

_TOGETHER = 0.1  # s: blocks that start within this were meant to start at once


def time_error(timing: Timing, others: Collection[Timing]) -> float:
    """In seconds. Sensors that share their timestamps share their error too, which leaves their phases alone."""
    is_shared = all((other.offset, other.rate_hz) == (timing.offset, timing.rate_hz) for other in others)
    return 0.0 if is_shared else timing.offset_error


def unproven_flags(timings: Collection[Timing], highest_hz: float) -> set[str]:
    """For sensors with too few timestamps to show their scatter, unless the others have the same ones."""
    misses = [
        min(abs(stamp - theirs) for theirs in other.stamps_ns) / SECOND
        for timing in timings
        if not timing.is_proven
        for other in timings
        for stamp in timing.stamps_ns
    ]
    if 2 * np.pi * highest_hz * max(misses, default=0) <= BLURRED / 10:
        return set()
    scatter = max((miss for miss in misses if miss < _TOGETHER), default=0.0)
    is_blurred = 2 * np.pi * highest_hz * scatter > BLURRED
    return {"timing_unverified", "timing_jitter"} if is_blurred else {"timing_unverified"}
