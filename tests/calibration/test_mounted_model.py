"""Calibrating a model whose mounts have damping of their own. The real structure is another such model."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import eigvals

from support import mounted
from support.structures import build, error
from support.tap import Bench, write_frf
from vsense.model import Damping
from vsense.model.record import CalibrationRecord, MeasuredMode
from vsense.model.updating import damping_ratios, updated

HERTZ = np.arange(5, 110, 0.1)


def resonances(model):
    """The lowest eight, as frequencies and damping ratios. All of the damping must be by loss factors."""
    roots = np.sort(eigvals(model.dynamic_stiffness(0).toarray()))[:8]
    return np.sqrt(np.abs(roots)) / (2 * np.pi), np.sin(np.angle(roots) / 2)


def calibrated(model, real, modes=range(8), with_damping=True):
    hertz, ratios = resonances(real)
    found = (MeasuredMode(k, hertz[k], 1e-3, ratios[k] * with_damping or None, 0.05) for k in modes)
    return updated(model, CalibrationRecord("2026-01-01T00:00:00Z", ("a test",), tuple(found)))


def miss(model, real):
    return error(*(mounted.from_terms(each, HERTZ)[:, -1] for each in (model, real)))


@pytest.mark.parametrize("with_damping", [True, False])
def test_a_model_that_is_right_stays_as_it_is(with_damping):
    model = mounted.reduced()
    assert miss(calibrated(model, model, with_damping=with_damping), model) < 1e-6


def test_the_new_model_has_the_measured_resonances_and_the_mounts_are_not_counted_twice():
    model, factors = mounted.reduced(), (0.85,) * 4
    real = mounted.with_mounts(build(mounted.structure(factors)), factors, (0.2, 0.1, 0.15, 0.2))
    real = mounted.reduction_of(real)
    new = calibrated(model, real)
    for found, true in zip(resonances(new), resonances(real), strict=True):
        assert found == pytest.approx(true, rel=2e-4)
    assert miss(new, real) < miss(model, real) / 10


def test_the_losses_go_with_modes_that_change_places():
    model = mounted.reduced()
    hertz, ratios = resonances(model)
    modes = tuple(MeasuredMode(k, hertz[k] * (1.3 if k == 6 else 1), 1e-3) for k in range(8))
    found = resonances(updated(model, CalibrationRecord("2026-01-01T00:00:00Z", ("a test",), modes)))
    assert found[0][6:] == pytest.approx([hertz[7], 1.3 * hertz[6]], rel=1e-4)
    assert found[1][6:] == pytest.approx(ratios[[7, 6]], rel=0.05)


def test_the_frames_damping_says_little_of_the_mounts():
    model = mounted.reduced()
    ratios = damping_ratios(model)
    mode = MeasuredMode(9, model.natural_frequencies_hz[9], 1e-3, 3 * ratios[9], 0.05)
    new = updated(model, CalibrationRecord("2026-01-01T00:00:00Z", ("a test",), (mode,)))
    assert damping_ratios(new)[9] == pytest.approx(3 * ratios[9], rel=1e-3)
    assert damping_ratios(new)[1] < 1.25 * ratios[1]


def test_measured_damping_is_reached_beside_viscous_damping():
    model = replace(mounted.reduced(), damping=Damping(ratios=(0.01,)))
    mode = MeasuredMode(6, 70.0, 1e-3, 0.015, 0.05)
    new = updated(model, CalibrationRecord("2026-01-01T00:00:00Z", ("a test",), (mode,)))
    pole = 2 * np.pi * 70 * np.exp(1j * np.arcsin(0.015))  # as a complex ω
    assert np.abs(eigvals(new.dynamic_stiffness(pole).toarray())).min() < 1e-4 * abs(pole) ** 2


def test_a_tap_test_of_the_model_itself_leaves_it_nearly_as_it_is(tmp_path):
    model = mounted.reduced()
    values = mounted.from_terms(model, HERTZ)[:, :-1]
    values += (
        1e-3
        * np.median(np.abs(values))
        * (np.random.default_rng(0).standard_normal((*values.shape, 2)) @ [1, 1j])
    )
    bench = Bench(tmp_path, model)
    new = bench.run(frf={"pump.z": write_frf(tmp_path / "frf.csv", values, model.channel_names, HERTZ)})
    assert miss(new, model) < 0.02
