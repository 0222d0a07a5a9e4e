"""Publishing blocks as sensors would, in real time or faster."""

import heapq
import math
import threading
import time
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from vsense.errors import InputError
from vsense.messages.blocks import encode_block, si_factor
from vsense.messages.estimates import encode_json
from vsense.messages.topics import topic
from vsense.messages.waveform import encode_waveforms
from vsense.model import Model, load_model
from vsense.mqtt import Client
from vsense.operators.cache import Cache
from vsense.results import Broadband, Waveforms
from vsense.settings.config import Config, StructureSettings
from vsense.settings.sensors import SensorSettings
from vsense.signals.block import Block
from vsense.timestamps import SECOND, to_ns
from vsense_sim.faults import parse_fault
from vsense_sim.simulator import Simulator


class Due(NamedTuple):
    """A message, and the data's time at which it is sent."""

    time_ns: int
    topic: str
    payload: bytes


def samples_topic(structure: str, name: str, sensor: SensorSettings) -> str:
    """Where the sensor of that `name` publishes in vsense's own format."""
    return sensor.topic if isinstance(sensor.topic, str) else topic(structure, f"accel/{name}")


def block_messages(structure: str, blocks: Iterable[Block], encoding: str) -> Iterator[Due]:
    for block in blocks:
        yield Due(block.end_ns, topic(structure, f"accel/{block.sensor}"), encode_block(block, encoding))


def _sensor_messages(simulator: Simulator, settings: StructureSettings, seconds: float) -> Iterator[Due]:
    """The blocks as sensors with the config's topics, units, gains and delays would send them."""
    plain, quantities = SensorSettings(), {channel.sensor: channel.quantity for channel in simulator.channels}
    for due_ns, block in simulator.arrivals(seconds):
        sensor = settings.sensors.get(block.sensor, plain)
        if sensor is not plain:
            scale = si_factor(sensor.unit, quantities[block.sensor]) if sensor.unit else 1.0
            channels = {
                axis: samples / (scale * sensor.gain_of(axis)) for axis, samples in block.channels.items()
            }
            block = replace(block, start_ns=block.start_ns + to_ns(sensor.delay_seconds), channels=channels)
        where = samples_topic(simulator.name, block.sensor, sensor)
        yield Due(due_ns, where, encode_block(block, settings.simulation.encoding))


def _truth_messages(simulator: Simulator, end_ns: float) -> Iterator[Due]:
    for truth in simulator.truths():
        if (due_ns := truth.start_ns + to_ns(truth.seconds)) > end_ns:
            return
        yield Due(due_ns, topic(simulator.name, "truth"), encode_json(truth))


def _segment_messages(
    structure: str, segments: Iterable[tuple[Broadband, Waveforms]], end_ns: float
) -> Iterator[Due]:
    for levels, waveforms in segments:
        if (due_ns := levels.start_ns + to_ns(levels.seconds)) > end_ns:
            return
        yield Due(due_ns, topic(structure, "truth/broadband"), encode_json(levels))
        for part in encode_waveforms(waveforms):
            yield Due(due_ns, topic(structure, "truth/waveform"), part)


def _true_model(settings: StructureSettings) -> Model:
    model = load_model(settings.model)
    if settings.simulation.model is None:
        return model
    true = load_model(settings.simulation.model)
    if missing := [name for name in model.channel_names if name not in true.channel_names]:
        raise InputError(
            f"{settings.simulation.model}: lacks the channel {missing[0]} of {settings.model}. "
            "Give both the same sensors."
        )
    return true


def simulated_messages(
    config: Config, start_ns: int, seconds: float = math.inf, seed: int = 0, faults: Sequence[str] = ()
) -> Iterator[Due]:
    """Every structure's blocks and truth, in order of time."""
    streams, cache = [], Cache(config.cache.folder, config.cache.max_megabytes * 10**6)
    for name, settings in config.structures.items():
        for sensor in (key for key, each in settings.sensors.items() if each.format != "vsense"):
            raise InputError(
                f"{name}: sensors.{sensor}.format is not vsense, the only one that the simulator sends."
            )
        simulator = Simulator(
            name, _true_model(settings), settings, start_ns, seed, list(map(parse_fault, faults)), cache
        )
        end_ns = start_ns + to_ns(seconds) if seconds < math.inf else math.inf
        streams.append(_truth_messages(simulator, end_ns))
        streams.append(_segment_messages(name, simulator.true_segments(), end_ns))
        streams.append(_sensor_messages(simulator, settings, seconds))
    return heapq.merge(*streams, key=lambda message: message.time_ns)


def publish(
    client: Client, messages: Iterable[Due], speed: float, stop: threading.Event, now_ns: int = 0
) -> int:
    """Send each message when it is due, at `speed` times real time; 0 means at once. Returns the count.

    Those from before `now_ns` are sent at once.
    """
    sent, began, first_ns = 0, time.monotonic(), None
    for message in messages:
        if first_ns is None:
            first_ns, began = max(message.time_ns, now_ns), time.monotonic()
        due = began + (message.time_ns - first_ns) / SECOND / speed if speed else 0
        if stop.wait(max(due - time.monotonic(), 0)):
            break
        client.publish(message.topic, message.payload)
        sent += 1
    return sent
