"""Waveforms and the watch, on mounts with damping of their own."""

from dataclasses import replace

import numpy as np
import pytest

from support import mounted
from support.segments import misses, rms, segments_of
from support.waveforms import cut
from vsense import Pipeline
from vsense.broadband.tables import Responses
from vsense.model import Damping

BAND = {"low_hz": 4, "high_hz": 110, "seconds": 4}


@pytest.mark.slow
def test_the_stress_is_right_where_the_diagonal_alone_is_not():
    model = mounted.reduced()
    force, readings, stress = mounted.shaken(model, 16)
    blocks = cut(readings, mounted.RATE, rate=mounted.RATE)
    ours, diagonal = (segments_of(m, blocks, broadband=BAND) for m in (model, mounted.diagonal_only(model)))
    assert rms(misses(ours, "toe", stress, mounted.RATE)) < 0.005
    assert rms(misses(ours, "pump.z", force, mounted.RATE)) < 0.005
    assert rms(misses(diagonal, "toe", stress, mounted.RATE)) > 0.08


def test_the_coordinates_that_give_the_stress_map_are_those_of_a_dense_solve():
    model, hertz = mounted.reduced(), np.array([5, 21, 38, 100.0])
    responses = Responses(model, hertz)
    forces = responses.tables.outputs[:, 2, 0] * model.load_map / model.resultant_rows[2, 0]
    for each, force, found in zip(hertz, forces.T, responses.coordinates(np.ones((4, 1))), strict=True):
        true = np.linalg.solve(model.dynamic_stiffness(2 * np.pi * each).toarray(), force)
        assert found == pytest.approx(true, abs=1e-8 * np.abs(true).max())


def test_the_intervals_are_the_same_whichever_way_one_loss_factor_is_stated():
    model = mounted.reduced()
    split = replace(model, support_damping=(0.1 - mounted.FRAME) * model.stiffness)
    blocks = cut(mounted.shaken(split, 12)[1], mounted.RATE, rate=mounted.RATE)
    one, other = (
        segments_of(each, blocks, broadband=BAND)[0].estimate.gauges["toe"].rms_interval
        for each in (split, replace(model, damping=Damping(0.1), support_damping=None))
    )
    assert one == pytest.approx(other, rel=1e-4)


@pytest.mark.slow
def test_the_watch_finds_no_change_in_a_sound_structure():
    model = mounted.reduced()
    pipeline = Pipeline(model, broadband=BAND | {"watch_seconds": 120}, estimator={"frequency_error": 0.002})
    for block in cut(mounted.shaken(model, 380)[1], mounted.RATE, rate=mounted.RATE):
        pipeline.push(block)
    assert pipeline.modes.modes and not pipeline.modes.mismatch
