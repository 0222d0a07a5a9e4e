"""Natural frequencies and mode shapes."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from vsense.arrays import Reals, Sparse
from vsense.model.factor import Factors
from vsense.model.types import Model

_DENSE_UP_TO = 400
_MASSLESS = 1e-14  # of the largest 1/(λ + shift); below it, a shape's mass is round-off


@dataclass(frozen=True, eq=False)
class Modes:
    """Solutions of K φ = ω² M φ, ascending. A rigid-body motion has ω = 0 to round-off."""

    eigenvalues: Reals  # (modes,): ω², (rad/s)²
    shapes: Reals  # (coordinates, modes): Φ, with Φᵀ M Φ = I

    @property
    def frequencies_hz(self) -> Reals:
        return np.asarray(np.sqrt(np.maximum(self.eigenvalues, 0)) / (2 * np.pi))


def modes_of(model: Model, count: int) -> Modes:
    """The lowest `count` modes, or all of them if the model has fewer."""
    if not model.reduction:
        return lowest_modes(model.stiffness, model.mass, count)
    count = min(count, model.mode_count)
    return Modes(model.stiffness.diagonal()[:count], np.eye(model.size, count))


def nearest_frequency(model: Model, frequency_hz: float) -> float:
    """The natural frequency nearest to a given one, in Hz; 0 for a rigid-body motion."""
    if model.reduction or is_small(model.mass, 4):
        found = modes_of(model, model.size).frequencies_hz
    else:
        shift = (2 * np.pi * frequency_hz) ** 2 * (1 + 1e-7)
        found = _around(model.stiffness, model.mass, shift, 4).frequencies_hz
    return float(found[np.abs(found - frequency_hz).argmin()])


def least_shift(stiffness: Sparse, mass: Sparse) -> float:
    """A small σ for which K + σ M is regular, even for a free structure."""
    masses, stiffnesses = mass.diagonal(), stiffness.diagonal()
    both = (masses > 0) & (stiffnesses > 0)
    return float(1e-10 * np.median(stiffnesses[both] / masses[both])) if both.any() else 1.0


def lowest_modes(
    stiffness: Sparse, mass: Sparse, count: int, shifted: tuple[float, Factors] | None = None
) -> Modes:
    """The lowest `count` modes, or all of them if there are fewer. Massless coordinates add none.

    `shifted` is a σ and the factors of K + σ M, if the caller has them.
    """
    if not is_small(mass, count):
        shift, factors = shifted or (least_shift(stiffness, mass), None)
        return _around(stiffness, mass, -shift, count, factors)
    # Only what has mass can vibrate, and the rest follows it statically.
    heavy, shift = np.flatnonzero(mass.diagonal()), 1e6 * least_shift(stiffness, mass)
    basis = np.zeros((mass.shape[0], len(heavy)))
    basis[heavy] = np.eye(len(heavy))
    if len(light := np.flatnonzero(mass.diagonal() == 0)):
        basis[light] = -Factors(stiffness[light][:, light]).solve(stiffness[light][:, heavy].toarray())
    modes = ritz_modes(stiffness, mass, basis, shift)
    count = min(count, int((modes.eigenvalues < 0.1 * shift / _MASSLESS).sum()))
    return Modes(modes.eigenvalues[:count], modes.shapes[:, :count])


def ritz_modes(stiffness: Sparse, mass: Sparse, basis: Reals, shift: float) -> Modes:
    """The modes of a structure that can move only in the span of `basis`.

    They are solved for 1/(λ + shift), so that the low ones, which matter, are the accurate ones. A shape with
    no mass gets just enough to have a frequency, far above all others.
    """
    stiffness, mass = basis.T @ (stiffness @ basis), basis.T @ (mass @ basis)
    inverses, mixes = eigh(mass, stiffness + shift * mass)
    inverses = np.maximum(inverses, _MASSLESS * inverses[-1])
    return Modes(1 / inverses[::-1] - shift, basis @ (mixes / np.sqrt(inverses))[:, ::-1])


def is_small(mass: Sparse, count: int) -> bool:
    return bool(np.count_nonzero(mass.diagonal()) <= max(_DENSE_UP_TO, 2 * count + 1))


def _around(
    stiffness: Sparse, mass: Sparse, shift: float, count: int, factors: Factors | None = None
) -> Modes:
    size, solve = stiffness.shape[0], (factors or Factors(stiffness - shift * mass)).solve
    inverse = LinearOperator((size, size), solve, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    eigenvalues, shapes = eigsh(stiffness, count, mass, sigma=shift, OPinv=inverse, v0=start, tol=1e-10)
    order = np.argsort(eigenvalues)
    return Modes(eigenvalues[order], shapes[:, order])
