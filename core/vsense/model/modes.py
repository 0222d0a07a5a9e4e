"""Natural frequencies and mode shapes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from vsense.arrays import Reals, Sparse
from vsense.model.factor import Factors

_DENSE_UP_TO = 400


@dataclass(frozen=True, eq=False)
class Modes:
    """Solutions of K φ = ω² M φ, ascending. A rigid-body motion has ω = 0 to round-off."""

    eigenvalues: Reals  # (modes,): ω², (rad/s)²
    shapes: Reals  # (free, modes): Φ, with Φᵀ M Φ = I

    @property
    def frequencies_hz(self) -> Reals:
        return np.asarray(np.sqrt(np.maximum(self.eigenvalues, 0)) / (2 * np.pi))


def nearest_frequency(stiffness: Sparse, mass: Sparse, frequency_hz: float) -> float:
    """The natural frequency nearest to a given one, in Hz; 0 for a rigid-body motion."""
    size, shift = stiffness.shape[0], (2 * np.pi * frequency_hz) ** 2 * (1 + 1e-7)
    if size <= _DENSE_UP_TO:
        found = lowest_modes(stiffness, mass, size).frequencies_hz
    else:
        found = _around(stiffness, mass, shift, 4).frequencies_hz
    return float(found[np.abs(found - frequency_hz).argmin()])


def lowest_modes(stiffness: Sparse, mass: Sparse, count: int) -> Modes:
    """The lowest `count` modes, or all of them if the model has fewer."""
    size = stiffness.shape[0]
    if size <= max(_DENSE_UP_TO, 2 * count):
        eigenvalues, shapes = eigh(stiffness.toarray(), mass.toarray())
        return Modes(eigenvalues[:count], shapes[:, :count])
    # A shift just below zero keeps the matrix regular for a free structure too.
    return _around(stiffness, mass, -1e-10 * np.median(stiffness.diagonal() / mass.diagonal()), count)


def _around(stiffness: Sparse, mass: Sparse, shift: float, count: int) -> Modes:
    size = stiffness.shape[0]
    inverse = LinearOperator((size, size), Factors(stiffness - shift * mass).solve, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    eigenvalues, shapes = eigsh(stiffness, count, mass, sigma=shift, OPinv=inverse, v0=start, tol=1e-10)
    order = np.argsort(eigenvalues)
    return Modes(eigenvalues[order], shapes[:, order])
