"""Vibration that the waveforms leave out is never left out in silence."""

import numpy as np
import pytest

from support.segments import BAND, RATE, at_rates, frame, frame_readings, random_force, segments_of
from support.waveforms import cut

TIMES = np.arange(32 * RATE) / RATE


def tone(hertz, newtons):
    return newtons * np.sin(2 * np.pi * hertz * TIMES)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("force", "low_hz", "flagged"),
    [
        (random_force(1), 2, False),
        (random_force(1) + tone(80, 10), 2, False),  # as much force, and hardly any velocity
        (random_force(1) + tone(80, 200), 2, True),
        (tone(80, 200), 2, True),
        (tone(80, 0.5), 2, False),  # all of the motion, and harmless
        (random_force(1), 16, True),  # the first mode is at 7 Hz
    ],
    ids=["inside", "a little above", "much above", "only above", "faint", "a mode below"],
)
def test_much_motion_outside_the_band_is_flagged(force, low_hz, flagged):
    blocks = cut(frame_readings(frame(), force), 64, rate=RATE)
    found = [each.estimate for each in segments_of(frame(), blocks, broadband=BAND | {"low_hz": low_hz})]
    assert {"outside_band" in each.flags for each in found} == {flagged}


def test_the_top_of_a_band_that_the_sample_rate_does_not_reach_is_blind():
    rates = dict.fromkeys((channel.sensor for channel in frame().channels), 104)  # it reaches 46.8 Hz of 50
    readings = frame_readings(frame(), random_force(1, high=40) + tone(49, 50), rates=rates)
    segments = segments_of(frame(), at_rates(readings, rates, RATE))
    assert segments
    for segment in segments:
        assert "blind_band" in segment.estimate.flags
        assert segment.estimate.blind_hz[-1] == pytest.approx((46.8, 50), abs=0.2)
