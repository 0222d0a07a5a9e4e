"""Waveforms of loads and gauges, on a frame whose response comes from dense algebra."""

import logging
from dataclasses import replace

import jax
import numpy as np
import pytest

from support.segments import (
    BAND,
    RATE,
    at_rates,
    floor_motion,
    frame,
    frame_readings,
    misses,
    random_force,
    rms,
    segments_of,
)
from support.structures import build, dense_transfer, small_plate, uniform_load
from support.waveforms import START_NS, cut, waveforms
from vsense import InputError, Pipeline, Result
from vsense.broadband import inverse
from vsense.broadband.analysis import BroadbandAnalysis
from vsense.broadband.spectra import spectra_of
from vsense.methods.method import Backend
from vsense.operators.cache import Cache
from vsense.operators.device import select_device
from vsense.settings.estimation import PipelineSettings
from vsense.signals.window import Window

FORCE = random_force(1)
TIMES = np.arange(len(FORCE)) / RATE


def blocks_of(force, model=None, **options):
    return cut(frame_readings(model or frame(), force, **options), 64, rate=RATE)


@pytest.fixture(scope="module")
def segments():
    return segments_of(frame(), blocks_of(FORCE))


@pytest.mark.slow
def test_segments_tile_time_and_give_the_force_and_the_gauges(segments):
    assert [(each.estimate.start_ns - START_NS) / 1e9 for each in segments] == [4, 8, 12, 16, 20, 24]
    assert {(each.estimate.status, each.estimate.kind, len(each.waveforms.times)) for each in segments} == {
        ("ok", "broadband", 1024)
    }
    assert rms(misses(segments, "top.x", FORCE)) < 0.005
    assert rms(misses(segments, "displacement", floor_motion(FORCE, 2))) < 0.005
    assert rms(misses(segments, "velocity", floor_motion(FORCE, 2, 1))) < 0.005


def test_levels_are_those_of_the_true_waveform_with_its_peaks_between_the_samples(segments):
    fine, found = np.fft.irfft(np.fft.rfft(FORCE), 32 * len(FORCE)) * 32, segments[1].estimate
    own, motion = (
        fine[32 * RATE * 8 :][: 32 * RATE * 4],
        floor_motion(FORCE, 2, 1, 32 * RATE)[32 * RATE * 8 :][: 32 * RATE * 4],
    )
    assert found.loads["top"].force_rms == pytest.approx((rms(own), 0, 0), rel=0.002)
    assert found.loads["top"].force_peak[0] == pytest.approx(np.abs(own).max(), rel=0.01)
    gauge = found.gauges["velocity"]
    assert (gauge.rms, gauge.min, gauge.max) == pytest.approx(
        (rms(motion), motion.min(), motion.max()), rel=0.005
    )
    assert found.velocity_rms_mm_s["f2"] == {"x": pytest.approx(1e3 * rms(motion), rel=0.005)}


def test_a_segment_depends_only_on_its_own_samples_and_margins(segments):
    later = [block for block in blocks_of(FORCE) if block.start_ns >= START_NS + 9.5e9]
    again = segments_of(frame(), [later[k ^ 5 if k ^ 5 < len(later) else k] for k in range(len(later))])
    assert [each.estimate for each in again] == [each.estimate for each in segments[2:]]
    assert np.array_equal(again[0].waveforms.samples["top.x"], segments[2].waveforms.samples["top.x"])


def test_a_blow_across_a_join_leaves_no_seam():
    blow = 500 * np.gradient(np.gradient(np.gradient(np.exp(-(((TIMES - 16) / 0.03) ** 2)))))
    found = segments_of(frame(), blocks_of(blow, noise=1e-4))
    motion = floor_motion(blow, 2)
    assert np.abs(misses(found, "displacement", motion)).max() * rms(motion) < 0.01 * np.abs(motion).max()


def test_intervals_hold_the_truth_under_gain_errors_as_large_as_the_stated_model_error():
    random, held, truth = np.random.default_rng(7), [], floor_motion(FORCE, 2)[4 * RATE : 8 * RATE]
    readings = {name: samples[: 11 * RATE] for name, samples in frame_readings(frame(), FORCE).items()}
    for _ in range(60):
        # Half of the model's error is in phase with the signal.
        spoilt = {
            name: samples * (1 + 0.02 / 2**0.5 * random.standard_normal())
            for name, samples in readings.items()
        }
        (segment,) = segments_of(frame(), cut(spoilt, 256, rate=RATE), estimator={"frequency_error": 0})
        found = segment.estimate
        pairs = (
            (found.gauges["displacement"].rms_interval, rms(truth)),
            (found.loads["top"].force_rms_interval[0], rms(FORCE[4 * RATE : 8 * RATE])),
        )
        held += [low < true < high for (low, high), true in pairs]
        assert pairs[0][0][1] < 1.05 * pairs[0][0][0]
    assert np.mean(held) > 0.8


