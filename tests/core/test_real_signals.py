"""Imperfect sensors: the estimate is right, or says that it is not."""

import random
from dataclasses import replace

import numpy as np
import pytest

from support import outside
from support.structures import bar, build
from support.waveforms import START_NS, cut, run_through, tip_load, together, turned, waveforms
from vsense import InputError, Pipeline
from vsense.flags import EXCLUSIONS, FLAGS
from vsense.settings.config import StructureSettings
from vsense_sim.faults import parse_fault
from vsense_sim.simulator import Simulator

FORCE = 30 + 20j


def force_errors(estimates, force=FORCE):
    return [abs(each.tones[0].loads["tip"].force[2] / turned(force, each) - 1) for each in estimates]


@pytest.fixture(scope="module")
def calculix():
    case = outside.calculix_plate()
    return build(case["structure"]), case["amplitudes"], complex(*case["truth"]["force_z"])


def test_the_only_channel_that_feels_the_load_is_not_contradicted_by_those_that_do_not():
    spot = [0.5, 0.02, 0.01]
    strip = build(
        {
            "mesh": {"box": {"size": [1.0, 0.04, 0.01], "cells": [20, 2, 1]}},
            "materials": [{"youngs_modulus": "210 GPa", "poisson_ratio": 0.3, "density": 7850}],
            "supports": [{"where": {"x": 0}}, {"where": {"x": 1}}],
            "loads": {"f": {"where": {"near": spot}, "directions": ["z"]}},
            "sensors": {"s": {"at": spot}},
        }
    )
    # 100 N at the middle of a clamped beam, far below its first mode: FL³/192EI.
    motion = 100 / (192 * 210e9 * 0.04 * 0.01**3 / 12) * (2 * np.pi * 5) ** 2
    samples = waveforms({"s.x": 0, "s.y": 0, "s.z": motion}, 20, hertz=5, noise=0.005)
    estimates = run_through(Pipeline(strip, frequencies_hz=[5]), cut(samples))
    assert [each.excluded for each in estimates] == [{}] * len(estimates)
    assert [abs(each.tones[0].loads["f"].force[2]) for each in estimates] == pytest.approx(
        [100] * len(estimates), rel=0.03
    )


def lost(amplitudes):
    rng = random.Random(0)
    return [block for block in cut(waveforms(amplitudes, 30, noise=0.005), 128) if rng.random() > 0.1]


def shuffled(amplitudes):
    rng = random.Random(0)
    return sorted(
        cut(waveforms(amplitudes, 30, noise=0.005)), key=lambda block: block.start_ns + rng.uniform(0, 1.5e9)
    )


def fast_clocks(amplitudes):
    """Each sensor's clock is off by its own amount, and its stamps jitter by two samples."""
    rng, blocks = random.Random(0), []
    for sensor, error in (("a1", 0.03), ("a2", -0.03), ("a3", 0.03), ("a4", 0.01)):
        own = {name: value for name, value in amplitudes.items() if name.startswith(sensor)}
        rate = 1024 * (1 + error)
        blocks += cut(waveforms(own, 30, rate=rate, noise=0.005), 64, rate=rate, stated_rate=1024)
    blocks = [replace(block, start_ns=block.start_ns + round(rng.gauss(0, 2e6))) for block in blocks]
    return sorted(blocks, key=lambda block: block.end_ns)


def dead_and_clipped(amplitudes):
    samples = waveforms(amplitudes, 30, noise=0.005)
    return cut(samples | {"a1.z": 0 * samples["a1.z"], "a3.z": np.minimum(samples["a3.z"], 10.8)})


@pytest.mark.external
@pytest.mark.parametrize("spoil", [lost, shuffled, fast_clocks, dead_and_clipped])
def test_the_calculix_force_survives(calculix, spoil):
    model, amplitudes, force = calculix
    estimates = run_through(Pipeline(model, frequencies_hz=5.3), spoil(amplitudes))
    assert len(estimates) >= 56 and max(force_errors(estimates, force)) < 0.03
    if spoil is dead_and_clipped:
        assert all(each.excluded == {"a1.z": "flat", "a3.z": "clipped"} for each in estimates)


