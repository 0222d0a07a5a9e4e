"""CP-SENS: one channel to a topic, as a binary header and float32 samples, with JSON metadata beside it."""

import struct
from typing import Any

import msgspec
import numpy as np

from vsense.messages.blocks import check_size, decode_json, in_si, si_factor
from vsense.model.probes import Sensed
from vsense.settings.sensors import SensorSettings
from vsense.signals.block import MIN_RATE_HZ, Block, Rejected
from vsense.timestamps import LAST_NS, SECOND

_HEADER = "HHQQQ"  # its own length, the version, epoch seconds, nanoseconds, samples since the start
_HEADER_BYTES = struct.calcsize(f"<{_HEADER}")


class _Data(msgspec.Struct):
    unit: str | None = msgspec.field(name="Unit", default=None)


class _Stage(msgspec.Struct):
    rate_hz: float | None = msgspec.field(name="Sampling", default=None)


class _Metadata(msgspec.Struct):
    data: _Data = msgspec.field(name="Data", default_factory=_Data)
    chain: list[_Stage] = msgspec.field(name="Analysis chain", default_factory=list)


_METADATA: msgspec.json.Decoder[Any] = msgspec.json.Decoder(_Metadata, strict=False)


class NoMetadata(Rejected):
    """The samples can be read once the channel's metadata has come."""


class CpsensChannel:
    def __init__(
        self, sensor: str, axis: str, settings: SensorSettings, quantity: Sensed = "acceleration"
    ) -> None:
        self._sensor, self._axis, self._settings, self._quantity = sensor, axis, settings, quantity
        self._unit, self._rate_hz = settings.unit, settings.rate_hz

    @property
    def is_described(self) -> bool:
        return bool(self._unit and self._rate_hz)

    def describe(self, payload: bytes) -> None:
        """Take a message from the metadata topic. What the config states comes first."""
        check_size(payload)
        try:
            metadata = decode_json(_METADATA, payload)
        except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
            raise Rejected("malformed", f"not CP-SENS metadata: {str(error)[:200]}") from error
        unit = self._settings.unit or metadata.data.unit
        rate_hz = self._settings.rate_hz or (metadata.chain[0].rate_hz if metadata.chain else None)
        if not unit or not rate_hz or not rate_hz >= MIN_RATE_HZ:
            raise Rejected("malformed", 'the metadata lacks Data.Unit or "Analysis chain"[0].Sampling')
        self._unit, self._rate_hz = unit, rate_hz

    def decode(self, payload: bytes) -> Block:
        check_size(payload)
        if len(payload) < _HEADER_BYTES:
            raise Rejected(
                "malformed", f"not CP-SENS data: it is shorter than the {_HEADER_BYTES} bytes of a header"
            )
        # Senders use either byte order. The right one gives the smaller version, or else the shorter header.
        (length, _, seconds, nanoseconds, first), order = min(
            ((struct.unpack_from(order + _HEADER, payload), order) for order in "<>"),
            key=lambda read: read[0][1::-1],
        )
        if not _HEADER_BYTES <= length < len(payload) or (len(payload) - length) % 4:
            raise Rejected(
                "malformed", f"not CP-SENS data: a header of {length} bytes does not leave whole samples"
            )
        if not self._unit or not self._rate_hz:
            raise NoMetadata(
                "no_metadata",
                "its metadata has not come. Have it retained, or set `unit` and `rate_hz` in the config",
            )
        # A sender without a clock leaves the time at zero. Its channels still share the count of samples.
        start_ns = seconds * SECOND + nanoseconds or round(first * SECOND / self._rate_hz)
        if start_ns >= LAST_NS:
            raise Rejected("malformed", "not CP-SENS data: its time is after the year 2255")
        samples = np.frombuffer(payload, f"{order}f4", offset=length)
        return Block(
            self._sensor,
            start_ns,
            self._rate_hz,
            {self._axis: in_si(samples.astype("=f4"), si_factor(self._unit, self._quantity))},
        )
