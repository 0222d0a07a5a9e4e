"""Telling a faulty channel from its samples alone."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from vsense.arrays import Indices, Mask, Reals

_LARGEST = 1e8  # in SI; no sensor reads more
_GLANCE = 1024  # samples, for the first look at a long window
_PILE, _LEAST_PILE = 6, 0.015  # a rail's samples over those just within it, and over all
_THIN = 1 / 32  # of the range: the most that noise may spread a rail
_LEAST_WRAPPED = 64  # samples: fewer can be predicted by chance
_LONG_RUN = 16  # equal samples, which no noise gives by chance


class Diagnosis(NamedTuple):
    fault: str | None  # `non_finite`, `flat`, `wrapped` or `clipped`
    span: float = 0.0  # from the lowest sample to the highest
    staleness: float = 0.0  # in samples: the mean age of the values, where a sensor repeats them


def diagnose(samples: Reals, accelerations: list[bool]) -> list[Diagnosis]:
    """For each row of (channels, samples). Cheap signs pick the few channels that need a close look."""
    rows, count = np.arange(len(samples))[:, None], samples.shape[1]
    places = np.stack([samples.argmin(axis=1), samples.argmax(axis=1)], axis=1)
    ends, stride = samples[rows, places], count // _GLANCE | 1
    beside = samples[rows[..., None], (places[..., None] + [-1, 1]) % count]
    glance, following = np.ascontiguousarray(samples[:, ::stride]), samples[:, 1::stride]
    with np.errstate(invalid="ignore", over="ignore"):  # what is not finite is named below
        steps, spans = np.abs(following - glance[:, : following.shape[1]]), ends[:, 1] - ends[:, 0]
        at_ends = np.abs(beside - ends[..., None]).max(axis=(1, 2))
        leaps = ((at_ends > 0.7 * spans) | (steps.max(axis=1, initial=0) > 0.85 * spans)).tolist()
        piled = _piled(np.sort(glance)).any(axis=(0, 2)).tolist()
    at_rails = ((glance == ends[:, :1]) | (glance == ends[:, 1:])).sum(axis=1).tolist()
    repeats = (steps == 0).sum(axis=1).tolist()
    found = []
    for row, (own, (least, most)) in enumerate(zip(samples, ends.tolist(), strict=True)):
        if not -_LARGEST < least <= most < _LARGEST:
            found.append(Diagnosis("non_finite"))
        elif least == most:
            found.append(Diagnosis("flat"))
        elif leaps[row] and count >= _LEAST_WRAPPED and _is_wrapped(own):
            found.append(Diagnosis("wrapped"))
        else:
            staleness = _staleness(own) if repeats[row] > 0.01 * glance.shape[1] else 0.0
            fresh = own[:: round(2 * staleness + 1)] if repeats[row] > glance.shape[1] / 3 else own
            is_clipped = (at_rails[row] >= 4 and _is_clipped(fresh)) or (
                piled[row] and accelerations[row] and _is_clipped_under_noise(fresh)
            )
            found.append(Diagnosis("clipped" if is_clipped else None, most - least, staleness))
    return found


def _is_wrapped(samples: Reals) -> bool:
    """Whether it leaps from one end of its range to the other, and is far easier to predict without those leaps."""
    span, steps = np.ptp(samples), np.diff(samples)
    sizes = np.abs(steps) / span
    if (count := np.count_nonzero(sizes > 0.6)) < 2 or np.count_nonzero(sizes > 0.4) > 2 * count:
        return False
    if np.mean(np.abs(samples - samples.min() - span / 2) < span / 4) < 0.1:  # a spike, or a square wave
        return False
    return _surprise(steps - span * np.sign(steps) * (sizes > 0.5)) < _surprise(steps) / 3


def _surprise(values: Reals) -> float:
    """The mean square of what the few values before each do not predict."""
    runs = np.lib.stride_tricks.sliding_window_view(values.astype(float), min(7, len(values)))
    products = runs.T @ runs
    weights = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1])[0]
    return float(np.mean((runs[:, -1] - runs[:, :-1] @ weights) ** 2))


def _has_plateau(at_rail: Mask) -> bool:
    return bool((at_rail[2:] & at_rail[1:-1] & at_rail[:-2]).any())


def _is_clipped(samples: Reals) -> bool:
    """Whether samples pile up at an extreme, in a way that neither rounding nor an exact period explains."""
    steps = np.round((samples - samples.min()) * (1e6 / (np.ptp(samples.astype(float)) or 1)))
    levels, counts = np.unique(steps, return_counts=True)
    if len(levels) < 4:
        return False
    gaps = np.diff(levels)
    is_sparse = len(levels) > 64 and np.median(gaps) > 1.5 * gaps.min()  # a converter's levels are even
    for order in (slice(None), slice(None, None, -1)):
        (rail, inner), (piled, *beside) = levels[order][:2], counts[order][:4]
        plateau = _has_plateau(steps == rail)
        if piled < max(4, 0.002 * len(samples)):
            continue
        if piled > 4 * max(beside) and len(levels) > (8 if plateau else 64):
            return True
        if plateau and piled > 1.4 * max(beside) and is_sparse and abs(rail - inner) > 1000:
            return True
    return False


@lru_cache(maxsize=16)
def _pile_sizes(count: int) -> Indices:
    least = max(_LEAST_PILE * count, 4 * _PILE)
    return np.asarray(least * 1.15 ** np.arange(np.log(max(0.6 * count / least, 1)) / np.log(1.15)), int)


def _piled(ordered: Reals, step: float = 0.0) -> Mask:
    """(2 ends, channels, `_pile_sizes`): whether so many samples lie in a thin layer, and few in the next three.

    A sine has as many in the next three as in the first. `step` is the converter's.
    """
    sizes, ends = _pile_sizes(ordered.shape[1]), ordered[:, [0, -1]].T[..., None]

    def depths(places: Indices) -> Reals:
        return np.asarray(np.abs(np.stack([ordered[:, places], ordered[:, -1 - places]]) - ends))

    layer = depths(sizes) + step
    return np.asarray(
        (depths(sizes + sizes // _PILE + 1) > 4 * layer) & (layer < _THIN * (ends[1] - ends[0]))
    )


def _is_clipped_under_noise(samples: Reals) -> bool:
    """Where noise comes after the clipping. A period of a few samples piles them up too, but leaves holes."""
    ordered = np.sort(samples)
    gaps, sizes = np.diff(ordered), _pile_sizes(len(samples))
    low, high = (sizes[end[0]] for end in _piled(ordered[None], gaps[gaps > 0].min(initial=np.inf)))
    if gaps.max() < np.ptp(ordered) / 32:
        return bool(len(low) or len(high))
    return any(_has_plateau(samples <= ordered[size]) for size in low[-1:]) or any(
        _has_plateau(samples >= ordered[-1 - size]) for size in high[-1:]
    )


def _staleness(samples: Reals) -> float:
    """Of runs of equal samples that neither clipping explains, nor a coarse converter, which leaves by one step.

    The ages in a run of n samples add up to n (n − 1) / 2.
    """
    steps, levels = np.abs(np.diff(samples)), np.unique(samples)
    if len(levels) < _LONG_RUN:
        return 0.0
    changes, gaps = np.flatnonzero(steps), np.diff(levels)
    lengths, values = np.diff(changes), samples[changes[1:]]
    is_single = steps[changes] < 3.5 * gaps[gaps >= 1e-6 * gaps.max()].min()
    held = lengths[~is_single[:-1] & ~is_single[1:] & (values > levels[0]) & (values < levels[-1])]
    # Noise repeats a value half as often as it moves it by one step.
    if (held - 1).sum() < max(4 * np.count_nonzero(is_single), 0.15 * len(samples)):
        held = held[held >= _LONG_RUN]
    return float(held @ (held - 1) / (2 * len(samples)))
