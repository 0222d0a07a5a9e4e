"""Random installations, healthy or with faults, and whether any check could see those faults."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.model import Channel, Model
from vsense.settings.simulation import Fault, SimulationSettings
from vsense.settings.units import STANDARD_GRAVITY
from vsense_sim.faults import Faults
from vsense_sim.sensors import at_rest

GAIN_ERROR, OFFSET = 0.02, 0.2
"""One standard deviation on each channel: a share, and m/s²."""

_WITHOUT_DC = 0.25  # the share of installations
_LARGER_LOAD = 3.0

Random = np.random.Generator


def _between(low: float, high: float) -> Callable[[Random], float]:
    return lambda random: float(np.exp(random.uniform(np.log(low), np.log(high))))


def _either_way(low: float, high: float) -> Callable[[Random], float]:
    return lambda random: float(random.choice([-1, 1])) * _between(low, high)(random)


_AMOUNTS: list[dict[str, Callable[[Random], float] | None]] = [
    {"gain": lambda random: float(random.choice([STANDARD_GRAVITY, 1e3, 1e-3, 0.25, 0.5, 2, 4]))},
    {"gain": lambda random: 1 + _either_way(0.1, 0.5)(random)},
    {"in_g": None},
    {"reversed": None},
    {"upside_down": None},
    {"clock_offset": _either_way(0.002, 0.1)},
    {"jitter": _between(0.002, 0.02), "block_seconds": _between(0.25, 4)},
    {"coarse_stamps": _between(0.01, 1)},
    {"counted_time": _either_way(0.002, 0.04)},
    {"clipped": _between(0.4, 0.95)},
    {"clipped_under_noise": _between(0.4, 0.95)},
    {"clipped_before_filter": _between(1, 3)},
    {"wrapped": _between(0.6, 0.98)},
    {"held": _between(2, 32)},
    {"bursts": _between(1, 4)},
]
"""Each is one mishap, with how its amounts are drawn."""

_CAN_HIDE = (
    "gain",
    "in_g",
    "reversed",
    "upside_down",
    "clock_offset",
    "clipped_before_filter",
    "counted_time",
)


def healthy(model: Model, random: Random) -> list[Fault]:
    """What every installation has."""
    faults = [Fault(kind="no_dc")] * (random.random() < _WITHOUT_DC)
    for name in model.channel_names:
        faults.append(Fault(kind="gain", at=name, amount=1 + GAIN_ERROR * random.standard_normal()))
        faults.append(Fault(kind="offset", at=name, amount=OFFSET * random.standard_normal()))
    return faults


def mishap(model: Model, random: Random) -> list[Fault]:
    """On one sensor, on those of one side or end, on any few, or on all."""
    places = {channel.sensor: channel.at for channel in model.channels}
    names, across = list(places), random.integers(2)
    ordered = sorted(names, key=lambda name: places[name][across], reverse=bool(random.integers(2)))
    some = random.permutation(names).tolist()
    choices: list[Sequence[str | None]] = [
        *(some[:1], ordered[: len(names) // 2], some[: random.integers(2, len(names))], [None])
    ]
    sensors, kinds = choices[random.integers(4)], _AMOUNTS[random.integers(len(_AMOUNTS))]
    amounts = {kind: draw(random) if draw else None for kind, draw in kinds.items()}
    return [
        Fault(kind=kind, at=sensor, amount=amount) for kind, amount in amounts.items() for sensor in sensors
    ]


def can_be_seen(
    model: Model, usual: list[Fault], faults: list[Fault], hertz: Reals, transfer: Complexes, load: Reals
) -> bool:
    """From the truth, and with none of the product's checks. `transfer` is (frequencies, channels, load parameters).

    A fault is hidden if it leaves no mark on the samples or timestamps, every sensor rests within four standard
    deviations of a healthy one, and some load of up to three times the size gives the faulty readings within twice a
    healthy channel's error.
    """
    if any(f.kind not in _CAN_HIDE or (f.kind == "counted_time" and f.at) for f in faults):
        return True
    true = transfer @ load
    spoiler = Faults([*usual, *faults], model.channels, np.random.default_rng(0))
    levels = np.array([at_rest(model, channel, SimulationSettings())[0] for channel in model.channels])
    factors, rests = np.transpose(
        list(map(partial(_effect, spoiler), model.channels, levels, np.linalg.norm(true, axis=0)))
    )
    shift = min(np.abs(rests - sign * levels).max() for sign in ((1,) if model.up else (1, -1)))
    if spoiler.amount("no_dc") is None and shift > 4 * math.hypot(GAIN_ERROR * STANDARD_GRAVITY, OFFSET):
        return True
    delays = np.array([spoiler.amount("clock_offset", channel.sensor) or 0 for channel in model.channels])
    read = true * factors * np.exp(-2j * np.pi * hertz[:, None] * delays)
    growth = np.linalg.norm(read, axis=1) / np.linalg.norm(true, axis=1)
    misses = list(map(_least_miss, transfer, read, _LARGER_LOAD * np.linalg.norm(load) * growth))
    return bool(np.average(misses, weights=(np.abs(true) ** 2).sum(axis=1) / hertz**2) > 2**2)


def _effect(spoiler: Faults, channel: Channel, level: float, size: float) -> tuple[float, float]:
    """On a sine of that size about that level: the factor, and the level that it is left with."""
    wave = (size + 1e-6) * np.cos(np.pi * (np.arange(64) + 0.5) / 64)
    samples = spoiler.spoil(channel, level + wave, level, size, 0, 0)
    assert samples is not None
    return float(samples @ wave / (wave @ wave)), float(samples.mean())


def _least_miss(transfer: Complexes, read: Complexes, largest: float) -> float:
    """The mean square residual under any load up to the `largest` norm, over a healthy channel's error.

    It tries Tikhonov's solutions θ = Σ v s (uᴴ y) / (s² + α). Each leaves a share α / (s² + α) of uᴴ y unfitted.
    """
    sizes = np.abs(read) ** 2
    weights = 1 / (GAIN_ERROR * np.sqrt(sizes + sizes.mean()))
    left, gains, _ = np.linalg.svd(weights[:, None] * transfer, full_matrices=False)
    powers = np.abs(left.conj().T @ (weights * read)) ** 2
    alphas = gains[0] ** 2 * np.logspace(-12, 2, 141)[:, None]
    allowed = (gains / (gains**2 + alphas)) ** 2 @ powers <= largest**2
    fitted = (1 - (alphas / (gains**2 + alphas)) ** 2) @ powers
    return float((weights**2 @ sizes - fitted[allowed].max(initial=0)) / len(read))
