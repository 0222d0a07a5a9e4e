"""Readings at a few frequencies, in the terms in which the evidence for them is a plain sum.

With w A = U diag(s) Qᴴ and β = Uᴴ w a, a white Gaussian load gives each β the variance σ² (1 + s² / α).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from vsense.arrays import Complexes, Reals

_ALPHAS = 10.0 ** np.arange(-12, 2, 0.5)  # over the largest s²


def host_evidence(quadratic: Reals, volume: Reals, count: Reals | int, stated: float) -> tuple[Reals, Reals]:
    """`tikhonov.log_evidence` on the host, with the noise variance."""
    variance = np.maximum(stated, quadratic / (count + 0.5))
    return -((count + 0.5) * np.log(variance / stated) + volume + quadratic / variance), variance


def squared(values: Complexes) -> Reals:
    return np.asarray(values.real**2 + values.imag**2)


@dataclass(frozen=True, eq=False)
class Whitened:
    """The first axis of each array is the frequency's."""

    values: Complexes  # a, (..., channels)
    weights: Reals  # w, (..., channels); 0 where a channel is not used
    noise: Reals  # (..., channels): the variance of each value, without the model's error
    stated: float  # σ², with it
    project: Complexes  # Uᴴ w, (..., channels, channels)
    gains: Reals  # s, (..., channels)
    resultants: Complexes  # (..., 6 regions, channels): the net forces and moments of each column of Q

    @cached_property
    def beta(self) -> Complexes:
        return np.asarray((self.project @ self.values[..., None])[..., 0])

    @cached_property
    def alphas(self) -> Reals:
        """(..., grid)."""
        return np.asarray(np.maximum(self.gains[:, :1] ** 2, 1e-200) * _ALPHAS)

    @cached_property
    def unexplained(self) -> Reals:
        """α / (α + s²), (..., grid, channels)."""
        return np.asarray(1 / (1 + self.gains[:, None] ** 2 / self.alphas[..., None]))

    @cached_property
    def _volumes_and_counts(self) -> tuple[Reals, Reals]:
        counts = np.count_nonzero(self.weights, axis=1)[:, None, None]
        return -np.log(self.unexplained).sum(axis=2, keepdims=True), counts

    @cached_property
    def quadratic(self) -> Reals:
        """aᴴ C⁻¹ a, (..., grid, 1)."""
        return np.asarray(self.unexplained @ squared(self.beta)[..., None])

    def evidence(self, quadratic: Reals, allowance: float = 1.0) -> tuple[Reals, Reals]:
        """With the noise variance, for each of (..., grid, cases). `allowance` multiplies the stated variance."""
        return host_evidence(quadratic, *self._volumes_and_counts, allowance * self.stated)
