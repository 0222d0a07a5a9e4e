"""Finding sensors that share a wrong sign, factor or delay.

Each of them agrees with its neighbours, and together they look like another load: along one side, a torsion. So the
sensors are split in two in many ways. One part is multiplied by the complex factor that suits the model best, at the
same overall size, and the evidence for that is compared with the evidence for the readings as they are. The best factor
solves a 2 × 2 eigenproblem.

That evidence is for a diffuse load. Where the sensors resolve the load's shape, a local load moves those near it more,
much as a factor would, but fades smoothly. So there a split must also beat every smooth swell of the readings.
"""

from collections.abc import Collection, Sequence
from functools import cached_property, lru_cache
from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist

from vsense.arrays import Complexes, Mask, Reals
from vsense.methods.whitened import Whitened, squared
from vsense.model import Channel
from vsense.signals.health import wiring_factors

_ALL_SPLITS = 8  # of more sensors, only those along the axes and in the model's order are tried
_SUSPECT, _PROVEN, _MOST = 13.0, 20.0, 60.0  # gains in log evidence; the last caps one frequency's
_MARGIN = 5.0  # over any other split
_LEAST_ERROR = 0.12  # a factor nearer to 1 may be the model's error
_PLAIN_ERROR = 0.3  # a group's factor counts for less if nearer to 1: ordinary gain errors can add up to it
_RESOLVED, _FELT = (
    12,
    0.02,
)  # more load patterns than this, of that share of the best one's gain, resolve a shape
_SWELL_WIDTHS, _SWELL_HEIGHTS = (
    (0.03, 0.1, 0.2, 0.4),
    (1.3, 1.7, 2.5),
)  # the widths are of the sensors' extent
_CLEAR = 25.0  # a part's power over its noise's
_FITS = 3.0  # the corrected readings' noise variance over the stated one


class GroupCheck:
    def __init__(self, channels: Sequence[Channel]) -> None:
        self._channels = channels
        self._sensors = np.array([channel.sensor for channel in channels])
        self._splits = lru_cache(16)(self._new_splits)

    @cached_property
    def _swells(self) -> Reals:
        """(channels, swells): factors that fall as a Gaussian from a height at one sensor to 1."""
        places = np.array([channel.at for channel in self._channels])
        distances = cdist(places, np.unique(places, axis=0))
        shares = distances / (distances.max() or 1)
        bumps = np.hstack([np.exp(-((shares / width) ** 2) / 2) for width in _SWELL_WIDTHS])
        return np.hstack([height**bumps for height in _SWELL_HEIGHTS])

    def _new_splits(self, used: bytes) -> tuple[Reals, Reals]:
        """(channels, sensors in use) and (those, splits), as 0 and 1."""
        mask = np.frombuffer(used, bool)
        places = {c.sensor: c.at for c, is_used in zip(self._channels, mask, strict=True) if is_used}
        count = len(places)
        if count <= _ALL_SPLITS:
            parts = [part for size in range(1, count) for part in combinations(range(1, count), size)]
        else:
            orders = [np.arange(count), *np.argsort(list(places.values()), axis=0, kind="stable").T]
            parts = [(k,) for k in range(count)] + [tuple(o[:k]) for o in orders for k in range(2, count - 1)]
        splits = np.array([np.isin(np.arange(count), part) for part in parts], bool).reshape(
            len(parts), count
        )
        splits = np.unique(splits ^ splits[:, :1], axis=0)
        return 1.0 * (mask[:, None] & (self._sensors[:, None] == list(places))), 1.0 * splits.T

    def __call__(self, seen: Whitened, sound: Collection[str]) -> dict[int, str] | None:
        """None if the sensors agree. Else the reason for each channel that is proven wrong, by its number."""
        used = seen.weights.any(axis=0)
        if not used.any():
            return None
        members, splits = self._splits(used.tobytes())
        own = seen.evidence(seen.quadratic)[0].max(axis=1)
        # Nothing suits the model better than the pattern that it sees best.
        at_most = seen.evidence(seen.unexplained[..., :1] * squared(seen.beta).sum(axis=1)[:, None, None])[0]
        if not splits.size or (at_most.max(axis=1) - own).mean() < _SUSPECT:
            return None
        is_resolved = (seen.gains > _FELT * seen.gains[:, :1]).sum(axis=1) > _RESOLVED
        if is_resolved.any():
            own = np.where(is_resolved[:, None], np.maximum(own, _without_swell(seen, self._swells)), own)
        evidence, factors = _corrected(seen, members, splits)
        errors, sizes = np.abs(np.log(factors)), splits.sum(axis=0)
        gains = np.maximum(evidence - own, 0) * (errors > _LEAST_ERROR)
        gains *= np.where(np.isin(sizes, (1, len(splits) - 1)), 1, np.minimum(errors / _PLAIN_ERROR, 1) ** 2)
        scores, totals = np.minimum(gains, _MOST).mean(axis=0), gains.mean(axis=0)
        if scores.max() < _SUSPECT:
            return None
        # A sensor that hardly moves fits on either side. It is not blamed, and matters only between small sides.
        is_rival = totals > totals[scores >= _SUSPECT].max() - _MARGIN
        rivals = np.flatnonzero(is_rival & (scores >= _SUSPECT))
        best = min(rivals.tolist(), key=lambda k: (min(sizes[k], len(splits) - sizes[k]), -totals[k]))
        moved = np.abs(splits - splits[:, [best]]).sum(axis=0)
        loose = int(np.minimum(moved, len(splits) - moved)[is_rival].max())
        few, many = sorted((sizes[best], len(splits) - sizes[best]))
        if scores[best] < _PROVEN or (few < 2 + loose and many - few <= 2 * loose):
            return {}
        part = members @ splits[:, best] > 0
        telling = gains[:, best] >= np.median(gains[gains[:, best] > 0, best])
        return self._blame(part, used & ~part, factors[telling, best], sound, loose)

    def _blame(
        self, part: Mask, rest: Mask, factors: Complexes, sound: Collection[str], loose: int
    ) -> dict[int, str]:
        """`factors` are what `part` reads over what `rest` implies. `loose` sensors may be on the wrong side."""
        sides = [set(self._sensors[side].tolist()) for side in (part, rest)]
        size = float(np.median(np.abs(factors)))
        is_sized = abs(np.log(size)) > _LEAST_ERROR
        is_reversed = bool(np.median(np.abs(np.angle(-factors))) < _LEAST_ERROR)
        is_late = not (is_sized or is_reversed)
        confirmed = [not is_late and not side.isdisjoint(sound) for side in sides]
        if min(map(len, sides)) == 1 or all(confirmed):  # one sensor may only be near a concentrated load
            return {}
        if any(confirmed) or abs(len(sides[0]) - len(sides[1])) > 2 * loose:
            wrong = rest if confirmed[0] or (not confirmed[1] and len(sides[0]) > len(sides[1])) else part
        elif not is_sized:  # either half gives the right size of load, so take the one that lags
            wrong = part if is_reversed or np.median(np.angle(factors)) < 0 else rest
        else:  # either half may be right, and a mean of the two would be wrong
            wrong = (part | rest) & (abs(np.log(size)) > np.log(1.5))
        rows = np.flatnonzero(wrong).tolist()
        if not is_sized:
            return dict.fromkeys(rows, "clock" if is_late else "reversed")
        return {row: _reason(size, self._channels[row].quantity) for row in rows}


