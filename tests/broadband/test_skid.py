"""The skid's deck against the truth from a finer mesh, on the standard run and beyond it."""

import json

import numpy as np
import pytest

from support import skid
from support.processes import config_for, vsense, write_yaml
from support.segments import at_rates, misses, rms, segments_of
from support.structures import build
from support.waiting import wait_for
from support.waveforms import START, START_NS, as_json, cut
from vsense import Pipeline, Result, WaveformDecoder
from vsense.model import save_model
from vsense_sim.study.waveforms import compare_on

pytestmark = [pytest.mark.external, pytest.mark.slow]

BAND = {"low_hz": 2, "high_hz": 120, "seconds": 4}
RATE = skid.RATE
STRAIN_GAUGES = {"sg1": "panel_strain", "sg2": "toe_strain"}


@pytest.fixture(scope="module")
def model():
    return build(skid.structure())


def errors(segments, loads):
    truth = {"front.z": loads[0], "rear.z": loads[1]} | {
        name: skid.response(name, loads) for name in ("toe", "panel")
    }
    return {name: misses(segments, name, true, RATE) for name, true in truth.items()}


def assert_within(segments, loads, times=1):
    found = {name: rms(each) for name, each in errors(segments, loads).items()}
    print({name: f"{each:.2%}" for name, each in found.items()})
    assert len(segments) == 30 and all(segment.waveforms for segment in segments)
    assert (
        max(found["toe"], found["panel"]) <= 0.04 * times
        and max(found["front.z"], found["rear.z"]) <= 0.1 * times
    )


def run_up(power=0):
    """From 10 to 65 Hz, through the resonances at 23, 40 and 57 Hz. The force goes with this power of the speed."""
    times = np.arange(RATE * skid.SECONDS) / RATE
    hertz, ends = (
        10 + 55 * times / skid.SECONDS,
        np.sin(np.pi / 2 * np.clip(np.minimum(times, skid.SECONDS - times), 0, 1)) ** 2,
    )
    turning = np.exp(1j * np.pi * (10 + hertz) * times) * (hertz / 25) ** power * ends
    return np.array([400 * turning.real, 250 * turning.imag])


def test_the_standard_run_with_no_more_error_at_the_joins(model):
    loads, readings = skid.standard_run()
    segments = segments_of(model, cut(readings, 128, rate=RATE), broadband=BAND)
    assert_within(segments, loads)
    assert {segment.estimate.status for segment in segments} == {"ok"}
    for each in errors(segments, loads).values():
        # The error is random, so over the quarter of the time nearest to the joins its RMS scatters by about 3%.
        at_joins, between = rms(np.roll(each, 256, axis=1)[:, :512]), rms(each[:, 256:-256])
        print(f"joins {at_joins:.2%}, between {between:.2%}")
        assert at_joins <= 1.07 * between


def test_a_run_up_through_three_resonances(model):
    """At the first resonance both loads move the sensors alike, so the error hangs on the draw of the gains."""
    found = []
    for seed in range(5):
        segments = segments_of(model, cut(skid.readings(run_up(), seed), 128, rate=RATE), broadband=BAND)
        assert len(segments) == 30 and all(segment.waveforms for segment in segments)
        found.append([rms(each) for each in errors(segments, run_up()).values()])
    print(np.round(100 * np.array(found), 2))
    assert np.max(np.array(found)[:, 2:]) <= 0.04 and max(map(rms, np.array(found).T[:2])) <= 0.1


def test_a_run_up_of_an_unbalance_is_limited_by_the_mesh(model):
    """It stresses the mode at 57 Hz, in which the deck's stress at the toe is a tenth above the finer mesh's."""
    segments = segments_of(model, cut(skid.readings(run_up(2)), 128, rate=RATE), broadband=BAND)
    found = {name: rms(each) for name, each in errors(segments, run_up(2)).items()}
    assert found["toe"] <= 0.06 and found["panel"] <= 0.04 and max(found["front.z"], found["rear.z"]) <= 0.1


@pytest.mark.parametrize("run", [skid.standard_loads, run_up])
def test_with_one_sensor_dead_and_another_at_another_rate(model, run):
    readings = {k: v for k, v in skid.readings(run(), rates={"s3": 400}).items() if not k.startswith("s4")}
    segments = segments_of(model, at_rates(readings, {"s3": 400}, RATE), broadband=BAND)
    assert_within(segments, run(), times=2)
    assert segments[5].estimate.excluded == {f"s4.{axis}": "silent" for axis in "xyz"}


def test_it_has_under_half_the_stress_error_of_modal_expansion_at_its_best(model):
    loads = skid.standard_loads()
    accelerations = np.array([skid.response(name, loads, 2) for name in model.channel_names])
    levels = compare_on(model, accelerations, {name: skid.response(name, loads) for name in ("toe", "panel")})
    print(levels)
    assert len(levels) == 3 and all(level["broadband"] <= level["modal"] / 2 for level in levels)


