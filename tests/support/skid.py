"""The skid of shells, beams, masses and springs, and its truth from CalculiX on a finer mesh."""

import json
from functools import cache

import numpy as np

from support import outside

RATIO = 0.015


@cache
def truth():
    return json.loads(outside.data("skid/skid.json").read_text())


def structure(**changes):
    case = truth()
    outside.program("ccx")
    return {
        "name": "skid",
        "deck": str(outside.data("skid/skid.inp")),
        "max_frequency_hz": 120,
        "damping": {"ratio": RATIO},
        "up": "z",
        "loads": {
            name: {"where": {"near": load["at"]}, "directions": [load["direction"]]}
            for name, load in case["loads"].items()
        },
        "sensors": {name: {"at": at} for name, at in case["sensors"].items()},
        "gauges": case["gauges"],
    } | changes


def transfer(output, hertz):
    """(..., loads): the output under a unit force at each load. A sensor's is its displacement."""
    case, omega = truth(), 2 * np.pi * np.asarray(hertz)[..., None]
    natural, own = 2 * np.pi * np.array(case["natural_frequencies_hz"]), case["outputs"][output]
    dynamic = 1 / (natural**2 - omega**2 + 2j * RATIO * natural * omega) - 1 / natural**2
    return (
        own["static"]
        + (own["modes"] * dynamic) @ np.array([load["modes"] for load in case["loads"].values()]).T
    )


def channels():
    return [f"{sensor}.{axis}" for sensor in truth()["sensors"] for axis in "xyz"]


RATE, SECONDS = 512, 128


def standard_loads(seed=0, seconds=SECONDS):
    """(2, samples) at `RATE`, periodic: random forces, a tone on each, and twelve blows in 128 s on the rear."""
    random, times = np.random.default_rng(seed), np.arange(RATE * seconds) / RATE
    hertz = np.fft.rfftfreq(len(times), 1 / RATE)
    passed = (hertz >= 3) & (hertz <= 100)
    noise = np.fft.irfft(
        np.fft.rfft(random.standard_normal((2, len(times)))) * passed / np.sqrt(1 + (hertz / 30) ** 2)
    )
    loads = 300 * noise / noise.std(axis=1, keepdims=True)
    loads[0] += 400 * np.cos(2 * np.pi * 24.7 * times)
    loads[1] += 150 * np.cos(2 * np.pi * 49.4 * times)
    for moment in random.uniform(0, seconds, round(12 * seconds / SECONDS)):
        loads[1] += 4000 * np.exp(-(((times - moment) / 0.012) ** 2))
    return np.fft.irfft(np.fft.rfft(loads) * passed)


def response(output, loads, derivatives=0, rate=RATE):
    """The exact periodic waveform of an output under loads that are sampled at `RATE`."""
    hertz, count = np.fft.rfftfreq(loads.shape[1], 1 / RATE), round(loads.shape[1] * rate / RATE)
    spectrum = (transfer(output, hertz).T * np.fft.rfft(loads)).sum(axis=0) * (
        2j * np.pi * hertz
    ) ** derivatives
    return np.fft.irfft(spectrum, count) * count / loads.shape[1]


def readings(loads, seed=0, noise=0.01, gain_error=0.01, rates=None):
    """By channel, the accelerations with noise, gain errors and gravity. `rates` has any sensor's own."""
    random, found = np.random.default_rng([seed, 1]), {}
    for name in channels():
        exact = response(name, loads, 2, (rates or {}).get(name[:2], RATE))
        gain = 1 + gain_error * random.standard_normal()
        found[name] = gain * (exact + 9.80665 * name.endswith("z")) + noise * random.standard_normal(
            len(exact)
        )
    return found


def standard_run(seed=0, seconds=SECONDS):
    """The loads, and the readings by channel, at `RATE`."""
    loads = standard_loads(seed, seconds)
    return loads, readings(loads, seed)
