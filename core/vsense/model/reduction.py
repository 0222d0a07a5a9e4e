"""Reducing a model to its modes and a few static responses, with one real factorisation.

The modes up to twice the highest frequency are kept. All the others respond almost statically, so their share of
the response to a force b lies close to the span of A⁻¹b, A⁻¹MA⁻¹b, ..., with A = K + σM and the kept modes taken
out. Each term leaves about a fourteenth of the error. Taking out the rigid-body motions is inertia relief.

The forces b are those of the sensors and gauges, which by reciprocity makes their readings right under any load,
and those of the loads, for the field. A region with thousands of unknowns gives only the load patterns that move
the sensors or the body most. Mounts with their own damping H push with H u, and so add the forces H Φ.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, orth

from vsense.arrays import Reals, Sparse
from vsense.errors import InputError
from vsense.memory import require_memory
from vsense.model.agreement import Agreement, DirectSolve, projected
from vsense.model.basis import Basis
from vsense.model.modes import Modes, least_shift, modes_in_blocks, modes_one_by_one
from vsense.model.shifted import Inverse, inverse_of
from vsense.model.span import Span
from vsense.model.types import Model, Reduction, SurfaceStress

MODES_UP_TO = 2.0
"""Times `max_frequency_hz`."""

LEAST_MODES, MAX_MODES = 10, 2000

TOLERANCE = 0.005
"""How far a reduced model may be from the direct solve, anywhere in its band."""

_EVERY_LOAD_UP_TO = 200  # load parameters
_ROUGH_LOADS = (16, 16, *[32] * 11)  # that each round adds
_ROWS = 8192  # that are projected at a time, to save memory


def _too_many_modes(frequencies_hz: Reals, max_frequency_hz: float) -> InputError:
    return InputError(
        f"the lowest {len(frequencies_hz)} modes end at {frequencies_hz[-1]:.4g} Hz, and max_frequency_hz needs all "
        f"up to {MODES_UP_TO * max_frequency_hz:g} Hz. Lower it to {frequencies_hz[-1] / MODES_UP_TO:.3g} or less."
    )


def next_mode_count(frequencies_hz: Reals, max_frequency_hz: float) -> int:
    """How many modes to ask for, when those that were found end too low."""
    count, wanted = len(frequencies_hz), MODES_UP_TO * max_frequency_hz
    if count >= MAX_MODES:
        raise _too_many_modes(frequencies_hz, max_frequency_hz)
    # A plate has about as many modes again when the frequency doubles.
    return min(int(count * np.clip(1.2 * wanted / max(frequencies_hz[-1], 1e-9), 1.5, 4)), MAX_MODES)


def kept_modes(frequencies_hz: Reals, max_frequency_hz: float, rigid_modes: int) -> int:
    within = int((frequencies_hz <= MODES_UP_TO * max_frequency_hz).sum())
    return min(max(within, rigid_modes + LEAST_MODES), len(frequencies_hz))


def shift_for(model: Model, max_frequency_hz: float) -> float:
    """The σ of A = K + σM."""
    return max(1e-3 * (2 * np.pi * max_frequency_hz) ** 2, least_shift(model.stiffness, model.mass))


def _modes(model: Model, max_frequency_hz: float, shifted: Sparse, shift: float, inverse: Inverse) -> Modes:
    def wanted(frequencies_hz: Reals) -> int:
        count = kept_modes(frequencies_hz, max_frequency_hz, model.rigid_modes)
        return min(max(count, model.rigid_modes + LEAST_MODES), MAX_MODES)

    if inverse.in_blocks:
        modes = modes_in_blocks(shifted, model.mass, shift, inverse, wanted)
        if len(modes.eigenvalues) == MAX_MODES:
            raise _too_many_modes(modes.frequencies_hz, max_frequency_hz)
        return modes
    count = model.rigid_modes + 2 * LEAST_MODES
    while True:
        modes = modes_one_by_one(model.stiffness, model.mass, shift, inverse, count)
        found = modes.frequencies_hz
        if len(found) < count or found[-1] > MODES_UP_TO * max_frequency_hz:
            return Modes(modes.eigenvalues[: wanted(found)], modes.shapes[:, : wanted(found)].copy())
        count = next_mode_count(found, max_frequency_hz)


@contextmanager
def _modal_basis(model: Model, max_frequency_hz: float) -> Iterator[Basis]:
    """It can grow until the context ends, when the factors are freed."""
    shift = shift_for(model, max_frequency_hz)
    shifted = model.stiffness + shift * model.mass
    loads = model.load_map.shape[1]
    forces = model.sensor_rows.shape[0] + model.gauge_rows.shape[0] + loads * (loads <= _EVERY_LOAD_UP_TO)
    with inverse_of(shifted, 400 + 6 * forces) as inverse:  # as measured with thirty modes
        modes = _modes(model, max_frequency_hz, shifted, shift, inverse)
        yield Basis(model, max_frequency_hz, shift, Span(shifted, model.mass), inverse, modes)


def _add_loads(model: Model, basis: Basis, sensed: Reals, tolerance: float) -> None:
    loads = model.load_map
    if loads.shape[1] <= _EVERY_LOAD_UP_TO:
        basis.add_responses(loads.toarray(), tolerance / 10)
        return
    # Every load that `pdeco` can estimate lies in the span of these.
    patterns = np.hstack([loads.T @ basis.modes.shapes, loads.T @ sensed, model.resultant_rows.T.toarray()])
    lengths = np.linalg.norm(patterns, axis=0)
    basis.add_responses(loads @ orth(patterns / (lengths + 1e-9 * lengths.max()), 1e-4), tolerance)


def _add_rough_loads(model: Model, basis: Basis, random: np.random.Generator, count: int) -> None:
    """The load patterns whose fields the basis misses most, by one step of a randomised power iteration."""
    loads = model.load_map
    forces = loads @ random.standard_normal((loads.shape[1], count))
    statics = basis.span.shapes[:, len(basis.modes.eigenvalues) :]
    for _ in range(2):  # Pᵀ E E P z, where E is the flexibility that the basis lacks
        forces = basis.residual(forces)[0] - statics @ (statics.T @ forces)
    basis.add_responses(loads @ orth(loads.T @ forces), 0.03)


def _add_mounts(losses: Sparse, basis: Basis, tolerance: float) -> None:
    """Their damping forces in the modes, and in those static shapes that put energy into them."""
    basis.add_responses(losses @ basis.modes.shapes, tolerance)
    statics = basis.span.shapes[:, len(basis.modes.eigenvalues) :]
    if statics.size:
        shares, mixes = eigh(projected(losses, statics))
        basis.add_responses(losses @ (statics @ mixes[:, shares > tolerance]), 10 * tolerance)


def reduce_model(
    model: Model, max_frequency_hz: float, report: Callable[[str], None] = lambda _: None
) -> tuple[Model, Agreement]:
    """The model in the new coordinates, and how well it agrees. Raises `InputError` beyond `TOLERANCE`."""
    report(f"Finding the modes up to {MODES_UP_TO * max_frequency_hz:g} Hz")
    with _modal_basis(model, max_frequency_hz) as basis:
        report("Solving static responses")
        agreement = _complete(model, basis, rough=True)
    basis.inverse.report(f"Projecting the model on {len(basis.span)} shapes")
    ritz, shapes, modes = basis.ritz(), basis.span.shapes, len(basis.modes.eigenvalues)
    del basis
    require_memory(shapes.nbytes, f"projecting on {shapes.shape[1]:,} shapes")
    shapes = shapes @ ritz.shapes
    return _projected(model, Modes(ritz.eigenvalues, shapes), max_frequency_hz, modes), agreement


def shapes_for(model: Model, max_frequency_hz: float, known: Reals | None = None) -> Reals:
    """Shapes that would reduce the model. They span the `known` ones, and are no more than those if they will do."""
    with _modal_basis(model, max_frequency_hz) as basis:
        if known is not None:
            basis.start_from(known)
            agreement = DirectSolve(basis).agreement()
            if max(agreement.readings, agreement.field) <= TOLERANCE / 2:
                return basis.span.shapes
        _complete(model, basis, rough=known is None)
        return basis.span.shapes


def _complete(model: Model, basis: Basis, *, rough: bool) -> Agreement:
    """Add static responses to the basis until it agrees with the direct solve."""
    random, report = np.random.default_rng(0), basis.inverse.report
    probes = sparse.vstack([model.sensor_rows, model.gauge_rows]).T
    for tolerance in (1e-2, 1e-3, 1e-4):
        sensed = basis.add_responses(probes.toarray("C"), tolerance, local=True)[:, : len(model.channels)]
        report("Solving the loads' static responses")
        _add_loads(model, basis, sensed, tolerance)
        if model.support_damping is not None:
            _add_mounts(model.support_damping, basis, tolerance)
        report(f"Comparing {len(basis.span)} shapes with the direct solve")
        direct = DirectSolve(basis)
        agreement = direct.agreement()
        for count in _ROUGH_LOADS if rough and model.load_map.shape[1] > _EVERY_LOAD_UP_TO else ():
            # Rough loads are worth more shapes only if the tolerance is within reach.
            if not TOLERANCE / 2 < agreement.rough_field < 10 * TOLERANCE:
                break
            report(f"Adding to {len(basis.span)} shapes, for concentrated loads")
            _add_rough_loads(model, basis, random, count)
            agreement = direct.agreement()
        if (worst := max(agreement.readings, agreement.field)) <= TOLERANCE:
            return agreement
    raise InputError(
        f"the reduced model of {model.name!r} stays {worst:.1%} from the direct solve, so its matrices may be "
        "nearly singular. Lower max_frequency_hz, or leave it out to keep the whole model."
    )


def projected_stress(stress: SurfaceStress, shapes: Reals) -> SurfaceStress:
    """Stress is a small difference of large displacements, so only the product may be rounded to float32."""
    require_memory(4 * stress.rows.shape[0] * shapes.shape[1], "the stress of every shape")
    rows, shapes = np.empty((stress.rows.shape[0], shapes.shape[1]), np.float32), np.ascontiguousarray(shapes)
    for first in range(0, len(rows), _ROWS):
        rows[first : first + _ROWS] = stress.rows[first : first + _ROWS] @ shapes
    return SurfaceStress(stress.nodes, rows)


def _projected(model: Model, ritz: Modes, max_frequency_hz: float, modes: int) -> Model:
    eigenvalues = np.maximum(ritz.eigenvalues, 0)
    eigenvalues[: model.rigid_modes] = 0
    node_masses = model.node_masses(model.mass)
    shapes = model.on_all_dofs(ritz.shapes.astype(np.float32))
    return replace(
        model,
        **{key: sparse.csr_array(projected(each, ritz.shapes)) for key, each in model.of_mounts.items()},
        stiffness=sparse.diags_array(eigenvalues, format="csr"),
        mass=sparse.eye_array(len(eigenvalues), format="csr"),
        sensor_rows=sparse.csr_array(model.sensor_rows @ ritz.shapes),
        gauge_rows=sparse.csr_array(model.gauge_rows @ ritz.shapes),
        surface_stress=model.surface_stress and projected_stress(model.surface_stress, ritz.shapes),
        natural_frequencies_hz=ritz.frequencies_hz[model.rigid_modes : modes],
        reduction=Reduction(max_frequency_hz, shapes, (model.load_map.T @ ritz.shapes).T, node_masses),
    )
