"""The blocks that were committed together, as the bytes of one row. Samples keep their precision."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import median_high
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


class _Stored(msgspec.Struct, array_like=True):
    """A new field goes last, with a default."""

    sensor: str
    start_ns: int
    rate_hz: float
    samples: _Samples
    redelivered: bool
    received: float
    simulated: bool = False


_DECODER = msgspec.msgpack.Decoder(list[_Stored])


def pack(entries: Sequence[Entry]) -> bytes:
    """Each block as the fields of `_Stored`, in their order."""
    return msgspec.msgpack.encode(
        [
            (
                block.sensor,
                block.start_ns,
                block.rate_hz,
                {axis: (each.dtype.str, each.data) for axis, each in block.channels.items()},
                redelivered,
                received,
                block.simulated,
            )
            for _, block, redelivered, received in entries
        ]
    )


def unpack(last_serial: int, data: bytes) -> list[Entry]:
    rows = _DECODER.decode(data)
    return [
        Entry(
            serial,
            Block(row.sensor, row.start_ns, row.rate_hz, _arrays(row.samples), row.simulated),
            row.redelivered,
            row.received,
        )
        for serial, row in enumerate(rows, last_serial + 1 - len(rows))
    ]


def _arrays(samples: _Samples) -> dict[str, np.ndarray]:
    return {axis: np.frombuffer(values, kind) for axis, (kind, values) in samples.items()}


def ending_ns(entries: Sequence[Entry]) -> int:
    """By the data's clock: a backlog's group can span hours. One block or sensor with a wrong time does not move it."""
    ends = defaultdict(list)
    for entry in entries:
        ends[entry.block.sensor].append(entry.block.end_ns)
    return median_high(median_high(own[-3:]) for own in ends.values())
