"""Laying a window's blocks on one even grid of sample times.

Timestamps jitter and sample clocks run off their stated rate, but a sample clock is steady. So samples are
counted across blocks, and one straight line through the timestamps gives the rate and the offset.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.signals.block import Block
from vsense.timestamps import SECOND

MAX_RATE_ERROR = 0.1
"""The most that a sample clock may be off its stated rate."""


@dataclass(frozen=True, eq=False)
class Series:
    """Channels that share their sample times: sample k is `offset` + k / `rate_hz` after the window's start."""

    offset: float  # s
    rate_hz: float  # as measured
    samples: Reals  # (channels, samples), m/s²; 0 where missing
    present: bytes | None  # one byte for each sample, or None if there are no gaps
    offset_error: float  # s: the standard error of the sample times

    @property
    def coverage(self) -> float:
        """The share of the window's samples that exist."""
        return 1.0 if self.present is None else 1 - self.present.count(0) / len(self.present)


def lay_out(blocks: Sequence[Block], axes: Sequence[str], start_ns: int, seconds: float) -> Series:
    """The given axes of `blocks`, which are in order of time, over one window."""
    stated = sorted(block.rate_hz for block in blocks)[len(blocks) // 2]
    blocks = [block for block in blocks if abs(block.rate_hz / stated - 1) <= MAX_RATE_ERROR]
    times = np.array([block.start_ns - start_ns for block in blocks]) / SECOND
    counts = np.array([block.count for block in blocks])
    resolution = 1e-3 if all(block.start_ns % 1_000_000 == 0 for block in blocks) else 0.0
    firsts = _first_indices(times * stated, counts, resolution * stated)
    origin, rate, error = _fit_clock(firsts, times, stated)

    skipped = math.ceil(-origin * rate - 1e-3)
    size = max(math.ceil((seconds - origin) * rate - 1e-3) - skipped, 1)
    single = all(block.channels[axes[0]].dtype == np.float32 for block in blocks)
    samples = np.zeros((len(axes), size), np.float32 if single else np.float64)
    present = np.zeros(size, bool)
    for block, first in zip(blocks, (firsts - skipped).tolist(), strict=True):
        low, high = max(first, 0), min(first + block.count, size)
        if low < high:
            present[low:high] = True
            for row, axis in enumerate(axes):
                samples[row, low:high] = block.channels[axis][low - first : high - first]
    return Series(origin + skipped / rate, rate, samples, None if present.all() else present.tobytes(), error)


def _first_indices(positions: Reals, counts: Indices, resolution: float) -> Indices:
    """The number of each block's first sample, counting lost ones. `positions` are times × the stated rate."""
    steps, lengths = np.diff(positions), counts[:-1]
    missing = np.zeros(len(steps))
    if len(steps) and np.abs(steps - lengths).max() > 0.5:
        missing = _missing_samples(steps, lengths, resolution)
    return np.concatenate([[0], np.cumsum(lengths + missing)]).astype(np.int64)


def _missing_samples(steps: Reals, lengths: Indices, resolution: float) -> Reals:
    adjacent = np.abs(steps / lengths - 1) < 0.5
    stretch, jitter = 1.0, 0.0
    if adjacent.any():
        stretch = float(
            np.clip(np.median((steps / lengths)[adjacent]), 1 - MAX_RATE_ERROR, 1 + MAX_RATE_ERROR)
        )
    excess = steps / stretch - lengths
    if adjacent.any():
        jitter = 1.5 * float(np.median(np.abs(excess[adjacent])))
    threshold = np.minimum(max(0.75, 1.2 * resolution, 6 * jitter), 0.75 * lengths)
    # One late or early stamp lengthens a step and shortens its neighbour. Lost samples do not come back.
    shortfall = np.pad(np.minimum(excess, 0), 1)
    is_gap = excess + shortfall[:-2] + shortfall[2:] > threshold
    # What is lost is nearly always whole blocks, and their length is known better than the gap's.
    length = float(np.median(lengths))
    whole = np.round(excess / length) * length
    slack = threshold + (0 if adjacent.any() else MAX_RATE_ERROR * steps)
    return np.where(is_gap, np.where(np.abs(excess - whole) <= slack, whole, np.round(excess)), 0)


def _fit_clock(firsts: Indices, times: Reals, stated: float) -> tuple[float, float, float]:
    """The time of sample 0, the rate, and the standard error of the times."""
    index = firsts - firsts.mean()
    drift = times - firsts / stated
    mean = float(drift.mean())
    if len(times) == 1 or np.ptp(drift) * stated < 1e-3:
        return mean, stated, 0.0
    slope = float(index @ drift / (index @ index))
    scatter = math.sqrt(np.sum((drift - mean - slope * index) ** 2) / max(len(times) - 2, 1))
    if abs(slope) <= 2 * scatter / math.sqrt(index @ index):  # the stated rate fits as well
        slope = 0.0
    elif abs(slope) * stated > 1.2 * MAX_RATE_ERROR:  # no clock is that far off: the stamps are wrong
        slope, scatter = 0.0, float(np.ptp(drift)) * math.sqrt(len(times))
    return mean - slope * float(firsts.mean()), 1 / (1 / stated + slope), scatter / math.sqrt(len(times))
