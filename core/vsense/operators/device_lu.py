"""LU factors kept on the JAX device, and a solve with them that reverse-mode AD can pass through."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.linalg import lu_factor, solve_triangular

from vsense.arrays import Indices, Numbers, Reals, Sparse
from vsense.model.factor import Factors
from vsense.operators.device import product

DENSE_UP_TO = 2000
"""Free DOFs up to which the factors are dense: 64 MB when complex."""

_TILE = 64


class DenseLU(NamedTuple):
    transposed: Numbers  # the solvers want column-major factors, and would copy row-major ones each time
    pivots: Indices

    @classmethod
    def of(cls, matrix: Sparse) -> "DenseLU":
        factors, pivots = lu_factor(matrix.toarray(), overwrite_a=True)
        return cls(factors.T, pivots)

    def solve(self, right: jax.Array) -> jax.Array:
        return jnp.asarray(jax.scipy.linalg.lu_solve((self.transposed.T, self.pivots), right))


class SparseLU(NamedTuple):
    """SuperLU's factors as a list of steps x[rows] = keep x[rows] + tile x[columns], all of one shape.

    JAX has no sparse triangular solve. The factors are dense in blocks, so square tiles over each strip of
    rows' occupied columns waste little, and one `scan` runs both substitutions on any device.
    """

    gather: Indices  # the row permutation
    scatter: Indices  # the column permutation
    first_rows: Indices  # (steps,)
    keep: Reals  # (steps,): 1 to update the rows, 0 to replace them
    tiles: Numbers  # (steps, tile, tile)
    columns: Indices  # (steps, tile)

    @classmethod
    def of(cls, factors: Factors) -> "SparseLU":
        lu = factors.lu
        steps = _substitution(lu.L, lower=True) + _substitution(lu.U, lower=False)
        gather, scatter = factors.order[np.argsort(lu.perm_r)], lu.perm_c[np.argsort(factors.order)]
        return cls(gather, scatter, *(np.array(part) for part in zip(*steps, strict=True)))

    def solve(self, right: jax.Array) -> jax.Array:
        solved: jax.Array = _symmetric_solve(self, right)
        return solved


def _substitution(factor: Sparse, lower: bool) -> list[tuple[int, float, Numbers, Indices]]:
    padding = sparse.eye_array(-factor.shape[0] % _TILE)
    factor = sparse.csr_array(sparse.block_diag([factor, padding]))
    steps = []
    for low in range(0, factor.shape[0], _TILE)[:: 1 if lower else -1]:
        strip, own = factor[low : low + _TILE], np.arange(low, low + _TILE)
        others = np.setdiff1d(strip.indices, own)
        spare = -len(others) % _TILE
        values = np.pad(-strip[:, others].toarray(), ((0, 0), (0, spare)))
        others = np.pad(others, (0, spare))
        steps += [
            (low, 1.0, values[:, k : k + _TILE], others[k : k + _TILE]) for k in range(0, len(others), _TILE)
        ]
        steps.append((low, 0.0, solve_triangular(strip[:, own].toarray(), np.eye(_TILE), lower=lower), own))
    return steps


def _substitute(lu: SparseLU, right: jax.Array) -> jax.Array:
    def step(state: jax.Array, parts: tuple[jax.Array, ...]) -> tuple[jax.Array, None]:
        low, keep, tile, columns = parts
        rows = keep * jax.lax.dynamic_slice_in_dim(state, low, _TILE) + product(tile, state[columns])
        return jax.lax.dynamic_update_slice_in_dim(state, rows, low, 0), None

    padded = jnp.pad(right[lu.gather], ((0, -len(right) % _TILE), (0, 0)))
    steps = tuple(map(jnp.asarray, (lu.first_rows, lu.keep, lu.tiles, lu.columns)))
    return jax.lax.scan(step, padded, steps)[0][lu.scatter]


# D is symmetric, so the adjoint solve is the same solve, and no step needs to be remembered for it.
_symmetric_solve = jax.custom_vjp(_substitute)
_symmetric_solve.defvjp(
    lambda lu, right: (_substitute(lu, right), lu),
    lambda lu, cotangent: (None, _substitute(lu, cotangent)),
)


def solve_complex(lu: DenseLU | SparseLU, right: jax.Array) -> jax.Array:
    """D⁻¹ `right` for a complex vector. Real factors take its two parts as two columns."""
    if jnp.iscomplexobj(lu.transposed if isinstance(lu, DenseLU) else lu.tiles):
        return lu.solve(right[:, None])[:, 0]
    parts = lu.solve(jnp.stack([right.real, right.imag], axis=1))
    return parts[:, 0] + 1j * parts[:, 1]
