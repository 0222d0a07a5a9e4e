"""The blocks that were committed together, as the bytes of one row. Samples keep their precision."""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from vsense.signals.block import Block


class Entry(NamedTuple):
    serial: int  # its place in the order of arrival, from 1
    block: Block
    redelivered: bool  # the broker says that it has sent it before
    received: float  # epoch seconds, by the box's clock


_Samples = dict[str, tuple[str, bytes]]  # by axis: NumPy's name of the type, and the values
_DECODER = msgspec.msgpack.Decoder(list[tuple[str, int, float, _Samples, bool, float]])


def pack(entries: Sequence[Entry]) -> bytes:
    return msgspec.msgpack.encode(
        [
            (
                *(block.sensor, block.start_ns, block.rate_hz),
                {axis: (each.dtype.str, each.data) for axis, each in block.channels.items()},
                *(redelivered, received),
            )
            for _, block, redelivered, received in entries
        ]
    )


def unpack(last_serial: int, data: bytes) -> list[Entry]:
    rows = _DECODER.decode(data)
    return [
        Entry(serial, Block(sensor, start_ns, rate_hz, _arrays(samples)), redelivered, received)
        for serial, (sensor, start_ns, rate_hz, samples, redelivered, received) in enumerate(
            rows, last_serial + 1 - len(rows)
        )
    ]


def _arrays(samples: _Samples) -> dict[str, np.ndarray]:
    return {axis: np.frombuffer(values, kind) for axis, (kind, values) in samples.items()}


def typical_time_ns(entries: Sequence[Entry]) -> int:
    """By the data's clock. One block with a wrong time does not move it."""
    return sorted(entry.block.end_ns for entry in entries)[len(entries) // 2]
