"""Telling lost samples from timestamps that are only rounded or late.

After lost samples every later time is shifted. After a late stamp, or a rounded one, the times come back.
"""

from itertools import pairwise

import numpy as np

from vsense.arrays import Reals

SPAN = 32
"""How many samples show whether a shift lasts."""


def find_gaps(times: Reals, resolution: float) -> list[int]:
    """The numbers of the samples that follow a gap. `times` are multiples of `resolution`, in its unit."""
    steps = np.diff(times)
    period = float(steps[steps <= 1.5 * np.median(steps) + resolution].mean())
    lateness = times - period * np.arange(len(times))
    plain = [
        k
        for k in (np.flatnonzero(steps - period > max(period / 2, 1.01 * resolution)) + 1).tolist()
        if lateness[k : k + SPAN].min() - lateness[max(k - SPAN, 0) : k].max() > period / 2
        and (steps[k - 1] > 3 * period or steps[max(k - SPAN, 0) : k + SPAN].min() > 0.8 * period)
    ]
    gaps, runs = list(plain), list(pairwise([0, *plain, len(times)]))
    while runs:
        low, high = runs.pop()
        if found := [low + k for k in _hidden_gaps(times[low:high], period, resolution)]:
            gaps += found
            runs += pairwise([low, *found, high])
    return sorted(gaps)


def _hidden_gaps(times: Reals, period: float, resolution: float) -> list[int]:
    """Those that are no longer than a step that rounding or jitter could give."""
    if len(times) < 3:
        return []
    steps, index = np.diff(times), np.arange(len(times)) - (len(times) - 1) / 2
    residuals = times - times.mean() - index * (index @ (times - times[0])) / (index @ index)
    usual = float(np.median(steps))
    long = np.flatnonzero(steps >= 2 * usual) + 1
    # Rounding gives long steps too, but again and again, and never strays from a line by more than itself.
    if np.ptp(residuals) <= 1.1 * resolution and not (usual and len(long) in (1, 2)):
        return []
    if usual and steps.min() == usual and np.mean(steps == usual) > 0.8 and len(long):
        return [int(k) for k in long]
    if len(times) < 3 * SPAN:
        return []
    means = moving_mean(residuals)
    shifts = means[SPAN:] - means[:-SPAN]
    peak = int(shifts.argmax())
    scatter = 1.5 * float(np.median(np.abs(shifts - np.median(shifts))))
    if shifts[peak] < max(0.65 * period, 5 * scatter):
        return []
    return [peak + SPAN]


def moving_mean(values: Reals) -> Reals:
    sums = np.concatenate([[0], np.cumsum(values)])
    return np.asarray((sums[SPAN:] - sums[:-SPAN]) / SPAN)
