"""Fitting the uncertain values. The real structure is a direct build at other values."""

from dataclasses import replace

import numpy as np
import pytest

from support.structures import STEEL, build, error, uniform_load
from support.uncertain import NAMES, cantilever, measured
from vsense.model import load_model, save_model
from vsense.model.doubt import covariances
from vsense.model.updating import damping_ratios, updated
from vsense.settings.estimation import EstimatorSettings
from vsense_offline.parameters.fitting import calibrated_with_parameters

TRUE = (1.1, 0.2, 1.2)


@pytest.fixture(scope="module")
def model():
    return build(cantilever(uncertain=True))


@pytest.fixture(scope="module")
def truth():
    return build(cantilever(*TRUE))


def per_newton(model, hertz):
    """The sensors' displacements, and the gauges."""
    motion = (
        model.load_map
        @ uniform_load(model, [0, 0, 1])
        / model.dynamic_stiffness(2 * np.pi * hertz).diagonal()
    )
    return model.sensor_rows @ motion, model.gauge_rows @ motion


def median_errors(model, truth):
    """Of the force, the two stresses and the strain that least squares finds from exact readings, over the band."""
    errors = []
    for hertz in np.geomspace(5, 600, 60):
        (readings, gauges), (sensed, own) = per_newton(truth, hertz), per_newton(model, hertz)
        force = np.vdot(sensed, readings) / np.vdot(sensed, sensed)
        errors.append(np.abs(np.append(force, force * own / gauges) - 1))
    return np.median(errors, axis=0)


def ratios_of(model):
    return [each.ratio for each in model.calibration.parameters.values()]


def test_the_values_are_recovered_and_beat_frequencies_alone(model, truth):
    record = measured(model, truth, range(8))
    fitted = calibrated_with_parameters(model, record)
    for name, true in zip(NAMES, TRUE, strict=True):
        low, high = fitted.calibration.parameters[name].interval
        assert low < true < high
    assert ratios_of(fitted) == pytest.approx(TRUE, rel=0.03)
    assert fitted.calibration.parameters[NAMES[1]].caveat is None
    assert fitted.natural_frequencies_hz[:8] == pytest.approx(truth.natural_frequencies_hz[:8])
    before_hz = model.natural_frequencies_hz[[m.mode for m in record.modes]]
    assert [m.before_hz for m in fitted.calibration.modes] == pytest.approx(before_hz)
    own, alone = median_errors(fitted, truth), median_errors(updated(model, record), truth)
    assert (own < 0.02).all()
    assert (own < alone / 5).all()


@pytest.mark.slow
def test_a_known_force_tells_the_mass_from_the_stiffness(model, truth):
    record, modes = measured(model, truth, range(4)), []
    for each in record.modes:
        real, own = (
            m.sensor_rows.toarray()[:, each.mode] * (m.load_map @ uniform_load(m, [0, 0, 1]))[each.mode]
            for m in (truth, model)
        )
        is_vertical = each.mode in (0, 2)
        modes.append(
            replace(each, scale=real @ own / (own @ own), scale_error=0.005) if is_vertical else each
        )
    without, scaled = (
        calibrated_with_parameters(model, r) for r in (record, replace(record, modes=tuple(modes)))
    )
    misses = [abs(ratios_of(each)[2] / TRUE[2] - 1) for each in (without, scaled)]
    assert misses[1] < 0.05 < misses[0]
    for hertz in truth.natural_frequencies_hz[[0, 2]]:
        assert error(per_newton(scaled, hertz)[0], per_newton(truth, hertz)[0]) < 0.01
    # A later calibration with no force keeps what the force has shown.
    later = calibrated_with_parameters(scaled, record)
    assert ratios_of(later) == pytest.approx(ratios_of(scaled), rel=0.01)


@pytest.mark.slow
def test_calibrating_again_starts_from_the_stated_values(model, truth, tmp_path):
    once = calibrated_with_parameters(model, measured(model, truth, range(6)))
    earlier = calibrated_with_parameters(model, measured(model, build(cantilever(0.9, 3, 0.9)), range(6)))
    save_model(earlier, tmp_path / "earlier.npz")
    twice = calibrated_with_parameters(
        load_model(tmp_path / "earlier.npz"), measured(earlier, truth, range(6))
    )
    assert ratios_of(twice) == pytest.approx(ratios_of(once), rel=1e-3)
    assert twice.mass_kg == pytest.approx(once.mass_kg, rel=1e-3)
    assert (median_errors(twice, once) < 1e-3).all()
    assert [m.before_hz for m in twice.calibration.modes] == pytest.approx(earlier.natural_frequencies_hz[:6])
    assert len(twice.calibration.sources) == 2


@pytest.mark.slow
def test_the_modes_of_an_earlier_calibration_still_count(model, truth):
    first = calibrated_with_parameters(model, measured(model, truth, range(6)))
    second = calibrated_with_parameters(first, measured(first, truth, [0]))
    assert len(second.calibration.modes) == 6
    assert ratios_of(second) == pytest.approx(ratios_of(first), rel=1e-3)


def propped(stiffness, uncertain=False):
    """A spring under the tip lifts the first vertical mode past the first sideways one."""
    spring = {"where": {"x": 1}, "fix": "z", "stiffness": stiffness, "uncertain": uncertain}
    return cantilever(supports=[{"where": {"x": 0}}, spring], damping={"ratio": [0.01, 0.03, 0.02]})


