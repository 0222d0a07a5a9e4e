"""Broadband segments from blocks, and a three-storey frame whose response is worked out by dense algebra."""

import tempfile
from functools import cache
from pathlib import Path

import numpy as np
from scipy.io import mmwrite
from scipy.linalg import eigh

from support.structures import build
from support.waveforms import START, cut
from vsense import Pipeline, Segment

RATE = 256
BAND = {"low_hz": 2, "high_hz": 50, "seconds": 4}
STIFFNESS, MASS, RATIO = 5e4 * np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]]), 5.0, 0.04


def segments_of(model, blocks, **settings):
    pipeline = Pipeline(model, **{"broadband": BAND} | settings)
    results = [result for block in blocks for result in pipeline.push(block)] + pipeline.flush()
    return [result for result in results if isinstance(result, Segment)]


def misses(segments, name, truth, rate=RATE):
    """(segments, samples): the waveform's error, over the truth's RMS. `truth` is sampled from `START`."""
    found = [segment.waveforms for segment in segments if segment.waveforms]
    true = truth[np.round((np.array([each.times for each in found]) - START) * rate).astype(int)]
    return (np.array([each.samples[name] for each in found]) - true) / rms(true)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def at_rates(readings, rates, default, seconds=0.25, stated=None):
    """Blocks in order of arrival, where some sensors have their own rate."""
    blocks = []
    for sensor in {name.split(".")[0]: 0 for name in readings}:
        own, rate = (
            {k: v for k, v in readings.items() if k.split(".")[0] == sensor},
            rates.get(sensor, default),
        )
        blocks += cut(own, round(seconds * rate), rate=rate, stated_rate=stated)
    return sorted(blocks, key=lambda block: block.end_ns)


@cache
def frame(kinds=("acceleration",) * 6, ratio=RATIO, top=60):
    """Sensors f1 to f3 on the floors, and g1 to g3 beside them. The load is on the top."""
    with tempfile.TemporaryDirectory() as folder:
        files = {
            key: f"{folder}/{name}"
            for key, name in (("stiffness", "K.mtx"), ("mass", "M.mtx"), ("dofs", "d.csv"))
        }
        mmwrite(files["stiffness"], STIFFNESS)
        mmwrite(files["mass"], MASS * np.eye(3))
        Path(files["dofs"]).write_text("x,y,z,direction\n0,0,0.2,x\n0,0,0.4,x\n0,0,0.6,x\n")
        sensors = {
            f"{'fg'[k // 3]}{k % 3 + 1}": {"at": [0, 0, 0.2 * (k % 3 + 1)], "axes": ["x"], "quantity": kind}
            for k, kind in enumerate(kinds)
        }
        gauges = {
            name: {"at": [0, 0, 0.4], "quantity": name, "direction": "x"}
            for name in ("displacement", "velocity")
        }
        keys = {
            "loads": {"top": {"where": {"z": 0.6}, "directions": ["x"]}},
            "sensors": sensors,
            "gauges": gauges,
        }
        return build({"matrices": files, "damping": {"ratio": ratio}, "max_frequency_hz": top} | keys)


def random_force(seed, seconds=32, low=3, high=45):
    hertz = np.fft.rfftfreq(seconds * RATE, 1 / RATE)
    force = np.fft.irfft(
        np.fft.rfft(np.random.default_rng(seed).standard_normal(seconds * RATE))
        * (hertz >= low)
        * (hertz <= high)
    )
    return 10 * force / force.std()


def floor_motion(force, floor, derivatives=0, rate=RATE):
    """The periodic response of a floor, from 1, to a force on the top."""
    squares, shapes = eigh(STIFFNESS, MASS * np.eye(3))
    damping = MASS**2 * shapes * (2 * RATIO * np.sqrt(squares)) @ shapes.T
    omega = 2 * np.pi * np.fft.rfftfreq(len(force), 1 / RATE)[:, None, None]
    transfer = np.linalg.inv(STIFFNESS + 1j * omega * damping - omega**2 * MASS * np.eye(3))[:, floor - 1, 2]
    count = round(len(force) * rate / RATE)
    return (
        np.fft.irfft(transfer * (1j * omega[:, 0, 0]) ** derivatives * np.fft.rfft(force), count)
        * count
        / len(force)
    )


def frame_readings(model, force, seed=0, noise=0.003, rates=None):
    """The noise of a velocity or displacement probe is as that of the accelerometer at 20 Hz."""
    random, readings = np.random.default_rng(seed), {}
    for channel in model.channels:
        order = {"acceleration": 2, "velocity": 1, "displacement": 0}[channel.quantity]
        exact = floor_motion(force, int(channel.sensor[1]), order, (rates or {}).get(channel.sensor, RATE))
        readings[channel.name] = exact + (0.3 + noise * random.standard_normal(len(exact))) / 125 ** (
            2 - order
        )
    return readings
