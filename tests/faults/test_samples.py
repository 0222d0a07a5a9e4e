"""Clipping under noise, held samples and counts that wrap around, and healthy signals that resemble them."""

import numpy as np
import pytest

from support.faulty import FAR, Bench, G, always, blamed, forces, statuses
from vsense.signals.samples import diagnose


@pytest.fixture
def strong(small_plate):
    return Bench(small_plate, force=320)


def test_clipping_is_found_under_the_noise_that_follows_it(strong):
    noise = np.random.default_rng(1)
    found = strong.run(
        lambda s, t: np.clip(strong.motion(s, t), -2 * G, 2 * G) + noise.normal(0, 0.005, (3, 256))
    )
    assert blamed(found) == dict.fromkeys(FAR, "clipped")
    assert forces(found) == pytest.approx([320] * 5, rel=0.02)


def test_counts_that_wrap_around_are_named(strong):
    def wrapping(sensor, times):
        return (
            np.round(strong.motion(sensor, times) / G * 16384).astype(np.int64).astype(np.int16) * G / 16384
        )

    found = strong.run(wrapping)
    assert blamed(found) == dict.fromkeys(FAR, "wrapped")
    assert forces(found) == pytest.approx([320] * 5, rel=0.02)


@pytest.mark.parametrize("slow", [("a1", "a2", "a3", "a4"), ("a3",)])
def test_a_sensor_that_is_polled_faster_than_it_measures_is_named(bench, slow):
    def polled(sensor, times):
        return (
            np.repeat(bench.motion(sensor, times[::8]), 8, axis=1)
            if sensor in slow
            else bench.motion(sensor, times)
        )

    found = bench.run(polled, np.arange(20) * 0.4, 80, 200)
    assert blamed(found) == dict.fromkeys(slow, "held") and always("held_samples", found)
    assert forces(each for each in found if each.tones) == pytest.approx(
        [40] * 13 * (len(slow) == 1), rel=0.02
    )


def test_holding_that_is_too_brief_to_matter_passes(bench):
    assert statuses(bench.run(lambda s, t: np.repeat(bench.motion(s, t[::2]), 2, axis=1))) == {"ok"}


def test_a_sensor_that_freezes_for_a_moment_is_flagged(bench):
    def freezing(sensor, times):
        samples = bench.motion(sensor, times)
        return samples[:, np.minimum(np.arange(256), 60)] if sensor == "a4" and times[0] == 1 else samples

    assert always("held_samples", bench.run(freezing)[:2])


@pytest.mark.parametrize("steps", [50, 90, 200])
def test_a_rounded_sine_with_little_noise_is_not_clipped(steps):
    random = np.random.default_rng(0)
    waves = random.uniform(steps, 1.1 * steps, (100, 1)) * np.cos(np.arange(2048) / 30.7)
    samples = 0.01 * np.round(waves + random.normal(0, 0.1, waves.shape))
    assert {each.fault for each in diagnose(samples, [True] * 100)} == {None}


def healthy_signals(random, size):
    """Tones with harmonics, periods of a few samples, noise, blows, and coarse converters."""
    index, period = np.arange(size), random.choice([random.uniform(2.3, 200), random.integers(3, 33)])
    phase = 2 * np.pi * index / (period * (1 + random.choice([0, 1e-4]))) + random.uniform(0, 7)
    blow = np.exp(-np.abs(index - size / 2) / random.uniform(0.5, 300)) * (index > size / 2)
    waves = [
        np.cos(phase),
        np.cos(phase)
        + sum(random.uniform(0, 0.4) * np.cos(k * phase + random.uniform(0, 7)) for k in (2, 3)),
        np.convolve(random.standard_normal(size), np.ones(random.integers(1, 30)) / 5, "same"),
        blow * np.cos(phase),
    ]
    noisy = G + np.array(waves) + 10 ** random.uniform(-4, -1) * random.standard_normal((4, size))
    step = random.choice([1e-6, 1e-3, 0.04])
    return (step * np.round(noisy / step)).astype("f4")


def test_healthy_signals_of_many_kinds_pass():
    random = np.random.default_rng(0)
    signals = (healthy_signals(random, random.choice([256, 2048, 5000])) for _ in range(1500))
    found = [each for samples in signals for each in diagnose(samples, [True] * 4)]
    assert sum(each.fault is not None or each.staleness > 0.02 for each in found) <= 0.001 * len(found)


@pytest.mark.parametrize("period", [9.3, 41.7, 193.2])
@pytest.mark.parametrize("is_random", [False, True])
def test_each_fault_is_found_on_tones_and_on_random_motion(period, is_random):
    random, index = np.random.default_rng(0), np.arange(8192)
    parts = np.cos(
        np.outer(random.uniform(0.7, 1.3, 40), 2 * np.pi * index / period) + random.uniform(0, 7, (40, 1))
    )
    wave = parts.sum(axis=0) if is_random else parts[0]
    limit = min(np.percentile(np.abs(wave), 88), 0.9 * wave.max())
    spoiled = [np.clip(wave, -limit, limit), (wave + limit) % (2 * limit) - limit]
    spoiled = np.array(spoiled) + random.normal(0, 5e-4 * limit, (2, len(wave)))
    found = diagnose(np.vstack([spoiled, wave[index // 3 * 3]]), [True] * 3)
    assert [each.fault for each in found] == ["clipped", "wrapped", None]
    assert found[2].staleness == pytest.approx(1, abs=0.05)
