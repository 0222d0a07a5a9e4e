"""Reducing a model to its modes and a few static responses, with one real factorisation.

The modes up to twice the highest frequency are kept. All the others respond almost statically, so their share of
the response to a force b lies close to the span of A⁻¹b, A⁻¹MA⁻¹b, ..., with A = K + σM and the kept modes taken
out. Each term leaves about a fourteenth of the error. Taking out the rigid-body motions is inertia relief.

The forces b are those of the sensors and gauges, which by reciprocity makes their readings right under any load,
and those of the loads, for the field. A region with thousands of unknowns gives only the load patterns that move
the sensors or the body most.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import cholesky, eigh, orth, solve_triangular

from vsense.arrays import Complexes, Numbers, Reals, real_times
from vsense.errors import InputError
from vsense.model.factor import Factors
from vsense.model.modes import Modes, least_shift, lowest_modes, ritz_modes
from vsense.model.types import Model, Reduction, SurfaceStress

MODES_UP_TO = 2.0
"""Times `max_frequency_hz`."""

LEAST_MODES, MAX_MODES = 10, 2000

TOLERANCE = 0.005
"""How far a reduced model may be from the direct solve, anywhere in its band."""

_EVERY_LOAD_UP_TO = 200  # load parameters
_ROUGH_LOADS, _ROUGH_ROUNDS = 32, 12
_CHECKED_RESONANCES = 6
_MODE_TOLERANCE = 1e-3  # of a shape, in the norm of its energy
_COLUMNS = 32  # that are projected at a time, to save memory


def next_mode_count(frequencies_hz: Reals, max_frequency_hz: float) -> int:
    """How many modes to ask for, when those that were found end too low."""
    count, wanted = len(frequencies_hz), MODES_UP_TO * max_frequency_hz
    if count >= MAX_MODES:
        raise InputError(
            f"the lowest {count} modes end at {frequencies_hz[-1]:.4g} Hz, and max_frequency_hz needs all up to "
            f"{wanted:g} Hz. Lower it to {frequencies_hz[-1] / MODES_UP_TO:.3g} or less."
        )
    # A plate has about as many modes again when the frequency doubles.
    return min(int(count * np.clip(1.2 * wanted / max(frequencies_hz[-1], 1e-9), 1.5, 4)), MAX_MODES)


def kept_modes(frequencies_hz: Reals, max_frequency_hz: float, rigid_modes: int) -> int:
    within = int((frequencies_hz <= MODES_UP_TO * max_frequency_hz).sum())
    return min(max(within, rigid_modes + LEAST_MODES), len(frequencies_hz))


def shift_for(model: Model, max_frequency_hz: float) -> float:
    """The σ of A = K + σM."""
    return max(1e-3 * (2 * np.pi * max_frequency_hz) ** 2, least_shift(model.stiffness, model.mass))


class _Basis:
    """Shapes that are orthonormal in A, starting with the modes."""

    def __init__(self, model: Model, max_frequency_hz: float) -> None:
        self._mass, self._top = model.mass, (2 * np.pi * max_frequency_hz) ** 2
        self.shift = shift_for(model, max_frequency_hz)
        self._matrix = model.stiffness + self.shift * model.mass
        self._factors = Factors(self._matrix)
        count = model.rigid_modes + 2 * LEAST_MODES
        while True:
            modes = lowest_modes(model.stiffness, model.mass, count, (self.shift, self._factors))
            found = modes.frequencies_hz
            if len(found) < count or found[-1] > MODES_UP_TO * max_frequency_hz:
                break
            count = next_mode_count(found, max_frequency_hz)
        count = kept_modes(found, max_frequency_hz, model.rigid_modes)
        self.modes = Modes(modes.eigenvalues[:count], modes.shapes[:, :count])
        self.shapes = self.modes.shapes / np.sqrt(self.modes.eigenvalues + self.shift)

    def start_from(self, shapes: Reals) -> None:
        """Begin with the shapes of a similar model instead, and add what they lack of the modes."""
        modes, lower = self.shapes, cholesky(shapes.T @ (self._matrix @ shapes), lower=True)
        self.shapes = solve_triangular(lower, shapes.T, lower=True).T
        self._extend(modes, _MODE_TOLERANCE)

    def residual(self, forces: Numbers) -> Numbers:
        """A⁻¹ `forces`, less the share of the modes."""
        modes = self.modes.shapes
        solved = self._factors.solve(forces - self._mass @ real_times(modes, real_times(modes.T, forces)))
        return np.asarray(solved - real_times(modes, real_times(modes.T, self._mass @ solved)))

    def _lengths(self, shapes: Reals) -> Reals:
        return np.asarray(np.sqrt(np.abs(np.einsum("ij,ij->j", shapes, self._matrix @ shapes))))

    def _extend(self, shapes: Reals, tolerance: float) -> bool:
        """Add what the basis lacks of `shapes`, where that is longer than `tolerance`."""
        for least in (tolerance, 0.1):  # the second pass mends the round-off of the first
            shapes = shapes - self.shapes @ (self.shapes.T @ (self._matrix @ shapes))
            squares, mixes = eigh(shapes.T @ (self._matrix @ shapes))
            if not (kept := squares > least**2).any():
                return False
            shapes = shapes @ (mixes[:, kept] / np.sqrt(squares[kept]))
        self.shapes = np.hstack([self.shapes, shapes])
        return True

    def add_responses(self, forces: Reals, tolerance: float, *, local: bool = False) -> Reals:
        """The series for each column of `forces`. Gives its first terms.

        Nearly all the energy of a `local` force, as a strain gauge's is, stays beside it and says nothing of
        what happens elsewhere. So its second term counts as much as its first.
        """
        first = self.residual(forces)
        lengths, modal = self._lengths(first), np.linalg.norm(self.shapes.T @ forces, axis=0)
        matters = lengths > 1e-7 * modal
        term = first = first[:, matters] / lengths[matters]
        if not matters.any():
            return first
        self._extend(term, tolerance / 10)
        for order in range(4):
            term = self._top * self.residual(self._mass @ term)
            if local and not order:
                term /= np.maximum(self._lengths(term), 1e-4)
            if not self._extend(term, tolerance):
                break
        return first


@dataclass(frozen=True)
class Agreement:
    """The largest relative differences from the direct solve, over the band and at its resonances."""

    readings: float  # of any channel or gauge, under loads of any shape
    field: float  # under uniform loads
    rough_field: float  # under loads that differ at random from point to point


def _agreement(model: Model, basis: _Basis, ritz: Modes, max_frequency_hz: float) -> Agreement:
    """Iterative refinement turns each reduced solution into the direct one, with the factors at hand."""
    # Without modes there are no ratios. With less damping, round-off would decide the response at a resonance.
    loss_factor = max(model.damping.loss_factor + 2 * min(model.damping.ratios, default=0), 0.005)
    model = replace(model, damping=replace(model.damping, loss_factor=loss_factor, ratios=()))
    random, rough = np.random.default_rng(1), 6
    uniform = model.resultant_rows.T @ (np.arange(6 * len(model.regions)) % 6 < 3)
    forces = model.load_map @ np.column_stack([random.standard_normal((len(uniform), rough)), uniform])
    rows = sparse.vstack([model.sensor_rows, model.gauge_rows], format="csr")
    kinds = np.array(
        [f"channel in {c.unit}" for c in model.channels]
        + [g.unit for g in model.gauges for _ in range(g.size)]
    )
    resonances = [f for f in basis.modes.frequencies_hz[model.rigid_modes :] if f < max_frequency_hz]
    errors = []
    for hertz in [*max_frequency_hz * np.array([0.03, 0.3, 0.6, 1]), *resonances[-_CHECKED_RESONANCES:]]:
        omega = 2 * np.pi * hertz
        dynamic, diagonal = model.dynamic_stiffness(omega), model.modal_stiffness(ritz.eigenvalues, omega)

        def reduced(forces: Numbers, diagonal: Numbers = diagonal) -> Complexes:
            return real_times(ritz.shapes, real_times(ritz.shapes.T, forces) / diagonal[:, None])

        found = direct = reduced(forces)
        for _ in range(2):
            direct = direct + basis.residual(forces - dynamic @ direct) / model.damping.factors(omega)[0]
            direct += reduced(forces - dynamic @ direct)
        sizes = np.linalg.norm(rows @ direct[:, :rough], axis=1)
        # Some feel no load at all.
        sizes += 1e-3 * np.array([sizes[kinds == kind].max() for kind in kinds])
        sizes += 1e-8 * abs(rows).sum(axis=1) * np.abs(direct).max() + 1e-300
        misses, fields = (np.linalg.norm(model.on_all_dofs(x), axis=0) for x in (found - direct, direct))
        errors.append(
            (
                (np.linalg.norm(rows @ (found - direct)[:, :rough], axis=1) / sizes).max(),
                misses[-1] / (fields[-1] + 1e-300),
                np.linalg.norm(misses[:rough]) / np.linalg.norm(fields[:rough]),
            )
        )
    return Agreement(*np.max(errors, axis=0).tolist())


def _add_loads(model: Model, basis: _Basis, sensed: Reals, tolerance: float) -> None:
    loads = model.load_map
    if loads.shape[1] <= _EVERY_LOAD_UP_TO:
        basis.add_responses(loads.toarray(), tolerance / 10)
        return
    # Every load that `pdeco` can estimate lies in the span of these.
    patterns = np.hstack([loads.T @ basis.modes.shapes, loads.T @ sensed, model.resultant_rows.T.toarray()])
    lengths = np.linalg.norm(patterns, axis=0)
    basis.add_responses(loads @ orth(patterns / (lengths + 1e-9 * lengths.max()), 1e-4), tolerance)


def _add_rough_loads(model: Model, basis: _Basis, random: np.random.Generator) -> None:
    """The load patterns whose fields the basis misses most, by one step of a randomised power iteration."""
    loads = model.load_map
    forces = loads @ random.standard_normal((loads.shape[1], _ROUGH_LOADS))
    statics = basis.shapes[:, len(basis.modes.eigenvalues) :]
    for _ in range(2):  # Pᵀ E E P z, where E is the flexibility that the basis lacks
        forces = basis.residual(forces) - statics @ (statics.T @ forces)
    basis.add_responses(loads @ orth(loads.T @ forces), 0.03)


def reduce_model(
    model: Model, max_frequency_hz: float, report: Callable[[str], None] = lambda _: None
) -> tuple[Model, Agreement]:
    """The model in the new coordinates, and how well it agrees. Raises `InputError` beyond `TOLERANCE`."""
    report(f"Finding the modes up to {MODES_UP_TO * max_frequency_hz:g} Hz")
    basis = _Basis(model, max_frequency_hz)
    report("Solving static responses")
    ritz, agreement = _completed(model, basis, max_frequency_hz, _ROUGH_ROUNDS)
    return _projected(model, ritz, max_frequency_hz, len(basis.modes.eigenvalues)), agreement


def shapes_for(model: Model, max_frequency_hz: float, known: Reals | None = None) -> Reals:
    """Shapes that would reduce the model. They span the `known` ones, and are no more than those if they will do."""
    basis = _Basis(model, max_frequency_hz)
    if known is not None:
        basis.start_from(known)
        ritz = ritz_modes(model.stiffness, model.mass, basis.shapes, basis.shift)
        agreement = _agreement(model, basis, ritz, max_frequency_hz)
        if max(agreement.readings, agreement.field) <= TOLERANCE / 2:
            return basis.shapes
    _completed(model, basis, max_frequency_hz, _ROUGH_ROUNDS if known is None else 0)
    return basis.shapes


def _completed(
    model: Model, basis: _Basis, max_frequency_hz: float, rough_rounds: int
) -> tuple[Modes, Agreement]:
    """Add static responses to the basis until it agrees with the direct solve."""
    random = np.random.default_rng(0)
    for tolerance in (1e-2, 1e-3, 1e-4):
        sensed = basis.add_responses(model.sensor_rows.T.toarray(), tolerance, local=True)
        basis.add_responses(model.gauge_rows.T.toarray(), tolerance, local=True)
        _add_loads(model, basis, sensed, tolerance)
        rounds = rough_rounds if model.load_map.shape[1] > _EVERY_LOAD_UP_TO else 0
        for more in range(rounds, -1, -2):
            ritz = ritz_modes(model.stiffness, model.mass, basis.shapes, basis.shift)
            agreement = _agreement(model, basis, ritz, max_frequency_hz)
            # Rough loads are worth more shapes only if the tolerance is within reach.
            if not more or not TOLERANCE / 2 < agreement.rough_field < 10 * TOLERANCE:
                break
            for _ in range(2):
                _add_rough_loads(model, basis, random)
        if (worst := max(agreement.readings, agreement.field)) <= TOLERANCE:
            return ritz, agreement
    raise InputError(
        f"the reduced model of {model.name!r} stays {worst:.1%} from the direct solve, so its matrices may be "
        "nearly singular. Lower max_frequency_hz, or leave it out to keep the whole model."
    )


def projected_stress(stress: SurfaceStress, shapes: Reals) -> SurfaceStress:
    """Stress is a small difference of large displacements, so only the product may be rounded to float32."""
    rows = np.empty((stress.rows.shape[0], shapes.shape[1]), np.float32)
    for first in range(0, shapes.shape[1], _COLUMNS):
        rows[:, first : first + _COLUMNS] = stress.rows @ shapes[:, first : first + _COLUMNS]
    return SurfaceStress(stress.nodes, rows)


def _projected(model: Model, ritz: Modes, max_frequency_hz: float, modes: int) -> Model:
    eigenvalues = np.maximum(ritz.eigenvalues, 0)
    eigenvalues[: model.rigid_modes] = 0
    node_masses = model.on_all_dofs(model.mass.diagonal()).reshape(-1, 3).max(axis=1)
    shapes = model.on_all_dofs(ritz.shapes.astype(np.float32))
    return replace(
        model,
        stiffness=sparse.diags_array(eigenvalues, format="csr"),
        mass=sparse.eye_array(len(eigenvalues), format="csr"),
        sensor_rows=sparse.csr_array(model.sensor_rows @ ritz.shapes),
        gauge_rows=sparse.csr_array(model.gauge_rows @ ritz.shapes),
        surface_stress=model.surface_stress and projected_stress(model.surface_stress, ritz.shapes),
        natural_frequencies_hz=ritz.frequencies_hz[model.rigid_modes : modes],
        reduction=Reduction(max_frequency_hz, shapes, (model.load_map.T @ ritz.shapes).T, node_masses),
    )
