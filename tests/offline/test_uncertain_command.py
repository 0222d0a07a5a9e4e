"""`vsense calibrate` on a model with uncertain values."""

import numpy as np
import pytest

from support.structures import build, uniform_load
from support.tap import Bench
from support.uncertain import NAMES, cantilever


@pytest.fixture(scope="module")
def model():
    return build(cantilever(uncertain=True))


def test_frequencies_give_the_values_and_say_what_was_assumed(model, tmp_path):
    bench, truth = Bench(tmp_path, model), build(cantilever(1.1, 0.2))
    listed = [f"{k}={hertz:.3f}" for k, hertz in enumerate(truth.natural_frequencies_hz[:4], 1)]
    fitted = bench.run(frequencies=",".join(listed))
    assert fitted.calibration.parameters[NAMES[1]].ratio == pytest.approx(0.2, rel=0.1)
    assert fitted.reduction.max_frequency_hz == 600
    assert "supports[0].stiffness is 0.2" in bench.said
    assert "rests on the stated values" in bench.said
    assert "those at the fitted values" in bench.said
    assert "only moved with their neighbours" not in bench.said


@pytest.mark.slow
def test_running_data_gives_the_support(model, tmp_path):
    bench, truth = Bench(tmp_path, model), build(cantilever(support=0.3))
    random, rate_hz, size = np.random.default_rng(0), 2048, 2048 * 60
    omegas = 2 * np.pi * np.fft.rfftfreq(size, 1 / rate_hz)
    own = np.sqrt(truth.stiffness.diagonal())[:, None]
    forces = np.outer(
        truth.load_map @ uniform_load(truth, [0, 0, 1]), np.fft.rfft(random.normal(0, 50, size))
    )
    motion = truth.sensor_rows @ (forces / (own**2 - omegas**2 + 0.02j * own * omegas))
    samples = np.fft.irfft(-(omegas**2) * motion) + random.normal(0, 0.02, (3, size))
    np.savez(tmp_path / "run.npz", rate_hz=rate_hz, **dict(zip(model.channel_names, samples, strict=True)))
    bench.configure(broadband={"low_hz": 5, "high_hz": 600})
    low, high = bench.run(tmp_path / "run.npz").calibration.parameters[NAMES[1]].interval
    assert 0.2 < low < 0.3 < high < 0.45
