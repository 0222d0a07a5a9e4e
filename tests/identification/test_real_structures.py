"""Running data of the measured frame and of the skid, whose truth comes from outside."""

from dataclasses import replace

import numpy as np
import pytest

from support import outside, skid
from support.running import calibrated, in_turn
from support.segments import misses, rms, segments_of
from support.structures import build
from support.waveforms import START_NS, cut
from vsense import Block, Pipeline
from vsense.broadband.framing import Framing
from vsense.identification.watch import Watch, Watcher
from vsense.settings.estimation import PipelineSettings
from vsense.signals.window import Window

pytestmark = [pytest.mark.external, pytest.mark.slow]

BAND = {"low_hz": 2, "high_hz": 120, "seconds": 4}
SEED = 0


def frame_run(floor, seed, seconds):
    """A random force from 3 to 40 Hz, at 256 Hz, and the floors' readings at 128 Hz, by the measured accelerance.

    That is at steps of 1/32 Hz, so it is an impulse response of 32 s. Between its rows it is not interpolated.
    """
    table = np.loadtxt(outside.data(f"frame/force_on_floor{floor}.csv"), delimiter=",", skiprows=1)
    random, hertz = np.random.default_rng([seed, floor]), np.fft.rfftfreq(128 * seconds, 1 / 128)
    measured = np.zeros((3, 64 * 32 + 1), complex)
    measured[:, np.round(32 * table[:, 0]).astype(int)] = (table[:, 1::2] + 1j * table[:, 2::2]).T
    response = np.roll(
        np.fft.irfft(measured), 128, axis=1
    )  # the band's edges ring for a second before the blow
    transfer = np.fft.rfft(response, 128 * seconds) * np.exp(2j * np.pi * hertz)
    force = np.fft.rfft(random.standard_normal(128 * seconds)) * (hertz >= 3) * (hertz <= 40)
    readings = np.fft.irfft(transfer * force) + 1e-3 * random.standard_normal((3, 128 * seconds))
    return 2 * np.fft.irfft(force, 256 * seconds), cut(
        dict(zip(("f1.x", "f2.x", "f3.x"), readings, strict=True)), 256, rate=128
    )


@pytest.mark.parametrize("floor", [1, 2, 3])
def test_the_real_frame_from_a_random_force_that_is_not_told(floor):
    files = {"stiffness": "K.mtx", "mass": "M.mtx", "dofs": "dofs.csv"}
    places = np.loadtxt(outside.data("frame/dofs.csv"), delimiter=",", skiprows=1, usecols=(0, 1, 2)).tolist()
    model = build(
        {
            "matrices": {key: str(outside.data(f"frame/{name}")) for key, name in files.items()},
            "damping": {"ratio": 0.01},
            "max_frequency_hz": 45,
            "loads": {"force": {"where": {"near": places[floor - 1]}, "directions": ["x"]}},
            "sensors": {f"f{k}": {"at": at, "axes": ["x"]} for k, at in enumerate(places, 1)},
        }
    )
    band = {"low_hz": 3, "high_hz": 40, "seconds": 32}
    better, found = calibrated(model, frame_run(floor, SEED, 600)[1], band)
    force, blocks = frame_run(floor, SEED + 1, 320)
    before, after = (
        misses(segments_of(m, blocks, broadband=band), "force.x", force, 256).ravel() for m in (model, better)
    )
    # Below the first mode the frame hardly accelerates, and its measured response is mostly noise.
    above = np.fft.irfft(np.fft.rfft(after) * (np.fft.rfftfreq(len(after), 1 / 256) >= 6)) * np.sqrt(37 / 34)
    print(f"floor {floor}: force {rms(before):.1%} -> {rms(after):.1%}, and {rms(above):.1%} above 6 Hz")
    print(
        [
            f"{m.frequency_hz:.3f} ±{m.frequency_error:.2%} ζ {m.damping_ratio:.4f} MAC {m.mac:.3f}"
            for m in found.modes
        ]
    )
    assert [mode.frequency_hz for mode in found.modes] == pytest.approx([6.50, 17.47, 26.50], rel=0.005)
    assert rms(after) < min(0.25, rms(before) / 10)


def test_a_wrong_skid_calibrated_on_one_run_is_right_on_another(wrong_skid, calibrated_skid):
    true_hz = np.take(skid.truth()["natural_frequencies_hz"], [2, 4, 5])
    found_hz = [mode.frequency_hz for mode in calibrated_skid.calibration.modes]
    assert found_hz == pytest.approx(true_hz, rel=0.007)
    loads, readings = skid.standard_run(SEED + 1)
    truth = {"front.z": loads[0], "rear.z": loads[1]} | {g: skid.response(g, loads) for g in ("toe", "panel")}
    errors = []
    for model in (wrong_skid, calibrated_skid):
        segments = segments_of(model, cut(readings, 512, rate=skid.RATE), broadband=BAND)
        errors.append([rms(misses(segments, name, true, skid.RATE)) for name, true in truth.items()])
    print("frequencies", np.round(100 * (found_hz / true_hz - 1), 2), "before, after", np.round(errors, 3))
    assert min(errors[0][:2]) > 0.5 and max(errors[1][:2]) <= 0.15 and max(errors[1][2:]) <= 0.08


