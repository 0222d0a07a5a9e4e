"""Other makers' JSON, read through a mapping of field names."""

from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np

from vsense.errors import InputError
from vsense.messages.blocks import check_size, decode_json, in_si, si_factor
from vsense.model.probes import Sensed
from vsense.settings.sensors import SensorSettings
from vsense.signals.block import Block, Rejected
from vsense.timestamps import SECOND, parse_time

_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}
_ANY = msgspec.json.Decoder()


class VendorSensor:
    """Where messages carry no time, the first gets the time from `now_ns` and the rest follow on from it."""

    def __init__(
        self,
        sensor: str,
        settings: SensorSettings,
        now_ns: Callable[[], int],
        quantity: Sensed = "acceleration",
    ) -> None:
        assert settings.fields and settings.unit
        self._sensor, self._fields, self._rate_hz = sensor, settings.fields, settings.rate_hz
        self._factor, self._now_ns = si_factor(settings.unit, quantity), now_ns
        self.next_ns: int | None = None

    def decode(self, payload: bytes) -> Block:
        check_size(payload)
        fields = self._fields
        try:
            message = decode_json(_ANY, payload)
            channels = {
                axis: in_si(np.array(_field(message, path, list[float | None]), np.float64), self._factor)
                for axis, path in fields.channels.items()
            }
            rate_hz = self._rate_hz or 0.0
            if fields.rate_hz:
                rate_hz = _field(message, fields.rate_hz, float)
            elif fields.interval:
                rate_hz = _PER_SECOND[fields.interval_unit] / (
                    _field(message, fields.interval, float) or np.inf
                )
            start_ns = self._start_ns(message)
        except (msgspec.DecodeError, InputError, UnicodeError, RecursionError) as error:
            raise Rejected(
                "malformed", f"not the JSON that sensors.{self._sensor}.fields describes: {str(error)[:200]}"
            ) from error
        block = Block(self._sensor, start_ns, rate_hz, channels)
        self.next_ns = block.end_ns
        return block

    def _start_ns(self, message: Any) -> int:
        if not self._fields.start:
            return self.next_ns or self._now_ns() // SECOND * SECOND
        start = _field(message, self._fields.start, str | int | float)
        per_second = _PER_SECOND[self._fields.start_unit]
        if isinstance(start, str) and not (start.isdecimal() and len(start) < 20):
            return parse_time(start)
        whole, part = divmod(int(start) if isinstance(start, str) else start, per_second)
        return parse_time(whole) + round(part * SECOND / per_second)


def _field(message: Any, path: str, kind: Any) -> Any:
    value = message
    for step in [path] if isinstance(message, dict) and path in message else path.split("."):
        try:
            value = value[int(step) if isinstance(value, list) else step]
        except (LookupError, TypeError, ValueError):
            raise InputError(f"it has no field {path!r}") from None
    try:
        return msgspec.convert(value, kind, strict=kind is not float)
    except msgspec.ValidationError as error:
        raise InputError(f"its field {path!r} is wrong: {error}") from error
