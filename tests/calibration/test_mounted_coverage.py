"""Intervals on pumps whose rubber mounts and steel frame differ from the model independently. Truth is dense algebra.

Run with -s for the figures. Nothing was tuned on these seeds.
"""

import numpy as np
import pytest
from scipy.linalg import eigh

from support.pump import FRAME, RUBBER, TOP, parts, structure
from support.segments import rms, segments_of
from support.structures import build
from support.waveforms import START, cut
from vsense import Estimator

pytestmark = pytest.mark.slow

SEEDS = range(70_000, 70_200)
RATE = 256
TONES = np.geomspace(3, 90, 24)
LOAD = np.array([100, 100, 300, 20, 20, 20])


class Real:
    """Wrong as the default doubt says, in the rubber and in the steel: frequencies by 10%, damping by e^0.5."""

    def __init__(self, stated, seed, shared=0.18, own=0.09):
        random = np.random.default_rng([seed, 21])

        def factors(deviation, count=None):
            return np.exp(deviation * random.standard_normal(count))

        modulus, springs = factors(0.2), factors(shared) * factors(own, 4)
        stiffness = modulus * stated.frame + np.tensordot(springs, stated.mounts, 1)
        losses = FRAME * factors(0.5) * modulus * stated.frame
        losses += np.tensordot(RUBBER * factors(0.42) * factors(0.27, 4) * springs, stated.mounts, 1)
        mass = factors(0.027) * (stated.mass + (factors(0.03) - 1) * stated.pump)
        inverses, shapes = eigh(mass, stiffness)
        self.hertz = 1 / np.sqrt(inverses[:-9:-1]) / (2 * np.pi)
        # In shapes of unit stiffness, D = I + iH − ω² diag(inverses).
        flexibility = np.linalg.inv(np.eye(len(mass)) + 1j * shapes.T @ losses @ shapes)
        self._poles, mixes = np.linalg.eig(flexibility * inverses)
        gains = factors(0.02, (len(stated.sensors), 1))
        self._rows = np.vstack([gains * stated.sensors, modulus * stated.gauges]) @ shapes @ mixes
        self._loads = np.linalg.solve(mixes, flexibility @ shapes.T @ stated.loads)

    def response(self, hertz, loads):
        """Accelerations and the two stresses, by frequency, under the loads, (frequencies, 6)."""
        squares = (2 * np.pi * np.asarray(hertz)[:, None]) ** 2
        found = (loads @ self._loads.T / (1 - squares * self._poles)) @ self._rows.T
        return -squares * found[:, :-2], found[:, -2:]


def on_tones(model, reals):
    """(cases, outputs, 3): the truth and its interval, for six loads and two stresses. Each real one has six tones."""
    rows = []
    for k, hertz in enumerate(TONES):
        estimator = Estimator(model, hertz)
        for seed in list(reals)[k % 4 :: 4]:
            load = LOAD * (np.random.default_rng([seed, k]).standard_normal((1, 6, 2)) @ [1, 1j])
            readings, stresses = reals[seed].response([hertz], load)
            tone = estimator.estimate(readings[0]).tone
            found = [*tone.loads["pump"].force_interval, *tone.loads["pump"].moment_interval]
            found += [gauge.interval for gauge in tone.gauges.values()]
            rows.append(np.column_stack([np.abs(np.append(load, stresses)), found]))
    return np.array(rows)


def on_a_segment(model, reals):
    """Likewise for the RMS, under random loads from 3 to 90 Hz."""
    rows, hertz = [], np.fft.rfftfreq(32 * RATE, 1 / RATE)
    for seed, real in reals.items():
        random = np.random.default_rng([seed, 99])
        loads = np.fft.rfft(LOAD * random.standard_normal((32 * RATE, 6)), axis=0)
        loads *= ((hertz >= 3) & (hertz <= 90))[:, None]
        readings, stresses = real.response(hertz, loads)
        readings = np.fft.irfft(readings.T)[:, : 30 * RATE]
        readings += 0.003 * random.standard_normal(readings.shape)
        blocks = cut(dict(zip(model.channel_names, readings, strict=True)), 1024, rate=RATE)
        (segment,) = segments_of(model, blocks, broadband={"low_hz": 0.5, "high_hz": TOP, "seconds": 10})
        assert segment.waveforms.times[0] == START + 10
        true = np.fft.irfft(np.hstack([loads, stresses]).T)[:, 10 * RATE : 20 * RATE]
        load, gauges = segment.estimate.loads["pump"], segment.estimate.gauges
        found = [*load.force_rms_interval, *load.moment_rms_interval]
        found += [gauge.rms_interval for gauge in gauges.values()]
        rows.append(np.column_stack([list(map(rms, true)), found]))
    return np.array(rows)


@pytest.fixture(scope="module")
def model():
    return build(structure(max_frequency_hz=TOP))


@pytest.fixture(scope="module")
def reals():
    return {seed: Real(parts(), seed) for seed in SEEDS}


def held(rows):
    """(cases, outputs): whether the interval holds the truth."""
    true, low, high = np.moveaxis(rows, -1, 0)
    inside = (low <= true) & (true <= high)
    print(len(rows), inside[:, :6].mean(), inside[:, 6:].mean(), inside.mean(axis=0).round(2))
    print("widths", np.median((high - low) / true, axis=0).round(2))
    return inside


def test_the_real_ones_are_as_wrong_as_the_default_doubt_says(model, reals):
    errors = np.log([real.hertz for real in reals.values()] / model.natural_frequencies_hz[:8])
    assert rms(errors) == pytest.approx(0.1, rel=0.15)
    assert np.corrcoef(errors[:, 1], errors[:, 7])[0, 1] < 0.3  # a mode of the mounts, and one of the frame


def test_a_tones_intervals_cover_at_every_frequency(model, reals):
    inside = held(on_tones(model, reals))
    for outputs in (slice(6), slice(6, 8)):
        by_pairs_of_tones = inside[:, outputs].reshape(len(TONES) // 2, -1).mean(axis=1)
        print(by_pairs_of_tones.round(2))
        assert by_pairs_of_tones.min() >= 0.85 and by_pairs_of_tones.mean() <= 0.98


def test_a_segments_intervals_cover(model, reals):
    inside = held(on_a_segment(model, {seed: reals[seed] for seed in SEEDS[:100]}))
    assert inside[:, :6].mean() >= 0.85 and inside[:, 6:].mean() >= 0.85
