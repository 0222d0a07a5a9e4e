"""The same faults under a random load, as the simulator makes them."""

import numpy as np
import pytest

from support.faulty import FAR, SIDE, always, blamed, statuses
from support.segments import segments_of
from support.structures import build, small_plate
from support.waveforms import START_NS
from vsense.settings.config import StructureSettings
from vsense_sim.faults import parse_fault
from vsense_sim.simulator import Simulator

BAND = {"low_hz": 4, "high_hz": 80, "seconds": 4, "watch_seconds": 0}
LOADS = {"tip": {"random": {"force_rms": [0, 0, 15], "low_hz": 6, "high_hz": 70}}}


@pytest.fixture(scope="module")
def model():
    return build(small_plate(max_frequency_hz=80, damping={"ratio": 0.05}, up="z"))


def run(model, *faults):
    """The segments' results, and the largest error of the force's RMS."""
    settings = StructureSettings(model="unused", broadband=BAND, simulation={"loads": LOADS, "rate_hz": 512})
    simulator = Simulator("plate", model, settings, START_NS, faults=list(map(parse_fault, faults)))
    found = [each.estimate for each in segments_of(model, simulator.blocks(14), broadband=BAND)]
    truths = {each.start: each for (each, _), _ in zip(simulator.true_segments(), range(4), strict=False)}
    ratios = [
        e.loads["tip"].force_rms[2] / truths[e.start].loads["tip"].force_rms[2] for e in found if e.loads
    ]
    return found, np.abs(np.subtract(ratios, 1)).max(initial=0)


@pytest.mark.slow
@pytest.mark.parametrize("faults", [[], ["no_dc"], ["no_dc", "offset:0.4"], ["offset:0.4"]], ids=str)
def test_healthy_sensors_pass(model, faults):
    found, error = run(model, *faults)
    assert statuses(found) == {"ok"} and error < 0.02


@pytest.mark.parametrize(
    ("fault", "sensors", "reason"),
    [
        ("gain:{}:9.81", FAR, "wrong_unit"),
        ("gain:{}:0.85", ("a3",), "wrong_gain"),
        ("upside_down:{}", SIDE, "reversed"),
        ("clock_offset:{}:0.01", SIDE, "clock"),
        ("clipped_under_noise:{}.z:0.9", ("a3",), "clipped"),
        ("wrapped:{}.z:0.9", ("a4",), "wrapped"),
        ("held:{}:8", ("a2",), "held"),
        ("coarse_stamps:{}:1", ("a1",), "overlap"),
    ],
)
def test_the_faulty_sensors_are_named_and_the_force_stays_right(model, fault, sensors, reason):
    found, error = run(model, *map(fault.format, sensors))
    assert (
        blamed(found) == dict.fromkeys(sensors, reason) and statuses(found) == {"degraded"} and error < 0.05
    )


@pytest.mark.parametrize(
    ("faults", "flag"),
    [
        (["gain:2"], "gravity_mismatch"),
        (["clipped_before_filter:1.8"], "gravity_mismatch"),
        (["no_dc", "reversed:a1", "reversed:a3"], "sensors_disagree"),
        (["no_dc", "gain:a3:3", "gain:a4:3"], "sensors_disagree"),
        (["block_seconds:4", "jitter:0.003"], "timing_jitter"),
    ],
    ids=str,
)
def test_what_cannot_be_mended_is_flagged(model, faults, flag):
    assert always(flag, run(model, *faults)[0])
