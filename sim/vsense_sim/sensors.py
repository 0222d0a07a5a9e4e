"""What each kind of sensor adds to the motion."""

from collections.abc import Sequence

import numpy as np

from vsense.arrays import Reals
from vsense.model import Channel, Model
from vsense.settings.simulation import SimulationSettings
from vsense.settings.units import STANDARD_GRAVITY

USUAL_SIZE = {"acceleration": 1.0, "velocity": 1e-2, "displacement": 1e-4, "strain": 1e-4}
"""In SI: a reading of each kind that is about as large as the others, on a machine."""


def liveliest(channels: Sequence[Channel], sizes: Reals) -> float:
    """The largest of the channels' `sizes`, each as a share of its kind's usual one."""
    return float((sizes / [USUAL_SIZE[channel.quantity] for channel in channels]).max())


def noise_of(channel: Channel, options: SimulationSettings) -> float:
    """The RMS on every sample."""
    return {
        "acceleration": options.sensor_noise,
        "velocity": options.velocity_noise,
        "displacement": options.displacement_noise,
        "strain": options.strain_noise,
    }[channel.quantity]


def at_rest(model: Model, channel: Channel, options: SimulationSettings) -> tuple[float, float]:
    """What the channel reads under no load at the start, and how much more for each second."""
    if channel.quantity == "strain":
        return options.strain_zero, options.strain_drift_per_hour / 3600
    if channel.quantity == "acceleration" and options.gravity:
        return STANDARD_GRAVITY * float(np.dot(channel.direction, model.up or (0.0, 0.0, 1.0))), 0.0
    return 0.0, 0.0
