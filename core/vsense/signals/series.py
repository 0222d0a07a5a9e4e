"""Laying a window's blocks on one even grid of sample times.

Timestamps jitter and sample clocks run off their stated rate, but a sample clock is steady. So samples are
counted across blocks, and one straight line through the timestamps gives the rate and the offset.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.signals.block import Block
from vsense.timestamps import SECOND

MAX_RATE_ERROR = 0.1
"""The most that a sample clock may be off its stated rate."""

_PROVING_STAMPS = 5  # fewer can seem steady by chance, unless they are exact
_EXACT = 2e-5  # s


@dataclass(frozen=True, eq=False)
class Timing:
    """Sample k of a window is `offset` + k / `rate_hz` after its start."""

    offset: float  # s
    rate_hz: float  # as measured
    size: int
    present: bytes | None  # one byte for each sample, or None if there are no gaps
    coverage: float  # the share of the samples that exist
    offset_error: float  # s: the standard error of the sample times
    pieces: tuple[tuple[int, slice, slice], ...]  # a block's number, its samples, and their place
    stamps_ns: tuple[int, ...]  # the blocks' starts, from the window's
    is_proven: bool  # whether they are enough to show their scatter


@dataclass(frozen=True, eq=False)
class Series:
    """Channels that share their sample times."""

    timing: Timing
    samples: Reals  # (channels, samples), in SI; 0 where missing


def timing_of(blocks: Sequence[Block], start_ns: int, seconds: float) -> Timing:
    """Of blocks in order of time. Blocks that lie alike in their windows get the very same object."""
    return _timing(
        tuple([(block.start_ns - start_ns, block.count, block.rate_hz) for block in blocks]),
        seconds,
        start_ns % 10**6,
    )


@lru_cache(maxsize=64)
def _timing(blocks: tuple[tuple[int, int, float], ...], seconds: float, odd_ns: int) -> Timing:
    stated = sorted(rate for _, _, rate in blocks)[len(blocks) // 2]
    numbers = [k for k, (_, _, rate) in enumerate(blocks) if abs(rate / stated - 1) <= MAX_RATE_ERROR]
    starts, counts = np.array([blocks[k][:2] for k in numbers]).T
    # Stamps that are all whole milliseconds were rounded. `odd_ns` is what the window's start has beyond one.
    resolution = 0.0 if ((starts + odd_ns) % 10**6).any() else 1e-3
    firsts = _first_indices(starts / SECOND * stated, counts, resolution * stated)
    origin, rate, error = _fit_clock(firsts, starts / SECOND, stated, seconds / 2)
    # Two stamps always lie on a line, so theirs has to be that of the stated rate.
    misses = starts / SECOND - firsts / (rate if len(starts) > 2 else stated)
    is_proven = len(starts) >= _PROVING_STAMPS or (len(starts) > 1 and bool(np.ptp(misses) < _EXACT))

    skipped = math.ceil(-origin * rate - 1e-3)
    size = max(math.ceil((seconds - origin) * rate - 1e-3) - skipped, 1)
    present, pieces = np.zeros(size, bool), []
    for number, first, count in zip(numbers, (firsts - skipped).tolist(), counts.tolist(), strict=True):
        low, high = max(first, 0), min(first + count, size)
        if low < high:
            present[low:high] = True
            pieces.append((number, slice(low - first, high - first), slice(low, high)))
    gaps = None if present.all() else present.tobytes()
    return Timing(
        offset=origin + skipped / rate,
        rate_hz=rate,
        size=size,
        present=gaps,
        coverage=float(present.mean()),
        offset_error=error,
        pieces=tuple(pieces),
        stamps_ns=tuple(starts.tolist()),
        is_proven=is_proven,
    )


def hann_weights(size: int, present: bytes | None) -> Reals:
    weights = np.sin(np.pi / size * np.arange(size)) ** 2
    return weights if present is None else weights * np.frombuffer(present, bool)


def gather(timing: Timing, channels: Sequence[tuple[Sequence[Block], str]]) -> Series:
    """The samples of channels with that timing, each given as its blocks and its axis."""
    single = all(blocks[0].channels[axis].dtype == np.float32 for blocks, axis in channels)
    samples = (np.zeros if timing.present else np.empty)(
        (len(channels), timing.size), np.float32 if single else np.float64
    )
    with np.errstate(over="ignore"):  # what overflows is excluded later, by name
        for row, (blocks, axis) in zip(samples, channels, strict=True):
            if timing.present:
                for number, own, place in timing.pieces:
                    row[place] = blocks[number].channels[axis][own]
            else:
                np.concatenate(
                    [blocks[number].channels[axis][own] for number, own, _ in timing.pieces], out=row
                )
    return Series(timing, samples)


def _first_indices(positions: Reals, counts: Indices, resolution: float) -> Indices:
    """The number of each block's first sample, counting lost ones. `positions` are times × the stated rate."""
    steps, lengths = np.diff(positions), counts[:-1]
    missing = np.zeros(len(steps))
    if len(steps) and np.abs(steps - lengths).max() > 0.5:
        missing = _missing_samples(steps, lengths, resolution)
    return np.concatenate([[0], np.cumsum(lengths + missing)]).astype(np.int64)


def _missing_samples(steps: Reals, lengths: Indices, resolution: float) -> Reals:
    """After each block, from its length and the step to the next one's start. All are in samples."""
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


def _fit_clock(firsts: Indices, times: Reals, stated: float, middle: float) -> tuple[float, float, float]:
    """The time of sample 0, the rate, and the standard error of the times near `middle`.

    A line is fitted to the drift t − k/`stated` of the n blocks' first samples k, so that 1/rate = 1/`stated` + slope.
    With the scatter s about it, the error at sample m is s √(1/n + (m − k̄)² / Σ(k − k̄)²).
    """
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
    lever = ((middle - times.mean()) * stated) ** 2 / (index @ index) if slope else 0.0
    error = scatter * math.sqrt(1 / len(times) + lever)
    return mean - slope * float(firsts.mean()), 1 / (1 / stated + slope), error
