"""How far a reduced model is from the direct solve, found with the real factors at hand.

With A = K + σM, the dynamic stiffness is D = k A + (m − kσ) M + iH. A solution u in the span leaves the residual
f − D u, and iterative refinement would add A⁻¹ times that. Here the span is widened by those corrections, which are
A⁻¹f, A⁻¹M u and A⁻¹H u, and the system is solved again in it. The solutions over the band are far from
independent, so a few dozen real solves serve for all frequencies.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.linalg import eigh

from vsense.arrays import Complexes, Reals, Sparse
from vsense.model.basis import Basis
from vsense.model.types import Model

_CHECKED_RESONANCES = 6
_ROUGH = 6  # loads
_REFINEMENTS = 2
_NEGLIGIBLE = 1e-5  # a correction, against its solution, in the norm of their energy


@dataclass(frozen=True)
class Agreement:
    """The largest relative differences from the direct solve, over the band and at its resonances."""

    readings: float  # of any channel or gauge, under loads of any shape
    field: float  # under uniform loads
    rough_field: float  # under loads that differ at random from point to point


def projected(matrix: Sparse, shapes: Reals) -> Reals:
    """Vᵀ `matrix` V, for a symmetric matrix with entries in few of its rows, as those of the mounts are."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    own = shapes[rows]
    return np.asarray(own.T @ (matrix[rows][:, rows] @ own))


def _solutions(model: Model, basis: Basis, forces: Reals, omegas: Reals) -> Complexes:
    """(frequencies, shapes, loads): the responses within the span."""
    ritz, shapes = basis.ritz(), basis.span.shapes
    forces = ritz.shapes.T @ (shapes.T @ forces)
    diagonals = [model.modal_stiffness(ritz.eigenvalues, omega) for omega in omegas]
    if model.support_damping is None:
        return np.array([ritz.shapes @ (forces / diagonal[:, None]) for diagonal in diagonals])
    losses = ritz.shapes.T @ projected(model.support_damping, shapes) @ ritz.shapes
    return np.array(
        [ritz.shapes @ np.linalg.solve(np.diag(each) + 1j * losses, forces) for each in diagonals]
    )


def _padded(solutions: Complexes, count: int) -> Complexes:
    return np.pad(solutions, ((0, 0), (0, count - solutions.shape[1]), (0, 0)))


def _leading(changes: Complexes, weights: Reals) -> Reals:
    """(shapes, few): real mixes that hold all of `changes` that is not negligible in the norm of `weights`."""
    columns = np.hstack([*changes.real, *changes.imag])
    squares, mixes = eigh(columns.T @ weights @ columns)
    return np.asarray(columns @ mixes[:, squares > _NEGLIGIBLE**2])


def _refined(model: Model, basis: Basis, forces: Reals, omegas: Reals) -> Complexes:
    """The direct solutions, in the span, which this widens."""
    span, losses = basis.span, model.support_damping

    def widen(forces: Reals) -> bool:
        return bool(forces.size and span.extend(basis.inverse.solve(forces), forces, _NEGLIGIBLE).size)

    # What the span lacks is no softer than its last mode, which bounds the energy of the correction for M u.
    softest = np.sqrt(basis.modes.eigenvalues[-1] + basis.shift)
    bounds = np.array([abs(m / k - basis.shift) / softest for k, m in map(model.damping.factors, omegas)])
    sizes = np.linalg.norm(_solutions(model, basis, forces, omegas), axis=1, keepdims=True) + 1e-300
    widen(forces / sizes.min(axis=0))
    direct = _solutions(model, basis, forces, omegas)
    corrected = np.zeros_like(direct)
    for _ in range(_REFINEMENTS):
        changes, shapes = (direct - _padded(corrected, len(span))) / sizes, span.shapes
        pushes = model.mass @ (shapes @ (softest * _leading(bounds[:, None, None] * changes, span.masses)))
        if losses is not None:
            pushes = np.hstack([pushes, losses @ (shapes @ _leading(changes, projected(losses, shapes)))])
        if not widen(pushes):
            break
        direct, corrected = _solutions(model, basis, forces, omegas), direct
    return direct


class DirectSolve:
    """The responses to a few loads over the band, to compare with the basis as it grows."""

    def __init__(self, basis: Basis) -> None:
        model, span, top_hz = basis.model, basis.span, basis.max_frequency_hz
        uniform = model.resultant_rows.T @ (np.arange(6 * len(model.regions)) % 6 < 3)
        rough = np.random.default_rng(1).standard_normal((len(uniform), _ROUGH))
        self._basis, self._forces = basis, model.load_map @ np.column_stack([rough, uniform])
        # Without modes there are no ratios. With less damping, round-off would decide the response at a resonance.
        loss_factor = max(model.damping.loss_factor + 2 * min(model.damping.ratios, default=0), 0.005)
        self._model = replace(model, damping=replace(model.damping, loss_factor=loss_factor, ratios=()))
        resonances = [f for f in basis.modes.frequencies_hz[model.rigid_modes :] if f < top_hz]
        hertz = [*top_hz * np.array([0.03, 0.3, 0.6, 1]), *resonances[-_CHECKED_RESONANCES:]]
        self._omegas, count = 2 * np.pi * np.array(hertz), len(span)
        direct = _refined(self._model, basis, self._forces, self._omegas)
        self._within, self._beyond = direct[:, :count], direct[:, count:]
        self._corrections = span.shapes[:, count:].copy("F")
        span.cut(count)

    def agreement(self) -> Agreement:
        found = _solutions(self._model, self._basis, self._forces, self._omegas)
        direct = np.concatenate([_padded(self._within, found.shape[1]), self._beyond], axis=1)
        shapes = self._basis.span.shapes, self._corrections
        return _compared(self._model, shapes, _padded(found, direct.shape[1]) - direct, direct)


def _compared(model: Model, shapes: tuple[Reals, ...], misses: Complexes, direct: Complexes) -> Agreement:
    """The solutions are mixes of the columns of all `shapes`."""
    rows = sparse.vstack([model.sensor_rows, model.gauge_rows], format="csr")
    kinds = np.array(
        [f"channel in {c.unit}" for c in model.channels]
        + [g.unit for g in model.gauges for _ in range(g.size)]
    )
    felt = np.unique(rows.indices)
    readings = rows[:, felt] @ np.hstack([each[felt] for each in shapes])
    moving = [each[: len(model.free)] for each in shapes]
    overlaps = np.block([[left.T @ right for right in moving] for left in moving])
    peaks = np.concatenate([np.maximum(each.max(axis=0), -each.min(axis=0)) for each in shapes])
    errors = []
    for miss, right in zip(misses, direct, strict=True):
        sizes = np.linalg.norm(readings @ right[:, :_ROUGH], axis=1)
        # Some feel no load at all.
        sizes += 1e-3 * np.array([sizes[kinds == kind].max() for kind in kinds])
        sizes += 1e-8 * abs(rows).sum(axis=1) * np.abs(peaks[:, None] * right).max() + 1e-300
        missed, field = (np.abs((each.conj() * (overlaps @ each)).sum(axis=0)) for each in (miss, right))
        errors.append(
            (
                (np.linalg.norm(readings @ miss[:, :_ROUGH], axis=1) / sizes).max(),
                np.sqrt(missed[-1] / (field[-1] + 1e-300)),
                np.sqrt(missed[:_ROUGH].sum() / field[:_ROUGH].sum()),
            )
        )
    return Agreement(*np.max(errors, axis=0).tolist())
