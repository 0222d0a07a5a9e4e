"""Telling a machine's tones from resonances. A tone is narrow, or keeps its phase, or keeps its amplitude.

A resonance under a random load or blows does none of these: its amplitude comes and goes.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from vsense.arrays import Complexes, Mask, Reals

_NARROW = 0.07  # two bins from a peak, over its power. The taper alone gives under 0.03
_CONSTANT = 0.08  # the variance of the power within a frame, over its square
_HARMONICS = 8
_DEPTHS = (5, 40, 400)  # how far below a peak its width is taken


@dataclass(frozen=True)
class Tone:
    frequency_hz: float
    drift_hz: float  # how far it strays to each side


def tone_mask(
    values: Complexes, hertz: Reals, starts: Reals, stated_hz: Sequence[float]
) -> tuple[Mask, list[Tone]]:
    """The bins of (frames, bins) that tones take up, and those tones. `stated_hz` are known to be there."""
    power, step = (np.abs(values) ** 2).mean(axis=0) + 1e-300, hertz[1] - hertz[0]
    masked, tones = np.zeros(len(power), bool), []

    def mask(low: int, high: int) -> None:
        """From the bin `low` to `high`, and further down the taper's steep skirts."""
        own, weights = hertz[low : high + 1], power[low : high + 1]
        centre = np.average(own, weights=weights)
        variance = np.average((own - centre) ** 2, weights=weights) - step**2 / 3  # less the taper's own
        tones.append(Tone(float(centre), float(np.sqrt(3 * max(variance, 0)))))
        while low > 0 and power[low - 1] < 0.6 * power[low]:
            low -= 1
        while high < len(power) - 1 and power[high + 1] < 0.6 * power[high]:
            high += 1
        masked[low : high + 1] = True

    def around(place: float) -> tuple[int, int]:
        return max(round(place) - 1, 0), min(round(place) + 1, len(power) - 1)

    peaks, found = find_peaks(np.log(power), prominence=max(5 / len(values) ** 0.5, 0.7))
    for index in np.argsort(-power[peaks]):
        peak, prominence = int(peaks[index]), np.exp(found["prominences"][index])
        if masked[peak]:
            continue
        if np.take(power, [peak - 2, peak + 2], mode="clip").mean() < _NARROW * power[peak]:
            mask(*around(peak))
            continue
        for depth in sorted({min(depth, prominence / 1.5) for depth in _DEPTHS}):
            below = np.flatnonzero(power < power[peak] / depth)
            low, high = below[below < peak][-1], below[below > peak][0]
            if _is_steady(values[:, max(low - 1, 0) : high + 2]):
                mask(low, high)
                break
    stated = [(each - hertz[0]) / step for each in stated_hz]
    locked = _phase_locked(values, starts)
    for place in [*sorted(np.flatnonzero(locked).tolist(), key=lambda k: -power[k]), *stated]:
        if 0 <= round(place) < len(power) and not masked[round(place)]:
            mask(*around(place))
    return masked, tones


def harmonic_mask(hertz: Reals, tones: Sequence[Tone]) -> Mask:
    """The bins that these tones and their harmonics would take up. A tone may itself be a second harmonic.

    One that drifts can hide in a resonance and pull it, while it is plain to see in another mode's filter.
    """
    masked, step = np.zeros(len(hertz), bool), hertz[1] - hertz[0]
    for tone in tones:
        ratios = hertz / tone.frequency_hz
        multiple = np.where(ratios < 0.75, 0.5, np.minimum(np.round(ratios), _HARMONICS))
        masked |= np.abs(hertz - multiple * tone.frequency_hz) < multiple * tone.drift_hz + 1.5 * step
    return masked


def _is_steady(band: Complexes) -> bool:
    """Whether the envelope of a band varies less than chance allows, over all frames or within most of them.

    The power of a Gaussian signal has a variance equal to its squared mean, which n samples give within 2/√n.
    """
    size = 4 * band.shape[1]
    middle = np.arange(size // 4, 3 * size // 4 + 1)
    powers = np.abs(np.fft.ifft(band, size)[:, middle]) ** 2 / np.sin(np.pi * middle / size) ** 4
    levels, spectrum = powers.mean(axis=1) + 1e-300, (np.abs(band) ** 2).mean(axis=0)
    samples = len(band) * max(spectrum.sum() ** 2 / (spectrum @ spectrum) / 2, 1)
    if powers.var() < min(np.exp(-6.5 / samples**0.5), 0.6) * powers.mean() ** 2:
        return True
    return bool(levels[powers.var(axis=1) < _CONSTANT * levels**2].sum() > 0.6 * levels.sum())


def _phase_locked(values: Complexes, starts: Reals) -> Mask:
    """Bins in which much of the power turns by the same angle from each frame to the next, as under a weak tone."""
    count, hop = len(values), np.diff(starts).min()
    angles = np.arange(2 * count) * np.pi / count
    turned = np.exp(-1j * np.outer(angles, starts / hop)).astype(np.complex64) @ values.astype(np.complex64)
    gain = np.abs(turned).max(axis=0).astype(float) ** 2 / ((np.abs(values) ** 2).sum(axis=0) + 1e-300)
    return np.asarray(gain > max(15, 0.3 * count))