def simulate(model, *faults, seconds=10, simulation=None, **settings):
    """Each window's estimate with the truth."""
    settings = {"frequencies_hz": [5.3]} | settings
    options = {"loads": {"tip": {"force": [0, 0, 40]}}} | (simulation or {})
    full = StructureSettings(model="unused", simulation=options, **settings)
    simulator = Simulator("plate", model, full, START_NS, faults=list(map(parse_fault, faults)))
    estimates = run_through(Pipeline(model, **settings), simulator.blocks(seconds))
    truths = {truth.start: truth for truth, _ in zip(simulator.truths(), range(4 * seconds), strict=False)}
    for estimate in estimates:
        assert set(estimate.flags) <= set(FLAGS) and set(estimate.excluded.values()) <= set(EXCLUSIONS)
    return [(estimate, truths[estimate.start]) for estimate in estimates]


def worst_error(pairs):
    return max(
        abs(found.loads["tip"].force[2] / true.loads["tip"].force[2] - 1)
        for estimate, truth in pairs
        for found, true in zip(estimate.tones, truth.tones, strict=True)
    )


@pytest.mark.parametrize(
    "faults",
    [
        ["sample_rate:a1:500", "block_seconds:a2:0.013", "block_seconds:a3:1.3", "sample_rate:a4:3200"],
        ["late:a2:1.5", "repeated:0.3"],
        ["shuffled:1.5"],
        ["jitter:0.002"],
        ["clock_rate:a1:0.04", "clock_rate:a3:-0.04", "block_seconds:a3:0.9"],
    ],
    ids=str,
)
def test_timing_that_can_be_mended_is(small_plate, faults):
    pairs = simulate(small_plate, *faults)
    assert len(pairs) >= 17 and worst_error(pairs) < 0.03
    assert {estimate.status for estimate, _ in pairs[:16]} == {"ok"}


@pytest.mark.parametrize(
    ("fault", "channel", "reason"),
    [
        ("silent:a3.z", "a3.z", "silent"),
        ("flat:a3.z", "a3.z", "flat"),
        ("clipped:a3.z:0.9", "a3.z", "clipped"),
        ("non_finite:a1.x", "a1.x", "non_finite"),
        ("noisy:a3.z", "a3.z", "noisy"),
        ("noisy:a2.y", "a2.y", "noisy"),
        ("reversed:a1.z", "a1.z", "reversed"),
        ("reversed:a4", "a4.z", "reversed"),
        ("in_g:a2.z", "a2.z", "wrong_unit"),
        ("in_g:a3", "a3.z", "wrong_unit"),
        ("clock_offset:a1:28", "a1.z", "clock"),
        ("clock_offset:a3:0.02", "a3.z", "clock"),
        ("lost:a2:0.95", "a2.z", "gaps silent"),
    ],
)
def test_a_faulty_channel_is_named_and_the_force_stays_right(small_plate, fault, channel, reason):
    pairs = simulate(small_plate, fault)[1:-1]
    assert len(pairs) == 15 and worst_error(pairs) < 0.03
    for estimate, _ in pairs:
        assert estimate.status == "degraded" and estimate.excluded[channel] in reason.split()
        assert {name[:2] for name in estimate.excluded} == {channel[:2]}
        assert ("clock_mismatch" in estimate.flags) == (reason == "clock")


def test_a_sensor_that_reads_ten_times_too_much_is_named(small_plate):
    samples = waveforms(tip_load(small_plate), 2, noise=0.005)
    blocks = cut(
        {name: values * (9.80665 if name.startswith("a3") else 1) for name, values in samples.items()}
    )
    (estimate,) = run_through(Pipeline(small_plate, frequencies_hz=5.3), blocks)
    assert estimate.excluded["a3.z"] == "wrong_unit" and force_errors([estimate])[0] < 0.01


