import numpy as np
import pytest

from support.structures import bar, build, complex_noise, dense_transfer
from vsense import Estimator
from vsense.methods.intervals import Spread, intervals

GAUGES = {
    "speed": {"at": [0.7, 0, 0], "quantity": "velocity", "direction": "z"},
    "strain": {"at": [0.3, 0.02, 0.04], "quantity": "strain", "direction": "x"},
    "mises": {"at": [0.3, 0, 0], "quantity": "von_mises"},
}


@pytest.fixture(scope="module")
def model():
    sensors = {"a": {"at": [0.45, 0, 0]}, "b": {"at": [0.9, 0.05, 0.04]}}
    return build(
        bar(
            damping={"loss_factor": 0.02},
            sensors=sensors,
            gauges=GAUGES,
            loads={"top": {"where": {"z": 0.04}}},
        )
    )


def test_pdecos_intervals_hold_nine_in_ten_loads_drawn_from_its_own_prior(model):
    response, transfer = dense_transfer(model, 120.0)
    random, noise = np.random.default_rng(0), 0.03 * np.linalg.norm(transfer)
    estimator, held = Estimator(model, 120.0, alpha=noise**2, model_error=0, frequency_error=0), []
    for _ in range(1500):
        load = complex_noise(random, transfer.shape[1]) / 2**0.5
        tone = estimator.estimate(transfer @ load + noise * complex_noise(random, 6) / 2**0.5, noise).tone
        rows, force = model.gauge_rows @ response @ load, (model.force_map @ load).reshape(-1, 3).sum(axis=0)
        moment = np.cross(model.nodes - [0.5, 0.025, 0.04], (model.force_map @ load).reshape(-1, 3)).sum(
            axis=0
        )
        cycle = (rows[2:] * np.exp(1j * np.linspace(0, np.pi, 60))[:, None]).real
        truths = [
            2 * np.pi * 120 * abs(rows[0]),
            abs(rows[1]),
            *np.abs(force),
            *np.abs(moment),
            np.linalg.norm(cycle, axis=1).max(),
        ]
        ends = [
            tone.gauges["speed"].interval,
            tone.gauges["strain"].interval,
            *tone.loads["top"].force_interval,
            *tone.loads["top"].moment_interval,
            tone.gauges["mises"].interval,
        ]
        held.append([low <= truth <= high for truth, (low, high) in zip(truths, ends, strict=True)])
    *plain, mises = np.mean(held, axis=0)
    assert plain == pytest.approx([0.91] * 8, abs=0.03) and mises > 0.88


def test_a_mixture_of_one_gaussian_gives_that_gaussians_interval(model):
    outputs, variances = np.array([0, 1, *[0.5] * 6, 3j, 1, 2, 3, 10, 100]), np.ones(14)
    mixture = Spread(np.tile(variances, (128, 1)), np.tile(outputs, (128, 1)), np.full(128, 1 / 128))
    plain, mixed = (intervals(model, outputs, spread)[1] for spread in (Spread(variances), mixture))
    assert mixed == pytest.approx(plain, rel=0.03, abs=0.03)
    assert plain[0] == pytest.approx([0, np.sqrt(np.log(10))], abs=1e-3)  # Rayleigh
    assert plain[-1] == pytest.approx(100 + 1.6449 / 2**0.5 * np.array([-1, 1]), abs=5e-3)  # normal
