"""Motion at other frequencies than the tones': its share, and tones that it would hide."""

import numpy as np
import pytest
from scipy.linalg import eigh

from support import skid
from support.structures import build, uniform_load
from support.waveforms import HERTZ, cut, run_through, tip_load, together, turned, waveforms
from vsense import Pipeline

FORCE = 30 + 20j


def shares(model, samples, rate=1024, **settings):
    estimates = run_through(Pipeline(model, **{"frequencies_hz": HERTZ} | settings), cut(samples, rate=rate))
    return [each.other_share for each in estimates], {"other_vibration" in each.flags for each in estimates}


def with_another(model, hertz, ratio, rate=1024):
    """A second tone whose velocity is `ratio` times the first's."""
    values = tip_load(model)
    first = waveforms(values, 2, rate=rate, noise=0.005)
    second = waveforms({k: v * ratio * hertz / HERTZ for k, v in values.items()}, 2, hertz=hertz, rate=rate)
    return {name: values.astype("f4") for name, values in together(first, second).items()}


@pytest.mark.parametrize(
    ("hertz", "ratio", "rate"),
    [(12.2, 1, 1024), (41.7, 0.3, 1024), (333.3, 2, 1024), (2100.7, 1, 12800), (730.7, 1, 25600)],
)
def test_the_share_is_that_of_the_mean_square_velocity(small_plate, hertz, ratio, rate):
    (share,), flagged = shares(small_plate, with_another(small_plate, hertz, ratio, rate), rate)
    # Sums of samples stand for the integral, which they overstate by 20% at a third of the sample rate.
    assert share == pytest.approx(ratio**2 / (1 + ratio**2), abs=0.06 if hertz > rate / 8 else 0.03)
    assert flagged == {ratio >= 1}


@pytest.mark.slow
def test_with_broadband_the_share_is_given_and_not_flagged(small_plate):
    band = {"low_hz": 3, "high_hz": 20}
    samples = with_another(small_plate, 12.2, 1)
    assert shares(small_plate, samples, broadband=band) == ([pytest.approx(0.5, abs=0.02)], {False})


@pytest.mark.parametrize("size", [1, 0])
def test_noise_gravity_and_drift_are_no_vibration(small_plate, size):
    samples = waveforms(tip_load(small_plate, size * FORCE), 60, noise=1.0)
    times, random = np.arange(60 * 1024) / 1024, np.random.default_rng(1)
    for values in samples.values():
        values += 0.5 * np.sin(0.3 * times) + np.cumsum(1e-3 * random.standard_normal(len(times)))
    assert max(shares(small_plate, samples)[0]) == 0


@pytest.mark.parametrize("hertz", [HERTZ, 120])
def test_a_tone_that_wanders_and_has_gaps_is_no_other_vibration(small_plate, hertz):
    times = np.arange(20 * 1024) / 1024
    phase = 2 * np.pi * hertz * (times + 0.004 * np.sin(0.7 * times) / 0.7)
    wave = (1 + 0.2 * np.sin(2 * times)) * np.exp(1j * phase)
    samples = {k: (v * wave).real + 9.81 for k, v in tip_load(small_plate, hertz=hertz).items()}
    blocks = [block for k, block in enumerate(cut(samples, 64)) if k % 41]
    estimates = run_through(Pipeline(small_plate, frequencies_hz=hertz), blocks)
    assert max(each.other_share for each in estimates) < 0.1


@pytest.fixture(scope="module")
def blow(small_plate):
    """The accelerations over 32 s under a blow of 3 kN at 4 s, which rings for long."""
    model, times = small_plate, np.arange(32 * 256) / 256
    spectrum = np.fft.rfft(3000 * np.exp(-(((times - 4) / 0.012) ** 2)))
    squares, shapes = eigh(model.stiffness.toarray(), model.mass.toarray(), subset_by_index=(0, 11))
    omega = 2 * np.pi * np.fft.rfftfreq(len(times), 1 / 256)[:, None]
    forces = shapes.T @ (model.load_map @ uniform_load(model, [0, 0, 1]))
    modal = -(omega**2) * forces * spectrum[:, None] / (squares - omega**2 + 0.02j * np.sqrt(squares) * omega)
    return dict(zip(model.channel_names, np.fft.irfft(model.sensor_rows @ shapes @ modal.T), strict=True))


def struck(model, blow, force, **settings):
    steady = waveforms(tip_load(model, force, 19), 8, hertz=19, rate=256, noise=0.005)
    blocks = cut({name: values + blow[name][: len(values)] for name, values in steady.items()}, 64, rate=256)
    return run_through(Pipeline(model, frequencies_hz=19, window={"hop_seconds": 0.25}, **settings), blocks)


@pytest.mark.parametrize("track", [0, 0.03])
def test_a_blow_does_not_hide_a_running_machine(small_plate, blow, track):
    estimates = struck(small_plate, blow, FORCE, track=track)
    assert not any("no_signal" in each.flags for each in estimates)
    for each in estimates:
        load = each.tones[0].loads["tip"]
        assert abs(load.force[2] / turned(FORCE, each, 19) - 1) < (0.03 if each.status == "ok" else 0.3)
    assert all("other_vibration" in each.flags for each in estimates[12:])


@pytest.mark.parametrize("ringing", [5, 25])
@pytest.mark.parametrize("running", [True, False])
def test_blows_that_ring_close_to_the_tone_neither_hide_it_nor_stand_for_it(small_plate, ringing, running):
    values, times = tip_load(small_plate), np.arange(12 * 1024) / 1024
    since = times % 3 + 3 * np.arange(4)[:, None]
    wave = ringing * (np.exp(-0.54 * since) * np.sin(2 * np.pi * 8.6 * since)).sum(axis=0)
    steady = waveforms({k: v * running for k, v in values.items()}, 12, noise=0.005)
    blocks = cut({name: steady[name] + value.real * wave for name, value in values.items()})
    estimates = run_through(Pipeline(small_plate, frequencies_hz=HERTZ), blocks)
    if running:
        assert all("other_vibration" in each.flags and "no_signal" not in each.flags for each in estimates)
    else:
        assert all({"no_signal", "weak_signal"} & set(each.flags) for each in estimates)
        assert all(abs(tone.loads["tip"].force[2]) < 1 for each in estimates for tone in each.tones)


def test_a_blow_does_not_start_a_stopped_machine(small_plate, blow):
    assert {each.status for each in struck(small_plate, blow, 0)} == {"no_estimate"}


@pytest.mark.external
def test_the_skid_runs_throughout_and_its_other_vibration_is_flagged():
    blocks = cut(skid.standard_run(seconds=32)[1], rate=skid.RATE)
    estimates = run_through(Pipeline(build(skid.structure()), frequencies_hz=[24.7, 49.4]), blocks)
    assert all(len(each.tones) == 2 and "no_signal" not in each.flags for each in estimates)
    assert np.mean(["other_vibration" in each.flags for each in estimates]) > 0.9
    forces = [abs(each.tones[1].loads["rear"].force[2]) for each in estimates]
    assert np.mean(forces) == pytest.approx(150, rel=0.15)
