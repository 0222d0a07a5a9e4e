"""A pump on a flexible plate and four rubber mounts."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from support.structures import STEEL, build

TOP, FRAME, RUBBER = 100, 0.02, 0.15
CORNERS = [[x, y, 0] for x in (0, 2) for y in (0, 0.5)]


def structure(mounts=(1, 1, 1, 1), pump=1, rubber=RUBBER, **changes):
    feet = {"x": [0.8, 1.2], "z": 0.04}
    body = {"name": "pump", "at": [0.96, 0.27, 0.25], "mass": 300 * pump, "attached_to": feet}
    return {
        "mesh": {"box": {"size": [2, 0.5, 0.04], "cells": [5, 1, 1]}, "order": 2},
        "materials": [STEEL],
        "damping": {"loss_factor": FRAME},
        "supports": [
            {"where": {"near": at}, "stiffness": [own * k for k in (25e4, 25e4, 6e5)], "loss_factor": rubber}
            for at, own in zip(CORNERS, mounts, strict=True)
        ],
        "masses": [body | {"inertia": [9 * pump, 24 * pump, 22 * pump]}],
        "loads": {"pump": {"body": "pump"}},
        "sensors": {"drive": {"at": [1.3, 0.25, 0.4], "body": "pump"}}
        | {f"a{k}": {"at": [x, y, 0.04]} for k, (x, y, _) in enumerate(CORNERS)},
        "gauges": {
            "seat": {"at": [0.7, 0.1, 0], "quantity": "stress", "direction": "x"},
            "rail": {"at": [1.5, 0.4, 0], "quantity": "stress", "direction": "x"},
        },
    } | changes


@dataclass
class Parts:
    """The stated structure. Its frame's and mounts' stiffness are apart, and the mass includes the pump's."""

    frame: np.ndarray
    mounts: np.ndarray
    mass: np.ndarray
    pump: np.ndarray
    sensors: np.ndarray
    gauges: np.ndarray
    loads: np.ndarray  # under each unit force and moment


@cache
def parts():
    whole = build(structure())
    stiffness, mass = whole.stiffness.toarray(), whole.mass.toarray()
    mounts = np.array([build(structure((1 + own).tolist())).stiffness - stiffness for own in np.eye(4)])
    return Parts(
        *(stiffness - mounts.sum(axis=0), mounts, mass, build(structure(pump=2)).mass - mass),
        *(whole.sensor_rows.toarray(), whole.gauge_rows.toarray()),
        whole.load_map @ np.linalg.inv(whole.resultant_rows.toarray()),
    )
