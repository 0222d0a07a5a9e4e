"""Telling a faulty channel from its samples, and from its noise beside the others'."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from vsense.arrays import Complexes, Mask, Reals, median
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.settings.units import STANDARD_GRAVITY
from vsense.signals.series import Series

_LARGEST = 1e8  # in SI; no sensor reads more
_GLANCE = 1024  # samples, for the first look at a long window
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


def sample_faults(series: Series) -> list[str | None]:
    """For each channel: `non_finite`, `flat`, `clipped` or None."""
    samples = series.samples
    if series.timing.present is not None:
        samples = samples[:, np.frombuffer(series.timing.present, bool)]
    low, high = samples.min(axis=1), samples.max(axis=1)
    glance = samples[:, :: samples.shape[1] // _GLANCE | 1]
    at_rails = ((glance == low[:, None]) | (glance == high[:, None])).sum(axis=1).tolist()
    faults: list[str | None] = []
    for row, (least, most) in enumerate(zip(low.tolist(), high.tolist(), strict=True)):
        if not -_LARGEST < least <= most < _LARGEST:
            faults.append("non_finite")
        elif least == most:
            faults.append("flat")
        else:
            faults.append("clipped" if at_rails[row] >= 4 and _is_clipped(samples[row]) else None)
    return faults


def without_impossible(
    usable: Iterable[tuple[list[int], Series]],
    channels: Sequence[Channel],
    settings: PipelineSettings,
    excluded: dict[str, str],
) -> Iterator[tuple[list[int], Series]]:
    """The series, less the channels that read what no structure survives, such as microstrain taken for m/m.

    Those are added to `excluded` as `wrong_unit`. Each series comes with the numbers of its channels.
    """
    for rows, series in usable:
        kept = []
        for index, channel in enumerate(channels[row] for row in rows):
            if channel.quantity in _WIDEST_SWINGS and _is_impossible(series, index, channel, settings):
                excluded[channel.name] = "wrong_unit"
            else:
                kept.append(index)
        if len(kept) == len(rows):
            yield rows, series
        elif kept:
            yield [rows[index] for index in kept], Series(series.timing, series.samples[kept])


def _is_impossible(series: Series, index: int, channel: Channel, settings: PipelineSettings) -> bool:
    samples, sensor = series.samples[index], settings.sensors.get(channel.sensor)
    if series.timing.present is not None:
        samples = samples[np.frombuffer(series.timing.present, bool)]
    gain = abs(sensor.gain_of(channel.axis)) if sensor else 1.0
    return bool(
        gain * np.ptp(samples) > _WIDEST_SWINGS[channel.quantity]
        or (channel.quantity == "strain" and gain * abs(samples[0]) > _LARGEST_ZERO)
    )


def wiring_factors(quantity: str) -> dict[float, str]:
    """The factors by which wiring or a unit can put a reading off, each with its word in `excluded`."""
    units = {ratio**power: "wrong_unit" for ratio in _UNIT_RATIOS[quantity] for power in (1, -1)}
    return {-1.0: "reversed"} | units


def _is_clipped(samples: Reals) -> bool:
    """Whether samples pile up at an extreme, in a way that neither rounding nor an exact period explains."""
    steps = np.round((samples - samples.min()) * (1e6 / np.ptp(samples.astype(float))))
    levels, counts = np.unique(steps, return_counts=True)
    if len(levels) < 4:
        return False
    for order in (slice(None), slice(None, None, -1)):
        (rail, inner), (piled, *beside) = levels[order][:2], counts[order][:4]
        at_rail = steps == rail
        plateau = (at_rail[2:] & at_rail[1:-1] & at_rail[:-2]).any()
        if piled < max(4, 0.002 * len(samples)):
            continue
        if piled > 4 * max(beside) and len(levels) > (8 if plateau else 64):
            return True
        if plateau and piled > 1.4 * max(beside) and len(levels) > 64 and abs(rail - inner) > 1000:
            return True
    return False


def noisy_channels(values: Complexes, noise: Reals, model_error: float) -> Mask:
    """Those with far more noise than channels that move about as much, and enough to matter.

    A structure's own random vibration is noise too, and is largest where it moves most.
    """
    sizes = np.abs(values)
    noisy = noise > max(_NOISY * median(noise), model_error / 2 * (sizes @ sizes / len(sizes)) ** 0.5)
    for channel in np.flatnonzero(noisy):
        peers = sizes >= 0.3 * sizes[channel]
        peers[channel] = False
        noisy[channel] = peers.any() and noise[channel] > _NOISY * np.percentile(
            noise[peers], 50, method="lower"
        )
    return np.asarray(noisy)
