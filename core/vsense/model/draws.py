"""Structures that the model may stand for, drawn from its doubt. The same model always gives the same draws."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vsense.arrays import Complexes, Indices, Numbers, Reals
from vsense.model.complex_modes import ComplexModes, viscous_damping
from vsense.model.doubt import (
    coupling_error,
    covariances,
    mass_coupling_error,
    mount_couplings,
    mount_shares,
    mount_shares_of,
)
from vsense.model.mixing import angles_of, rotation
from vsense.model.probes import STRESSES
from vsense.model.sampling import correlated_normals, even_normals
from vsense.model.types import Model

if TYPE_CHECKING:
    from vsense.settings.estimation import EstimatorSettings


def kinds_of(model: Model) -> tuple[dict[str, Indices], dict[str, Indices]]:
    """The channels, and the gauges' rows, by their kind: `motion`, `stress` or `strain`."""
    names = {"strain": "strain"} | dict.fromkeys(STRESSES, "stress")

    def by_kind(quantities: Iterable[str]) -> dict[str, Indices]:
        kinds = [names.get(quantity, "motion") for quantity in quantities]
        return {kind: np.flatnonzero(np.array(kinds) == kind) for kind in dict.fromkeys(kinds)}

    rows = [gauge.quantity for gauge in model.gauges for _ in range(gauge.size)]
    return by_kind([channel.quantity for channel in model.channels]), by_kind(rows)


