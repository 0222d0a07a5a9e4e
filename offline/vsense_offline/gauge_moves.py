"""How far the gauges of two models of one structure differ, when their sensors read the same.

Both get the same random net forces and moments, an octave at a time. A gauge's RMS over that of the sensors is what an
estimate rests on, and it hardly depends on exactly where the resonances are.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import block_diag

from vsense.arrays import Reals, Sparse
from vsense.model import Model

_LOSS_FACTOR = 0.05  # for both, so that the steps resolve each resonance
_STEP = 0.01  # in the logarithm of the frequency
_ARM = 0.1  # of a unit force's moment, as a share of the body's diagonal
_FAINT = 0.1  # of a gauge's strongest octave: a difference in one that is far weaker counts for less


def gauge_moves(model: Model, richer: Model, top_hz: float) -> Reals:
    """(gauges,): the share by which `model` reads more, in the octave where that is largest. Both are reduced."""
    low_hz = min(float(richer.natural_frequencies_hz[0]), top_hz) / 4
    logs = np.arange(np.log(low_hz), np.log(top_hz), _STEP)
    centres = np.arange(logs[0], logs[-1], np.log(2) / 2)
    octaves = np.exp(-2 * ((logs - centres[:, None]) / np.log(2)) ** 2)
    arm = _ARM * float(np.linalg.norm(np.ptp(model.nodes, axis=0)))
    (sensors, gauges), (rich_sensors, rich_gauges) = (
        _levels(each, 2 * np.pi * np.exp(logs), octaves, arm) for each in (model, richer)
    )
    units = np.array([gauge.unit for gauge in model.gauges])
    strongest = rich_gauges.max(axis=0)
    # A gauge that feels no load at all has only round-off to compare.
    floors = _FAINT * strongest + 1e-4 * np.array([strongest[units == unit].max() for unit in units]) + 1e-300
    gauges *= np.exp(np.log(rich_sensors / sensors).mean(axis=1, keepdims=True))
    moves = np.log1p(np.maximum((gauges - rich_gauges) / np.maximum(rich_gauges, floors), -0.99))
    return np.asarray(np.expm1(moves[np.abs(moves).argmax(axis=0), np.arange(len(units))]))


def _levels(model: Model, omegas: Reals, octaves: Reals, arm: float) -> tuple[Reals, Reals]:
    """The RMS in each octave: (octaves, kinds of sensor) and (octaves, gauges)."""
    forces = model.load_map @ block_diag(
        *(_unit_loads(replace(region, about=None).resultant_rows, arm) for region in model.regions)
    )
    stiffness = model.stiffness.diagonal() * (1 + 1j * _LOSS_FACTOR) - omegas[:, None] ** 2

    def powers(rows: Sparse) -> Reals:
        dense = rows.toarray()
        return np.asarray(octaves @ [(np.abs(dense / own @ forces) ** 2).sum(axis=1) for own in stiffness])

    kinds = np.array([channel.quantity for channel in model.channels])
    sensors = powers(model.sensor_rows) @ (kinds[:, None] == np.unique(kinds)) + 1e-300
    firsts = [part.start for part in model.gauge_slices]
    return np.sqrt(sensors), np.sqrt(np.add.reduceat(powers(model.gauge_rows), firsts, axis=1))


def _unit_loads(resultant_rows: Reals, arm: float) -> Reals:
    """(load parameters, 6): the least θ for each net force and moment, Rᵀ (R Rᵀ + ε)⁻¹.

    With ε, one that the region can hardly give fades away, whatever its mesh.
    """
    rows = resultant_rows / np.repeat([1, arm], 3)[:, None]
    products = rows @ rows.T
    return np.asarray(np.linalg.solve(products + (1e-3 * products.trace() + 1e-300) * np.eye(6), rows).T)
