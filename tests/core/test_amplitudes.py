from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.waveforms import START_NS, cut, lay_out
from vsense.tones.amplitudes import extract


def fit(samples, frequencies, seconds, *, rate=1024, early_ns=0, size=256):
    blocks = cut({"s.z": samples}, size, rate=rate, start_ns=START_NS - early_ns)
    return extract(lay_out(blocks, ["z"], START_NS, seconds), tuple(frequencies))


@given(
    cycles=st.floats(10, 200),
    phase=st.floats(-3, 3),
    rate=st.sampled_from([1000, 1024, 3200]),
    early_ns=st.integers(0, 200_000_000),
    size=st.integers(7, 5000),
    dtype=st.sampled_from(["f4", "f8"]),
)
def test_a_tone_between_bins_is_recovered_under_gravity_and_drift(cycles, phase, rate, early_ns, size, dtype):
    hertz, times = cycles / 2, np.arange(3 * rate) / rate - early_ns / 1e9
    drift = 0.02 * times + 0.03 * np.sin(2 * np.pi * 0.05 * times + 1)
    samples = (0.05 * np.cos(2 * np.pi * hertz * times + phase) + 9.81 + drift).astype(dtype)
    found = fit(samples, [hertz], 2, rate=rate, early_ns=early_ns, size=size).values[0, 0]
    assert abs(found) == pytest.approx(0.05, rel=1e-4)
    assert np.angle(found) == pytest.approx(phase, abs=1e-4)


def test_the_phase_is_that_of_the_windows_start_at_todays_epoch():
    turns = [
        float(Fraction("97.3") * (Fraction(START_NS, 10**9) + Fraction(k, 1024)) % 1) for k in range(2048)
    ]
    found = fit(np.cos(2 * np.pi * np.array(turns) + 0.4) + 9.81, [97.3], 2).values[0, 0]
    assert found == pytest.approx(np.exp(1j * (2 * np.pi * turns[0] + 0.4)), abs=1e-8)


def test_a_strong_tone_that_nobody_configured_leaks_into_neither_amplitude_nor_noise():
    times = np.arange(2048) / 1024
    found = fit(0.1 * np.cos(2 * np.pi * 40.2 * times) + np.cos(2 * np.pi * 50.3 * times), [40.2], 2)
    assert found.values[0, 0] == pytest.approx(0.1, rel=1e-3)
    assert found.noise[0, 0] < 2e-4


@pytest.mark.parametrize("colour", ["white", "brown"])
def test_the_stated_noise_is_the_scatter_of_the_amplitudes(colour):
    random, times = np.random.default_rng(0), np.arange(2048) / 1024
    errors, stated = [], []
    for _ in range(300):
        noise = 0.02 * random.standard_normal(2048)
        noise = noise.cumsum() if colour == "brown" else noise
        found = fit(np.cos(2 * np.pi * 61.3 * times) + 9.81 + noise, [61.3], 2)
        errors.append(abs(found.values[0, 0] - 1))
        stated.append(found.noise[0, 0])
    assert np.linalg.norm(stated) == pytest.approx(np.linalg.norm(errors), rel=0.12)


@pytest.mark.parametrize("size", [25600, 20001])
@pytest.mark.parametrize("tones", [(30.4,), (12.3, 811.7, 9000.2)])
def test_the_pruned_transform_of_a_long_window_gives_what_the_fft_does(size, tones):
    random, times = np.random.default_rng(0), np.arange(size) / size
    samples = (
        sum(0.05 * np.cos(2 * np.pi * hertz * times + 1) for hertz in tones)
        + 9.81
        + 0.002 * random.standard_normal(size)
    )
    pruned, whole = (
        fit(samples.astype("f4").astype(kind), tones, 1, rate=size, size=2000) for kind in ("f4", "f8")
    )
    assert pruned.values == pytest.approx(whole.values, rel=1e-5)
    assert pruned.noise == pytest.approx(whole.noise, rel=0.01)