def test_modes_that_cross_are_followed_by_their_shapes():
    model, truth = build(propped(4e4, uncertain=True)), build(propped(2e5))
    vertical = [int(np.abs(m.sensor_rows.toarray()[-1, :2]).argmax()) for m in (model, truth)]
    assert vertical == [0, 1]
    fitted = calibrated_with_parameters(model, measured(model, truth, [0, 1]))
    assert ratios_of(fitted) == pytest.approx([5], rel=0.02)
    assert [m.before_hz for m in fitted.calibration.modes] == pytest.approx(
        model.natural_frequencies_hz[[1, 0]]
    )
    assert damping_ratios(fitted)[:3] == pytest.approx([0.03, 0.01, 0.02])
    assert error(per_newton(fitted, 10)[0], per_newton(truth, 10)[0]) < 0.02


def test_twin_modes_keep_their_directions():
    mesh = {"box": {"size": [1, 0.04, 0.04], "cells": [8, 1, 1]}}
    masses = [{"at": [1, 0.02, 0.02], "mass": 4}]
    model = build(cantilever(uncertain=True, mesh=mesh, masses=masses))
    first = model.natural_frequencies_hz[0]
    assert model.natural_frequencies_hz[1] == pytest.approx(first)
    record = measured(model, model, [0, 1])
    modes = tuple(replace(m, frequency_hz=first * f) for m, f in zip(record.modes, (0.9, 0.905), strict=True))
    fitted = calibrated_with_parameters(model, replace(record, modes=modes))
    before, after = (
        m.reduction.shapes[:, 0] / np.linalg.norm(m.reduction.shapes[:, 0]) for m in (model, fitted)
    )
    assert abs(before @ after) > 0.998


def test_an_unmarked_modulus_is_not_blamed_on_the_support():
    support = {"where": {"x": 0}, "stiffness": 5e9, "uncertain": True}
    model, truth = build(cantilever(supports=[support])), build(cantilever(modulus=0.85))
    low, high = (
        calibrated_with_parameters(model, measured(model, truth, [0]))
        .calibration.parameters[NAMES[1]]
        .interval
    )
    assert low < 1 < high
    assert ratios_of(calibrated_with_parameters(model, measured(model, truth, range(8)))) == pytest.approx(
        [1], rel=0.1
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("real", "count", "name", "words"),
    [
        (cantilever(*TRUE), 1, NAMES[0], "cannot tell it from supports[0].stiffness"),
        (cantilever(support=100), 6, NAMES[1], "only a lower bound"),
        (cantilever(support=0.01), 4, NAMES[1], "edge of its range"),
        (cantilever(support=0.01), 4, NAMES[2], "may stand in for another error"),
        (
            cantilever(mesh={"box": {"size": [1, 0.056, 0.04], "cells": [8, 1, 1]}}),
            6,
            NAMES[1],
            "cannot explain",
        ),
    ],
)
def test_a_value_that_the_data_do_not_fix_says_so(model, real, count, name, words):
    fitted = calibrated_with_parameters(model, measured(model, build(real), range(count)))
    assert words in fitted.calibration.parameters[name].caveat


def test_a_value_that_no_measured_mode_feels_stays_as_stated():
    masses = [{"at": [0.02, 0.025, 0.02], "mass": 1, "uncertain": True}]
    model = build(cantilever(masses=masses, materials=[STEEL]))
    (value,) = calibrated_with_parameters(
        model, measured(model, model, [0, 1])
    ).calibration.parameters.values()
    assert "say little" in value.caveat
    assert value.interval == pytest.approx((1.3**-0.8224, 1.3**0.8224), rel=0.005)  # ±1.645 of 2 deviations


def test_a_model_with_no_marks_is_only_updated(truth):
    model = build(cantilever())
    record = measured(model, truth, range(3))
    assert calibrated_with_parameters(model, record).calibration == updated(model, record).calibration


@pytest.mark.slow
def test_measured_shapes_narrow_the_support(model):
    truth = build(cantilever(support=0.1))
    record, rows = measured(model, truth, [0, 2]), truth.sensor_rows.toarray()
    shaped = tuple(replace(each, shape=tuple(-rows[:, each.mode]), shape_error=0.01) for each in record.modes)
    without, fitted = (
        calibrated_with_parameters(model, each) for each in (record, replace(record, modes=shaped))
    )
    wide, narrow = (each.calibration.parameters[NAMES[1]].interval for each in (without, fitted))
    assert narrow[0] < 0.1 < narrow[1]
    assert np.ptp(narrow) < 0.95 * np.ptp(wide)
    assert (median_errors(fitted, truth) < 0.01).all()


def test_a_mass_that_stays_in_doubt_widens_the_scales(model, truth):
    errors = []
    for count in (2, 8):
        fitted = calibrated_with_parameters(model, measured(model, truth, range(count)))
        scales = covariances(fitted, EstimatorSettings(), fitted.natural_frequencies_hz[:1], np.arange(1))[2]
        errors.append(np.sqrt(scales[0, 0]))
        assert median_errors(fitted, truth)[0] < 1.645 * errors[-1]
    assert errors[1] < 0.6 * errors[0]
