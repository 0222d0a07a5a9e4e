"""The histogram of stress ranges, from which any curve gives the damage.

A bin is 1% wide, and 10% below 0.5 MPa. It also keeps the mean and the spread of its ranges, so a steady sine gives
its exact damage, and a cut-off can lie inside a bin.
"""

from typing import NamedTuple

import numpy as np
from msgspec import Struct, field

from vsense.arrays import Indices, Reals
from vsense.fatigue.curves import Curve
from vsense.fatigue.rainflow import Cycles
from vsense.results import Interval

_FINE_FROM, _STEP = 5e5, 1.01
_COARSE, _LOWEST = 10, -700  # in bins. The lowest also holds all ranges below it

# The ends of the stress's interval are kept as means of these powers, which are the usual slopes. Each errs outward.
_LOW_POWER, _HIGH_POWER = 3, 5


class Damage(NamedTuple):
    value: float
    low: float
    high: float
    degraded: float  # the part of `value` that is from degraded results


class Histogram(Struct, frozen=True):
    """The cycles of some time. It is stored in the journal, so a new field needs a default."""

    seconds: float = 0.0
    largest: float = 0.0  # range, Pa
    has_interval: bool = True
    bins: Indices = field(default_factory=lambda: np.zeros(0, np.int32))  # those that are in use, ascending
    sums: Reals = field(default_factory=lambda: np.zeros((6, 0)))
    """(6, bins), over the cycles: 1, d, d², low³, high⁵, and 1 if degraded. A range is 1 + d times its bin's edge."""

    @classmethod
    def of(
        cls, cycles: Cycles, seconds: float, factors: Interval | None, degraded: bool = False
    ) -> "Histogram":
        """The true stress may be from `factors[0]` to `factors[1]` times the counted one."""
        bins = np.floor(np.log(np.maximum(cycles.ranges, 1) / _FINE_FROM) / np.log(_STEP)).astype(np.int32)
        bins = np.where(bins < 0, np.maximum(bins // _COARSE * _COARSE, _LOWEST), bins)
        offsets, (low, high) = cycles.ranges / _edges(bins) - 1, factors or (1, 1)
        terms = (1, offsets, offsets**2, low**_LOW_POWER, high**_HIGH_POWER, degraded)
        sums = np.array([cycles.counts * term for term in terms])
        return cls(seconds, float(cycles.ranges.max(initial=0)), bool(factors), *_gathered(bins, sums))

    def __add__(self, other: "Histogram") -> "Histogram":
        return Histogram(
            self.seconds + other.seconds,
            max(self.largest, other.largest),
            self.has_interval and other.has_interval,
            *_gathered(np.append(self.bins, other.bins), np.hstack([self.sums, other.sums])),
        )

    def weighted(self, weight: float) -> "Histogram":
        kept = self.sums[0] * weight > 1e-12
        return Histogram(
            self.seconds * weight,
            self.largest,
            self.has_interval,
            self.bins[kept],
            self.sums[:, kept] * weight,
        )

    @property
    def counts(self) -> Reals:
        return np.asarray(self.sums[0])

    @property
    def ranges(self) -> Reals:
        """The mean of each bin, Pa."""
        return np.asarray(_edges(self.bins) * (1 + self.sums[1] / self.counts))

    def typical_factors(self) -> Interval:
        """Of the cycles that do the damage."""
        if not len(self.bins):
            return 1.0, 1.0
        count, low, high = self.sums[[0, 3, 4]] @ (self.ranges / self.ranges[-1]) ** 4
        return float(low / count) ** (1 / _LOW_POWER), float(high / count) ** (1 / _HIGH_POWER)

    def damages(self, curve: Curve, factors: float | Reals) -> Reals:
        """(..., bins): Miner's sum of each bin, with its ranges times `factors`, and spread evenly about their mean.

        An even spread of variance v reaches √(3v) to each side. Its part above the cut-off is summed at Gauss's two
        points.
        """
        variances = np.maximum(self.sums[2] / self.counts - (self.sums[1] / self.counts) ** 2, 0)
        middle, reach = self.ranges * factors, _edges(self.bins) * np.sqrt(3 * variances + 1e-18) * factors
        high = np.maximum(middle + reach, curve.cutoff)
        low = np.clip(middle - reach, curve.cutoff, high)
        share = np.divide(high - low, 2 * reach, out=np.zeros(high.shape), where=reach > 0)
        share[middle - reach >= curve.cutoff] = 1
        gauss = [(high + low) / 2 + side * (high - low) / np.sqrt(12) for side in (-1, 1)]
        return np.asarray(self.counts * share * curve.damage(np.array(gauss)).mean(axis=0))

    def damage(self, curve: Curve, factor: float) -> Damage:
        """Every cycle is at the same end of its interval at once, as the model's error is common to all."""
        low, high, degraded = self.sums[3:] / self.counts
        scales = np.array([np.ones(len(low)), low ** (1 / _LOW_POWER), high ** (1 / _HIGH_POWER)])
        by_bin = self.damages(curve, factor * scales)
        value, least, most = by_bin.sum(axis=1).tolist()
        return Damage(value, min(least, value), max(most, value), float(by_bin[0] @ degraded))


def _edges(bins: Indices) -> Reals:
    return np.asarray(_FINE_FROM * _STEP**bins)


def _gathered(bins: Indices, sums: Reals) -> tuple[Indices, Reals]:
    used, places = np.unique(bins, return_inverse=True)
    return used, np.array([np.bincount(places, row, len(used)) for row in sums], float)