def test_without_redundancy_nobody_is_blamed_and_the_misfit_is_flagged():
    sensors = {name: {"at": [1, y, 0], "axes": ["z"]} for name, y in (("a", 0), ("b", 0.05))}
    sensors["c"] = {"at": [0.5, 0.025, 0.02], "axes": ["y"]}
    model = build(
        bar(sensors=sensors, loads={"tip": {"where": {"near": [1, 0.025, 0.02]}, "directions": "z"}})
    )
    blocks = cut(waveforms({"a.z": 1, "b.z": -1, "c.y": 0}, 2, noise=0.005))
    (estimate,) = run_through(Pipeline(model, frequencies_hz=5.3), blocks)
    assert (estimate.excluded, "high_misfit" in estimate.flags) == ({}, True)


@pytest.mark.parametrize("kind", ["silent", "flat", "clipped", "non_finite", "noisy", "reversed"])
def test_a_channel_returns_when_it_recovers(small_plate, kind):
    faults = [{"kind": kind, "at": "a3.z", "from_seconds": 4, "until_seconds": 10}]
    pairs = simulate(small_plate, seconds=16, simulation={"faults": faults})
    by_start = {(estimate.start_ns - START_NS) / 1e9: set(estimate.excluded) for estimate, _ in pairs}
    # Gravity shows that the sensor is upside down, and not which other axis has turned with z.
    named = {"a3.x", "a3.y", "a3.z"} if kind == "reversed" else {"a3.z"}
    assert (by_start[2], by_start[6], by_start[10], by_start[14]) == (set(), named, set(), set())
    assert all(
        estimate.status != "ok" or worst_error([(estimate, truth)]) < 0.03 for estimate, truth in pairs
    )


@pytest.mark.slow
def test_healthy_noisy_windows_exclude_nothing(small_plate):
    options = {"sensor_noise": 0.05, "amplitude_noise": 0.03, "rate_hz": 256, "block_seconds": 1}
    pairs = simulate(small_plate, seconds=2000, simulation=options, window={"hop_seconds": 2})
    assert len(pairs) == 1000 and sum(bool(estimate.excluded) for estimate, _ in pairs) < 10
    assert sum(estimate.status != "ok" for estimate, _ in pairs) < 10


@pytest.mark.parametrize(
    ("hertz", "step", "noise"), [(64, 0, 0), (256, 0, 0), (5, 0.04, 0), (5.3, 0.04, 0.02), (8, 0, 0)]
)
def test_exact_periods_and_coarse_converters_are_not_taken_for_clipping(small_plate, hertz, step, noise):
    samples = waveforms(tip_load(small_plate, hertz=hertz), 2, hertz=hertz, noise=noise)
    samples = {
        name: (step * np.round(values / step) if step else values).astype("f4")
        for name, values in samples.items()
    }
    (estimate,) = run_through(Pipeline(small_plate, frequencies_hz=hertz), cut(samples))
    assert "clipped" not in estimate.excluded.values()


@pytest.mark.parametrize(
    ("faults", "options", "settings", "flag"),
    [
        ([], {"sensor_noise": 2}, {}, "weak_signal"),
        ([], {"variation": 0.5, "variation_seconds": 2}, {}, "unsteady"),
        (["frequency:0.03"], {}, {}, "unsteady"),
        ([], {}, {"frequencies_hz": [8.5]}, "near_resonance"),
        ([], {"amplitude_noise": 0.3}, {}, "high_misfit"),
        (["lost:0.4"], {}, {}, "gaps"),
        (["jitter:0.01"], {}, {}, "timing_jitter"),
    ],
)
def test_each_doubt_raises_its_flag(small_plate, faults, options, settings, flag):
    pairs = simulate(small_plate, *faults, simulation=options, **settings)
    assert np.mean([flag in estimate.flags for estimate, _ in pairs]) > 0.8


