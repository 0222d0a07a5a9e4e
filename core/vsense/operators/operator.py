"""The map from load to response at one frequency, reduced to the loads that the sensors can see."""

from collections.abc import Callable
from dataclasses import dataclass, fields

import numpy as np
from scipy.linalg import qr, svd

from vsense.arrays import Numbers, Reals, Sparse, real_times
from vsense.errors import InputError
from vsense.model import Damping, Model
from vsense.model.factor import Factors
from vsense.operators.cache import Arrays, Cache
from vsense.operators.nearby import NearbyModes, nearby_by_solves
from vsense.operators.response import reading_factors

Solve = Callable[[Numbers], Numbers]
"""Applies D⁻¹, or an approximation of it, to each column."""

_BATCH = 16  # columns solved at once, which bounds the memory that the solves take
_ON_RESONANCE = 2e-3  # a detuning: 0.1% in frequency


@dataclass(frozen=True, eq=False)
class Transfer:
    """What each load pattern does at one frequency."""

    readings: Numbers  # A V, (channels, patterns)
    gauge_rows: Numbers  # (rows of all gauges, patterns)
    coordinates: Numbers | None  # (shapes, patterns): its displacement; None if each has a shape of its own


@dataclass(frozen=True, eq=False)
class Operator:
    """Responses to a few load patterns, which are orthonormal in θ. A load is θ = `patterns` c.

    The patterns span the rows of A = F S D⁻¹ P, where F is −ω² for an accelerometer. Any weighting or subset
    of the channels has its regularised minimiser in that span, so losing a channel needs no new
    factorisation.
    """

    patterns: Numbers  # V, (load parameters, patterns)
    shapes: Reals  # displacements on all DOFs, in `compact` form; none where they are a reduced model's first
    at: Callable[[float], Transfer]  # by frequency in Hz
    unseen_gauge_rows: Numbers  # (rows of all gauges, load parameters): under loads outside the span
    nearby: NearbyModes


def compact(vectors: Numbers, components: int) -> Reals:
    """Columns of (points × components, vectors) as the device multiplies them fastest, in float32.

    Each vector becomes a row, or two if it is complex: its real and imaginary part. A row holds all points'
    first component, then all points' second, and so on.
    """
    rows = vectors.T.reshape(vectors.shape[1], -1, components).swapaxes(1, 2)
    parts = (rows.real, rows.imag) if np.iscomplexobj(rows) else (rows,)
    single = np.empty((len(rows), len(parts), *rows.shape[1:]), np.float32)
    for index, part in enumerate(parts):
        single[:, index] = part
    return single.reshape(-1, len(vectors))


def field_shapes(model: Model, shapes: Reals) -> Reals:
    """An operator's, from columns over the coordinates. A reduced model's own are too large to copy."""
    return np.zeros((0, 0), np.float32) if model.reduction else compact(model.on_all_dofs(shapes), 3)


def factorise(model: Model, frequency_hz: float) -> Factors:
    """The LU factors of the dynamic stiffness D."""
    model.require_valid_at(frequency_hz)
    try:
        return Factors(model.dynamic_stiffness(2 * np.pi * frequency_hz))
    except RuntimeError as error:
        raise _resonance_error(model, frequency_hz) from error


def detuning(model: Model, frequency_hz: float, solve: Solve) -> float:
    """The least |ωₙ²(1 + iηₙ) − ω²| / ω² over all modes: about twice the distance from resonance.

    Inverse iteration approaches it from above, and quickly when it is small, which is when it matters.
    """
    shape = np.random.default_rng(0).standard_normal(model.size)
    for _ in range(6):
        shape = solve(model.mass @ shape)
        growth = np.sqrt(np.vdot(shape, model.mass @ shape).real)
        shape = shape / growth
    value = float(1 / (growth * (2 * np.pi * frequency_hz) ** 2))
    require_detuned(model, frequency_hz, value)
    return value


