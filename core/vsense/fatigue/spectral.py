"""The damage rate of a Gaussian stress from its spectral moments, by Tovo and Benasciutti's method of 2005."""

import numpy as np
from scipy.special import gamma, gammaincc

from vsense.arrays import Reals
from vsense.fatigue.curves import Curve

ORDERS = (0, 1, 2, 4)
"""A moment of order k is the sum of the stress's power times the frequency in Hz to the k."""


def _rayleigh(curve: Curve, rms: Reals) -> Reals:
    """The mean damage of a cycle whose amplitude is Rayleigh distributed.

    With r = √8 `rms`, a slope N = N₀ (S₀ / S)ᵐ gives (r / S₀)ᵐ / N₀ times the incomplete Γ(1 + m/2) between the
    (S / r)² of its two ends.
    """
    scale, total, high = np.sqrt(8) * rms, np.zeros(rms.shape), np.inf
    for slope in curve.slopes:
        shape = 1 + slope.exponent / 2
        above = gammaincc(shape, (high / scale) ** 2)
        within = gammaincc(shape, (slope.low / scale) ** 2) - above
        total += (scale / slope.reference) ** slope.exponent / slope.cycles * gamma(shape) * within
        high = slope.low
    return total


def damage_rate(curve: Curve, moments: Reals) -> Reals:
    """Per second, from `moments` λ, (4, ...). It lies between the narrow-band rate and that of counting ranges:

        √(λ₂/λ₀) (b d(√λ₀) + (1 − b) d(α₂ √λ₀) / α₂),    b = δ (1.112 (1 − α₁)(1 − α₂) exp(2.11 α₂) + δ) / (1 − α₂)²

    Here d is `_rayleigh`, α₁ = λ₁ / √(λ₀ λ₂), α₂ = λ₂ / √(λ₀ λ₄) and δ = α₁ − α₂.
    """
    power, first, second, fourth = np.maximum(moments, 1e-60)
    alpha_2 = np.clip(second / np.sqrt(power * fourth), 1e-6, 1 - 1e-6)
    alpha_1 = np.clip(first / np.sqrt(power * second), alpha_2, 1)
    apart = alpha_1 - alpha_2
    weight = (
        apart * (1.112 * (1 - alpha_1) * (1 - alpha_2) * np.exp(2.11 * alpha_2) + apart) / (1 - alpha_2) ** 2
    )
    weight, rms, crossings = np.clip(weight, 0, 1), np.sqrt(power), np.sqrt(second / power)
    narrow, ranges = _rayleigh(curve, rms), _rayleigh(curve, alpha_2 * rms) / alpha_2
    return np.asarray(crossings * (weight * narrow + (1 - weight) * ranges))