def test_two_strain_gauges_see_a_slow_load_that_accelerometers_say_they_cannot():
    # The true readings have no tilt, which at 0.2 Hz would be most of what the level axes read.
    gauges, spec = skid.truth()["gauges"], skid.structure(up=None)
    spec["sensors"] |= {
        name: {"at": gauges[own]["at"], "quantity": "strain", "axes": {"e": gauges[own]["direction"]}}
        for name, own in STRAIN_GAUGES.items()
    }
    loads, times = skid.standard_loads(seconds=200), np.arange(200 * RATE) / RATE
    loads[0] += 500 * np.sin(2 * np.pi * 0.2 * times)
    readings, random = skid.readings(loads), np.random.default_rng(0)
    # Each gauge has a zero of 300 µm/m, drifts by more than its signal, and has 0.05 µm/m of noise.
    strains = {
        f"{name}.e": skid.response(own, loads)
        + 3e-4
        + 5e-6 * times / 200
        + 5e-8 * random.standard_normal(len(times))
        for name, own in STRAIN_GAUGES.items()
    }
    band = {"low_hz": 0.1, "high_hz": 120, "seconds": 40}
    segments = segments_of(build(spec), cut(readings | strains, 512, rate=RATE), broadband=band)
    found = np.mean(
        [
            2j * each.waveforms.samples["front.z"] * np.exp(-0.4j * np.pi * (each.waveforms.times - START))
            for each in segments
        ]
    )
    print(f"{abs(found - 500) / 500:.2%}")
    assert found == pytest.approx(500, rel=0.05) and {each.estimate.status for each in segments} == {"ok"}
    for segment in segments_of(build(skid.structure(up=None)), cut(readings, 512, rate=RATE), broadband=band):
        assert "blind_band" in segment.estimate.flags and any(
            low < 0.2 < high for low, high in segment.estimate.blind_hz
        )


def test_a_pure_tone_gives_what_the_tone_path_gives(model):
    times = np.arange(20 * RATE) / RATE
    loads = np.array([400 * np.cos(2 * np.pi * 24.7 * times), 150 * np.sin(2 * np.pi * 24.7 * times)])
    pipeline = Pipeline(model, frequencies_hz=[24.7], broadband=BAND, window={"seconds": 4, "hop_seconds": 4})
    results = [r for block in cut(skid.readings(loads), 128, rate=RATE) for r in pipeline.push(block)]
    at_8 = {isinstance(r, Result): r for r in results if r.estimate.start_ns == START_NS + 8 * 10**9}
    (tone,), samples = at_8[True].estimate.tones, at_8[False].waveforms.samples
    values = {f"{name}.z": load.force[2] for name, load in tone.loads.items()} | {
        k: tone.gauges[k].value for k in ("toe", "panel")
    }
    basis = np.array([np.cos(2 * np.pi * 24.7 * times[:2048]), -np.sin(2 * np.pi * 24.7 * times[:2048])]).T
    for name, value in values.items():
        found = complex(*np.linalg.lstsq(basis, samples[name])[0])
        print(f"{name}: {abs(found / value - 1):.3%}")
        assert found == pytest.approx(value, rel=0.01)


def test_live_through_the_broker_the_segments_are_those_of_estimate(model, broker, daemons, tmp_path):
    save_model(model, tmp_path / "skid.npz")
    readings = {name: samples[: 32 * RATE] for name, samples in skid.standard_run()[1].items()}
    np.savez(tmp_path / "run.npz", time=np.arange(32 * RATE) / RATE, **readings)
    config = config_for(broker.url, tmp_path / "skid.npz", ["skid"], frequencies_hz=[24.7], broadband=BAND)
    config["structures"]["skid"]["recording"] = {"start": "2026-12-20T00:00:00Z"}
    peer = broker.peer(*(f"vsense/skid/{leaf}" for leaf in ("status", "broadband", "waveform")))
    daemons(config)
    done = vsense(
        "estimate",
        write_yaml(tmp_path / "c.yaml", config),
        tmp_path / "run.npz",
        "--waveforms",
        tmp_path / "w.npz",
    )
    expected = [line for line in map(json.loads, done.stdout.splitlines()) if line.get("kind") == "broadband"]
    peer.wait_online("skid")
    peer.send(cut(readings, {f"s{k}": 40 * k + 16 for k in range(1, 7)}, rate=RATE), as_json, "skid")
    wait_for(lambda: len(peer.payloads("waveform", "skid")) == 6, "six segments")
    # Blocks of other sizes change the round-off in the fit of each sensor's clock.
    assert len(expected) == 6
    for payload, line in zip(peer.payloads("broadband", "skid"), expected, strict=True):
        assert (
            json.loads(payload, parse_float=lambda text: pytest.approx(float(text), rel=1e-6, abs=1e-9))
            == line
        )
    live, stored = (
        list(map(WaveformDecoder().feed, peer.payloads("waveform", "skid"))),
        np.load(tmp_path / "w.npz"),
    )
    assert np.array_equal(np.concatenate([each.times for each in live]), stored["time"])
    for name in ("front.z", "rear.z", "toe"):
        assert rms(np.concatenate([each.samples[name] for each in live]) - stored[name]) < 1e-6 * rms(
            stored[name]
        )
