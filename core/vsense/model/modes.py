"""Natural frequencies and mode shapes."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh
from scipy.sparse.linalg import LinearOperator, eigsh

from vsense.arrays import Reals, Sparse
from vsense.model.factor import Factors
from vsense.model.lanczos import BLOCK, block_lanczos
from vsense.model.shifted import Inverse, inverse_of
from vsense.model.types import Model

_DENSE_UP_TO = 400
_REPORT_EVERY = 20  # solves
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
        solve = Factors(model.stiffness - shift * model.mass).solve
        found = _around(model.stiffness, model.mass, shift, 4, solve).frequencies_hz
    return float(found[np.abs(found - frequency_hz).argmin()])


def least_shift(stiffness: Sparse, mass: Sparse) -> float:
    """A small σ for which K + σ M is regular, even for a free structure."""
    masses, stiffnesses = mass.diagonal(), stiffness.diagonal()
    both = (masses > 0) & (stiffnesses > 0)
    return float(1e-10 * np.median(stiffnesses[both] / masses[both])) if both.any() else 1.0


def lowest_modes(stiffness: Sparse, mass: Sparse, count: int) -> Modes:
    """The lowest `count` modes, or all of them if there are fewer. Massless coordinates add none."""
    if is_small(mass, count):
        return _of_few_masses(stiffness, mass, count)
    shift = least_shift(stiffness, mass)
    shifted = stiffness + shift * mass
    with inverse_of(shifted, 4 * count + 12 * BLOCK) as inverse:
        if inverse.in_blocks:
            return modes_in_blocks(shifted, mass, shift, inverse, lambda _: count)
        return modes_one_by_one(stiffness, mass, shift, inverse, count)


def modes_in_blocks(
    shifted: Sparse, mass: Sparse, shift: float, inverse: Inverse, wanted: Callable[[Reals], int]
) -> Modes:
    """From K + σM and its inverse. `wanted` says how many, from upper bounds on the frequencies in Hz."""
    values, shapes = block_lanczos(
        shifted,
        mass,
        inverse.solve,
        lambda values: wanted(np.sqrt(np.maximum(values - shift, 0)) / (2 * np.pi)),
        lambda found: inverse.report(f"Finding modes: {found} so far"),
    )
    return Modes(values - shift, shapes)


def modes_one_by_one(stiffness: Sparse, mass: Sparse, shift: float, inverse: Inverse, count: int) -> Modes:
    """The lowest `count`, by ARPACK with the inverse of K + σM."""
    if is_small(mass, count):
        return _of_few_masses(stiffness, mass, count)
    steps = itertools.count()

    def solve(forces: Reals) -> Reals:
        if not (step := next(steps)) % _REPORT_EVERY:
            inverse.report(f"Finding {count} modes: step {step} of about {3 * count + _REPORT_EVERY}")
        return inverse.solve(forces)

    return _around(stiffness, mass, -shift, count, solve)


def _of_few_masses(stiffness: Sparse, mass: Sparse, count: int) -> Modes:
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
    """Whether so few coordinates have mass that `count` modes are best found with dense matrices."""
    return bool(np.count_nonzero(mass.diagonal()) <= max(_DENSE_UP_TO, 2 * count + 1))


def _around(
    stiffness: Sparse, mass: Sparse, shift: float, count: int, solve: Callable[[Reals], Reals]
) -> Modes:
    size = stiffness.shape[0]
    inverse = LinearOperator((size, size), solve, dtype=float)
    start = np.random.default_rng(0).standard_normal(size)
    eigenvalues, shapes = eigsh(stiffness, count, mass, sigma=shift, OPinv=inverse, v0=start, tol=1e-10)
    order = np.argsort(eigenvalues)
    return Modes(eigenvalues[order], shapes[:, order])