def _reason(size: float, quantity: str) -> str:
    is_unit = any(abs(size / factor - 1) < _LEAST_ERROR for factor in wiring_factors(quantity))
    return "wrong_unit" if is_unit else "wrong_gain"


def _without_swell(seen: Whitened, swells: Reals) -> Reals:
    """(frequencies, 1): the best evidence for the readings over any of the `swells`, at the same overall size."""
    powers = squared((seen.project * seen.values[:, None]) @ (1 / swells))
    powers *= squared(seen.beta).sum(axis=1)[:, None, None] / (powers.sum(axis=1, keepdims=True) + 1e-300)
    return np.asarray(seen.evidence(seen.unexplained @ powers)[0].max(axis=(1, 2))[:, None])


def _corrected(seen: Whitened, members: Reals, splits: Reals) -> tuple[Reals, Complexes]:
    """Each (frequencies, splits): the evidence with the best factor, and that factor's inverse.

    The evidence is −∞ where a part reads only noise, or the model still does not fit.
    """
    by_sensor = (seen.project * seen.values[:, None]) @ members
    noises = (seen.weights**2 * seen.noise) @ members
    parts, sizes, is_clear = [], [], True
    for side in (splits, 1 - splits):
        sizes.append(np.sqrt(squared(by_sensor @ side).sum(axis=1)) + 1e-150)
        parts.append(by_sensor @ side / sizes[-1][:, None])
        is_clear = is_clear & (sizes[-1] ** 2 > _CLEAR * noises @ side)
    first, second = (seen.unexplained @ squared(part) for part in parts)
    cross = seen.unexplained @ (parts[0].conj() * parts[1])
    least = (first + second) / 2 - np.sqrt((first - second) ** 2 / 4 + squared(cross))
    evidence, variances = seen.evidence(np.maximum(least, 0) * (sizes[0] ** 2 + sizes[1] ** 2)[:, None])
    best = evidence.argmax(axis=1)[:, None]
    evidence, variances, gap, cross = (
        np.take_along_axis(each, best, 1)[:, 0] for each in (evidence, variances, first - least, cross)
    )
    factors = -(gap + 1e-30) / (cross + 1e-30) * sizes[0] / sizes[1]
    return np.where(is_clear & (variances < _FITS * seen.stated), evidence, -np.inf), factors
