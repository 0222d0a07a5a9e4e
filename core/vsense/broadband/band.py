"""What a band passes, and how its waveforms are sampled and named."""

import math

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.settings.estimation import BroadbandSettings

LOW_STOP, HIGH_STOP = 0.5, 1.1
"""Times `low_hz` and `high_hz`: nothing beyond these is passed."""


def smooth_step(share: Reals) -> Reals:
    """From 0 to 1 as `share` does, with no jump in its slope or its curvature."""
    step = np.array(np.clip(share, 0, 1), float)
    rising = (step > 0) & (step < 1)
    step[rising] -= np.sin(2 * np.pi * step[rising]) / (2 * np.pi)
    return step


def passband(frequencies_hz: Reals, band: BroadbandSettings) -> Reals:
    """The share that is passed at each frequency. It is real, so no phase is bent."""
    rise = (frequencies_hz / band.low_hz - LOW_STOP) / (1 - LOW_STOP)
    return smooth_step(rise) * smooth_step((HIGH_STOP - frequencies_hz / band.high_hz) / (HIGH_STOP - 1))


def segment_samples(band: BroadbandSettings) -> int:
    """A power of two, with at least four samples to the shortest period."""
    return 1 << max(math.ceil(math.log2(4 * band.high_hz * band.seconds)), 5)


def waveform_names(model: Model) -> tuple[str, ...]:
    """Each region's net force and moment, and then the gauges."""
    loads = [
        f"{region.name}.{part}" for region in model.regions for part in ("x", "y", "z", "mx", "my", "mz")
    ]
    for gauge in model.gauges:
        if gauge.name in (*loads, "time"):
            raise InputError(
                f"the gauge {gauge.name!r} has the name of another waveform. Rename it, and build again."
            )
    return (*loads, *(gauge.name for gauge in model.gauges))
