"""Telling a faulty channel from the size of its readings, and from its noise beside the others'."""

import numpy as np

from vsense.arrays import Complexes, Mask, Reals, median
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.settings.units import STANDARD_GRAVITY

_NOISY = 10.0  # times the others' noise
# From the lowest sample to the highest, in SI. Steel yields at a tenth of that strain.
_WIDEST_SWINGS = {"strain": 0.05, "velocity": 20.0, "displacement": 20.0}
_LARGEST_ZERO = 1.0  # m/m: a bridge's offset is a hundredth of that at most
_UNIT_RATIOS = {
    "acceleration": (STANDARD_GRAVITY, 1e3, 1e3 / STANDARD_GRAVITY),
    "velocity": (25.4, 1e3, 1e3 / 25.4),
    "displacement": (25.4, 1e3, 1e3 / 25.4, 1e6),
    "strain": (1e3, 1e6),
}


def is_impossible(span: float, mean: float, channel: Channel, settings: PipelineSettings) -> bool:
    """Whether it reads what no structure survives, such as microstrain taken for m/m."""
    if channel.quantity not in _WIDEST_SWINGS:
        return False
    sensor = settings.sensors.get(channel.sensor)
    gain = abs(sensor.gain_of(channel.axis)) if sensor else 1.0
    return gain * span > _WIDEST_SWINGS[channel.quantity] or (
        channel.quantity == "strain" and gain * abs(mean) > _LARGEST_ZERO
    )


def wiring_factors(quantity: str) -> dict[float, str]:
    """The factors by which wiring or a unit can put a reading off, each with its word in `excluded`."""
    units = {ratio**power: "wrong_unit" for ratio in _UNIT_RATIOS[quantity] for power in (1, -1)}
    return {-1.0: "reversed"} | units


def noisy_channels(values: Complexes, noise: Reals, model_error: float) -> Mask:
    """Those with far more noise than channels that move about as much, and enough to matter.

    A structure's own random vibration is noise too, and is largest where it moves most.
    """
    sizes = np.abs(values)
    noisy = noise > max(_NOISY * median(noise), model_error / 2 * (sizes @ sizes / len(sizes)) ** 0.5)
    for channel in np.flatnonzero(noisy):
        peers = sizes >= 0.3 * sizes[channel]
        peers[channel] = False
        usual = np.percentile(noise[peers], 50, method="lower") if peers.any() else np.inf
        noisy[channel] = noise[channel] > _NOISY * usual
    return np.asarray(noisy)
