"""The share of the motion that is at other frequencies than the tones'.

Stress goes with velocity, so the share is that of the mean square velocity, summed over the channels. Strain
counts as the velocity that would cause it.

Acceleration is first averaged over runs of samples, which makes the FFT short. That is integrating it and
keeping every few velocities, so what lies above the new Nyquist frequency folds down with its velocity intact.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import rfft

from vsense.arrays import Indices, Mask, Reals
from vsense.methods.kinds import SOUND_SPEED, Kinds
from vsense.settings.estimation import MIN_CYCLES
from vsense.signals.series import hann_weights
from vsense.tones.amplitudes import Remainder

MUCH = 0.2
"""With this share left out, the damage on a curve of slope 3 is at least 1.4 times the tones' own."""

_CLEAR = 25.0  # a bin's power over the noise floor's
_LOBE_BINS, _WANDER = 2, 0.01  # so near a tone is the tone itself, as its size and frequency change
_NEGLIGIBLE = 0.005  # a share that rounds to 0


@dataclass(frozen=True, eq=False)
class WindowMotion:
    """One window's channels."""

    rows: Indices  # their numbers in the model
    gains: Reals  # (channels,); 0 for those that do not count
    remainders: Sequence[Remainder]  # of a few channels each, in order
    frequencies_hz: tuple[float, ...]
    amplitudes: Reals  # (channels, tones), before the gains
    present: Mask  # (tones,)


def other_share(motion: WindowMotion, kinds: Kinds) -> float:
    """From 0 to 1, in hundredths."""
    hertz = motion.frequencies_hz
    # Further down, an accelerometer's drift would pass for a great velocity. It weighs no more than here.
    corner_hz = min(*hertz, kinds.first_mode_hz or np.inf) / 2
    orders = np.where(kinds.is_strain, 0, 1 - kinds.time_derivatives)[motion.rows]
    squares = (motion.gains * np.where(kinds.is_strain[motion.rows], SOUND_SPEED, 1)) ** 2
    by_tone = squares @ (motion.amplitudes * (2 * np.pi * np.array(hertz)) ** orders[:, None]) ** 2
    tones = by_tone[motion.present].sum() / 2
    other, first = 0.0, 0
    for remainder in motion.remainders:
        own = slice(first, first := first + len(remainder.samples))
        allowed = _NEGLIGIBLE * tones * len(remainder.samples) / len(squares)
        if squares[own] @ _upper_bounds(remainder, orders[own], corner_hz) > allowed:
            other += squares[own] @ _powers(remainder, orders[own], hertz, corner_hz, bool(tones))
    return round(float(other / (other + tones)), 2) if other else 0.0


def _upper_bounds(remainder: Remainder, orders: Indices, corner_hz: float) -> Reals:
    """As if all were at the frequency that weighs most. For most windows of a steady machine, that settles it."""
    samples, omegas = remainder.samples, np.where(orders < 0, 4 * corner_hz, np.pi * remainder.rate_hz)
    mean_squares = np.einsum("ij,ij->i", samples, samples) / (samples.shape[1] * remainder.coverage)
    return np.asarray(8 / 3 * mean_squares * omegas ** (2.0 * orders))  # Hann weights count the middle more


@lru_cache(maxsize=8)
def _bins(
    size: int, rate_hz: float, averaged: bool, tones_hz: tuple[float, ...], corner_hz: float, running: bool
) -> tuple[Reals, Indices, Reals]:
    """The Hann weights, the bins that count, and their weights for acceleration, velocity and displacement."""
    hertz, tones = np.arange(size // 2 + 1) * rate_hz / size, np.array(tones_hz)[:, None]
    counted = (np.abs(hertz - tones) > _LOBE_BINS * rate_hz / size + _WANDER * tones).all(axis=0)
    counted &= hertz >= max(MIN_CYCLES * rate_hz / size, 0 if running else corner_hz)
    omegas = 2 * np.pi * np.maximum(hertz[counted], corner_hz)
    if averaged:
        omegas = 2 * rate_hz * np.sin(omegas / (2 * rate_hz))
    weights = 16 / 3 / size**2 * np.array([omegas**-2, np.ones_like(omegas), omegas**2])
    return hann_weights(size, None), np.flatnonzero(counted), weights


def _powers(
    remainder: Remainder, orders: Indices, tones_hz: tuple[float, ...], corner_hz: float, running: bool
) -> Reals:
    """(channels,): the mean square velocity in the bins that stand clear of the noise and of the tones."""
    size = remainder.samples.shape[1]
    hann, counted, weights = _bins(size, remainder.rate_hz, remainder.averaged, tones_hz, corner_hz, running)
    if not len(counted):
        return np.zeros(len(orders))
    spectrum = rfft(remainder.samples * hann, overwrite_x=True).take(counted, axis=1)
    power = spectrum.real**2 + spectrum.imag**2
    # For exponentially distributed power, the lower quartile is ln 4/3 of the mean.
    floors = np.sort(power)[:, len(counted) // 4, None] / np.log(4 / 3)
    return np.asarray(
        (weights[orders + 1] * power * (power > _CLEAR * floors)).sum(axis=1) / remainder.coverage
    )
