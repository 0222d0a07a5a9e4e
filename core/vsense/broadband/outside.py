"""How much of the motion lies outside the band, and so is missing from the waveforms.

Stress goes with velocity, so this is a share of the mean square velocity, summed over the channels, as it is for
tones. Strain counts as the velocity that would cause it. Below half the first natural frequency the structure only
bends with its load: there a displacement weighs as it does at that frequency, and an accelerometer, which reads little
but its own drift, does not count.
"""

import numpy as np

from vsense.arrays import Mask
from vsense.broadband.band import passband
from vsense.broadband.framing import Framing
from vsense.broadband.spectra import Spectra
from vsense.methods.kinds import SOUND_SPEED
from vsense.model import Model

_LEAST_VELOCITY, _LEAST_STRAIN = 1e-3, 5e-6  # RMS in SI: less harms no structure, and may be hum or drift


def outside_share(spectra: Spectra, used: Mask, model: Model, framing: Framing) -> float:
    """From 0 to 1. It errs low, as it counts only what stands clear of each channel's noise."""
    corner_hz, inside, outside, matters = model.natural_frequencies_hz[0] / 2, 0.0, 0.0, False
    peaks = {row: own for row, own in spectra.peaks.items() if used[row]}
    if not peaks:
        return 0.0
    each_hz = [hertz for hertz, _ in peaks.values()]
    shares = np.split(
        passband(np.concatenate(each_hz), framing.band),
        np.cumsum([len(each) for each in each_hz[:-1]], dtype=int),
    )
    for (row, (hertz, powers)), passed in zip(peaks.items(), shares, strict=True):
        channel = model.channels[row]
        if channel.quantity == "strain":
            weights, least = SOUND_SPEED**2, SOUND_SPEED * _LEAST_STRAIN
        else:
            order, least = 1 - channel.time_derivatives, _LEAST_VELOCITY
            weights = (2 * np.pi * np.maximum(hertz, corner_hz)) ** (2 * order) * (
                order >= 0 or hertz > corner_hz
            )
        squares = framing.power_per_bin * weights * powers
        inside, own = inside + squares @ passed**2, squares @ (1 - passed) ** 2
        outside, matters = outside + own, matters or own > least**2
    return float(outside / (inside + outside)) if matters else 0.0
