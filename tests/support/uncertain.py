"""A cantilever on a support that gives, with a mass at its tip."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from support.structures import STEEL, bar
from vsense.model.record import CalibrationRecord, MeasuredMode

NAMES = ("materials[0].youngs_modulus", "supports[0].stiffness", "masses[0].mass")


def cantilever(modulus=1.0, support=1.0, mass=1.0, uncertain=False, **changes):
    """The three values are over the stated ones."""
    top = {"y": 0.025, "z": 0.04}
    along = {"quantity": "stress", "direction": "x"}
    return (
        bar(
            cells=(8, 1, 1),
            max_frequency_hz=600,
            damping={"ratio": 0.01},
            materials=[STEEL | {"youngs_modulus": 210e9 * modulus, "uncertain": uncertain}],
            supports=[{"where": {"x": 0}, "stiffness": 5e9 * support, "uncertain": uncertain}],
            masses=[{"at": [1, 0.025, 0.02], "mass": 4 * mass, "uncertain": uncertain}],
            loads={"end": {"where": {"x": 1}, "directions": ["z"]}},
            sensors={f"s{k}": {"at": [x, *top.values()], "axes": ["z"]} for k, x in enumerate((0.3, 0.6, 1))},
            gauges={
                "root": {"at": [0.2, *top.values()]} | along,
                "middle": {"at": [0.55, *top.values()]} | along,
                "strain": {"at": [0.2, *top.values()], "quantity": "strain", "direction": "x"},
            },
        )
        | changes
    )


def measured(model, truth, modes, error=0.002):
    """A record of those modes of `truth`, each paired with the one of `model` that is most like it."""
    real, own = truth.reduction.shapes[:, modes], model.reduction.shapes[:, : model.mode_count]
    places = linear_sum_assignment(np.abs(real.T @ own) / np.linalg.norm(own, axis=0), maximize=True)[1]
    found = tuple(
        MeasuredMode(int(place), float(truth.natural_frequencies_hz[mode]), error)
        for mode, place in zip(modes, places, strict=True)
    )
    return CalibrationRecord("2026-01-01T00:00:00Z", ("a tap test",), found)