def require_detuned(model: Model, frequency_hz: float, detuning: float) -> None:
    """Where only the mounts have damping, a mode that hardly strains them is undamped too."""
    if not detuning > (_ON_RESONANCE if model.damping == Damping() else 0):
        raise _resonance_error(model, frequency_hz)


def _resonance_error(model: Model, frequency_hz: float) -> InputError:
    return InputError(
        f"{frequency_hz:g} Hz is on a resonance of the undamped model {model.name!r}, where any load would "
        "give an unbounded response. Add damping to the structure file, such as {loss_factor: 0.02}."
    )


def sensitivities(model: Model, rows: Sparse, solve: Solve) -> Numbers:
    """`rows` D⁻¹ P for sparse rows over the coordinates, from one adjoint solve per row."""
    is_real = model.damping == Damping() and model.support_damping is None
    found = np.empty((rows.shape[0], model.load_map.shape[1]), float if is_real else complex)
    for low in range(0, len(found), _BATCH):
        found[low : low + _BATCH] = (model.load_map.T @ solve(rows[low : low + _BATCH].T.toarray())).T
    return found


def _thin_svd(matrix: Numbers) -> tuple[Numbers, Numbers]:
    """U diag(s) and V of a wide matrix, whose memory V takes over."""
    basis, triangle = qr(matrix.T, mode="economic", overwrite_a=True, check_finite=False)
    turn, gains, left = svd(triangle, full_matrices=False)
    for low in range(0, len(basis), 4096):
        basis[low : low + 4096] = (basis[low : low + 4096] @ turn).conj()
    return left.T * gains, basis


def fixed_operator(
    model: Model, frequency_hz: float, cache: Cache, factors: Factors | None = None
) -> Operator:
    """The operator at one frequency. Factors that it has to make are freed when it returns."""
    made = cache.fetch(
        model,
        ("responses", frequency_hz),
        lambda: _responses(model, frequency_hz, (factors or factorise(model, frequency_hz)).solve),
    )
    readings = reading_factors(model, frequency_hz)[:, None] * made["sensor_rows"]
    transfer = Transfer(readings, made["gauge_rows"], made.get("coordinates"))
    nearby = NearbyModes(**{each.name: made[f"nearby.{each.name}"] for each in fields(NearbyModes)})
    return Operator(made["patterns"], made["shapes"], lambda _: transfer, made["unseen_gauge_rows"], nearby)


def _displacements(model: Model, patterns: Numbers, solve: Solve) -> Arrays:
    if model.reduction:
        coordinates = solve(real_times(model.load_map, patterns))
        return {"shapes": field_shapes(model, coordinates), "coordinates": coordinates}
    shapes = np.zeros((patterns.shape[1], 2, model.nodes.size), np.float32)
    for low in range(0, len(shapes), _BATCH):
        solved = solve(model.load_map @ patterns[:, low : low + _BATCH]).astype(complex)
        shapes[low : low + _BATCH] = field_shapes(model, solved).reshape(-1, *shapes.shape[1:])
    return {"shapes": shapes.reshape(-1, model.nodes.size)}


def _responses(model: Model, frequency_hz: float, solve: Solve) -> Arrays:
    detuning(model, frequency_hz, solve)  # refuses a resonance
    nearby = nearby_by_solves(model, frequency_hz, solve)
    seen, patterns = _thin_svd(sensitivities(model, model.sensor_rows_at(2 * np.pi * frequency_hz), solve))
    gauge_sensitivities = sensitivities(model, model.gauge_rows, solve)
    gauge_rows = gauge_sensitivities @ patterns
    return {
        "patterns": patterns,
        **_displacements(model, patterns, solve),
        "sensor_rows": seen,
        "gauge_rows": gauge_rows,
        "unseen_gauge_rows": gauge_sensitivities - (gauge_rows.conj() @ patterns.T).conj(),
        **{f"nearby.{name}": array for name, array in vars(nearby).items()},
    }
