"""An upright cantilever under a slow force at its tip. Its slope is 3/2L of its deflection w, so an accelerometer
there reads −(ω² + 3g/2L) w."""

import numpy as np
import pytest

from support.decks import STEEL, from_deck, grid
from support.faulty import G
from support.segments import misses, random_force, rms, segments_of
from support.structures import bar, build
from support.waveforms import cut
from vsense import Estimator, load_model
from vsense.model import save_model

HERTZ = 0.5
OMEGA = 2 * np.pi * HERTZ
TIP = {"loads": {"tip": {"where": {"x": 1.0}, "directions": ["z"]}}, "up": "x"}
CLAMP = "*BOUNDARY\nROOT,1,6\n"


def upright(**changes):
    sensors = {"s": {"at": [1, 0.025, 0.02], "axes": ["z"]}}
    return build(bar((20, 1, 1), sensors=sensors, damping={"loss_factor": 0.04}, **TIP) | changes)


def force_for(model, inertia, **settings):
    reading = -(OMEGA**2 + 1.5 * G) * 100 / (3 * 210e9 * inertia)
    estimator = Estimator(model, HERTZ, model_error=1e-3, **settings)
    return estimator.estimate({"s.z": reading}).tone.loads["tip"].force[2].real


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({}, {}),
        ({}, {"track": 0.1}),
        ({}, {"method": "pdeco-lbfgs"}),
        ({}, {"method": "bayes"}),
        ({}, {"method": "rom", "modes": 12}),
        ({"max_frequency_hz": 50}, {}),
        ({"max_frequency_hz": 50}, {"track": 0.1}),
    ],
    ids=str,
)
def test_every_method_allows_for_tilt(changes, settings, tmp_path):
    save_model(upright(**changes), tmp_path / "bar.npz")
    assert force_for(load_model(tmp_path / "bar.npz"), 0.05 * 0.04**3 / 12, **settings) == pytest.approx(
        100, rel=0.02
    )


@pytest.mark.parametrize("up", [None, "z"])
def test_a_sensor_that_points_up_reads_no_tilt_and_nor_does_any_without_up(up):
    expected = 100 * (1 + 1.5 * G / OMEGA**2)
    assert force_for(upright(up=up), 0.05 * 0.04**3 / 12) == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    "mesh",
    [
        grid("B32R", [1.0], [12])
        + STEEL
        + "*BEAM SECTION,ELSET=E,MATERIAL=STEEL,SECTION=RECT\n0.02,0.01\n0.,1.,0.\n",
        grid("S8R", [1.0, 0.02], [20, 2], (0, -0.01, 0))
        + STEEL
        + "*SHELL SECTION,ELSET=E,MATERIAL=STEEL\n0.01\n",
    ],
    ids=["beam", "shell"],
)
def test_beams_and_shells_tilt_too(mesh, tmp_path):
    model = from_deck(tmp_path, mesh + CLAMP, sensors={"s": {"at": [1, 0, 0]}}, **TIP)
    assert force_for(model, 0.02 * 0.01**3 / 12) == pytest.approx(100, rel=0.02)


@pytest.mark.slow
def test_broadband_allows_for_tilt():
    force, hertz = random_force(0, seconds=64, low=1, high=2), np.fft.rfftfreq(64 * 256, 1 / 256)
    flexibility = 1 / (3 * 210e9 * 0.05 * 0.04**3 / 12 * (1 + 0.04j))
    reading = np.fft.irfft(-((2 * np.pi * hertz) ** 2 + 1.5 * G) * flexibility * np.fft.rfft(force))
    noisy = reading + np.random.default_rng(1).normal(0, 1e-5, len(reading))
    band = {"low_hz": 0.8, "high_hz": 10, "seconds": 8}
    segments = segments_of(upright(), cut({"s.z": noisy}, rate=256), broadband=band)
    assert rms(misses(segments, "tip.z", force)) < 0.02
