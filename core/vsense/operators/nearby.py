"""The modes near a frequency or a band. It is through them that an error in the model is magnified."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth
from scipy.sparse.linalg import LinearOperator, eigs

from vsense.arrays import Indices, Numbers, Reals
from vsense.model import Model
from vsense.model.modes import Modes, is_small, lowest_modes, ritz_modes

_BESIDE = 16  # how many modes are taken, beside those within the band


@dataclass(frozen=True, eq=False)
class NearbyModes:
    eigenvalues: Reals  # (modes,): ω²
    coordinates: Indices  # (modes,): their places in a reduced model
    sensor_rows: Reals  # S Φ, (channels, modes)
    gauge_rows: Reals  # (rows of all gauges, modes)
    load_map: Reals  # Φᵀ P, (modes, load parameters)
    losses: Reals  # Φᵀ H Φ, (modes, modes); empty where the model has no H
    springs: Reals  # Φᵀ Kₘ Φ, likewise

    def stiffness(self, model: Model, omega: float) -> Numbers:
        """The diagonal of Φᵀ D Φ, without H."""
        if model.reduction:
            return model.modal_stiffness(model.stiffness.diagonal(), omega)[self.coordinates]
        return model.modal_stiffness(self.eigenvalues, omega)


def nearest(eigenvalues: Reals, low_hz: float, high_hz: float) -> Indices:
    """The places of all modes within the band, and of a few more, in order."""
    distances = np.abs(
        eigenvalues - np.clip(eigenvalues, (2 * np.pi * low_hz) ** 2, (2 * np.pi * high_hz) ** 2)
    )
    return np.sort(np.argsort(distances, kind="stable")[: (distances == 0).sum() + _BESIDE])


def nearby_among(model: Model, modes: Modes, low_hz: float, high_hz: float) -> NearbyModes:
    """`modes` are a reduced model's lowest coordinates, or any modes of another."""
    chosen = nearest(modes.eigenvalues, low_hz, high_hz)
    return _projected(model, modes.eigenvalues[chosen], modes.shapes[:, chosen], chosen)


def nearby_by_solves(model: Model, frequency_hz: float, solve: Callable[[Numbers], Numbers]) -> NearbyModes:
    """`solve` applies D⁻¹. The modes are the eigenvectors of D⁻¹ M, so they need no other factorisation."""
    if model.reduction:
        eigenvalues = model.stiffness.diagonal()
        return nearby_among(model, Modes(eigenvalues, np.eye(model.size)), frequency_hz, frequency_hz)
    if is_small(model.mass, _BESIDE):
        modes = lowest_modes(model.stiffness, model.mass, int(np.count_nonzero(model.mass.diagonal())))
    else:
        inverse = LinearOperator(model.mass.shape, lambda shape: solve(model.mass @ shape), dtype=complex)
        start = np.random.default_rng(0).standard_normal(model.size) + 0j
        shapes = eigs(inverse, _BESIDE, v0=start, tol=1e-7)[1]
        if model.support_damping is None:
            basis = orth(np.hstack([shapes.real, shapes.imag]), 1e-3)
        else:  # each holds a little of modes far below and far above, whose mix would pass for a near one
            shapes = orth(shapes)
            basis = orth(np.hstack([shapes.real, shapes.imag]))[:, :_BESIDE]
        modes = ritz_modes(model.stiffness, model.mass, basis, (2 * np.pi * frequency_hz) ** 2)
    return nearby_among(model, modes, frequency_hz, frequency_hz)


def _projected(model: Model, eigenvalues: Reals, shapes: Reals, coordinates: Indices) -> NearbyModes:
    """A mode's sign is the solver's whim, and the drawn structures would follow it. So the sensors set it."""
    weights = np.sqrt(np.arange(2, 2 + len(model.channels)))
    shapes = shapes * np.where(weights @ (model.sensor_rows @ shapes) < 0, -1, 1)
    losses, springs = (
        np.zeros((0, 0)) if matrix is None else shapes.T @ (matrix @ shapes)
        for matrix in (model.support_damping, model.support_stiffness)
    )
    return NearbyModes(
        np.maximum(eigenvalues, 0),
        coordinates,
        model.sensor_rows @ shapes,
        model.gauge_rows @ shapes,
        np.ascontiguousarray((model.load_map.T @ shapes).T),
        losses,
        springs,
    )
