"""The eigenvalues and eigenvectors of one positive semidefinite matrix for each bin.

LAPACK spends most of its time on a small matrix in overhead. So on a CPU its method is applied to all bins at once:
reflections H and phases D make the matrix real and tridiagonal, G = H D T Dᴴ Hᴴ, and shifted QR steps give
T = Z diag(λ) Zᵀ. Every step is unitary, so the error is round-off times the largest eigenvalue, as LAPACK's is.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from vsense.broadband.lanes import SMALL, Array, Split, adjoint_applied, applied, stored, summed, total

# Sizes are over the trace.
_CONVERGED, _NOTHING = 2e-16, 1e-40
_MOST_STEPS = 30  # for each eigenvalue, which takes about three


class _Reflected(NamedTuple):
    """All but the first are by the row at which a reflection starts."""

    matrices: Split  # (size, size, bins)
    beside: Array  # T, to the left of its diagonal
    normals: Split  # u, (size, size, bins)
    phases: Split  # D, (size, bins)


class _Tridiagonal(NamedTuple):
    """T, and the rotations so far."""

    diagonal: Array  # (size, bins)
    beside: Array  # likewise: to the left of the diagonal, so the first is 0
    columns: Array  # of Z, (size, size, bins)


def eigen(matrices: Split) -> tuple[Array, Split]:
    """From (size, size, bins): the eigenvalues (size, bins), in no order, and their vectors as columns."""
    if len(matrices.real) not in range(2, SMALL + 1):
        return _by_library(matrices)
    found: tuple[Array, Split] = jax.lax.platform_dependent(matrices, cpu=_across_bins, default=_by_library)
    return found


def _by_library(matrices: Split) -> tuple[Array, Split]:
    values, vectors = jnp.linalg.eigh(matrices.by_bin())
    return values.T, Split.of(vectors)


def _polar(values: Split) -> tuple[Array, Split]:
    """The size, and a phase of size 1."""
    size = jnp.sqrt(values.squared())
    some = size > _NOTHING**2
    return size, Split(jnp.where(some, values.real / size, 1), jnp.where(some, values.imag / size, 0))


def _reflect(row: Array, state: _Reflected) -> _Reflected:
    """One reflection I − u uᴴ turns x, the column before `row` from there down, into −‖x‖ φ e₁, with |φ| = 1."""
    matrices, places = state.matrices, jnp.arange(len(state.beside))[:, None]
    column = stored(matrices[:, row - 1] * (places >= row))
    length, (lead, phase) = jnp.sqrt(summed(column.squared())), stored(_polar(column[row]))
    scale = jnp.where(length > _NOTHING, 1 / jnp.sqrt(length * (length + lead)), 0)
    normal = stored((column + phase * ((places == row) * length)) * stored(scale))
    # (I − u uᴴ) M (I − u uᴴ) = M − u qᴴ − q uᴴ, with q = M u − (uᴴ M u / 2) u.
    pushed = applied(matrices, normal)
    other = stored(pushed - normal * (summed((normal.conj() * pushed).real) / 2))
    return _Reflected(
        matrices - normal[:, None] * other.conj() - other[:, None] * normal.conj(),
        _put(state.beside, row, length),
        _put(state.normals, row, normal),
        _put(state.phases, row, stored(state.phases[row - 1] * phase * -1.0)),
    )


def _qr_step(state: _Tridiagonal, last: Array) -> _Tridiagonal:
    """Up to the row `last`, T − μ I = Q R becomes R Q + μ I, by one rotation for each pair of rows.

    Wilkinson's shift μ is the eigenvalue of the last 2 × 2 block that is nearer to its corner.
    """
    corner, square = state.diagonal[last], state.beside[last] ** 2
    half = (state.diagonal[last - 1] - corner) / 2
    shift = corner - square / (half + jnp.copysign(jnp.sqrt(half**2 + square) + _NOTHING, half))

    def rotate(k: Array, carried: tuple[_Tridiagonal, Array, Array, Array, Array]) -> tuple[Array, ...]:
        (diagonal, beside, columns), pivot, last_cos, last_sin, column = carried
        below, following = state.beside[k + 1], state.diagonal[k + 1] - shift
        length = jnp.sqrt(pivot**2 + below**2)
        some = length > _NOTHING
        cos, sin = stored((jnp.where(some, pivot / length, 1), jnp.where(some, below / length, 0)))
        right, other = last_cos * below, stored(columns[k + 1])
        rotated = _Tridiagonal(
            _put(diagonal, k, last_cos * cos * length + sin * (cos * right + sin * following) + shift),
            _put(beside, k, last_sin * length),
            _put(columns, k, cos * column + sin * other),
        )
        return rotated, cos * following - sin * right, cos, sin, cos * other - sin * column

    start = state, state.diagonal[0] - shift, jnp.ones_like(shift), jnp.zeros_like(shift), state.columns[0]
    (diagonal, beside, columns), pivot, cos, sin, column = jax.lax.fori_loop(0, last, rotate, start)
    return _Tridiagonal(
        _put(diagonal, last, cos * pivot + shift),
        _put(beside, last, sin * pivot),
        _put(columns, last, column),
    )


def _put(rows: Array, index: Array, row: Array) -> Array:
    return jax.tree.map(lambda old, new: jax.lax.dynamic_update_index_in_dim(old, new, index, 0), rows, row)


def _diagonalised(state: _Tridiagonal) -> tuple[Array, Array]:
    """λ and Zᵀ. Each row is split off in turn, from the last. If one never stands alone, its eigenvalue is NaN."""
    size = len(state.diagonal)

    def split_off(done: Array, state: _Tridiagonal) -> _Tridiagonal:
        last = size - 1 - done

        def is_open(counted: tuple[Array, _Tridiagonal]) -> Array:
            return (counted[0] < _MOST_STEPS) & (jnp.abs(counted[1].beside[last]) > _CONVERGED).any()

        _, state = jax.lax.while_loop(
            is_open, lambda each: (each[0] + 1, _qr_step(each[1], last)), (0, state)
        )
        return state

    state = jax.lax.fori_loop(0, size - 1, split_off, state)
    return jnp.where(jnp.abs(state.beside) > _CONVERGED, jnp.nan, state.diagonal), state.columns


def _across_bins(matrices: Split) -> tuple[Array, Split]:
    size, _, bins = matrices.real.shape
    trace, zeros = total(lambda k: matrices.real[k, k], size) + 1e-290, jnp.zeros((size, bins))
    start = _Reflected(
        matrices * (1 / trace), zeros, jax.tree.map(jnp.zeros_like, matrices), Split(zeros + 1, zeros)
    )
    reflected = jax.lax.fori_loop(1, size, _reflect, start)
    diagonal = jnp.stack([reflected.matrices.real[k, k] for k in range(size)])
    identity = jnp.broadcast_to(jnp.eye(size)[..., None], (size, size, bins))
    values, turns = _diagonalised(_Tridiagonal(diagonal, reflected.beside, identity))

    def reflect_back(done: Array, vectors: Split) -> Split:
        normal = stored(reflected.normals[size - done])
        part: Split = normal[:, None] * adjoint_applied(vectors, normal).conj()
        return vectors - part

    vectors = reflected.phases[:, None] * turns.swapaxes(0, 1)
    return values * trace, jax.lax.fori_loop(1, size, reflect_back, vectors)
