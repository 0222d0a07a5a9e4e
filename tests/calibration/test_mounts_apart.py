"""Calibrating with the mounts' modes alone, where they are far off and the frame is as stated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from support import pump, skid
from support.structures import build
from support.tap import Bench
from vsense import Estimator
from vsense.model import load_model, save_model
from vsense.model.complex_modes import resonant_hz
from vsense.model.doubt import frequency_errors, mount_shares_of
from vsense.model.draws import Draws
from vsense.model.record import CalibrationRecord, MeasuredMode
from vsense.model.updating import updated
from vsense.settings.estimation import EstimatorSettings
from vsense_offline.mounts import with_likely_mounts

SOFT, STIFFER = 0.2, 1.7


@cache
def on_mounts(factor, rubber=None):
    return build(pump.structure([factor] * 4, rubber=rubber, max_frequency_hz=pump.TOP))


def shares(model):
    return mount_shares_of(model, np.arange(len(model.natural_frequencies_hz))).diagonal()


def calibrated(model, real, modes=range(6)):
    found = tuple(MeasuredMode(k, resonant_hz(real)[k], 3e-3) for k in modes)
    return updated(model, CalibrationRecord("2026-01-01T00:00:00Z", ("a test",), found))


def unknown(model):
    return replace(model, support_stiffness=None)


@pytest.mark.parametrize("factor", [SOFT, 1])
def test_a_modes_share_is_how_far_stiffer_mounts_move_it(factor):
    model = on_mounts(factor)
    moves = np.log(on_mounts(1.01 * factor).natural_frequencies_hz / model.natural_frequencies_hz)
    assert shares(model) == pytest.approx(2 * moves / np.log(1.01), abs=0.003)
    assert shares(with_likely_mounts(unknown(model))) == pytest.approx(shares(model), abs=0.06)


def test_a_clamped_or_a_free_body_has_no_mounts():
    for supports in ([{"where": {"x": 0}}], [{"where": {"x": 0}, "stiffness": 1e13}], []):
        model = unknown(build(pump.structure(supports=supports, max_frequency_hz=600)))
        assert with_likely_mounts(model).support_stiffness is None


def test_a_heavy_machine_on_a_clamped_bar_is_not_taken_to_be_on_mounts():
    body = {"at": [0.32, 0.03, 0.01], "mass": 20, "inertia": [0.05] * 3, "attached_to": {"x": 0.3}}
    spec = pump.structure(
        mesh={"box": {"size": [0.3, 0.06, 0.02], "cells": [6, 1, 1]}, "order": 2},
        supports=[{"where": {"x": 0}}],
        masses=[body | {"name": "pump"}],
        sensors={"a": {"at": [0.2, 0.03, 0.02]}},
        gauges={},
        max_frequency_hz=600,
    )
    assert with_likely_mounts(build(spec)).support_stiffness is None


def test_stiffer_mounts_are_not_taken_for_a_higher_modulus():
    model = calibrated(on_mounts(SOFT), on_mounts(STIFFER * SOFT))
    squares, places = model.stiffness.diagonal()[:10], np.arange(10)
    factors = Draws.of(model, EstimatorSettings(), squares, places, pump.TOP, 200, np.zeros((0, 0))).factors
    assert np.median(factors["stress"] / factors["strain"]) == pytest.approx(1, abs=0.03)


@pytest.mark.external
def test_a_decks_mounts_are_found():
    found = shares(build(skid.structure()))
    assert found[:6].min() > 0.5 > found[6:].max()


@pytest.mark.parametrize("rubber", [None, pump.RUBBER])
@pytest.mark.parametrize("is_known", [True, False])
def test_the_frames_modes_stay_and_its_stress_is_right(rubber, is_known):
    model, real = on_mounts(SOFT, rubber), on_mounts(STIFFER * SOFT, rubber)
    new = calibrated(model if is_known else with_likely_mounts(unknown(model)), real)
    assert resonant_hz(new) == pytest.approx(resonant_hz(real), rel=0.02)
    assert frequency_errors(new, EstimatorSettings())[6:].min() > 0.08  # nothing was learnt of them
    loads = real.load_map @ np.linalg.solve(real.resultant_rows.toarray(), [100, 100, 300, 20, 20, 20])
    omega = 2 * np.pi * 60
    motion = np.linalg.solve(real.dynamic_stiffness(omega).toarray(), loads)
    tone = Estimator(new, 60).estimate(-(omega**2) * (real.sensor_rows @ motion)).tone
    for gauge, true in zip(tone.gauges.values(), np.abs(real.gauge_rows @ motion), strict=True):
        assert gauge.amplitude == pytest.approx(true, rel=0.05)
        assert gauge.interval[0] < true < gauge.interval[1]


def test_the_shares_outlast_a_file_and_a_calibration(tmp_path):
    model, real = on_mounts(SOFT), on_mounts(STIFFER * SOFT)
    save_model(calibrated(model, real), tmp_path / "new.npz")
    assert shares(load_model(tmp_path / "new.npz")) == pytest.approx(shares(real), abs=0.04)


def test_the_shares_follow_a_fitted_stiffness(tmp_path):
    spec = pump.structure(max_frequency_hz=pump.TOP, rubber=None)
    spec["supports"][0]["uncertain"] = "factor 2"
    real = build(pump.structure([1.7, 1, 1, 1], rubber=None, max_frequency_hz=pump.TOP))
    typed = ",".join(f"{k + 1}={hertz:.5f}" for k, hertz in enumerate(real.natural_frequencies_hz[:8]))
    new = Bench(tmp_path, build(spec)).run(frequencies=typed)
    assert shares(new)[:8] == pytest.approx(shares(real)[:8], abs=0.01)


@pytest.mark.parametrize(("factor", "is_far"), [(STIFFER, True), (1.2, False)])
def test_the_command_says_when_the_mounts_are_far_off(tmp_path, factor, is_far):
    real, bench = on_mounts(factor * SOFT), Bench(tmp_path, unknown(on_mounts(SOFT)))
    typed = ",".join(f"{k + 1}={hertz:.5f}" for k, hertz in enumerate(real.natural_frequencies_hz[:6]))
    new = bench.run(frequencies=typed)
    assert new.natural_frequencies_hz == pytest.approx(real.natural_frequencies_hz, rel=0.02)
    assert ("the mounts seem 1.7 times as stiff" in bench.said) == is_far


def test_modes_of_both_kinds_are_paired_though_they_moved_apart(tmp_path):
    real = on_mounts(STIFFER * SOFT)
    hertz = real.natural_frequencies_hz
    typed = ",".join([*(f"{k + 1}={hertz[k]:.5f}" for k in range(6)), f"{hertz[6]:.5f}", f"{hertz[7]:.5f}"])
    new = Bench(tmp_path, on_mounts(SOFT)).run(frequencies=typed)
    assert [mode.mode for mode in new.calibration.modes] == list(range(8))
