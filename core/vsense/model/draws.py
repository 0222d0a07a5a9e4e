"""Structures that the model may stand for, drawn from its doubt. The same model always gives the same draws."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import ndtri

from vsense.arrays import Complexes, Indices, Numbers, Reals
from vsense.model.doubt import coupling_error, covariances, mass_coupling_error
from vsense.model.mixing import angles_of, rotation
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
    return np.asarray(normals / np.sort(normals[:, 0])[-(count // 20)])


def enclosing(for_low: Reals, for_high: Reals, exact: Reals) -> Reals:
    """(outputs, 2): the 90% intervals of draws, (draws, outputs). They hold an `exact` model's, and end at 0."""
    tail = (
        len(for_low) // 20 - 1
    )  # the truth is one more draw, so it lies beyond the k-th of n by k / (n + 1)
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
    turns: Reals  # U, (draws, modes, modes): each draw's shapes, in terms of the model's
    stress_turns: Reals  # likewise their stresses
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
        # Static shapes are no modes, and rigid-body motions strain nothing. Neither is mixed with the others.
        highest = (2 * np.pi * np.max(1.001 * model.natural_frequencies_hz, initial=2 * top_hz)) ** 2
        lowest = (np.pi * min(model.natural_frequencies_hz, default=0)) ** 2
        mixed = (eigenvalues * (lowest < eigenvalues) * (eigenvalues < highest))[:-1]
        couplings = even_normals(count, len(mixed) ** 2, 5).reshape(count, len(mixed), -1)
        couplings *= coupling_error(model.calibration, settings.frequency_error)
        left = _mixing_left(model, numbers[:-1])
        turns = rotation(angles_of(mixed, couplings) * left)
        # Λ⁻¹ U Λ: a mode's stress is the model's under its inertia forces.
        own = np.maximum(eigenvalues[:-1], 1e-9 * eigenvalues[-1])
        stress_turns = turns * own / own[:, None]
        # A mass m that couples two modes takes m φᵢ from the stiffer φⱼ, however far apart they are.
        masses = even_normals(count, len(own) ** 2, 6).reshape(turns.shape) * mass_coupling_error(settings)
        shears = np.eye(len(own)) - masses * left * (own[:, None] < own)
        return cls(
            eigenvalues,
            frequency,
            damping,
            factors,
            turns @ shears,
            stress_turns @ shears,
            errors,
            not np.any(found),
        )

    def per_motion(self, kind: str) -> Reals:
        """(draws, 1): the factor on an output of this kind, where the motion is given."""
        return np.asarray(self.factors[kind][:, -1:] / self.factors["motion"][:, -1:])

    def flexibilities(self, stiffness: Numbers, omegas: Reals) -> Complexes:
        """1/d′, (draws, modes + 1, frequencies), from the modes' dynamic stiffness d, (modes, frequencies).

        For the stiffer modes it is d/d′.
        """
        own = np.concatenate([stiffness, [self.eigenvalues[-1] - omegas**2]])
        stiffer, damped = self.eigenvalues * (self.frequency**2 - 1), self.damping * self.frequency
        found = 1 / (own.real + stiffer[..., None] + 1j * own.imag * damped[..., None])
        found[:, -1] *= own[-1]
        return np.asarray(found)

    def responses(
        self, flexibilities: Complexes, forces: Complexes, motion: Complexes, kinds: Iterable[str]
    ) -> dict[str, Complexes]:
        """Under the modal `forces`, which give the model its `motion`; both are (modes, frequencies).

        For each kind of output it is (draws, modes + 1, frequencies). The last row is a factor ρ on the model's whole
        response, and the others are what each mode moves beyond that: U diag(1/d′) Uᵀ p − ρ q.
        """
        driven = flexibilities[:, :-1] * _real_times(self.turns.swapaxes(1, 2), forces)
        found = {}
        for kind in kinds:
            factors = self.factors[kind][..., None]
            whole = factors[:, -1:] * flexibilities[:, -1:]
            turns = self.turns if kind == "motion" else self.stress_turns
            beyond = _real_times(turns, factors[:, :-1] * driven) - whole * motion
            found[kind] = np.concatenate([beyond, whole], axis=1)
        return found


def _real_times(matrices: Reals, columns: Complexes) -> Complexes:
    return np.asarray(matrices @ np.ascontiguousarray(columns, complex).view(float)).view(complex)


def _mixing_left(model: Model, numbers: Indices) -> Reals:
    """(modes, modes): of the doubt in each pair's angle, the share that calibration has left."""
    left = np.ones((len(numbers),) * 2)
    for mode in model.calibration.modes if model.calibration else ():
        known = (numbers >= 0) & (numbers < len(mode.mixing_left))
        left[np.ix_(numbers == mode.mode, known)] = np.array(mode.mixing_left)[numbers[known]]
    return np.asarray(np.minimum(left, left.T))


def _stiffening(model: Model) -> float:
    """How far calibration has moved the frequencies with no cause named."""
    record = model.calibration
    if not record or record.parameters or not record.modes:
        return 1.0
    return float(
        np.median([each.frequency_hz / (each.before_hz or each.frequency_hz) for each in record.modes])
    )
