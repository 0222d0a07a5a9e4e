"""Damage from sensor data, against the true stress."""

import numpy as np
import pytest

from support import skid
from support.fatigue import CUBIC, assessed, cubic_damage, gauged_bar
from support.structures import build, readings_under
from support.waveforms import cut, together, waveforms
from vsense import Pipeline

BAND = {"low_hz": 2, "high_hz": 120, "seconds": 4}
GAUGES = ("toe", "panel")


@pytest.mark.parametrize("window", [{"seconds": 2}, {"seconds": 2, "hop_seconds": 0.5}])
def test_tones_are_counted_together_and_each_moment_once(window):
    model, tones, times = gauged_bar(), {5.3: 300, 21.1: 200}, np.arange(20 * 2048) / 2048
    parts = [
        waveforms(
            {
                n: -((2 * np.pi * f) ** 2) * readings_under(model, f, np.array([0, 0, force]))[n]
                for n in model.channel_names
            },
            20,
            hertz=f,
        )
        for f, force in tones.items()
    ]
    pipeline = Pipeline(
        model,
        frequencies_hz=list(tones),
        window=window,
        fatigue={name: {"curve": CUBIC} for name in ("root", "main")},
    )
    for block in cut(together(*parts)):
        pipeline.push(block)
    stress = sum(
        (readings_under(model, f, np.array([0, 0, force]))["root"] * np.exp(2j * np.pi * f * times)).real
        for f, force in tones.items()
    )
    fatigue, first = pipeline.fatigue, round(1024 * (2 - window.get("hop_seconds", 2)))
    assert 17 <= fatigue.counted_seconds <= 20 and not fatigue.skipped_seconds + fatigue.missing_seconds
    true = cubic_damage(stress[first : first + round(2048 * fatigue.counted_seconds)])
    assert fatigue.gauges["root"].damage == pytest.approx(true, rel=0.005)
    assert fatigue.gauges["main"].damage == pytest.approx(true, rel=0.03)
    assert any("Other vibration is left out" in note for note in fatigue.notes)


def of_skid(model, readings, **own):
    return assessed(model, readings, skid.RATE, broadband=BAND, fatigue=dict.fromkeys(GAUGES, own))


def check_damage(model, seed, tolerance):
    loads, readings = skid.standard_run(seed)
    fatigue = of_skid(model, readings, curve=CUBIC).fatigue
    first = (128 - fatigue.counted_seconds) / 2
    assert fatigue.counted_seconds >= 112 and fatigue.since.endswith(f":{first:02.0f}Z")
    for name, gauge in fatigue.gauges.items():
        true = cubic_damage(skid.response(name, loads, rate=4096)[round(first * 4096) : -round(first * 4096)])
        print(name, f"{gauge.damage / true - 1:+.1%}", np.round(np.array(gauge.damage_interval) / true, 2))
        assert gauge.damage == pytest.approx(true, rel=tolerance)
        assert gauge.damage_interval[0] <= true <= gauge.damage_interval[1]


@pytest.fixture(scope="module")
def exact_skid():
    return build(skid.structure())


@pytest.mark.external
@pytest.mark.slow
def test_the_skids_standard_run(exact_skid):
    check_damage(exact_skid, 0, 0.12)


@pytest.mark.external
@pytest.mark.slow
def test_the_wrong_skid_after_calibration(calibrated_skid):
    check_damage(calibrated_skid, 1, 0.2)


@pytest.mark.external
@pytest.mark.slow
@pytest.mark.parametrize(
    "own", [{"curve": CUBIC}, {"curve": "DNV-RP-C203 D"}, {"curve": "EN 1993-1-9 71", "factor": 30}]
)
def test_on_gaussian_loads_the_map_agrees_with_counting(exact_skid, own):
    hertz = np.fft.rfftfreq(512 * skid.RATE, 1 / skid.RATE)
    noise = np.fft.rfft(np.random.default_rng(7).standard_normal((2, 512 * skid.RATE)))
    loads = 800 * np.fft.irfft(noise * (hertz >= 3) * (hertz <= 100) / np.sqrt(1 + (hertz / 30) ** 2))
    found = of_skid(exact_skid, skid.readings(loads, 7), **own)
    print(own, found.spectral_ratios)
    assert found.spectral_ratios == pytest.approx(dict.fromkeys(GAUGES, 1), abs=0.15)
