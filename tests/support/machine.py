"""A rigid machine on four mounts with its closed form, and one on a flexible plate."""

import numpy as np
from scipy.linalg import block_diag, eigh
from scipy.sparse.linalg import spsolve

from support.structures import STEEL

MASS, CENTRE = 400.0, np.array([0.58, 0.24, 0.43])
INERTIA = np.array([[20.0, -2, 3], [-2, 35, 1], [3, 1, 30]])
CORNERS = [[x, y, 0] for x in (0, 1) for y in (0, 0.6)]
SPRINGS = np.array([250e3, 300e3, 600e3])
SEATS = {"a": [0.2, 0.1, 0.7], "b": [0.9, 0.2, 0.3], "c": [0.5, 0.55, 0.6]}
PUMP = {"name": "pump", "at": CENTRE.tolist(), "mass": MASS, "inertia": INERTIA.tolist()}


def machine(loss_factors=(0.15,) * 4, mount=None, pump=None, **changes):
    """Its base is a sheet that weighs 6 g."""
    return {
        "mesh": {"box": {"size": [1, 0.6, 0.01], "cells": [2, 2, 1]}, "order": 1},
        "materials": [STEEL | {"density": "1 kg/m3"}],
        "supports": [
            {"where": {"near": at}, "stiffness": ["250 N/mm", "300 N/mm", "600 N/mm"], "loss_factor": own}
            | (mount or {})
            for at, own in zip(CORNERS, loss_factors, strict=True)
        ],
        "masses": [PUMP | {"attached_to": {"z": 0}} | (pump or {})],
        "loads": {"pump": {"body": "pump"}},
        "sensors": {name: {"at": at, "body": "pump"} for name, at in SEATS.items()},
    } | changes


def on_a_plate(order=2, **changes):
    """A small machine, with two feet on a plate that is clamped at one end and has a soft mount at the other."""
    feet = [{"x": x, "y": [0.2, 0.4], "z": 0.02} for x in ([0.2, 0.4], [0.6, 0.8])]
    return {
        "mesh": {"box": {"size": [1, 0.6, 0.02], "cells": [5, 3, 1]}, "order": order},
        "materials": [STEEL],
        "damping": {"loss_factor": 0.04},
        "supports": [{"where": {"x": 0}}, {"where": {"x": 1}, "stiffness": [1e6, 2e6, 3e5]}],
        "masses": [PUMP | {"mass": 100, "inertia": (INERTIA / 10).tolist(), "attached_to": feet}],
        "loads": {"pump": {"body": "pump"}},
        "sensors": {"a": {"at": SEATS["a"], "body": "pump"}, "p": {"at": [0.9, 0.6, 0.02]}},
        "gauges": {"root": {"at": [0.1, 0.3, 0.02], "quantity": "stress", "direction": "x"}},
    } | changes


def lever(point):
    """(3, 6): a point's displacement, from the centre's and the rotation."""
    x, y, z = np.array(point) - CENTRE
    return np.array([[1, 0, 0, 0, z, -y], [0, 1, 0, -z, 0, x], [0, 0, 1, y, -x, 0]])


def matrices(loss_factors=(0,) * 4):
    stiffness = sum(
        (1 + 1j * own) * lever(at).T @ np.diag(SPRINGS) @ lever(at)
        for at, own in zip(CORNERS, loss_factors, strict=True)
    )
    return stiffness, block_diag(MASS * np.eye(3), INERTIA)


def frequencies():
    stiffness, mass = matrices()
    return np.sqrt(eigh(stiffness.real, mass)[0]) / (2 * np.pi)


def motion(hertz, load, loss_factors=(0.15,) * 4):
    """Of the centre, under three forces and three moments."""
    stiffness, mass = matrices(loss_factors)
    return np.linalg.solve(stiffness - (2 * np.pi * hertz) ** 2 * mass, load)


def solved(model, hertz, load):
    """The model's coordinates, under the forces and moments that it reports as `load`."""
    theta = np.linalg.solve(model.resultant_rows.toarray(), load)
    return spsolve(model.dynamic_stiffness(2 * np.pi * hertz).tocsc(), model.load_map @ theta)