@pytest.mark.slow
@pytest.mark.parametrize(("noise", "track"), [(0.005, 0), (0.005, 0.05), (0, 0)])
def test_a_stopped_machine_gives_a_flag_and_no_load(small_plate, noise, track):
    for estimate, _ in simulate(
        small_plate, "stopped", seconds=60, simulation={"sensor_noise": noise}, track=track
    ):
        assert (estimate.status, estimate.tones, "no_signal" in estimate.flags) == ("no_estimate", (), True)


def test_gain_and_delay_are_taken_out(small_plate):
    amplitudes = tip_load(small_plate)
    amplitudes |= {
        name: value * np.exp(-2j * np.pi * 5.3 * 0.02) / 3
        for name, value in amplitudes.items()
        if "a2" in name
    }
    amplitudes["a3.z"] *= -1
    sensors = {"a2": {"gain": 3, "delay_seconds": "20 ms"}, "a3": {"gain": {"z": -1}}}
    estimates = run_through(
        Pipeline(small_plate, frequencies_hz=5.3, sensors=sensors), cut(waveforms(amplitudes, 4))
    )
    assert max(force_errors(estimates)) < 0.003 and {each.status for each in estimates} == {"ok"}
    with pytest.raises(InputError, match=r"sensors\.A2 is not in the model. Did you mean 'a2'"):
        Pipeline(small_plate, frequencies_hz=5.3, sensors={"A2": {"gain": 2}})


def test_close_tones_do_not_leak_into_each_other(small_plate):
    tones = {5.3: 100, 5.9: 2j, 41.7: 30}
    parts = [waveforms(tip_load(small_plate, force, hertz), 2, hertz=hertz) for hertz, force in tones.items()]
    blocks = cut(together(*parts))
    (estimate,) = run_through(Pipeline(small_plate, frequencies_hz=[*tones, 20]), blocks)
    assert {tone.frequency_hz: tone.loads["tip"].force[2] for tone in estimate.tones} == pytest.approx(
        tones, rel=0.005
    )
    assert estimate.flags == ("no_signal",)  # for 20 Hz


@pytest.mark.slow
@pytest.mark.parametrize("off", [0.03, -0.03, 0.049])
def test_tracking_follows_a_tone_and_its_harmonics(small_plate, off):
    pairs = simulate(small_plate, f"frequency:{off}", frequencies_hz=[5.3, 24], harmonics=[3, 8], track=0.05)
    assert worst_error(pairs) < 0.03
    for estimate, _ in pairs:
        found = [tone.frequency_hz for tone in estimate.tones]
        assert found == pytest.approx(np.array([5.3, 24, 15.9, 42.4]) * (1 + off), rel=2e-4)
        assert estimate.status == "ok"


@pytest.mark.parametrize("off", [0.07, 0.25, -0.3])
def test_a_tone_outside_its_band_is_not_invented(small_plate, off):
    assert {estimate.status for estimate, _ in simulate(small_plate, f"frequency:{off}", track=0.05)} == {
        "no_estimate"
    }


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"frequencies_hz": [10, 10.5], "track": 0.05}, "bands overlap"),
        ({"frequencies_hz": [10, 10.2]}, "cannot tell 10 Hz from 10.2 Hz in 2 s. Set window.seconds to 10"),
        ({"frequencies_hz": [10, 20], "harmonics": 2}, "20 Hz twice"),
        ({"frequencies_hz": [10], "track": 0.1, "estimator": {"method": "pdeco-lbfgs"}}, "cannot do"),
    ],
)
def test_tones_that_cannot_be_told_apart_are_refused(small_plate, settings, message):
    with pytest.raises(InputError, match=message):
        Pipeline(small_plate, **settings)
