"""The `waveform` and `stress` messages."""

import math

import msgspec
import numpy as np

from vsense.errors import InputError
from vsense.messages.parts import LIMIT_BYTES, Joiner, Part, in_parts
from vsense.results import SCHEMA, StressField, Waveforms
from vsense.timestamps import parse_time


class WaveformPart(Part):
    """One segment. `samples` is little-endian float32: all of the first of the `names`, then all of the next."""

    model: str
    start: str
    rate_hz: float
    names: tuple[str, ...]
    samples: bytes


class StressPart(Part):
    """One segment. `nodes` is little-endian uint32, and `rms` float32 in Pa."""

    model: str
    start: str
    seconds: float
    nodes: bytes
    rms: bytes


def whole_waveforms(each: Waveforms) -> WaveformPart:
    """As one part of any size."""
    samples = np.array(list(each.samples.values()), "<f4").tobytes()
    header = each.model, each.start, float(each.rate_hz), tuple(each.samples)
    return WaveformPart(SCHEMA, each.structure, 0, 1, *header, samples)


def cut_waveforms(whole: WaveformPart, limit: int = LIMIT_BYTES) -> list[bytes]:
    def make(part: int, parts: int, samples: bytes) -> WaveformPart:
        return msgspec.structs.replace(whole, part=part, parts=parts, samples=samples)

    return in_parts(make, [whole.samples], 4, limit)


def encode_waveforms(each: Waveforms) -> list[bytes]:
    return cut_waveforms(whole_waveforms(each))


def encode_stress(field: StressField, limit: int = LIMIT_BYTES) -> list[bytes]:
    def make(part: int, parts: int, nodes: bytes, rms: bytes) -> StressPart:
        header = field.model, field.start, float(field.seconds)
        return StressPart(SCHEMA, field.structure, part, parts, *header, nodes, rms)

    return in_parts(make, [field.nodes.astype("<u4").tobytes(), field.rms.astype("<f4").tobytes()], 4, limit)


class WaveformDecoder:
    """Puts `waveform` messages back together. One decoder serves any number of structures."""

    def __init__(self) -> None:
        self._joiner = Joiner(WaveformPart, "waveform")

    def feed(self, payload: bytes) -> Waveforms | None:
        """The waveforms that this message completes, if any. Raises `InputError` if it is no such message."""
        part = self._joiner.decode(payload)
        parse_time(part.start)
        if (parts := self._joiner.add((part.model, part.start), part)) is None:
            return None
        data = b"".join(each.samples for each in parts)
        if not (data and part.names and 0 < part.rate_hz < math.inf) or len(data) % (4 * len(part.names)):
            raise InputError("not a waveform message: its samples do not fit its names and its rate")
        rows = np.frombuffer(data, "<f4").reshape(len(part.names), -1)
        return Waveforms(
            part.structure, part.model, part.start, part.rate_hz, dict(zip(part.names, rows, strict=True))
        )


class StressDecoder:
    """Puts `stress` messages back together. One decoder serves any number of structures."""

    def __init__(self) -> None:
        self._joiner = Joiner(StressPart, "stress")

    def feed(self, payload: bytes) -> StressField | None:
        """The field that this message completes, if any. Raises `InputError` if it is no such message."""
        part = self._joiner.decode(payload)
        parse_time(part.start)
        if not 0 < part.seconds < math.inf:
            raise InputError(f"not a stress message: it lasts {part.seconds:g} seconds")
        if len(part.nodes) != len(part.rms) or len(part.rms) % 4:
            raise InputError("not a stress message: its arrays do not hold the same whole number of nodes")
        if (parts := self._joiner.add((part.model, part.start), part)) is None:
            return None
        nodes = np.frombuffer(b"".join(each.nodes for each in parts), "<u4")
        rms = np.frombuffer(b"".join(each.rms for each in parts), "<f4")
        return StressField(part.structure, part.model, part.start, part.seconds, nodes, rms)
