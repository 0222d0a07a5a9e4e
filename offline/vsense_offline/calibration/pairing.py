"""Which measured mode is which of the model's.

Every pairing of all the modes is weighed by how likely it is: frequencies are off mostly by one common factor, or by
one for the mounts and one for the frame. Shapes agree, and under a known force the modes respond about as strongly as
the model says. A measured mode may also be one that the model lacks. A pair stands only if the pairings that hold it
carry nearly all the weight.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.model.doubt import Prior, frequency_prior, mount_shares_of
from vsense_offline.calibration.measured import FoundMode
from vsense_offline.calibration.shapes import ModelModes

SURE = 0.95
LEAST_MAC = 0.7
MAX_FREQUENCY_FACTOR = 1.6
"""The largest factor between two frequencies that are paired without being stated."""

_FREQUENCY = Prior(0.16, shared=0.88, neighbours=0.06)  # wider than the default doubt, to refuse in time
_LACKING, _LACKING_IF_BARE = 0.025, 0.005  # densities over the frequency's logarithm
_SKIPPED = 0.4  # the odds that a test misses a mode
_ANY_STRENGTH = 1 / 8  # a density over its logarithm
_KEPT = 150  # pairings


@dataclass(frozen=True)
class Pair:
    mode: int | None  # the likeliest; None if the model lacks it
    rivals: tuple[int | None, ...]  # the others that it could be; none if it is sure
    mac: float | None  # with `mode`
    is_mixed: bool = False  # its shape is a mixture of `mode` and its twins


@dataclass(frozen=True, eq=False)
class _Evidence:
    """The logarithm of measured over model, for each possible pair. It is Gaussian for the right ones."""

    values: Reals  # (measured, modes)
    covariance: Reals  # (modes, modes)
    variances: Reals  # (measured,): the measurement's own
    if_lacking: float  # its density for a mode that the model lacks

    def log_density(self, pairings: Indices) -> Reals:
        """`pairings` is (pairings, the first measured modes), with −1 for no partner."""
        count, paired = pairings.shape[1], pairings >= 0
        values = self.values[np.arange(count), pairings] * paired
        covariance = self.covariance[pairings[:, :, None], pairings[:, None]] + np.diag(
            self.variances[:count]
        )
        covariance = np.where(paired[:, :, None] & paired[:, None], covariance, np.eye(count) / (2 * np.pi))
        squares = (values * np.linalg.solve(covariance, values[..., None])[..., 0]).sum(axis=1)
        volumes = np.linalg.slogdet(2 * np.pi * covariance)[1]
        return np.asarray((~paired).sum(axis=1) * np.log(self.if_lacking) - (squares + volumes) / 2)


def pair(modes: ModelModes, found: Sequence[FoundMode], driven: Reals | None = None) -> list[Pair]:
    """For each of `found`, which are in rising order. `driven` is each mode's force, if the shapes are residues."""
    hertz = np.array([each.frequency_hz for each in found])
    shifts = np.log(hertz[:, None] / modes.frequencies_hz)
    macs, mixed, scores = map(np.array, zip(*(_by_shape(modes, each) for each in found), strict=True))
    scores[np.abs(shifts) > np.log(MAX_FREQUENCY_FACTOR)] = -np.inf
    for row, each in enumerate(found):
        if each.stated is not None:
            scores[:, each.stated] = scores[row] = -np.inf
            scores[row, each.stated] = 0
    shares = mount_shares_of(modes.model, np.arange(len(modes.frequencies_hz)))
    evidence = [
        _Evidence(
            shifts,
            frequency_prior(shares, _FREQUENCY).covariance(modes.frequencies_hz),
            np.array([each.frequency_error for each in found]) ** 2,
            _LACKING_IF_BARE if np.isnan(macs).all() and driven is None else _LACKING,
        )
    ]
    evidence += [] if driven is None else [_strengths(modes, found, driven)]
    pairings, weights = _likeliest(found, scores, evidence)
    pairs = []
    for row, column in enumerate(pairings.T):
        best = int(column[0])
        is_mixed = best >= 0 and bool(mixed[row, best])
        same = (
            (column >= 0) & (modes.families[column] == modes.families[best]) if is_mixed else column == best
        )
        others = {k: weights[column == k].sum() for k in dict.fromkeys(column[~same].tolist())}
        rivals = sorted(others, key=lambda k: -others[k])[:2] if weights[same].sum() < SURE else []
        pairs.append(
            Pair(
                best if best >= 0 else None,
                tuple(k if k >= 0 else None for k in rivals if others[k] > others[rivals[0]] / 5),
                None if best < 0 or np.isnan(macs[row, best]) else float(macs[row, best]),
                is_mixed,
            )
        )
    return pairs


