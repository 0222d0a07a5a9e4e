"""The model's error in the intervals, against closed forms and real structures."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eigh
from scipy.sparse.linalg import spsolve
from scipy.special import ndtri

from support import baseplate, outside
from support.segments import MASS, RATE, STIFFNESS, frame, frame_readings, random_force, segments_of
from support.structures import bar, build, readings_under
from support.waveforms import cut
from vsense import Estimator, load_model
from vsense.model import save_model
from vsense.model.record import CalibrationRecord, MeasuredMode
from vsense.model.updating import updated

FIRST_HZ = np.sqrt(eigh(STIFFNESS / MASS)[0][0]) / (2 * np.pi)
ROOT = {"at": [0.3, 0.025, 0.04], "direction": "x"}
BAR = bar(
    damping={"ratio": 0.01},
    loads={"end": {"where": {"near": [1, 0.025, 0.02]}, "directions": ["z"]}},
    gauges={
        "stress": ROOT | {"quantity": "stress"},
        "tip": {"at": [1, 0.05, 0.04], "quantity": "displacement", "direction": "z"},
    },
)


def tone_of(model, hertz, **settings):
    """Under 100 N along z, from exact readings."""
    true = readings_under(model, hertz, np.array([0, 0, 100.0]))
    readings = {name: -((2 * np.pi * hertz) ** 2) * true[name] for name in model.channel_names}
    return Estimator(model, hertz, **{"model_error": 1e-4} | settings).estimate(readings)


def shares(interval, value):
    return np.array(interval) / abs(value)


def calibrated(model, *modes):
    return updated(model, CalibrationRecord("2026-01-01T00:00:00Z", ("a test",), modes))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "settings"),
    [
        ({}, {}),
        ({}, {"track": 0.2}),
        ({}, {"method": "bayes"}),
        ({}, {"method": "pdeco-lbfgs"}),
        ({}, {"method": "rom", "modes": 30}),
        ({"max_frequency_hz": 100}, {}),
    ],
    ids=["pdeco", "tracking", "bayes", "lbfgs", "rom", "reduced"],
)
def test_far_below_resonance_force_and_stress_are_as_doubtful_as_the_stiffness(keys, settings):
    tone = tone_of(build(BAR | keys), 2.0, **settings).tone
    stiffness = np.exp(2 * 0.1 * 1.645 * np.array([-1, 1]))
    assert shares(tone.loads["end"].force_interval[2], 100) == pytest.approx(stiffness, rel=0.04)
    stress, tip = tone.gauges["stress"], tone.gauges["tip"]
    assert shares(stress.interval, stress.value) == pytest.approx(stiffness, rel=0.04)
    assert shares(tip.interval, tip.value) == pytest.approx([1, 1], abs=0.005)  # a sensor is right there


def test_a_free_bodys_force_is_as_doubtful_as_its_mass():
    free = bar(supports=[], loads={"all": {"where": {"near": [0.5, 0.025, 0.02]}, "directions": ["z"]}})
    interval = tone_of(build(free), 5.0, scale_error=0.1).tone.loads["all"].force_interval[2]
    assert shares(interval, 100) == pytest.approx(np.exp(0.1645 * np.array([-1, 1])), rel=0.04)


def test_on_a_resonance_the_force_may_be_far_larger_or_as_doubtful_as_the_damping():
    model = build(BAR | {"max_frequency_hz": 100})
    hertz = model.natural_frequencies_hz[0]
    doubted, tuned = (
        tone_of(model, hertz, **keys) for keys in ({}, {"frequency_error": 1e-5, "damping_error": 0.2})
    )
    # |r² − 1| / 2ζ, with r the true frequency over the model's. One structure in twenty lies above the interval.
    ratios = np.exp(0.1 * ndtri(np.linspace(0, 1, 10_001)[1:-1]))
    highest = np.quantile(np.abs(ratios**2 - 1), 0.95) / 0.02
    assert doubted.tone.loads["end"].force_interval[2][1] / 100 == pytest.approx(highest, rel=0.1)
    expected = np.exp(0.2 * 1.645 * np.array([-1, 1]))
    assert shares(tuned.tone.loads["end"].force_interval[2], 100) == pytest.approx(expected, rel=0.05)
    assert (doubted.flags, tuned.flags) == (("near_resonance",), ())


@pytest.mark.parametrize(
    ("share", "settings", "flagged"),
    [
        (0.88, {}, True),
        (1.12, {}, True),
        (0.7, {}, False),
        (0.88, {"frequency_error": 0.02}, False),
        (0.975, {"frequency_error": 0.02}, True),
        (1.0, {"frequency_error": 0}, False),
    ],
)
def test_near_resonance_follows_from_the_doubt(share, settings, flagged):
    model = build(BAR)
    assert (
        "near_resonance" in tone_of(model, share * model.natural_frequencies_hz[0], **settings).flags
    ) == flagged


def test_a_mode_that_the_load_cannot_drive_is_no_resonance():
    model = build(BAR)
    sideways = model.natural_frequencies_hz[1]
    assert "near_resonance" not in tone_of(model, sideways, frequency_error=0.02).flags


def test_a_moment_is_at_least_as_doubtful_as_the_stiffness():
    pair = {"two": {"where": {"x": 1, "z": 0.04}, "directions": ["z"]}}
    model = build(BAR | {"loads": pair, "sensors": {f"s{y}": {"at": [1, y / 20, 0.04]} for y in (0, 1)}})
    load = model.resultant_rows.toarray()[3]
    motion = spsolve(model.dynamic_stiffness(4 * np.pi).tocsc(), model.load_map @ load)
    readings = -((4 * np.pi) ** 2) * (model.sensor_rows @ motion)
    found = Estimator(model, 2.0, model_error=1e-6).estimate(readings).tone.loads["two"]
    assert found.moment[0] == pytest.approx(load @ load, rel=0.01)
    low, high = shares(found.moment_interval[0], found.moment[0])
    assert 0 < low < np.exp(-2 * 0.1 * 1.645) and high > np.exp(2 * 0.1 * 1.645)


def test_a_calibration_narrows_the_intervals_unless_the_settings_overrule_it(tmp_path):
    model = build(BAR | {"max_frequency_hz": 100})
    mode = MeasuredMode(0, 0.9 * model.natural_frequencies_hz[0], 0.002, 0.02, 0.1)
    save_model(calibrated(model, mode), tmp_path / "new.npz")
    new = load_model(tmp_path / "new.npz")
    assert new.calibration.modes[0].before_hz == model.natural_frequencies_hz[0]
    assert new.natural_frequencies_hz / model.natural_frequencies_hz == pytest.approx(0.9, abs=0.01)
    own, with_known_mass, overruled, before = (
        np.ptp(tone_of(each, 2.0, **keys).tone.loads["end"].force_interval[2])
        for each, keys in ((new, {}), (new, {"scale_error": 0}), (new, {"frequency_error": 0.1}), (model, {}))
    )
    of_mass = 2 * 1.645 * 3  # which frequencies cannot show
    assert with_known_mass < of_mass < own < before / 4
    assert own == pytest.approx(np.hypot(of_mass, with_known_mass), rel=0.15)
    assert overruled == pytest.approx(before, rel=0.05)


def test_a_calibration_keeps_the_stress_under_a_static_load():
    model = build(BAR | {"max_frequency_hz": 300})
    hertz, force = model.natural_frequencies_hz, np.array([0, 0, 1.0])
    new = calibrated(
        model, MeasuredMode(0, 0.8 * hertz[0], 0.002, scale=1.2), MeasuredMode(2, 0.9 * hertz[2], 0.002)
    )
    before, after = (readings_under(each, 1e-3, force) for each in (model, new))
    assert after["stress"] == pytest.approx(before["stress"], rel=1e-5)
    assert after["tip"] == pytest.approx(before["tip"] * 1.2 / 0.8**2, rel=0.02)


def test_measured_shapes_correct_the_modes_at_the_loads_and_gauges_too():
    model, real = baseplate.model(), baseplate.Real.drawn(3)
    upright, count = [0, 3, 4, 6, 7], len(model.channels)
    found = [np.abs(model.sensor_rows[:, [k]].T @ real.rows[:count, :10]).argmax() for k in upright]
    modes = [
        MeasuredMode(
            k, real.omegas[j] / (2 * np.pi), 1e-3, real.ratios[j], 0.01, shape=tuple(real.rows[:count, j])
        )
        for k, j in zip(upright, found, strict=True)
    ]
    hertz = np.arange(5, 90.0)
    true = real.response(hertz, np.tile([1.0, 0], (len(hertz), 1)))[:, count]

    def miss(new):
        rows = new.gauge_rows.toarray()[0] * new.load_map[:, 0]
        stress = [(rows / new.modal_stiffness(new.stiffness.diagonal(), 2 * np.pi * f)).sum() for f in hertz]
        return np.linalg.norm(stress - true) / np.linalg.norm(true)

    with_shapes, without = (
        miss(calibrated(model, *(replace(m, **keys) for m in modes))) for keys in ({}, {"shape": None})
    )
    assert with_shapes < without / 2


@pytest.mark.slow
def test_a_segments_intervals_hold_the_load_of_a_structure_that_is_softer_than_its_model():
    force = random_force(2)
    blocks = cut(frame_readings(frame(), force), 128, rate=RATE)
    stiff = replace(calibrated(frame(), MeasuredMode(0, 1.1 * FIRST_HZ, 1e-4)), calibration=None)
    for settings, holds in (({}, True), ({"frequency_error": 0}, False)):
        load = segments_of(stiff, blocks, estimator=settings)[1].estimate.loads["top"]
        low, high = load.force_rms_interval[0]
        assert load.force_rms[0] > 11.5 and (low < 10 < high) == holds
        assert low < load.force_rms[0] < high and len(load.moment_rms_interval) == 3


@pytest.mark.external
@pytest.mark.slow
@pytest.mark.parametrize(("floor", "height"), [(1, 0.2018), (2, 0.3801), (3, 0.5584)])
def test_the_real_frames_intervals_hold_its_force_before_any_calibration(floor, height):
    files = {"stiffness": "K.mtx", "mass": "M.mtx", "dofs": "dofs.csv"}
    model = build(
        {
            "matrices": {key: str(outside.data(f"frame/{name}")) for key, name in files.items()},
            "damping": {"ratio": 0.01},
            "loads": {"floor": {"where": {"z": height}, "directions": ["x"]}},
            "sensors": {
                f"f{k}": {"at": [0, 0, z], "axes": ["x"]} for k, z in enumerate((0.2018, 0.3801, 0.5584))
            },
        }
    )
    table, held = np.loadtxt(outside.data(f"frame/force_on_floor{floor}.csv"), delimiter=",", skiprows=1), []
    for low, high in ((3, 8), (8, 18), (18, 40)):
        estimator = Estimator(model, (low + high) / 2, track=0.5)
        for row in table[(table[:, 0] >= low) & (table[:, 0] < high)]:
            load = estimator.estimate(row[1::2] + 1j * row[2::2], frequency_hz=row[0]).tone.loads["floor"]
            held.append(load.force_interval[0][0] <= 1 <= load.force_interval[0][1])
    print(f"floor {floor}: {np.mean(held):.1%} of {len(held)}")
    assert np.mean(held) >= 0.8


@pytest.mark.slow
@pytest.mark.parametrize("method", ["pdeco", pytest.param("bayes", marks=pytest.mark.slow)])
def test_on_a_free_bar_the_forces_interval_allows_for_uneven_mass(method):
    """Its net force is its mass times its centre's acceleration, and a wrong stiffness does not show in that."""
    sensors = {f"a{k}": {"at": [0.03 + 0.19 * k, 0.025, 0.02], "axes": ["z"]} for k in range(7)}
    loads = {"top": {"where": {"y": 0.025, "z": 0.02}, "directions": ["z"]}}
    model = build(bar((24, 1, 1), size=(1.2, 0.05, 0.02), supports=[], loads=loads, sensors=sensors))
    estimator, omega, held = Estimator(model, 290, method=method), 2 * np.pi * 290, []
    for seed in range(100):
        random = np.random.default_rng([seed, 16])
        modulus, density = np.exp([0.19, 0.027] * random.standard_normal(2))
        along = np.interp(np.repeat(model.nodes[:, 0], 3), np.linspace(0, 1.2, 7), random.standard_normal(7))
        uneven = sparse.diags_array(np.exp(0.025 * along))
        dynamic = modulus * model.stiffness * (1 + 0.02j) - omega**2 * density * (
            uneven @ model.mass @ uneven
        )
        load = random.choice(np.eye(model.load_map.shape[1]))
        motion = spsolve(sparse.csc_array(dynamic), model.load_map @ load / (model.resultant_rows @ load)[2])
        readings = -(omega**2) * (model.sensor_rows @ motion) * np.exp(0.02 * random.standard_normal(7))
        low, high = estimator.estimate(readings).tone.loads["top"].force_interval[2]
        held.append(low <= 1 <= high)
    assert 0.82 <= np.mean(held) <= 0.97
