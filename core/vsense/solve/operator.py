"""The map from load to response at one frequency, reduced to the loads that the sensors can see."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import svd

from vsense.arrays import Numbers, Reals, Sparse
from vsense.errors import InputError
from vsense.model import Damping, Model
from vsense.model.factor import Factors

Solve = Callable[[Numbers], Numbers]
"""Applies D⁻¹, or an approximation of it, to each column."""

_BATCH = 16  # columns solved at once, which bounds the memory that the solves take
_ON_RESONANCE = 2e-3  # a detuning: 0.1% in frequency


@dataclass(frozen=True, eq=False)
class Transfer:
    """What each load pattern does at one frequency."""

    accelerations: Numbers  # A V, (channels, patterns)
    gauge_rows: Numbers  # (rows of all gauges, patterns)
    coordinates: (
        Numbers | None
    )  # (shapes, patterns): its displacement in the operator's shapes; None if one each
    detuning: float  # see `detuning`


@dataclass(frozen=True, eq=False)
class Operator:
    """Responses to a few load patterns, which are orthonormal in θ. A load is θ = `patterns` c.

    The patterns span the rows of A = −ω² S D⁻¹ P. Any weighting or subset of the channels has its
    regularised minimiser in that span, so losing a channel needs no new factorisation.
    """

    patterns: Numbers  # V, (load parameters, patterns)
    shapes: Reals  # displacements on all DOFs in float32: real, or complex in `split` form
    at: Callable[[float], Transfer]  # by frequency in Hz
    unseen_gauge_rows: (
        Numbers  # (rows of all gauges, load parameters): their response to loads outside the span
    )


def split(matrix: Numbers) -> Reals:
    """(rows, 2 columns) in float32: real and imaginary parts in turn. Real products are the faster ones."""
    return np.ascontiguousarray(matrix, np.complex64).view(np.float32)


def factorise(model: Model, frequency_hz: float) -> Factors:
    """The LU factors of the dynamic stiffness D."""
    try:
        return Factors(model.dynamic_stiffness(2 * np.pi * frequency_hz))
    except RuntimeError as error:
        raise _resonance_error(model, frequency_hz) from error


def detuning(model: Model, frequency_hz: float, solve: Solve) -> float:
    """The least |ωₙ²(1 + iηₙ) − ω²| / ω² over all modes: about twice the distance from resonance.

    Inverse iteration approaches it from above, and quickly when it is small, which is when it matters.
    """
    shape = np.random.default_rng(0).standard_normal(len(model.free))
    for _ in range(6):
        shape = solve(model.mass @ shape)
        growth = np.sqrt(np.vdot(shape, model.mass @ shape).real)
        shape = shape / growth
    value = float(1 / (growth * (2 * np.pi * frequency_hz) ** 2))
    require_detuned(model, frequency_hz, value)
    return value


def require_detuned(model: Model, frequency_hz: float, detuning: float) -> None:
    if not detuning > (_ON_RESONANCE if model.damping == Damping() else 0):
        raise _resonance_error(model, frequency_hz)


def _resonance_error(model: Model, frequency_hz: float) -> InputError:
    return InputError(
        f"{frequency_hz:g} Hz is on a resonance of the undamped model {model.name!r}, where any load would "
        "give an unbounded response. Add damping to the structure file, such as {loss_factor: 0.02}."
    )


def sensitivities(model: Model, rows: Sparse, solve: Solve) -> Numbers:
    """`rows` D⁻¹ P for sparse rows over the free DOFs, from one adjoint solve per row."""
    parts = [
        (model.load_map.T @ solve(rows[low : low + _BATCH].T.toarray())).T
        for low in range(0, rows.shape[0], _BATCH)
    ]
    return np.concatenate([np.zeros((0, model.load_map.shape[1])), *parts])


def build_operator(model: Model, frequency_hz: float, solve: Solve) -> Operator:
    closeness = detuning(model, frequency_hz, solve)
    transfer = -((2 * np.pi * frequency_hz) ** 2) * sensitivities(model, model.sensor_rows, solve)
    left, gains, right = svd(transfer, full_matrices=False, overwrite_a=True)
    patterns = right.conj().T
    gauge_sensitivities = sensitivities(model, model.gauge_rows, solve)
    gauge_rows = gauge_sensitivities @ patterns
    displacements = np.zeros((model.nodes.size, len(gains)), np.complex64)
    for low in range(0, len(gains), _BATCH):
        batch = slice(low, low + _BATCH)
        displacements[model.free, batch] = solve(model.load_map @ patterns[:, batch])
    fixed = Transfer(left * gains, gauge_rows, None, closeness)
    return Operator(patterns, split(displacements), lambda _: fixed, gauge_sensitivities - gauge_rows @ right)