def _by_shape(modes: ModelModes, found: FoundMode) -> tuple[Reals, Reals, Reals]:
    """For each of the model's modes: the MAC, whether that is a mixture's, and the logarithm of the odds.

    In d dimensions, a shape comes within 1 − MAC of another by chance with odds of about (1 − MAC)^((d − 1)/2).
    """
    count = len(modes.frequencies_hz)
    if found.shape is None:
        return np.full(count, np.nan), np.zeros(count, bool), np.zeros(count)
    own, moving = modes.macs(found.shape), modes.moving_channels(np.isfinite(found.shape))
    if moving < 2:  # then it shows only that the mode moves the sensor
        return np.full(count, np.nan), np.zeros(count, bool), np.where(own > 0, 0, -np.inf)
    together = np.array([modes.family_mac(found.shape, mode) for mode in range(count)])
    best = np.array([own[modes.families == family].max() for family in modes.families])
    mixed = (together > 0.9) & (best < together - 0.05)
    macs = np.where(mixed, together, own)
    odds = -(min(moving, 7) - 1) / 2 * np.log(1.02 - macs) + mixed * own
    return macs, mixed, np.where(macs >= LEAST_MAC, odds, -np.inf)


def _strengths(modes: ModelModes, found: Sequence[FoundMode], driven: Reals) -> _Evidence:
    """A residue is the mode's shape times its force. A common factor is left free, as the unit may be wrong."""
    forces = np.hypot(driven, 0.1 * modes.motions)
    sizes = []
    for each in found:
        assert each.shape is not None
        seen = np.isfinite(each.shape)
        expected = np.linalg.norm(modes.shapes[:, seen], axis=1).clip(1e-300) * forces
        sizes.append(np.log(np.linalg.norm((modes.weights * each.shape)[seen]) / expected))
    own = (1.0 if modes.model.is_unscaled else 0.4) ** 2 + (0.2 * modes.motions / forces) ** 2
    errors = np.array([each.size_error for each in found])
    return _Evidence(np.array(sizes) - np.median(sizes), 3.0**2 + np.diag(own), errors**2, _ANY_STRENGTH)


def _likeliest(
    found: Sequence[FoundMode], scores: Reals, evidence: Sequence[_Evidence]
) -> tuple[Indices, Reals]:
    """Pairings (pairings, measured) from the best down, and their shares of the weight, by a beam search."""
    pairings, totals = np.zeros((1, 0), int), np.zeros(1)
    scores = np.pad(scores, ((0, 0), (0, 1)))  # the last column is for no partner
    for row, each in enumerate(found):
        options = np.flatnonzero(scores[row, :-1] > -np.inf).tolist() + [-1] * (each.stated is None)
        pairings = np.array(
            [[*old, new] for old in pairings.tolist() for new in options if new < 0 or new not in old]
        )
        skipped = pairings.max(axis=1) + 1 - (pairings >= 0).sum(axis=1)
        totals = scores[np.arange(row + 1), pairings].sum(axis=1) + skipped * np.log(_SKIPPED)
        totals += sum(kind.log_density(pairings) for kind in evidence)
        kept = np.argsort(-totals, kind="stable")[:_KEPT]
        pairings, totals = pairings[kept], totals[kept]
    weights = np.exp(totals - totals[0])
    return pairings, weights / weights.sum()
