"""Strain gauges, velocity and displacement probes, and check sensors, beside accelerometers."""

from dataclasses import replace

import numpy as np
import pytest

from support.structures import (
    build,
    dense_dynamic_stiffness,
    error,
    readings_under,
    small_plate,
    uniform_load,
)
from support.waveforms import HERTZ, cut, run_through, turned, waveforms
from vsense import Estimator, InputError, Pipeline, decode_estimate
from vsense.arrays import principal_peak
from vsense.messages.estimates import encode_json
from vsense_offline.placement import place_sensors

FORCE = 40.0
POWERS = {"acceleration": 2, "velocity": 1, "displacement": 0, "strain": 0}
NOISE = {"acceleration": 5e-3, "velocity": 1e-4, "displacement": 2e-6, "strain": 3e-7}
METHODS = [
    {"method": "pdeco"},
    {"method": "pdeco-lbfgs"},
    {"method": "bayes"},
    {"method": "rom", "modes": 40},
    {"method": "modal", "modes": 3},
]


def gauge(x, y, z=0.01):
    return {"at": [x, y, z], "quantity": "strain", "axes": {"e": "x"}}


@pytest.fixture(scope="module")
def mixed():
    spec = small_plate()
    spec["sensors"]["a2"]["quantity"] = "velocity"
    spec["sensors"]["a4"]["quantity"] = "displacement"
    spec["sensors"] |= {"sg1": gauge(0.1, 0.3), "sg2": gauge(0.3, 0.1), "sg3": gauge(0.3, 0.5)}
    spec["sensors"]["idle"] = gauge(0.3, 0.3, 0.005)  # on the neutral plane
    spec["gauges"]["worst"] = {"at": [0.1, 0.1, 0.01], "quantity": "principal_stress"}
    return build(spec)


def only(model, *sensors):
    rows = [k for k, channel in enumerate(model.channels) if channel.sensor in sensors]
    return replace(
        model, channels=tuple(model.channels[k] for k in rows), sensor_rows=model.sensor_rows[rows]
    )


def truth(model, hertz=HERTZ):
    values = readings_under(model, hertz, [0, 0, FORCE])
    return {c.name: values[c.name] * (2j * np.pi * hertz) ** POWERS[c.quantity] for c in model.channels}


def samples_of(model, hertz=HERTZ, seconds=2, rate=1024):
    """With noise, and with a zero and a drift on each gauge."""
    samples, random = {}, np.random.default_rng(0)
    for channel, value in zip(model.channels, truth(model, hertz).values(), strict=True):
        wave = waveforms({"x": value}, seconds, hertz=hertz, rate=rate)["x"]
        wave += NOISE[channel.quantity] * random.standard_normal(len(wave))
        samples[channel.name] = wave + (channel.quantity == "strain") * np.linspace(2e-3, 2.05e-3, len(wave))
    return samples


def estimate_of(model, samples, hertz=HERTZ, **settings):
    (estimate,) = run_through(Pipeline(model, frequencies_hz=hertz, **settings), cut(samples))
    return estimate


def force_error(estimate):
    return abs(estimate.tones[0].loads["tip"].force[2] / turned(FORCE, estimate) - 1)


@pytest.mark.parametrize("estimator", METHODS, ids=lambda each: each["method"])
@pytest.mark.slow
def test_every_method_takes_all_four_kinds(mixed, estimator):
    estimate = estimate_of(mixed, samples_of(mixed), estimator=estimator)
    (tone,) = estimate.tones
    true = readings_under(mixed, HERTZ, [0, 0, FORCE])
    assert abs(tone.gauges["corner"].value / true["corner"] - 1) < 0.03 and not estimate.excluded
    assert estimate.other_share == 0
    if estimator["method"] != "modal":
        assert force_error(estimate) < 0.01 and tone.misfit < 0.01
        assert set(estimate.flags) <= {"ambiguous_load"}


def test_a_probe_gives_what_an_accelerometer_in_its_place_gives(mixed, small_plate):
    gains = 1 + 0.02 * np.random.default_rng(1).standard_normal(12)
    probes = only(mixed, "a1", "a2", "a3", "a4")
    a, b = (
        Estimator(model, HERTZ).estimate(gains * list(truth(model).values())).tone
        for model in (probes, small_plate)
    )
    assert (a.alpha, a.misfit, *a.loads["tip"].force) == pytest.approx(
        (b.alpha, b.misfit, *b.loads["tip"].force)
    )


