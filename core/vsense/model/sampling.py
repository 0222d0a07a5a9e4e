"""Evenly spread Gaussian draws that are the same on every run, and the 90% intervals of what they give."""

from functools import cache

import numpy as np
from scipy.special import ndtri

from vsense.arrays import Reals

NORMAL_90 = 1.645
"""The half-width of a Gaussian's 90% interval, in standard deviations."""


def even_normals(count: int, dimensions: int, seed: int) -> Reals:
    """(count, dimensions), each column with one draw from each of `count` equally likely ranges."""
    levels = ndtri((np.arange(count) + 0.5) / count)
    return np.random.default_rng(seed).permuted(np.tile(levels[:, None], dimensions), axis=0)


@cache
def unit_deviations(count: int) -> Reals:
    """(count, 1): Gaussian draws whose 90% interval is from −1 to 1."""
    normals = even_normals(count, 1, 4)
    return np.asarray(normals / np.sort(normals[:, 0])[-(count // 20)])


def enclosing(for_low: Reals, for_high: Reals, exact: Reals) -> Reals:
    """(outputs, 2): the 90% intervals of draws, (draws, outputs). They hold an `exact` model's, and end at 0."""
    # The truth is one more draw, so it lies beyond the k-th of n with the probability k / (n + 1).
    tail = len(for_low) // 20 - 1
    lows = np.partition(for_low, tail, axis=0)[tail]
    highs = np.partition(for_high, -1 - tail, axis=0)[-1 - tail]
    return np.array([np.maximum(np.minimum(lows, exact[:, 0]), 0), np.maximum(highs, exact[:, 1])]).T


def correlated_normals(covariance: Reals, count: int, seed: int) -> Reals:
    """(count, dimensions). An eigenvector's sign is the solver's whim, so its largest entry is made positive."""
    variances, directions = np.linalg.eigh(covariance)
    directions = directions * np.where(
        directions[np.abs(directions).argmax(axis=0), range(len(variances))] < 0, -1, 1
    )
    factor = (directions * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
    return np.asarray(even_normals(count, len(variances), seed) @ factor.T)
