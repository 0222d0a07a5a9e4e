"""Two NAFEMS benchmarks on a simply supported steel plate, 10 m square: FV52 of R0015, and 13H of R0016."""

import numpy as np
import pytest

from support.structures import build, readings_under
from vsense import Estimator

SIDES = [{"x": 0}, {"x": 10}, {"y": 0}, {"y": 10}]
# As plate theory has it: an edge can turn about itself, and cannot shear along itself.
AS_IN_PLATE_THEORY = [{"where": side, "fix": ["y" if "x" in side else "x", "z"]} for side in SIDES]

FV52_HZ = [45.897, 109.44, 109.44, 167.89]
PEAK_HZ, PEAK_METRES, PRESSURE = 2.377, 45.42e-3, 100
PEAK_PASCALS = 200e9 * 0.025 / (1 - 0.3) * (np.pi / 10) ** 2 * PEAK_METRES
"""32.02 MPa: plate theory's for that deflection. 13H lists 30.03, but 13R, on the same plate, lists 32.02 squared."""


def square(thickness, cells, supports, **keys):
    return build(
        {
            "mesh": {"box": {"size": [10, 10, thickness], "cells": cells}},
            "materials": [{"youngs_modulus": "200 GPa", "poisson_ratio": 0.3, "density": 8000}],
            "supports": supports,
            "loads": {"top": {"where": {"z": thickness}, "directions": ["z"]}},
            "sensors": {
                name: {"at": [*at, thickness], "axes": ["z"]}
                for name, at in {"a": (2.5, 2.5), "b": (7.5, 5), "c": (4, 8)}.items()
            },
        }
        | keys
    )


def test_fv52_as_it_is_defined_is_a_little_softer_than_its_closed_form():
    """The solid rests on its four lower edges, which dent it. So other programs too give 44.6 to 44.8 Hz."""
    model = square(1, [4, 4, 1], [{"where": side | {"z": 0}, "fix": ["z"]} for side in SIDES])
    assert model.rigid_modes == 3
    assert model.natural_frequencies_hz[:4] == pytest.approx(FV52_HZ, rel=0.035)
    assert model.natural_frequencies_hz[4:7] == pytest.approx([193.59, 206.19, 206.19], rel=0.005)


def test_fv52_on_the_supports_of_its_closed_form_gives_that():
    model = square(1, [8, 8, 2], AS_IN_PLATE_THEORY)
    shear_hz = np.sqrt(200e9 / 2.6 / 8000) / 20  # twice, in the plane
    bending = [hertz for hertz in model.natural_frequencies_hz if abs(hertz / shear_hz - 1) > 1e-3]
    assert bending[:4] == pytest.approx(FV52_HZ, rel=0.01)


def thin(**keys):
    gauges = {
        "centre": {"at": [5, 5, 0.05], "quantity": "displacement", "direction": "z"},
        "fibre": {"at": [5, 5, 0.05], "quantity": "stress", "direction": "x"},
    }
    return square(0.05, [15, 15, 1], AS_IN_PLATE_THEORY, gauges=gauges, **keys)


@pytest.mark.parametrize(
    "keys",
    [
        {"damping": {"mass": 0.299, "stiffness": 1.339e-3}},
        {"damping": {"ratio": 0.02}, "max_frequency_hz": 4.16},
    ],
    ids=["direct", "modal"],
)
def test_13h_at_resonance_forward_and_from_three_accelerometers(keys):
    model = thin(**keys)
    found = readings_under(model, PEAK_HZ, [0, 0, 100 * PRESSURE])
    assert model.natural_frequencies_hz[0] == pytest.approx(PEAK_HZ, rel=0.002)
    assert [abs(found["centre"]), abs(found["fibre"])] == pytest.approx([PEAK_METRES, PEAK_PASCALS], rel=0.01)

    shape = [np.prod(np.sin(np.pi * np.array(channel.at[:2]) / 10)) for channel in model.channels]
    readings = (2 * np.pi * PEAK_HZ) ** 2 * PEAK_METRES * np.array(shape)
    gauges = Estimator(model, PEAK_HZ).estimate(readings).tone.gauges
    assert [each.amplitude for each in gauges.values()] == pytest.approx(
        [PEAK_METRES, PEAK_PASCALS], rel=0.01
    )