def test_strain_gauges_alone_give_the_force(mixed):
    gauges = only(mixed, "sg1", "sg2", "sg3")
    estimate = estimate_of(gauges, samples_of(gauges))
    assert force_error(estimate) < 0.02 and estimate.status == "ok"


def test_gauges_see_a_slow_load_that_accelerometers_cannot(mixed):
    model = only(mixed, "a1", "a3", "sg1", "sg2")
    blocks = cut(samples_of(model, 0.05, 100, 16), 16, rate=16)
    window = {"seconds": 100, "hop_seconds": 100}
    (estimate,) = run_through(Pipeline(model, frequencies_hz=0.05, window=window), blocks)
    assert abs(estimate.tones[0].loads["tip"].force[2] / FORCE - 1) < 0.02
    assert estimate.status == "ok" and estimate.tones[0].misfit < 0.1


def test_a_lone_gauge_at_a_node_does_not_overrule_the_rest(mixed):
    model = only(mixed, "a1", "a3", "idle")
    solution = Estimator(model, HERTZ).estimate(truth(model) | {"idle.e": 1e-8})
    assert abs(solution.tone.loads["tip"].force[2] / FORCE - 1) < 0.01
    assert not solution.flags and solution.tone.misfit < 0.01


def test_a_gauge_that_disagrees_shows_in_the_misfit_though_its_numbers_are_small(mixed):
    model = only(mixed, "a1", "a2", "a3", "a4", "sg1", "sg2", "sg3")
    values = truth(model)
    solution = Estimator(model, HERTZ).estimate(values | {"sg1.e": 1j * values["sg1.e"]})
    assert solution.tone.misfit > 0.2 and "high_misfit" in solution.flags


@pytest.mark.parametrize(
    ("channel", "factor", "reason"),
    [
        ("sg1.e", -1, "reversed"),
        ("sg1.e", 1e6, "wrong_unit"),
        ("sg2.e", 1e3, "wrong_unit"),
        ("sg2.e", 1e-3, "wrong_unit"),
        ("a2.z", 1 / 25.4, "wrong_unit"),
        ("a4.z", 25.4, "wrong_unit"),
        ("a3.z", 1 / 9.80665, "wrong_unit"),
    ],
)
def test_a_slip_on_any_kind_is_named(mixed, channel, factor, reason):
    samples = samples_of(mixed)
    estimate = estimate_of(mixed, samples | {channel: factor * samples[channel]})
    assert estimate.excluded == {channel: reason} and force_error(estimate) < 0.01


def test_bare_microstrain_gives_no_estimate_until_a_gain_explains_it(mixed):
    model = only(mixed, "sg1")
    samples = {"sg1.e": 1e6 * samples_of(model)["sg1.e"]}
    refused = estimate_of(model, samples)
    assert (refused.status, refused.excluded) == ("no_estimate", {"sg1.e": "wrong_unit"})
    assert force_error(estimate_of(model, samples, sensors={"sg1": {"gain": 1e-6}})) < 0.03


def test_a_noisy_gauge_is_judged_among_gauges(mixed):
    samples = samples_of(mixed)
    samples["sg2.e"] += 1e-4 * np.random.default_rng(2).standard_normal(2048)
    assert estimate_of(mixed, samples).excluded == {"sg2.e": "noisy"}


def test_a_unit_of_another_kind_is_refused(mixed):
    with pytest.raises(InputError, match=r"sg1\.unit is g, which is a unit of acceleration.*measures strain"):
        Pipeline(mixed, frequencies_hz=HERTZ, sensors={"sg1": {"unit": "g"}})


def test_tracking_finds_a_tone_that_only_the_gauges_show(mixed):
    model = only(mixed, "a1", "sg1", "sg2")
    samples = samples_of(model, 5.45)
    for axis in "xyz":
        samples[f"a1.{axis}"] += 30 * np.random.default_rng(ord(axis)).standard_normal(2048)
    (tone,) = estimate_of(model, samples, track=0.05).tones
    assert tone.frequency_hz == pytest.approx(5.45, rel=2e-4)
    assert tone.loads["tip"].force[2] == pytest.approx(FORCE, rel=0.02)