@pytest.mark.parametrize("drift", [0, 30], ids=["white", "drifting"])
def test_a_stopped_machine_gives_about_zero_and_not_amplified_noise(drift):
    """Plain inversion would make this noise 0.5 N at 2 Hz, and the drift several newtons."""
    random, hertz = np.random.default_rng(3), np.fft.rfftfreq(len(FORCE), 1 / RATE)
    colour = 1 + drift / np.maximum(hertz, 0.1)
    noise = {
        name: np.fft.irfft(np.fft.rfft(0.01 * random.standard_normal(len(FORCE))) * colour)
        for name in frame().channel_names
    }
    found = [segment.estimate for segment in segments_of(frame(), cut(noise, 64, rate=RATE))]
    assert max(each.loads["top"].force_rms[0] for each in found) < 0.03
    assert {flag for each in found for flag in each.flags} <= ({"blind_band"} if drift else set())


@pytest.mark.slow
def test_one_sensor_is_enough_for_one_load():
    model = frame(("acceleration",) * 3)
    top = replace(model, channels=model.channels[:1], sensor_rows=model.sensor_rows[:1])
    found = segments_of(top, blocks_of(random_force(2, high=30), top))
    assert rms(misses(found, "top.x", random_force(2, high=30))) < 0.05 and found[0].estimate.status == "ok"


@pytest.mark.slow
def test_a_load_below_what_accelerometers_feel_is_named_and_a_probe_then_sees_it():
    times, band = np.arange(160 * RATE) / RATE, {"low_hz": 0.1, "high_hz": 50, "seconds": 32}
    force = random_force(4, 160) + 10 * np.sin(2 * np.pi * 0.2 * times)
    blind = segments_of(frame(), blocks_of(force, noise=0.05), broadband=band)
    ((low, high),) = blind[0].estimate.blind_hz
    assert blind[0].estimate.flags == ("blind_band",) and low == 0.1 and 0.2 < high < 1
    probed = frame(("acceleration",) * 5 + ("displacement",))
    seeing = segments_of(probed, blocks_of(force, probed, noise=0.05), broadband=band)
    assert seeing[0].estimate.status == "ok" and rms(misses(seeing, "top.x", force)) < 0.03


def test_mixed_kinds_give_the_same_answer_in_any_unit():
    model = frame(("acceleration", "velocity", "displacement") * 2)
    readings = frame_readings(model, FORCE, noise=0.05)
    scales = np.array(
        [{"acceleration": 0.1, "velocity": 30, "displacement": 1e3}[c.quantity] for c in model.channels]
    )
    scaled = replace(model, sensor_rows=model.sensor_rows.multiply(scales[:, None]).tocsr())
    in_si = segments_of(model, cut(readings, 64, rate=RATE))
    other = segments_of(
        scaled,
        cut({name: readings[name] * k for name, k in zip(readings, scales, strict=True)}, 64, rate=RATE),
    )
    assert rms(misses(in_si, "top.x", FORCE)) < 0.02
    assert other[2].waveforms.samples["top.x"] == pytest.approx(in_si[2].waveforms.samples["top.x"], abs=1e-4)


def test_a_check_sensor_is_left_out_and_compared():
    readings = frame_readings(frame(), FORCE)
    found = segments_of(
        frame(),
        cut(readings | {"g2.x": 1.25 * readings["g2.x"]}, 64, rate=RATE),
        sensors={"g2": {"check": True}},
    )
    assert rms(misses(found, "top.x", FORCE)) < 0.005 and found[0].estimate.status == "ok"
    true, check = rms(floor_motion(FORCE, 2, 2)[4 * RATE : 8 * RATE]), found[0].estimate.checks["g2.x"]
    assert (check.measured_rms, check.predicted_rms, check.error) == pytest.approx(
        (1.25 * true, true, 0.2), rel=0.005
    )
    with pytest.raises(InputError, match="every sensor is a check"):
        segments_of(frame(), [], sensors={name[:2]: {"check": True} for name in readings})


def test_a_slow_sensor_serves_the_lower_part_of_the_band():
    force, rates = random_force(5, high=15), {"f1": 40, "f2": 40, "f3": 40}
    found = segments_of(frame(), at_rates(frame_readings(frame(), force, rates=rates), rates, RATE))
    assert found[0].estimate.status == "ok" and rms(misses(found, "top.x", force)) < 0.005
    rates |= {"g1": 40, "g2": 40, "g3": 40}
    found = segments_of(frame(), at_rates(frame_readings(frame(), force, rates=rates), rates, RATE))
    assert found[0].estimate.flags == ("blind_band",) and found[0].estimate.blind_hz[-1][1] == 50


SPOT = {"at": [0.2, 0.2, 0.01]}
STRESSES = {
    "along": SPOT | {"quantity": "stress", "direction": "x"},
    "mises": SPOT | {"quantity": "von_mises"},
    "principal": SPOT | {"quantity": "principal_stress"},
}


@pytest.fixture(scope="module")
def plate():
    return build(small_plate(gauges=STRESSES, damping={"ratio": 0.03}))