@pytest.mark.parametrize(("mode", "at"), [(2, 100), (4, 30), (5, 170)])
def test_a_drop_of_3_percent_in_one_frequency_is_flagged_within_ten_minutes(
    calibrated_skid, monkeypatch, mode, at
):
    sound, truth = skid.standard_run(SEED + 2, at)[1], skid.truth()
    hertz = [each * (0.97 if k == mode else 1) for k, each in enumerate(truth["natural_frequencies_hz"])]
    monkeypatch.setattr(skid, "truth", lambda: truth | {"natural_frequencies_hz": hertz})
    blocks = cut(in_turn(sound, skid.standard_run(SEED + 2, 600)[1]), 512, rate=skid.RATE)
    pipeline = Pipeline(calibrated_skid, broadband=BAND)
    first = next((r for b in blocks for r in pipeline.push(b) if "model_mismatch" in r.estimate.flags), None)
    assert first and first.estimate.status == "degraded"
    print(f"flagged {(first.estimate.start_ns - START_NS) / 1e9 - at:.0f} s after the drop")
    (moved,) = (each for each in pipeline.modes.modes if each.mismatch)
    assert moved.frequency_hz == pytest.approx(hertz[mode], rel=0.01)


def test_a_day_without_a_drop_raises_nothing(calibrated_skid):
    """The daemon's watch on all 21,600 frames, without their loads. The six vertical channels are at 256 Hz.

    Each period is a fresh periodic run, at its own level and speed. The machine stops for one period in twelve.
    """
    rows, rate = slice(2, None, 3), 256
    model = replace(
        calibrated_skid,
        channels=calibrated_skid.channels[rows],
        sensor_rows=calibrated_skid.sensor_rows[rows],
        tilt_map=calibrated_skid.tilt_map[rows],
    )
    settings = PipelineSettings(broadband=BAND | {"high_hz": 100})
    framing, hertz = Framing.of(model, settings.broadband), np.fft.rfftfreq(180 * rate, 1 / rate)
    watcher, watch, margin = Watcher("skid", "", model, settings, framing), Watch(), framing.margin_seconds
    transfers = np.array(
        [-((2 * np.pi * hertz) ** 2) * skid.transfer(name, hertz).T for name in model.channel_names]
    )
    random, times, deviations = np.random.default_rng(SEED + 3), np.arange(180 * rate) / rate, []
    gains, passed = 1 + 0.01 * random.standard_normal((6, 1)), (hertz >= 3) & (hertz <= 100)
    for period in range(480):
        loads = np.fft.irfft(
            np.fft.rfft(random.standard_normal((2, len(times)))) * passed / np.hypot(1, hertz / 30)
        )
        speed = 2 * np.pi * round(180 * random.normal(24.7, 0.25)) / 180 * times + 2 * np.sin(
            2 * np.pi * times / 60
        )
        loads = 300 * loads / loads.std() + [400 * np.cos(speed), 150 * np.cos(2 * speed)]
        for sample in random.integers(len(times) - 17, size=17):
            loads[1, sample : sample + 17] += 4000 * np.exp(-((np.arange(-8, 9) / rate / 0.012) ** 2))
        level = random.uniform(0.3, 2) * (period % 12 != 5)
        readings = np.fft.irfft((transfers * np.fft.rfft(level * loads) * passed).sum(axis=1))
        readings = gains * (readings + 9.81) + 0.01 * random.standard_normal(readings.shape)
        readings, start_ns = (
            np.pad(readings, ((0, 0), (round(margin * rate),) * 2), "wrap"),
            START_NS + period * 180 * 10**9,
        )
        for first in range(0, 180, 4):
            begins, samples = (
                start_ns + round((first - margin) * 1e9),
                readings[:, first * rate :][:, : round((4 + 2 * margin) * rate)],
            )
            block = Block("all", begins, rate, {"z": samples[0]})
            blocks = tuple([replace(block, channels={"z": each})] for each in samples)
            watch = watcher.step(watch, Window(begins, 4 + 2 * margin, blocks, margin_ns=round(margin * 1e9)))
        assert watch.modes.start_ns == start_ns and not watch.modes.mismatch
        deviations += [abs(m.deviation) / m.limit for m in watch.modes.modes if m.seen == watch.modes.start]
    print(f"{len(deviations)} sightings of 1,320; the furthest was {max(deviations):.2f} of its limit")
    assert len(deviations) > 1200
