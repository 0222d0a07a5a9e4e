"""Blocks of samples, as JSON or MessagePack."""

import codecs
import re
from typing import Any

import msgspec
import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError, suggest
from vsense.model.probes import Sensed
from vsense.settings.units import sensed_unit, unit_problem
from vsense.signals.block import Block, Rejected
from vsense.timestamps import format_time, parse_time

MAX_PAYLOAD_BYTES = 16 * 2**20
MAX_CHANNELS = 64

_MSGPACK_MAPS = {*range(0x80, 0x90), 0xDE, 0xDF}
_NOT_A_NUMBER = re.compile(rb"(?<=[\[,\s])(NaN|-?Infinity)(?=[\],\s])")


class JsonBlock(msgspec.Struct, forbid_unknown_fields=True):
    """A block of samples. `start` is the first sample's time, as RFC 3339 or epoch seconds.

    With no `unit`, the samples are in the SI unit of what the sensor measures.
    """

    start: str | float
    rate_hz: float
    channels: dict[str, list[float | None]]
    unit: str | None = None
    simulated: bool = False


class _PackedBlock(msgspec.Struct, forbid_unknown_fields=True):
    start: str | float
    rate_hz: float
    channels: dict[str, memoryview | list[float | None]]
    unit: str | None = None
    simulated: bool = False


_JSON = msgspec.json.Decoder(JsonBlock)
_MSGPACK = msgspec.msgpack.Decoder(_PackedBlock)


def check_size(payload: bytes) -> None:
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise Rejected(
            "limit", f"the payload has {len(payload)} bytes, over the limit of {MAX_PAYLOAD_BYTES}"
        )


def decode_json(decoder: msgspec.json.Decoder[Any], payload: bytes) -> Any:
    """Decode JSON as senders write it: some start with a byte-order mark, and Python's writes NaN."""
    try:
        return decoder.decode(payload)
    except msgspec.ValidationError:
        raise
    except msgspec.DecodeError:
        return decoder.decode(_NOT_A_NUMBER.sub(b"null", payload.removeprefix(codecs.BOM_UTF8)))


def si_factor(unit: str, quantity: Sensed) -> float:
    """What one `unit` is in SI. Raises `Rejected` unless it is a unit of that quantity."""
    found = sensed_unit(unit[:20])
    if not found or found[0] != quantity:
        raise Rejected("malformed", f"the unit {unit[:20]!r} is {unit_problem(unit[:20], quantity)}")
    return found[1]


def decode_block(
    sensor: str, payload: bytes, unit: str | None = None, quantity: Sensed = "acceleration"
) -> Block:
    """`unit` replaces the message's. Raises `Rejected`, whatever is wrong with the payload."""
    check_size(payload)
    try:
        packed = bool(payload) and payload[0] in _MSGPACK_MAPS
        message = _MSGPACK.decode(payload) if packed else decode_json(_JSON, payload)
        start_ns = parse_time(message.start)
    except (msgspec.DecodeError, InputError, UnicodeDecodeError) as error:
        text = str(error)[:200]
        if unknown := re.search("unknown field `(.*)`", text):
            text += f". {suggest(unknown[1], JsonBlock.__struct_fields__)}"
        raise Rejected("malformed", f"not a block: {text}") from error
    if len(message.channels) > MAX_CHANNELS:
        raise Rejected("limit", f"the block has more than {MAX_CHANNELS} channels")
    unit = unit or message.unit
    factor = 1.0 if unit is None else si_factor(unit, quantity)
    channels = {axis: _samples(values, factor) for axis, values in message.channels.items()}
    return Block(sensor, start_ns, message.rate_hz, channels, message.simulated)


def _samples(values: memoryview | list[float | None], factor: float) -> Reals:
    if isinstance(values, list):
        samples = np.array(values, np.float64)
    elif len(values) % 4:
        raise Rejected("malformed", f"a channel has {len(values)} bytes, which is no whole number of float32")
    else:
        samples = np.frombuffer(values, "<f4")
    return in_si(samples, factor)


def in_si(samples: Reals, factor: float) -> Reals:
    if factor == 1:
        return samples
    with np.errstate(all="ignore"):  # what overflows is excluded later, by name
        return samples * factor


def encode_block(block: Block, encoding: str = "msgpack", unit: str | None = None) -> bytes:
    """With a `unit`, the block's SI samples are converted to it, and the message states it."""
    header: dict[str, object] = {"start": format_time(block.start_ns), "rate_hz": float(block.rate_hz)}
    header, values = header | {"simulated": True} if block.simulated else header, block.channels
    if unit is not None:
        if not (found := sensed_unit(unit)):
            raise InputError(f"{unit!r} is not a unit that a sensor measures in, such as g, mm/s or um/m.")
        header["unit"], values = unit, {axis: samples / found[1] for axis, samples in values.items()}
    if encoding == "json":
        return msgspec.json.encode(header | {"channels": {k: v.tolist() for k, v in values.items()}})
    channels = {axis: samples.astype("<f4").tobytes() for axis, samples in values.items()}
    return msgspec.msgpack.encode(header | {"channels": channels})