def test_kept_gauges_count_in_a_placement(mixed):
    def expected_error(*sensors):
        return next(place_sensors(only(mixed, *sensors), [HERTZ], np.arange(9), 1, keep=True)).expected_error

    assert expected_error("a1", "sg1", "sg2", "sg3") < 0.8 * expected_error("a1")
    assert expected_error("a1", "idle") == pytest.approx(expected_error("a1"), rel=0.01)
    assert expected_error("sg1", "sg2", "sg3") < 0.2


CHECKS = {"sg1": {"check": True}, "a3": {"check": True}}


@pytest.mark.parametrize("track", [0, 0.05])
def test_a_check_is_compared_and_has_no_say(mixed, track):
    samples = samples_of(mixed)
    right = estimate_of(mixed, samples, sensors=CHECKS, track=track)
    wrong = estimate_of(mixed, samples | {"sg1.e": 2 * samples["sg1.e"]}, sensors=CHECKS, track=track)
    assert right.status == wrong.status == "ok" and right.tones[0].loads == wrong.tones[0].loads
    checks = right.tones[0].checks
    assert list(checks) == ["a3.x", "a3.y", "a3.z", "sg1.e"] and checks["sg1.e"].unit == "m/m"
    for name in ("a3.z", "sg1.e"):
        assert (checks[name].measured, checks[name].predicted) == pytest.approx(
            [truth(mixed)[name]] * 2, rel=0.01
        )
    assert wrong.tones[0].checks["sg1.e"].error == pytest.approx(0.5, abs=0.01)
    assert decode_estimate(encode_json(right)) == right


def test_a_faulty_check_is_excluded_and_checks_alone_give_no_estimate(mixed):
    samples = samples_of(mixed)
    estimate = estimate_of(mixed, samples | {"sg1.e": np.zeros(2048)}, sensors=CHECKS)
    assert estimate.excluded == {"sg1.e": "flat"} and "sg1.e" not in estimate.tones[0].checks
    assert estimate_of(mixed, {"sg1.e": samples["sg1.e"]}, sensors=CHECKS).status == "no_estimate"
    assert b"checks" not in encode_json(estimate_of(mixed, samples))


def test_a_check_that_reads_nothing_has_a_finite_error(mixed):
    solution = Estimator(mixed, HERTZ).estimate(truth(mixed)).checked(mixed, {2: 0j})
    assert 1 < solution.tone.checks["a1.z"].error < np.inf


def largest_principal(rows):
    tensor = np.asarray(rows)[[[0, 3, 5], [3, 1, 4], [5, 4, 2]]]
    turns = np.exp(1j * np.linspace(0, 2 * np.pi, 4001))[:, None, None]
    return np.abs(np.linalg.eigvalsh((turns * tensor).real)).max()


def test_principal_stress_is_the_largest_over_a_cycle():
    tensors = np.random.default_rng(0).standard_normal((30, 6, 2)) @ [1e7, 1e7j]
    assert principal_peak(tensors) == pytest.approx(list(map(largest_principal, tensors)), rel=1e-5)
    plain = np.array([[0, 0, 0, 3j, 0, 0], [-2, -2, -2, 0, 0, 0], [3, 4j, 0, 0, 0, 0], [0] * 6])
    assert principal_peak(plain) == pytest.approx([3, 2, 4, 0])


@pytest.mark.parametrize("method", ["pdeco", "bayes"])
def test_a_principal_stress_gauge_has_an_interval_that_holds_the_truth(mixed, method):
    motion = np.linalg.solve(
        dense_dynamic_stiffness(mixed, HERTZ), mixed.load_map @ uniform_load(mixed, [0, 0, FORCE])
    )
    true = largest_principal((mixed.gauge_rows @ motion)[-6:])
    reading = (
        Estimator(mixed, HERTZ, method=method, frequency_error=0).estimate(truth(mixed)).tone.gauges["worst"]
    )
    assert error(reading.value, true) < 0.01 and reading.unit == "Pa"
    assert 0.9 * true < reading.interval[0] < true < reading.interval[1] < 1.1 * true
