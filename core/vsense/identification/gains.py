"""Channels whose readings disagree with what the others and the model's shapes imply."""

from collections.abc import Sequence

import numpy as np

from vsense.arrays import Mask
from vsense.identification.motion import Motion
from vsense.identification.pairing import Pair, macs_of
from vsense.identification.search import SeenResonance

_FEWEST = 4  # channels that move, for one of them to be outvoted
_LEAST = 0.08  # a gain's error that is worth a report
_SHAPE_ERROR = 0.02  # at least, over a shape's RMS


def odd_channel(
    motion: Motion, resonances: Sequence[SeenResonance], coordinates: range, used: Mask
) -> int | None:
    """One that is so far off, as when reversed or in another unit, that shapes match only without it."""

    def likeness(channels: Mask) -> float:
        return float(np.mean([macs_of(motion, seen, coordinates, channels).max() for seen in resonances]))

    if not resonances or used.sum() <= _FEWEST or (before := likeness(used)) > 0.95:
        return None
    after = {int(each): likeness(used & (np.arange(len(used)) != each)) for each in np.flatnonzero(used)}
    best = max(after, key=lambda each: after[each])
    return best if after[best] - before > max(0.05, 0.3 * (1 - before)) else None


def odd_gains(motion: Motion, pairs: Sequence[Pair], used: Mask) -> dict[int, float]:
    """By channel, g in: measured shape = g × the model's shape, with each mode scaled by the other channels.

    The model's shapes are wrong too, so g must stand out of the other channels' scatter, and hold for all modes.
    """
    pairs = [each for each in pairs if not each.seen.companions]
    if not pairs:
        return {}
    measured = np.array([each.seen.shape for each in pairs]).T
    shapes = np.where(np.isnan(measured), 0, motion.shapes[:, [each.coordinate for each in pairs]])
    measured, trusted, found = np.nan_to_num(measured), used.copy(), {}
    shapes /= np.sqrt((shapes**2).sum(axis=0))

    def judged(channel: int) -> tuple[float, float]:
        """Its gain, and how many times that is further from 1 than it may be."""
        others = trusted & (np.arange(len(trusted)) != channel)
        moving = np.abs(shapes[others]) > 0.1
        kept = moving.sum(axis=0) >= _FEWEST - 1
        own, rest = shapes[channel, kept], shapes[others][:, kept]
        if own @ own < 0.1**2:
            return 1.0, 0.0
        scaled = measured[:, kept] * (rest**2).sum(axis=0) / (rest * measured[others][:, kept]).sum(axis=0)
        gain = float(own @ scaled[channel] / (own @ own))
        scatter = np.sqrt(((scaled[others] - rest) ** 2).sum() / (moving[:, kept].sum() - kept.sum()))
        left = np.linalg.norm(scaled[channel] - gain * own) / max(len(own) - 1, 1) ** 0.5 / max(abs(gain), 1)
        error = max(scatter, left, _SHAPE_ERROR / len(rest) ** 0.5) / np.linalg.norm(own)
        return gain, float(abs(gain - 1) / max(4 * error, _LEAST))

    while waiting := {c: judged(c) for c in np.flatnonzero(motion.reach).tolist() if c not in found}:
        worst = max(waiting, key=lambda channel: waiting[channel][1])
        if not waiting[worst][1] > 1:
            break
        found[worst], trusted[worst] = waiting[worst][0], False
    return {channel: judged(channel)[0] for channel in found}
