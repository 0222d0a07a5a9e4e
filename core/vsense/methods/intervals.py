"""90% intervals for the amplitudes of gauges, net forces and moments, if the model is exact.

An interval is centred on the estimated amplitude, and cut off at 0. So it holds the estimate, and it holds 0
if the quantity may well be absent, which an interval between two quantiles of an amplitude never would.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chndtr, ndtri

from vsense.arrays import Complexes, Reals, cycle_peak, principal_peak
from vsense.model import Gauge, Model

LEVEL = 0.9

_DRAWS = 8  # for each hypothesis
_TURN = (5**0.5 - 1) / 2


@dataclass(frozen=True, eq=False)
class Spread:
    """The posterior of the gauges' rows, then each net force and moment: a Gaussian, or a mixture of them."""

    variances: Reals  # (outputs,), or (hypotheses, outputs)
    means: Complexes | None = None
    weights: Reals | None = None


def _gaussian_table() -> tuple[Reals, Reals]:
    """The half-width against the amplitude, both in standard deviations of a complex Gaussian."""
    amplitudes, widths = np.linspace(0, 8, 81)[:, None], np.linspace(0.9, 1.7, 161)
    below_high, below_low = (
        chndtr(2 * np.maximum(amplitudes + s * widths, 0) ** 2, 2, 2 * amplitudes**2) for s in (1, -1)
    )
    return amplitudes[:, 0], np.array([np.interp(LEVEL, held, widths) for held in below_high - below_low])


_TABLE = _gaussian_table()


def peak_stress(gauge: Gauge, rows: Complexes) -> Any:
    """The greatest value over a cycle of a gauge with six rows, which are along the last axis."""
    return principal_peak(rows) if gauge.quantity == "principal_stress" else cycle_peak(rows)


def _per_quantity(model: Model, outputs: Complexes, variances: Reals) -> tuple[Reals, Reals]:
    """Amplitudes and standard deviations. A stress with six rows takes all their variance, which errs wide.

    A principal stress changes by no more than the tensor's Frobenius norm, in which each shear stands twice.
    """
    if outputs.shape[-1] == len(model.gauges) + 6 * len(model.regions):
        return np.abs(outputs), np.sqrt(variances)
    firsts = [part.start for part in model.gauge_slices] + list(
        range(model.gauge_rows.shape[0], outputs.shape[-1])
    )
    amplitudes = np.abs(outputs[..., firsts])
    sums = np.add.reduceat(variances, firsts, axis=-1)
    for index, (gauge, part) in enumerate(zip(model.gauges, model.gauge_slices, strict=True)):
        if gauge.size > 1:
            amplitudes[..., index] = peak_stress(gauge, outputs[..., part])
        if gauge.quantity == "principal_stress":
            sums[..., index] += variances[..., part][..., 3:].sum(axis=-1)
    return amplitudes, np.sqrt(sums)


def intervals(model: Model, outputs: Complexes, spread: Spread) -> tuple[Reals, Reals]:
    """The amplitudes of the estimate's own `outputs`, and their low and high ends: (gauges + 6 regions, 2)."""
    if spread.means is None or spread.weights is None:
        centres, deviations = _per_quantity(model, outputs, spread.variances)
        widths = deviations * np.interp(centres / (deviations + 1e-300), *_TABLE)
    else:
        centres = _per_quantity(model, outputs, spread.variances[0])[0]
        amplitudes, deviations = _per_quantity(model, spread.means, spread.variances)
        # A fixed, evenly spread set of complex normal draws.
        index = np.arange(len(amplitudes) * _DRAWS).reshape(_DRAWS, -1, 1)
        noise = (
            ndtri((index * _TURN + 0.5 / index.size) % 1) + 1j * ndtri((index * 2**0.5 + 0.3) % 1)
        ) / 2**0.5
        misses = np.abs(np.abs(amplitudes + deviations * noise) - centres).reshape(index.size, -1)
        order = np.argsort(misses, axis=0)
        held = np.cumsum(np.tile(spread.weights, _DRAWS)[order], axis=0)
        widths = np.take_along_axis(misses, order, axis=0)[
            (held < LEVEL * held[-1]).sum(axis=0), np.arange(len(centres))
        ]
    return centres, np.array([np.maximum(centres - widths, 0), centres + widths]).T
