"""What a sensor reads at rest says whether its unit, range, gain and mounting are right."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from support.faulty import FAR, SIDE, G, always, blamed, forces, statuses
from support.structures import build, small_plate
from support.waveforms import cut, run_through, tip_load, waveforms
from vsense import Pipeline
from vsense.settings.estimation import PipelineSettings
from vsense.signals.gravity import GravityCheck

ALL = ("a1", "a2", "a3", "a4")


@pytest.mark.parametrize(
    ("factor", "reason"),
    [
        *((each, "wrong_unit") for each in (G, 1 / G, 2, 0.25, 1e3, 1e-3)),
        (0.7, "wrong_gain"),
        (5.5, "wrong_gain"),
    ],
)
def test_a_wrong_unit_or_range_on_all_sensors_gives_no_number(bench, factor, reason):
    found = bench.scaled(ALL, factor)
    assert statuses(found) == {"no_estimate"} and always("gravity_mismatch", found)
    assert blamed(found) == dict.fromkeys(ALL, reason)


@pytest.mark.parametrize(
    ("sensors", "factor", "reason"),
    [
        (FAR, G, "wrong_unit"),
        (SIDE, G, "wrong_unit"),
        (("a1", "a2", "a3"), 1 / G, "wrong_unit"),
        (("a3",), 0.85, "wrong_gain"),
        (("a4",), 1.15, "wrong_gain"),
    ],
)
def test_gravity_decides_which_side_is_at_fault(bench, sensors, factor, reason):
    found = bench.scaled(sensors, factor)
    assert blamed(found) == dict.fromkeys(sensors, reason)
    assert forces(found) == pytest.approx([40] * 5, rel=0.02)


@pytest.mark.parametrize("sensors", [SIDE, ("a2", "a4"), ("a1", "a2", "a3")])
def test_with_up_those_upside_down_are_named(level_bench, sensors):
    found = level_bench.scaled(sensors, [-1, 1, -1])
    assert blamed(found) == dict.fromkeys(sensors, "reversed")
    assert found[0].tones[0].loads["tip"].force[2] == pytest.approx(40, rel=0.02)


def test_without_up_half_upside_down_is_flagged_and_the_size_is_right(bench):
    found = bench.scaled(SIDE, [-1, 1, -1])
    assert always("gravity_mismatch", found) and forces(found) == pytest.approx([40] * 5, rel=0.02)


def test_a_sensor_with_its_axes_swapped_is_misaligned(bench):
    found = bench.run(lambda s, t: np.roll(bench.motion(s, t), s == "a2", axis=0))
    assert blamed(found) == {"a2": "misaligned"} and forces(found) == pytest.approx([40] * 5, rel=0.02)


def test_clipping_ahead_of_a_filter_lowers_the_resting_level(bench):
    times, filtered = np.arange(4 * 4096) / 4096, {}
    for sensor in ALL:
        shrill = np.outer([0, 0, 1.5 * G], np.sin(2 * np.pi * 811 * times))
        clipped = np.clip(bench.motion(sensor, times) + shrill, -2 * G, 2 * G)
        filtered[sensor] = signal.sosfiltfilt(signal.butter(2, 100, fs=4096, output="sos"), clipped)
    assert always("gravity_mismatch", bench.run(lambda s, t: filtered[s][:, np.round(t * 4096).astype(int)]))


@pytest.mark.parametrize(
    "rest", [(0, 0, 0), (0.3, -0.2, 0.4), (3, 3, 3), (120, 120, 120), (0.5, -0.5, G + 0.5), (0, 0, 0.94 * G)]
)
@pytest.mark.parametrize("which", ["bench", "level_bench"])
def test_no_response_at_rest_and_ordinary_offsets_pass(request, which, rest):
    assert statuses(request.getfixturevalue(which).scaled((), 1, rest)) == {"ok"}


def test_any_way_may_be_up_unless_the_model_says(bench, level_bench):
    rest = G * np.array([0.6, 0, 0.8])
    assert statuses(bench.scaled((), 1, rest)) == {"ok"}
    assert always("gravity_mismatch", level_bench.scaled((), 1, rest))


def test_sensors_with_and_without_a_resting_level_can_be_mixed(level_bench):
    rests = {"a1": (0, 0, G), "a2": (0, 0, 0), "a3": (2, -5, 1), "a4": (0.1, 0, G)}
    assert statuses(level_bench.run(lambda s, t: level_bench.motion(s, t, rests[s]))) == {"ok"}


def test_the_check_can_be_switched_off_for_all_or_for_one(bench):
    assert statuses(bench.scaled((), 1, (0, 0, 2 * G), settings={"gravity_check": False})) == {"ok"}

    def biased(sensor, times):
        return bench.motion(sensor, times, (0, 0, G * (1 + (sensor == "a2"))))

    assert blamed(bench.run(biased)) == {"a2": "wrong_unit"}
    assert statuses(bench.run(biased, settings={"sensors": {"a2": {"gravity_check": False}}})) == {"ok"}


def test_a_stated_gain_counts_and_a_wrong_one_on_all_sensors_is_caught(bench):
    def stated(gain):
        return {"sensors": {name: {"gain": gain} for name in ALL}}

    assert statuses(bench.scaled(ALL, 1 / G, settings=stated(G))) == {"ok"}
    assert statuses(bench.scaled(ALL, 1, settings=stated(G))) == {"no_estimate"}


def test_a_gain_that_makes_up_for_a_filter_passes_and_a_wrong_sign_on_one_side_does_not(level_bench):
    for gain in (1.05, 1.1, 1.3):
        settings = {"sensors": {name: {"gain": gain} for name in ALL}}
        assert statuses(level_bench.scaled((), 1, settings=settings)) == {"ok"}
    found = level_bench.scaled((), 1, settings={"sensors": {name: {"gain": -1} for name in SIDE}})
    assert blamed(found) == dict.fromkeys(SIDE, "reversed")


def test_a_check_sensor_is_judged_and_has_no_say(bench):
    settings = {"sensors": {"a2": {"check": True}}}
    assert blamed(bench.scaled(("a1", "a3", "a4"), 0.85, settings=settings)) == {}
    found = bench.scaled(("a2",), [-1, 1, -1], settings=settings)
    assert blamed(found) == {"a2": "reversed"} and found[0].flags == ("channels_excluded",)


def single_axes(levels, up=(0, 0, 1)):
    """The verdict on sensors along z that rest at these levels, in g."""
    sensors = {name: spec | {"axes": ["z"]} for name, spec in small_plate()["sensors"].items()}
    model = replace(build(small_plate(sensors=sensors)), up=up)
    verdict = GravityCheck(model, PipelineSettings(frequencies_hz=[5]))(dict(enumerate(G * np.array(levels))))
    return bool(verdict.flags), sorted(name[:2] for name in verdict.excluded)


@pytest.mark.parametrize(
    ("levels", "expected"),
    [
        ([1671, 1, 1671, 1], (True, ["a1", "a3"])),
        ([0.37, 1, 0.37, 1], (True, ["a1", "a3"])),
        ([6, 6, 6, 6], (True, list(ALL))),
        ([1 / G], (True, [])),
        ([0.1, 0.097, -0.107, 0.02], (False, [])),
        ([0.3], (False, [])),
        ([0.5, -0.25], (False, [])),
    ],
)
def test_a_single_axis_is_excluded_only_if_others_bear_that_out(levels, expected):
    assert single_axes(levels) == expected


def test_one_reversed_single_axis_is_named_by_gravity_with_up_and_by_the_motion_without():
    assert single_axes([1, 1, 1, -1]) == (True, ["a4"])
    sensors = small_plate()["sensors"]
    model = build(small_plate(sensors=sensors | {"a4": sensors["a4"] | {"axes": ["z"]}}))
    samples = waveforms(tip_load(model), 3, noise=0.005)
    found = run_through(Pipeline(model, frequencies_hz=5.3), cut(samples | {"a4.z": -samples["a4.z"]}))
    assert blamed(found) == {"a4": "reversed"}


@pytest.mark.parametrize("level", [0.9, 0.71, 0.5])
def test_single_axes_on_a_slope_pass_without_up(level):
    assert single_axes([level] * 4, up=None) == (False, [])


@pytest.mark.parametrize("up", [None, (0, 0, 1)])
@pytest.mark.parametrize("axes", ["xyz", "z"])
@pytest.mark.parametrize(("gravity", "offset"), [(G, 0.15), (0, 0.02), (0, 0.3)])
def test_random_healthy_installations_are_seldom_doubted(up, axes, gravity, offset):
    sensors = {name: spec | {"axes": list(axes)} for name, spec in small_plate()["sensors"].items()}
    model, random = replace(build(small_plate(sensors=sensors)), up=up), np.random.default_rng(0)
    check = GravityCheck(model, PipelineSettings(frequencies_hz=[5]))
    true = np.array([gravity * (channel.axis == "z") for channel in model.channels])
    rests = true * random.normal(1, 0.02, (1000, len(true))) + random.normal(0, offset, (1000, len(true)))
    assert sum(bool(check(dict(enumerate(each))).flags) for each in rests) <= 2
