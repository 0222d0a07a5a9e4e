"""A tap test on a rigid machine, whose responses come from its closed form."""

import numpy as np
import pytest

from support import machine
from support.structures import build
from support.tap import Bench, measured, write_frf
from vsense import InputError

HERTZ = np.arange(1, 40, 0.02)
SPOT = [0.95, 0.5, 0.7]
LOSSES = (0.05,) * 4


def tapped(folder, **load):
    """Along z at the spot, on a machine that is as its model says."""
    model = build(machine.machine(LOSSES, max_frequency_hz=40, loads={"pump": {"body": "pump"} | load}))
    rows = np.vstack([machine.lever(at) for at in machine.SEATS.values()])
    values = np.array(
        [-((2 * np.pi * f) ** 2) * rows @ machine.motion(f, machine.lever(SPOT)[2], LOSSES) for f in HERTZ]
    )
    scatter = np.random.default_rng(0).standard_normal((*values.shape, 2)) @ [1, 1j]
    values += 1e-3 * np.median(np.abs(values)) * scatter
    file = write_frf(folder / "frf.csv", values, model.channel_names, HERTZ)
    return Bench(folder, model).run(frf={"pump.z": file})


def test_a_blow_beside_the_centre_gives_the_true_scales_when_about_says_where(tmp_path):
    scales = [each for each in measured(tapped(tmp_path, about=SPOT), "scale") if each]
    assert len(scales) >= 3 and scales == pytest.approx([1] * len(scales), abs=0.02)


def test_a_blow_that_is_taken_to_point_through_the_centre_and_does_not_is_refused(tmp_path):
    with pytest.raises(InputError, match="`about`"):
        tapped(tmp_path)


def test_a_load_without_the_blows_moments_is_refused(tmp_path):
    with pytest.raises(InputError, match="leave that moment out"):
        tapped(tmp_path, about=SPOT, directions=["x", "y", "z"])