@pytest.mark.slow
def test_a_pure_tone_gives_the_tone_paths_amplitude_and_phase_and_its_stress_field(plate):
    amplitudes = dense_transfer(plate, 21.3)[1] @ uniform_load(plate, [0, 0, 40]) * np.exp(0.7j)
    blocks = cut(
        waveforms(dict(zip(plate.channel_names, amplitudes, strict=True)), 11, hertz=21.3, noise=0.002)
    )
    pipeline = Pipeline(plate, frequencies_hz=[21.3], broadband=BAND, window={"seconds": 4, "hop_seconds": 4})
    results = [result for block in blocks for result in pipeline.push(block)]
    (segment,) = (result for result in results if not isinstance(result, Result))
    (window,) = (
        r.estimate for r in results if isinstance(r, Result) and r.estimate.start == segment.estimate.start
    )
    (tone,), samples = window.tones, segment.waveforms.samples
    turning = np.exp(2j * np.pi * 21.3 * np.arange(1024) / 256)
    for name, value in (("tip.z", tone.loads["tip"].force[2]), ("along", tone.gauges["along"].value)):
        assert rms(samples[name] - (value * turning).real) < 0.01 * abs(value) / 2**0.5
    assert window.model == segment.estimate.model == segment.waveforms.model and len(window.model) == 8
    for name in ("mises", "principal"):
        assert segment.estimate.gauges[name].max == pytest.approx(tone.gauges[name].amplitude, rel=0.01)
    assert np.corrcoef(samples["principal"], samples["along"])[0, 1] > 0.999 and samples["mises"].min() >= 0

    field = segment.stress_field()
    there = np.linalg.norm(plate.nodes[field.nodes] - SPOT["at"], axis=1).argmin()
    assert field.rms[there] == pytest.approx(segment.estimate.gauges["mises"].rms, rel=1e-3)


def test_a_whole_model_is_reduced_once_and_then_read_from_the_cache(plate, tmp_path, caplog):
    backend, settings = (
        Backend(select_device("cpu"), Cache(tmp_path, 10**9)),
        PipelineSettings(broadband=BAND),
    )
    with caplog.at_level(logging.INFO):
        first, second = (BroadbandAnalysis("plate", plate, settings, backend) for _ in range(2))
    assert caplog.text.count("reducing the model") == caplog.text.count("using the cached") == 1
    assert np.array_equal(first.prepared.on_device[0].outputs, second.prepared.on_device[0].outputs)


def test_it_lowers_for_cuda_and_nothing_compiles_once_it_is_made(caplog):
    settings = PipelineSettings(broadband=BAND)
    analysis = BroadbandAnalysis("frame", frame(), settings, Backend(select_device("cpu")))
    spectra = spectra_of(Window(0, 0, ([],) * 6), frame().channels, settings, analysis.framing)
    with jax.enable_x64(True):
        prepared = analysis.prepared
        arguments = *prepared.on_device, analysis.frame_of(spectra, np.ones(6, bool)), prepared.sizes
        text = inverse.solve_frame.trace(*arguments).lower(lowering_platforms=("cuda",)).as_text()
    assert "cusolver" in text and "callback" not in text
    assert all("HIGHEST" in line for line in text.splitlines() if "dot_general" in line)

    readings = frame_readings(frame(), FORCE)
    blocks = [b for k, b in enumerate(cut(readings | {"f2.x": -readings["f2.x"]}, 64, rate=RATE)) if k % 97]
    with jax.log_compiles():
        assert {each.estimate.flags for each in segments_of(frame(), blocks)} == {
            ("channels_excluded", "gaps")
        }
    assert "Compiling" not in caplog.text


@pytest.mark.slow
def test_margins_follow_the_slowest_decay_and_a_short_segment_is_named(caplog):
    with caplog.at_level(logging.INFO):
        Pipeline(frame(ratio=0.005), broadband=BAND)
    # 3.5 / (0.005 × 44.5 rad/s) is 15.7 s.
    assert (
        "margins of 15.8 s" in caplog.text
        and "seconds is too short for the slowest mode's ringing" in caplog.text
    )


@pytest.mark.parametrize(("model", "settings", "cause"), [
    ({"ratio": 0}, {"broadband": BAND}, "broadband needs damping"),
    ({}, {"broadband": BAND | {"high_hz": 80}}, "Set max_frequency_hz to 80"),
    ({}, {"broadband": BAND | {"low_hz": 60}}, "high_hz of at least 1.5 times low_hz"),
    ({}, {"broadband": {"low_hz": 2}}, "broadband.high_hz is missing"),
    ({}, {"broadband": BAND, "track": 0.1}, "need `frequencies_hz`"),
    ({}, {}, "needs `frequencies_hz` for steady tones, `broadband`"),
])  # fmt: skip
def test_what_cannot_work_is_refused_with_the_remedy(model, settings, cause):
    with pytest.raises(InputError, match=cause):
        Pipeline(frame(**model), **settings)
