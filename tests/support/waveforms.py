"""Sensor data from a formula, and its messages written without the product's encoders."""

import json
from datetime import UTC, datetime

import msgspec
import numpy as np

from support.structures import dense_transfer
from vsense import Block
from vsense.signals.series import gather, timing_of

START = 1_797_724_800  # 2026-12-20T00:00:00Z
START_NS = START * 10**9
HERTZ = 5.3


def waveforms(amplitudes, seconds, *, hertz=HERTZ, rate=1024, noise=0.0, seed=0):
    """Samples by channel name, with gravity on z. The amplitudes' phase is at time 0."""
    times, random = np.arange(round(seconds * rate)) / rate, np.random.default_rng(seed)
    return {
        name: (value * np.exp(2j * np.pi * hertz * times)).real
        + 9.81 * name.endswith("z")
        + noise * random.standard_normal(len(times))
        for name, value in amplitudes.items()
    }


def together(*parts):
    """The sum of several `waveforms`, with gravity once."""
    return {
        name: sum(part[name] for part in parts) - 9.81 * (len(parts) - 1) * name.endswith("z")
        for name in parts[0]
    }


def cut(samples, size=256, *, rate=1024, stated_rate=None, start_ns=START_NS):
    """Blocks in the order in which sensors would send them. `size` may differ by sensor."""
    sensors = {}
    for name, values in samples.items():
        sensor, axis = name.rsplit(".", 1)
        sensors.setdefault(sensor, {})[axis] = values
    blocks = []
    for sensor, axes in sensors.items():
        step = size[sensor] if isinstance(size, dict) else size
        for first in range(0, len(next(iter(axes.values()))), step):
            piece = {axis: values[first : first + step] for axis, values in axes.items()}
            blocks.append(Block(sensor, start_ns + round(first * 1e9 / rate), stated_rate or rate, piece))
    return sorted(blocks, key=lambda block: block.end_ns)


def as_json(block):
    whole = datetime.fromtimestamp(block.start_ns // 10**9, UTC)
    start = f"{whole:%Y-%m-%dT%H:%M:%S}.{block.start_ns % 10**9:09d}Z"
    channels = {axis: values.tolist() for axis, values in block.channels.items()}
    return json.dumps({"start": start, "rate_hz": block.rate_hz, "channels": channels}).encode()


def as_msgpack(block):
    channels = {axis: (values / 9.80665).astype("<f4").tobytes() for axis, values in block.channels.items()}
    message = {"start": block.start_ns / 1e9, "rate_hz": block.rate_hz, "unit": "g", "channels": channels}
    return msgspec.msgpack.encode(message)


def turned(value, estimate, hertz=HERTZ):
    """A complex amplitude at time 0, as it is at the estimate's start."""
    return value * np.exp(2j * np.pi * hertz * (estimate.start_ns - START_NS) / 1e9)


def tip_load(model, force=30 + 20j, hertz=HERTZ):
    """The amplitudes by channel under a uniform traction on the first region."""
    scales = model.regions[0].scales
    values = dense_transfer(model, hertz)[1] @ (force * scales / (scales @ scales))
    return dict(zip(model.channel_names, values, strict=True))


def run_through(pipeline, blocks):
    results = [result for block in blocks for result in pipeline.push(block)]
    return [result.estimate for result in results + pipeline.flush()]


def lay_out(blocks, axes, start_ns, seconds):
    """The given axes of one sensor's blocks, over one window."""
    return gather(timing_of(blocks, start_ns, seconds), [(blocks, axis) for axis in axes])
