"""The share of the motion that is at other frequencies than the tones'.

Stress goes with velocity, so the share is that of the mean square velocity, summed over the channels. Strain
counts as the velocity that would cause it.

Acceleration is first averaged over runs of samples, which makes the FFT short. That is integrating it and
keeping every few velocities, so what lies above the new Nyquist frequency folds down with its velocity intact.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft

from vsense.arrays import Indices, Mask, Reals
from vsense.methods.kinds import SOUND_SPEED, Kinds
from vsense.settings.estimation import MIN_CYCLES
from vsense.tones.amplitudes import Remainder, hann_weights

MUCH = 0.2
"""With this share left out, the damage on a curve of slope 3 is at least 1.4 times the tones' own."""

_CLEAR = 25.0  # a bin's power over the noise floor's
_LOBE_BINS, _WANDER = 2, 0.01  # so near a tone is the tone itself, as its size and frequency change
_NEGLIGIBLE = 0.005  # a share that rounds to 0


@dataclass(frozen=True, eq=False)
class Motion:
    """One window's channels."""

    rows: Indices  # their numbers in the model
    gains: Reals  # (channels,); 0 for those that do not count
    remainders: Sequence[Remainder]  # of a few channels each, in order
    frequencies_hz: Reals  # (tones,)
    amplitudes: Reals  # (channels, tones), before the gains
    present: Mask  # (tones,)


def other_share(motion: Motion, kinds: Kinds) -> float:
    """From 0 to 1, in hundredths."""
    hertz = motion.frequencies_hz
    # Further down, an accelerometer's drift would pass for a great velocity. It weighs no more than here.
    corner_hz = min(hertz.min(), kinds.first_mode_hz or np.inf) / 2
    orders = np.where(kinds.is_strain, 0, 1 - kinds.time_derivatives)[motion.rows]
    squares = (motion.gains * np.where(kinds.is_strain[motion.rows], SOUND_SPEED, 1)) ** 2
    by_tone = squares @ (motion.amplitudes * (2 * np.pi * hertz) ** orders[:, None]) ** 2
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


def _powers(remainder: Remainder, orders: Indices, tones_hz: Reals, corner_hz: float, running: bool) -> Reals:
    """(channels,): the mean square velocity in the bins that stand clear of the noise and of the tones."""
    size, rate_hz = remainder.samples.shape[1], remainder.rate_hz
    hertz = np.arange(size // 2 + 1) * rate_hz / size
    reach = _LOBE_BINS * rate_hz / size + _WANDER * tones_hz[:, None]
    counted = (np.abs(hertz - tones_hz[:, None]) > reach).all(axis=0)
    counted &= hertz >= max(MIN_CYCLES * rate_hz / size, 0 if running else corner_hz)
    if not counted.any():
        return np.zeros(len(orders))
    spectrum = rfft(remainder.samples * hann_weights(size, None))[:, counted]
    power = (spectrum.real**2 + spectrum.imag**2) * (16 / 3 / size**2 / remainder.coverage)
    # For exponentially distributed power, the lower quartile is ln 4/3 of the mean.
    quartile = power.shape[1] // 4
    floors = np.partition(power, quartile, axis=1)[:, quartile, None] / np.log(4 / 3)
    omegas = 2 * np.pi * np.maximum(hertz[counted], corner_hz)
    if remainder.averaged:
        omegas = 2 * rate_hz * np.sin(omegas / (2 * rate_hz))
    weights = np.array([omegas**-2, np.ones_like(omegas), omegas**2])[orders + 1]
    return np.asarray((weights * power * (power > _CLEAR * floors)).sum(axis=1))
