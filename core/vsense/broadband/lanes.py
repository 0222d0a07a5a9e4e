"""Algebra on one small complex matrix for each bin, on the device.

The bins are the last axis, and real and imaginary parts are apart, so that a CPU works on several bins with each
instruction. Short sums are written out, which XLA turns into one loop over the bins.
"""

import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from vsense.operators.device import product

Array = Any  # on the device inside compiled code, and on the host outside
T = TypeVar("T")

SMALL = 8
"""With more rows and columns than this, a library call for each bin is worth its overhead."""

_BLOCK = 64  # bins


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Split:
    """A complex array, as two real ones."""

    real: Array
    imag: Array

    @classmethod
    def of(cls, values: Array) -> "Split":
        """From a complex array whose first axis is the bins."""
        return cls(*(part.transpose(*range(1, values.ndim), 0) for part in (values.real, values.imag)))

    def joined(self) -> Array:
        """Complex, with the bins still last."""
        return jax.lax.complex(self.real, self.imag)

    def by_bin(self) -> Array:
        """Complex, with the bins first."""
        return jnp.moveaxis(self.joined(), -1, 0)

    def conj(self) -> "Split":
        return Split(self.real, -self.imag)

    def squared(self) -> Array:
        return self.real**2 + self.imag**2

    def __getitem__(self, index: Any) -> "Split":
        return Split(self.real[index], self.imag[index])

    def __add__(self, other: "Split") -> "Split":
        return Split(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Split") -> "Split":
        return Split(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: Array) -> "Split":
        """By another, or by a real array."""
        if not isinstance(other, Split):
            return Split(self.real * other, self.imag * other)
        return Split(
            self.real * other.real - self.imag * other.imag, self.real * other.imag + self.imag * other.real
        )


def laid_out(values: Array) -> Split:
    """`Split.of` on the host, with the bins next to each other in memory."""
    split: Split = jax.tree.map(np.ascontiguousarray, Split.of(values))
    return split


def stored(values: T) -> T:
    """Keep XLA from working these out anew for each use."""
    kept: T = jax.lax.optimization_barrier(values)  # type: ignore[no-untyped-call]
    return kept


def in_blocks(function: Callable[..., T], *arguments: Any) -> T:
    """`function(*arguments)`, where it treats each bin alone. A CPU takes as few at a time as fit its cache."""
    if (bins := jax.tree.leaves(arguments)[0].shape[-1]) <= _BLOCK:
        return function(*arguments)
    function = jax.jit(function)  # so each shape is traced only once

    def one_block(index: Array, found: Any) -> Any:
        first = jnp.minimum(index * _BLOCK, bins - _BLOCK)  # the last overlaps the one before
        block = jax.tree.map(lambda each: jax.lax.dynamic_slice_in_dim(each, first, _BLOCK, -1), arguments)
        return jax.tree.map(
            lambda whole, part: jax.lax.dynamic_update_slice_in_dim(whole, part, first, -1),
            *(found, stored(function(*stored(block)))),
        )

    def all_blocks() -> Any:
        blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(function, *arguments))
        return jax.lax.fori_loop(0, -(-bins // _BLOCK), one_block, blank)

    found: T = jax.lax.platform_dependent(cpu=all_blocks, default=lambda: function(*arguments))
    return found


def total(term: Callable[[Any], Any], count: int) -> Any:
    """Σ term(k), for k below `count`. A long sum is as quick in a loop, and compiles sooner."""
    if count <= SMALL:
        return stored(reduce(operator.add, map(term, range(count))))
    zero = jax.tree.map(jnp.zeros_like, jax.eval_shape(term, 0))
    return jax.lax.fori_loop(0, count, lambda k, so_far: so_far + term(k), zero)


def summed(rows: Array) -> Array:
    """Over the first axis."""
    return total(lambda k: rows[k], len(rows)) if len(rows) <= SMALL else rows.sum(axis=0)


def applied(matrices: Split, vectors: Split) -> Split:
    """M x, from (rows, columns, bins) and (columns, bins)."""
    found: Split = total(lambda k: matrices[:, k] * vectors[k], len(vectors.real))
    return found


def adjoint_applied(matrices: Split, vectors: Split) -> Split:
    """Mᴴ x."""
    found: Split = total(lambda k: matrices[k].conj() * vectors[k], len(vectors.real))
    return found


def times(left: Split, right: Split) -> Split:
    """L R, from (rows, inner, bins) and (inner, columns, bins)."""
    if len(right.real) > SMALL:
        return Split.of(product(left.by_bin(), right.by_bin()))
    found: Split = total(lambda k: left[:, k, None] * right[k], len(right.real))
    return found


def gram(matrices: Split, weights: Array) -> Split:
    """Mᴴ diag(w) M, from (rows, columns, bins) and (rows, bins)."""
    if matrices.real.shape[1] > SMALL:
        weighted = (matrices.conj() * weights[:, None]).by_bin()
        return Split.of(product(weighted.swapaxes(1, 2), matrices.by_bin()))

    def term(k: Any) -> Array:
        row = matrices[k]
        return weights[k] * (
            row.real[:, None] * (row.real + row.imag) + row.imag[:, None] * (row.imag - row.real)
        )

    # The real part is symmetric and the imaginary part antisymmetric, so their sum holds both.
    both = total(term, len(weights))
    return Split((both + both.swapaxes(0, 1)) / 2, (both - both.swapaxes(0, 1)) / 2)


def pooled(values: Array, count: int) -> Array:
    """The sum over each bin's neighbours."""
    others = values.ndim - 1
    padding = [(0, 0)] * others + [(count // 2, count // 2)]
    return jax.lax.reduce_window(
        values, 0.0, jax.lax.add, (1,) * others + (count,), (1,) * values.ndim, padding
    )
