"""`modal` either gives a load on a rigid body back, or says that it cannot. The readings are a direct solve's."""

from functools import cache

import numpy as np
import pytest

from support.machine import SEATS, on_a_plate, solved
from support.structures import build, error
from vsense import Estimator

LOAD = np.array([30.0, -20, 50, 8, -12, 5])
SENSORS = {name: {"at": at, "body": "pump"} for name, at in SEATS.items()}
SENSORS |= {"p": {"at": [0.9, 0.6, 0.02]}, "q": {"at": [0.9, 0, 0.02]}}
SOFT = [{"where": {"x": x}, "stiffness": 2e4} for x in (0, 1)]
STRETCH = {"at": [0.1, 0.3, 0.01], "quantity": "stress", "direction": "x"}  # in the middle plane


@cache
def model(is_soft, top_hz=None, with_gauge=False):
    changes = ({"supports": SOFT} if is_soft else {}) | {"gauges": {"root": STRETCH} if with_gauge else {}}
    return build(on_a_plate(sensors=SENSORS, max_frequency_hz=top_hz, **changes))


def estimate(built, whole, hertz, modes, lost=()):
    """The solution, and the true gauges."""
    motion = solved(whole, hertz, LOAD)
    readings = -((2 * np.pi * hertz) ** 2) * (whole.sensor_rows @ motion)
    readings[list(lost)] = np.nan
    estimator = Estimator(built, hertz, method="modal", modes=modes, model_error=1e-4)
    return estimator.estimate(readings), whole.gauge_rows @ motion


def load_error(solution):
    load = solution.tone.loads["pump"]
    return error(np.append(load.force, load.moment), LOAD)


@pytest.mark.parametrize("top_hz", [None, 100])
@pytest.mark.parametrize("modes", [6, 10])
def test_a_push_along_a_clamped_plate_which_no_low_mode_bears_is_flagged(top_hz, modes):
    solution, _ = estimate(model(False, top_hz), model(False), 5, modes)
    assert load_error(solution) > 0.2
    assert "modes_inadequate" in solution.flags and "load_outside_regions" not in solution.flags


@pytest.mark.parametrize("top_hz", [None, 100])
def test_on_soft_mounts_the_load_is_right_until_too_few_channels_are_left(top_hz):
    solution, _ = estimate(model(True, top_hz), model(True), 1.5, 6)
    assert load_error(solution) < 0.01 and "modes_inadequate" not in solution.flags
    solution, _ = estimate(model(True, top_hz), model(True), 1.5, 6, lost=range(3, 15))
    assert load_error(solution) > 0.2 and "modes_inadequate" in solution.flags


def test_a_right_load_with_a_wrong_stress_is_flagged():
    built = model(True, with_gauge=True)
    solution, (stress,) = estimate(built, built, 1.5, 6)
    assert load_error(solution) < 0.01 and abs(solution.tone.gauges["root"].value / stress - 1) > 0.1
    assert "modes_inadequate" in solution.flags
