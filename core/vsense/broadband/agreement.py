"""How well the model explains a frame, and which channels contradict the rest.

Spectra are summed as velocities, since stress goes with those: accelerations would stress the top of the band.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes, Mask, Reals
from vsense.broadband.inverse import BinFactors, Solved
from vsense.broadband.spectra import Spectra, even_parts
from vsense.methods.whitened import squared
from vsense.model import Channel
from vsense.signals.health import wiring_factors

_STRAINED = 9.0  # a residual's power over the stated noise's
_AGREED = 2.0
_ALONE = 0.05  # the error allowed for the only channel of its kind
_PROOF = 25.0
_LEAST_ERROR = 0.15  # below this share of its own reading, an error may be the model's
_LEAST_RELIEF = 0.2
_MAX_NAMED = 6
_STRETCH, _COHERENT = 24, 0.2  # in this many bins, noises have a coherence of about 0.07


@dataclass(frozen=True, eq=False)
class Agreement:
    """Each array is over the channels, and holds a power."""

    measured: Reals
    predicted: Reals
    cross: Reals  # of the two
    cross_sizes: Reals  # likewise, without their phases
    misses: Reals
    floors: Reals
    stated: Reals
    doubts: Reals  # of the prediction

    def strains(self, used: Mask) -> Reals:
        return np.asarray(used * self.misses / (self.stated + 1e-300))

    def misfit(self, used: Mask, kinds: Reals) -> float:
        """The residual beyond the noise floor, over the readings. Each kind counts by its number of channels."""
        beyond, whole = (kinds @ (used * each) for each in (self.misses - self.floors, self.measured))
        return float(np.sqrt(np.mean((np.maximum(beyond, 0) / (whole + 1e-300))[used])))

    def is_high(self, used: Mask, kinds: Reals) -> bool:
        misses, stated, whole = (kinds @ (used * each) for each in (self.misses, self.stated, self.measured))
        return bool((misses > np.maximum(_STRAINED * stated, 1e-4 * whole)).any())


def _unrelated(values: Complexes) -> Mask:
    """By stretch of bins: whether the channels' mean coherence is as low as that of separate noises."""
    found = []
    for stretches in even_parts(values, max(len(values) // _STRETCH, 1)):
        cross = squared(stretches.conj().swapaxes(1, 2) @ stretches)
        own = cross.diagonal(axis1=1, axis2=2)
        alone = own.sum(axis=1)
        is_low = cross.sum(axis=(1, 2)) - alone < _COHERENT * (np.sqrt(own).sum(axis=1) ** 2 - alone)
        found.append(np.repeat(is_low, stretches.shape[1]))
    return np.concatenate(found)


def agreement_of(solved: Solved, spectra: Spectra, band: BinFactors, quasi_static: Mask) -> Agreement:
    """Where there is no load, readings are drift and no fault if they are `quasi_static` or have nothing in common."""
    drift = quasi_static | _unrelated(solved.values * (1 / np.sqrt(solved.stated + 1e-300)))
    whole = spectra.known * band.passed[:, None] ** 2 * squared(band.to_velocity)
    weights = whole * np.where(drift, solved.loaded, 1)[:, None] ** 2
    values, predicted = solved.values, solved.predicted
    floors = np.maximum(spectra.floors, spectra.band_floors)  # a filter above the band hides the true one
    # What is excused counts as the floor, so that the little that is left cannot seem to be everything.
    excused = (whole - weights)[~quasi_static].sum(axis=0)

    def total(powers: Reals) -> Reals:
        return np.asarray(np.einsum("kc,kc->c", weights, powers))

    measured, expected, counted = squared(values), squared(predicted), weights.sum(axis=0)
    return Agreement(
        measured=total(measured) + excused * spectra.floors,
        predicted=total(expected),
        cross=total((values * predicted.conj()).real),
        cross_sizes=total(np.sqrt(measured * expected)),
        misses=total(squared(values - predicted)) + excused * spectra.floors,
        floors=(counted + excused) * spectra.floors,
        stated=total(solved.stated) + counted * (floors - spectra.floors) + excused * floors,
        doubts=total(solved.predicted_variances),
    )


def _reason(rest: Agreement, index: int, channel: Channel, peers: Mask, used: Mask) -> str | None:
    """Why a channel that was left out is wrong, if the others prove that it is."""
    measured, predicted, misses = rest.measured[index], rest.predicted[index], rest.misses[index]
    strain = rest.strains(used).max()
    allowed = rest.stated[peers].mean() if peers.any() else rest.floors[index] + _ALONE**2 * predicted
    allowed = allowed * max(strain, 1) + rest.doubts[index]
    if misses < max(_PROOF * allowed, _LEAST_ERROR**2 * predicted):
        return None
    for factor, reason in wiring_factors(channel.quantity).items() if predicted > 9 * allowed else ():
        if (
            measured / factor**2 - 2 * rest.cross[index] / factor + predicted
            < 9 * allowed + 0.1**2 * predicted
        ):
            return reason
    if misses < 4 * rest.floors[index]:
        return "noisy"
    # A wrong model, or a load outside the regions, can single out a channel too.
    if strain > _AGREED or (rest.predicted < _STRAINED * rest.stated)[used].all():
        return None
    alike = (
        rest.cross_sizes[index] ** 2 > 0.9 * measured * predicted
        and abs(measured / (predicted or 1) - 1) < 0.2
    )
    return "clock" if alike else "contradictory"


def without_faults(
    solve: Callable[[Mask], tuple[Solved, Agreement]],
    first: tuple[Solved, Agreement],
    used: Mask,
    channels: Sequence[Channel],
    kinds: Reals,
) -> tuple[Solved, Agreement, dict[int, str]]:
    """Take out suspects until the rest agree, and then judge each of them against that rest. `first` has them all."""
    solved, rest = first
    kept, limit = used.copy(), min(_MAX_NAMED, int(used.sum()) // 3)
    while (used & ~kept).sum() < limit:
        peers = np.maximum(kinds @ kept, 1)
        noisy = kept * rest.misses > _PROOF * (
            kinds @ (kept * rest.stated) - kept * rest.stated
        ) / np.maximum(peers - 1, 1)
        noisy &= peers > 2
        if rest.strains(kept).max() > _STRAINED and solved.reliefs.max() > _LEAST_RELIEF:
            kept[solved.reliefs.argmax()] = False
        elif noisy.any():
            kept[(noisy * rest.misses / (kinds @ (kept * rest.misses) + 1e-300)).argmax()] = False
        else:
            break
        solved, rest = solve(kept)
    suspects = np.flatnonzero(used & ~kept).tolist()
    named = {k: why for k in suspects if (why := _reason(rest, k, channels[k], kept & (kinds[k] > 0), kept))}
    contradictory = {channels[k].sensor for k, why in named.items() if why == "contradictory"}
    if len(contradictory) > 2:  # too many for chance
        named = {k: why for k, why in named.items() if why != "contradictory"}
    if len(named) < len(suspects):
        solved, rest = solve(used & ~np.isin(np.arange(len(used)), list(named))) if named else first
    return solved, rest, named
