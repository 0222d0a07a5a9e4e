"""Structures that the model may stand for, drawn from its doubt. The same model always gives the same draws."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from vsense.arrays import Complexes, Indices, Numbers, Reals
from vsense.model.doubt import covariances
from vsense.model.types import Model

if TYPE_CHECKING:
    from vsense.settings.estimation import EstimatorSettings


def even_normals(count: int, dimensions: int, seed: int) -> Reals:
    """(count, dimensions), each column with one draw from each of `count` equally likely ranges."""
    levels = ndtri((np.arange(count) + 0.5) / count)
    return np.random.default_rng(seed).permuted(np.tile(levels[:, None], dimensions), axis=0)


@cache
def unit_deviations(count: int) -> Reals:
    """(count, 1): Gaussian draws whose 90% interval is from −1 to 1."""
    normals = even_normals(count, 1, 4)
    return np.asarray(normals / np.sort(normals[:, 0])[-1 - count // 20])


def enclosing(for_low: Reals, for_high: Reals, exact: Reals) -> Reals:
    """(outputs, 2): the 90% intervals of draws, (draws, outputs). They hold an `exact` model's, and end at 0."""
    tail = len(for_low) // 20
    lows, highs = (
        np.partition(for_low, tail, axis=0)[tail],
        np.partition(for_high, -1 - tail, axis=0)[-1 - tail],
    )
    return np.array([np.maximum(np.minimum(lows, exact[:, 0]), 0), np.maximum(highs, exact[:, 1])]).T


def _drawn(covariance: Reals, count: int, seed: int) -> Reals:
    variances, directions = np.linalg.eigh(covariance)
    directions = directions * np.where(
        directions[np.abs(directions).argmax(axis=0), range(len(variances))] < 0, -1, 1
    )
    factor = (directions * np.sqrt(np.maximum(variances, 0)))[:, ::-1]
    return np.asarray(even_normals(count, len(variances), seed) @ factor.T)


def kinds_of(model: Model) -> tuple[dict[str, Indices], dict[str, Indices]]:
    """The channels, and the gauges' rows, by their kind: `motion`, `stress` or `strain`."""
    names = {"strain": "strain"} | dict.fromkeys(("stress", "von_mises", "principal_stress"), "stress")

    def by_kind(quantities: list[str]) -> dict[str, Indices]:
        kinds = [names.get(quantity, "motion") for quantity in quantities]
        return {kind: np.flatnonzero(np.array(kinds) == kind) for kind in dict.fromkeys(kinds)}

    rows = [gauge.quantity for gauge in model.gauges for _ in range(gauge.size)]
    return by_kind([channel.quantity for channel in model.channels]), by_kind(list(rows))


@dataclass(frozen=True, eq=False)
class Draws:
    """Factors on each mode, as (draws, modes + 1). The last column stands for all the stiffer modes."""

    eigenvalues: Reals  # (modes + 1,): the model's own
    frequency: Reals
    damping: Reals
    factors: dict[str, Reals]  # by kind of output, under a unit force on the mode over its dynamic stiffness
    errors: tuple[Reals, Reals]  # (modes,) each: the standard deviations of the frequency and the damping
    is_exact: bool

    @classmethod
    def of(
        cls,
        model: Model,
        settings: "EstimatorSettings",
        eigenvalues: Reals,
        coordinates: Indices,
        top_hz: float,
        count: int,
    ) -> "Draws":
        """For some of a model's modes, to be used up to `top_hz`. `coordinates` are their places if it is reduced."""
        eigenvalues = np.append(eigenvalues, max(eigenvalues.max(), 9 * (2 * np.pi * top_hz) ** 2))
        numbers = np.append(coordinates - model.rigid_modes, -1)
        found = covariances(model, settings, np.sqrt(eigenvalues) / (2 * np.pi), numbers)
        frequency, damping, scale = (np.exp(_drawn(each, count, seed)) for seed, each in enumerate(found))
        # Stress balances inertia, whatever is wrong. Strain follows it only so far as the modulus is right.
        share = np.random.default_rng(3).permutation((np.arange(count) + 0.5) / count)[:, None]
        modulus = (frequency[:, -1:] * _stiffening(model)) ** (2 * share)
        factors = {"motion": scale, "stress": frequency**2, "strain": frequency**2 / modulus}
        errors = np.sqrt(found[0].diagonal()[:-1]), np.sqrt(found[1].diagonal()[:-1])
        return cls(eigenvalues, frequency, damping, factors, errors, not np.any(found))

    def per_motion(self, kind: str) -> Reals:
        """(draws, 1): the factor on an output of this kind, where the motion is given."""
        return np.asarray(self.factors[kind][:, -1:] / self.factors["motion"][:, -1:])

    def mixes(self, stiffness: Numbers, omega: float | Reals, kinds: Iterable[str]) -> dict[str, Complexes]:
        """The drawn structures' response in terms of the model's, from the modes' dynamic stiffness d, (..., modes).

        For each kind of output it is (..., draws, modes + 1): a factor on each mode's share of the model's response,
        and last one on all of that response. Together they turn each 1/d into the draw's 1/d′.
        """
        square = np.asarray(omega)[..., None] ** 2
        own = np.concatenate([stiffness, self.eigenvalues[-1] - square], axis=-1)[..., None, :]
        drawn = (
            own.real
            + self.eigenvalues * (self.frequency**2 - 1)
            + 1j * own.imag * (self.damping * self.frequency)
        )
        ratios, found = own / drawn, {}
        for kind in kinds:
            found[kind] = mix = ratios * self.factors[kind]
            mix[..., :-1] -= mix[..., -1:]
        return found


def _stiffening(model: Model) -> float:
    """How far calibration has moved the frequencies with no cause named."""
    record = model.calibration
    if not record or record.parameters or not record.modes:
        return 1.0
    return float(
        np.median([each.frequency_hz / (each.before_hz or each.frequency_hz) for each in record.modes])
    )
