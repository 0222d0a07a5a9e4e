"""The soak's messages, and a sender that is cheap enough to leave the machine to the daemon."""

import random
import socket
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import count, islice
from pathlib import Path

import msgspec

from vsense import load_model
from vsense.messages.blocks import encode_block
from vsense.settings.config import StructureSettings
from vsense_sim.simulator import Simulator

PER_SECOND, BATCH = 64, 1000  # messages

_START, _YEAR = 1_767_225_600, 365 * 86400
_PERIOD = 10  # seconds, after which a tone of 5.3 Hz repeats
_CODECS = {"json": msgspec.json, "msgpack": msgspec.msgpack}

Message = tuple[str, bytes]  # the sensor, and the payload


def _clean(model_file: Path) -> Iterator[tuple[str, dict, str]]:
    simulation = {"rate_hz": 256, "block_seconds": 1 / 16, "variation": 0}
    settings = StructureSettings(model=model_file, frequencies_hz=(5.3,), simulation=simulation)
    blocks = list(Simulator("plate", load_model(model_file), settings, _START * 10**9).blocks(_PERIOD))
    encodings = [list(_CODECS)[index % 3 % 2] for index in range(len(blocks))]
    contents = [
        _CODECS[name].decode(encode_block(b, name)) for b, name in zip(blocks, encodings, strict=True)
    ]
    for start in count(_START, _PERIOD):
        for block, content, name in zip(blocks, contents, encodings, strict=True):
            yield block.sensor, content | {"start": start + (block.start_ns - _START * 10**9) / 1e9}, name


def batches(model_file: Path, seconds: int, faults: Counter[str]) -> Iterator[list[Message]]:
    """Each has `BATCH` good messages, and about one faulty message to a hundred."""
    rng, clean = random.Random(0), islice(_clean(model_file), seconds * PER_SECOND)
    while good := list(islice(clean, BATCH)):
        batch = []
        for sensor, content, name in good:
            encode = _CODECS[name].encode
            batch.append((sensor, payload := encode(content)))
            if rng.random() < 0.01:
                extras = {
                    "duplicate": (sensor, payload),
                    "truncated": (sensor, payload[: rng.randrange(len(payload))]),
                    "unknown sensor": (f"stranger{rng.randrange(10**9)}", payload),
                    "next year": (sensor, encode(content | {"start": content["start"] + _YEAR})),
                    "1970": (sensor, encode(content | {"start": rng.random()})),
                }
                faults[kind := rng.choice(list(extras))] += 1
                batch.append(extras[kind])
        yield batch


class Sender:
    """MQTT 3.1.1 at QoS 1, a batch at a time. paho would take as much CPU as the daemon."""

    def __init__(self, port: int) -> None:
        self._stream = socket.create_connection(("127.0.0.1", port)).makefile("rwb")
        self._exchange(b"\x10\x10\x00\x04MQTT\x04\x02\x00\x00\x00\x04soak", 1)

    def send(self, batch: Sequence[Message]) -> None:
        packets = []
        for number, (sensor, payload) in enumerate(batch, 1):
            topic = f"vsense/plate/accel/{sensor}".encode()
            body = len(topic).to_bytes(2) + topic + number.to_bytes(2) + payload
            size = [len(body)] if len(body) < 128 else [len(body) % 128 | 128, len(body) // 128]
            packets.append(bytes([0x32, *size]) + body)
        self._exchange(b"".join(packets), len(batch))

    def _exchange(self, packets: bytes, answers: int) -> None:
        self._stream.write(packets)
        self._stream.flush()
        if len(self._stream.read(4 * answers)) < 4 * answers:
            raise ConnectionError("the broker hung up")