@dataclass(frozen=True, eq=False)
class Draws:
    """Each draw's flexibility is `outputs` diag(1/d′) `inputs`, with d′ = `static` + iω `viscous` − ω².

    Factors on each mode are (draws, modes + 1). The last column stands for all the stiffer modes.
    """

    eigenvalues: Reals  # (modes + 1,): the model's own
    frequency: Reals
    damping: Reals
    factors: dict[str, Reals]  # by kind of output, under a unit force on the mode over its dynamic stiffness
    inputs: Numbers  # Uᵀ, (draws, modes, modes), where U holds each draw's shapes in terms of the model's
    outputs: dict[str, Numbers]  # by kind: U, or its like for stresses, times the factors
    static: Complexes  # (draws, modes)
    viscous: Numbers
    errors: tuple[Reals, Reals]  # (modes,) each: the standard deviations of the frequency and the damping
    is_exact: bool
    complex_modes: ComplexModes | None = None  # the model's own, where its mounts' damping couples the modes

    @classmethod
    def of(
        cls,
        model: Model,
        settings: "EstimatorSettings",
        eigenvalues: Reals,
        coordinates: Indices,
        top_hz: float,
        count: int,
        losses: Reals,
        springs: Reals | None = None,
    ) -> "Draws":
        """For some of a model's modes, to be used up to `top_hz`. `coordinates` are their places if it is reduced.

        `losses` and `springs` are H and Kₘ among them, each empty if there is none. A reduced model needs no `springs`.
        """
        eigenvalues = np.append(eigenvalues, max(eigenvalues.max(), 9 * (2 * np.pi * top_hz) ** 2))
        numbers = np.append(coordinates - model.rigid_modes, -1)
        hertz = np.sqrt(eigenvalues) / (2 * np.pi)
        if model.reduction or springs is None or not springs.size:
            mounts = mount_shares_of(model, numbers)
        else:
            mounts = np.pad(mount_shares(eigenvalues[:-1], springs), (0, 1))
        found = covariances(model, settings, hertz, numbers, mounts)
        frequency, damping, scale = (
            np.exp(correlated_normals(each, count, seed)) for seed, each in enumerate(found)
        )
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
        couplings += mount_couplings(mounts, hertz, np.log(frequency))[:, :-1, :-1]
        left = _mixing_left(model, numbers[:-1])
        turns = rotation(angles_of(mixed, couplings) * left)
        # Λ⁻¹ U Λ: a mode's stress is the model's under its inertia forces.
        own = np.maximum(eigenvalues[:-1], 1e-9 * eigenvalues[-1])
        stress_turns = turns * own / own[:, None]
        # A mass m that couples two modes takes m φᵢ from the stiffer φⱼ, however far apart they are.
        masses = even_normals(count, len(own) ** 2, 6).reshape(turns.shape) * mass_coupling_error(settings)
        shears = np.eye(len(own)) - masses * left * (own[:, None] < own)
        turns, stress_turns = turns @ shears, stress_turns @ shears
        outputs = {
            kind: (turns if kind == "motion" else stress_turns) * each[:, None, :-1]
            for kind, each in factors.items()
        }
        squares, damped = eigenvalues[:-1], (damping * frequency)[:, :-1]
        static = squares * (frequency[:, :-1] ** 2 + 1j * model.damping.loss_factor * damped)
        viscous = viscous_damping(model, squares, coordinates)
        draws = cls(
            *(eigenvalues, frequency, damping, factors),
            inputs=turns.swapaxes(1, 2),
            outputs=outputs,
            static=static,
            viscous=viscous * damped,
            errors=errors,
            is_exact=not np.any(found),
        )
        if not losses.size:
            return draws
        return draws._coupled(
            losses + np.diag(model.damping.loss_factor * squares), viscous, 2 * np.pi * top_hz
        )

    def _coupled(self, losses: Reals, viscous: Reals, top: float) -> "Draws":
        """In each draw's complex modes. Its factors s on the damping make diag(√s) (H + ηΛ) diag(√s) of `losses`."""
        roots = np.sqrt(self.damping * self.frequency)[:, :-1]
        drawn = ComplexModes.of(
            self.static.real, roots[:, :, None] * losses * roots[:, None], self.viscous, top
        )
        return replace(
            self,
            inputs=drawn.duals @ self.inputs,
            outputs={kind: each @ drawn.shapes for kind, each in self.outputs.items()},
            static=drawn.static,
            viscous=drawn.viscous,
            complex_modes=ComplexModes.of(self.eigenvalues[:-1], losses, viscous, top).in_order(),
        )

    def per_motion(self, kind: str) -> Reals:
        """(draws, 1): the factor on an output of this kind, where the motion is given."""
        return np.asarray(self.factors[kind][:, -1:] / self.factors["motion"][:, -1:])

    def scaled(self, factors: Numbers, values: Complexes) -> Complexes:
        """Q diag(`factors`) Q⁻¹ `values`, with the model's complex modes if any. The first axis is of modes."""
        modes = self.complex_modes
        return modes.shapes @ (factors * (modes.duals @ values)) if modes else factors * values

    def stiffer(self, omegas: float | Reals) -> Reals:
        """d/d′ of the stiffer modes, (draws, frequencies)."""
        squares = np.square(omegas)
        return np.asarray(
            (self.eigenvalues[-1] - squares) / (self.eigenvalues[-1] * self.frequency[:, -1:] ** 2 - squares)
        )

    def flexibilities(self, omega: float) -> Complexes:
        """1/d′, (draws, modes + 1). For the stiffer modes it is d/d′."""
        return np.hstack([1 / (self.static + 1j * omega * self.viscous - omega**2), self.stiffer(omega)])

    def responses(
        self, flexibilities: Complexes, forces: Complexes, motion: Complexes, kinds: Iterable[str]
    ) -> dict[str, Complexes]:
        """Under the modal `forces` p, which give the model its `motion` q; both are (modes,).

        For each kind of output it is (draws, modes + 1). The last column is a factor ρ on the model's whole response,
        and the others are what each mode moves beyond that: U diag(1/d′) Uᵀ p − ρ q.
        """
        driven, found = flexibilities[:, :-1] * _times(self.inputs, forces), {}
        for kind in kinds:
            whole = self.factors[kind][:, -1:] * flexibilities[:, -1:]
            found[kind] = np.hstack([_times(self.outputs[kind], driven) - whole * motion, whole])
        return found


def _times(matrices: Numbers, vectors: Complexes) -> Complexes:
    columns = np.ascontiguousarray(vectors, complex)[..., None]
    product = matrices @ (columns if np.iscomplexobj(matrices) else columns.view(float))
    return np.asarray(product).view(complex)[..., 0]


def _mixing_left(model: Model, numbers: Indices) -> Reals:
    """(modes, modes): of the doubt in each pair's angle, the share that calibration has left."""
    left = np.ones((len(numbers),) * 2)
    for mode in model.calibration.modes if model.calibration else ():
        known = (numbers >= 0) & (numbers < len(mode.mixing_left))
        left[np.ix_(numbers == mode.mode, known)] = np.array(mode.mixing_left)[numbers[known]]
    return np.asarray(np.minimum(left, left.T))


def _stiffening(model: Model) -> float:
    """How far calibration has moved the frame's frequencies with no cause named."""
    record = model.calibration
    if not record or record.parameters:
        return 1.0
    shares = mount_shares_of(model, np.array([each.mode for each in record.modes], int)).diagonal()
    moves = np.array([each.frequency_hz / (each.before_hz or each.frequency_hz) for each in record.modes])
    return float(np.median(moves[shares < 0.5])) if (shares < 0.5).any() else 1.0
