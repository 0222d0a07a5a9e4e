"""A tap test on a rigid machine, whose responses come from its closed form."""

import numpy as np
import pytest

from support import machine
from support.structures import build, error
from support.tap import Bench, measured, write_frf
from vsense import Estimator, InputError

HERTZ = np.arange(1, 40, 0.02)
SPOT = [0.95, 0.5, 0.7]
LOSSES = (0.05,) * 4


def readings(hertz, load, soft, gravity):
    """On mounts of `soft` times the stiffness. A sensor that turns by θ reads g × θ too."""
    (stiffness, mass), omega = machine.matrices(LOSSES), 2 * np.pi * hertz
    motion = np.linalg.solve(soft * stiffness - omega**2 * mass, load)
    tilt = np.cross([0, 0, gravity], motion[3:])
    return np.concatenate([tilt - omega**2 * machine.lever(at) @ motion for at in machine.SEATS.values()])


def tapped(folder, soft=1.0, gravity=0.0, **load):
    """Along z at the spot, on a machine that is as its model says."""
    keys = {"max_frequency_hz": 40, "loads": {"pump": {"body": "pump"} | load}} | (
        {"up": "z"} if gravity else {}
    )
    model = build(machine.machine(LOSSES, {"stiffness": (soft * machine.SPRINGS).tolist()}, **keys))
    hertz = HERTZ * soft**0.5
    values = np.array([readings(each, machine.lever(SPOT)[2], soft, gravity) for each in hertz])
    scatter = np.random.default_rng(0).standard_normal((*values.shape, 2)) @ [1, 1j]
    values += 1e-3 * np.median(np.abs(values)) * scatter
    file = write_frf(folder / "frf.csv", values, model.channel_names, hertz)
    return Bench(folder, model).run(frf={"pump.z": file})


def test_the_gravity_that_sensors_read_as_soft_mounts_rock_is_not_taken_for_a_wrong_model(tmp_path):
    model = tapped(tmp_path, 0.15, 9.80665, about=SPOT)
    load = np.array([100, 50, 200, 30, -20, 10.0])
    for hertz in (1.5, 2.4, 3.5):
        found = Estimator(model, hertz, model_error=1e-4).estimate(readings(hertz, load, 0.15, 9.80665))
        about_spot = load[3:] - np.cross(SPOT - machine.CENTRE, load[:3])
        assert error(np.array(found.tone.loads["pump"].force), load[:3]) < 0.01
        assert error(np.array(found.tone.loads["pump"].moment), about_spot) < 0.01


def test_a_blow_beside_the_centre_gives_the_true_scales_when_about_says_where(tmp_path):
    scales = [each for each in measured(tapped(tmp_path, about=SPOT), "scale") if each]
    assert len(scales) >= 3 and scales == pytest.approx([1] * len(scales), abs=0.02)


def test_a_blow_that_is_taken_to_point_through_the_centre_and_does_not_is_refused(tmp_path):
    with pytest.raises(InputError, match="`about`"):
        tapped(tmp_path)


def test_a_load_without_the_blows_moments_is_refused(tmp_path):
    with pytest.raises(InputError, match="leave that moment out"):
        tapped(tmp_path, about=SPOT, directions=["x", "y", "z"])
