"""The `estimate`, `broadband` and `status` messages, as JSON."""

from typing import Any, Literal, Protocol, TypeVar

import msgspec

from vsense.errors import InputError
from vsense.results import SCHEMA, Broadband, Estimate
from vsense.timestamps import parse_time


class _Versioned(Protocol):
    @property
    def schema(self) -> int: ...


_R = TypeVar("_R", bound=_Versioned)


class StatusMessage(msgspec.Struct, frozen=True):
    """Whether a daemon serves the structure. `instance` names the daemon's run, and `reason` why it ended."""

    schema: int
    state: Literal["online", "offline"]
    instance: str = ""
    version: str = ""
    device: str = ""
    reason: str = ""


def _pair(value: Any) -> tuple[float, float]:
    return float(value.real), float(value.imag)


def _complex(_: type, pair: Any) -> complex:
    return complex(*msgspec.convert(pair, tuple[float, float]))


encode_json = msgspec.json.Encoder(enc_hook=_pair).encode
"""JSON bytes, with each complex number as `[re, im]`."""


def check_schema(schema: int, what: str) -> None:
    if schema != SCHEMA:
        raise InputError(f"the {what} has schema {schema}, and this vsense reads {SCHEMA}. Upgrade vsense.")


def decode_result(payload: bytes | str, kind: type[_R], what: str) -> _R:
    """Of any JSON message with a `schema`."""
    try:
        result = msgspec.json.decode(payload, type=kind, dec_hook=_complex)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"not {'an' if what[0] in 'aeiou' else 'a'} {what}: {error}") from error
    check_schema(result.schema, what)
    return result


def decode_estimate(payload: bytes | str) -> Estimate:
    """An `estimate` message, or a line of `vsense estimate`. Raises `InputError` if it is neither."""
    estimate = decode_result(payload, Estimate, "estimate")
    parse_time(estimate.start)
    return estimate


def decode_broadband(payload: bytes | str) -> Broadband:
    """A `broadband` message, or such a line of `vsense estimate`. Raises `InputError` if it is neither."""
    result = decode_result(payload, Broadband, "broadband result")
    parse_time(result.start)
    return result


def decode_status(payload: bytes) -> StatusMessage:
    try:
        return msgspec.json.decode(payload, type=StatusMessage)
    except (msgspec.DecodeError, UnicodeError, RecursionError) as error:
        raise InputError(f"not a status: {error}") from error
