"""The measured free beam, with the dimensions that were inferred from its own data."""

import numpy as np

from support import outside

FREQUENCIES = (120, 150, 220, 260, 300, 350, 400, 550, 620, 700, 780, 850, 1050, 1150, 1250)


def beam(loads):
    return {
        "name": "beam",
        "mesh": {"box": {"size": [0.6, 0.04, 0.012], "cells": [60, 2, 1]}},
        "materials": [{"youngs_modulus": 203e9, "poisson_ratio": 0.3, "density": 7850}],
        "damping": {"loss_factor": 0.004},
        "loads": loads,
        "sensors": {f"a{k + 1}": {"at": [0.05 + 0.1 * k, 0.02, 0.012], "axes": ["z"]} for k in range(6)},
    }


def measurements():
    """By frequency in Hz, the six sensors' amplitudes under 1 N, by the force's position."""
    table = np.loadtxt(outside.data("measured_beam.csv"), delimiter=",", skiprows=1)
    found = {}
    for wanted in FREQUENCIES:
        hertz = table[np.abs(table[:, 1] - wanted).argmin(), 1]
        found[hertz] = {row[0]: row[2:14:2] + 1j * row[3:14:2] for row in table[table[:, 1] == hertz]}
    return found
