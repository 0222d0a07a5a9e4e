"""The retained `modes` message: the natural frequencies as last seen, and whether the model still has them."""

from typing import Annotated

import msgspec

from vsense.messages.estimates import decode_result
from vsense.timestamps import parse_time


class WatchedMode(msgspec.Struct, frozen=True):
    """A mode in the last period that showed it, which started at `seen`. Errors are one standard deviation."""

    mode: Annotated[int, msgspec.Meta(ge=1)]  # its number in the model, from 1
    model_hz: float
    frequency_hz: float
    frequency_error: float
    damping_ratio: float
    damping_error: float
    mac: float
    deviation: float  # `frequency_hz` over `model_hz`, less 1
    limit: float  # for the size of `deviation`
    mismatch: bool
    mismatch_deviation: float | None  # the last `deviation` that bore the mismatch out
    seen: str


class Modes(msgspec.Struct, frozen=True):
    """One period's findings. Results that start from `mismatch_since` until `mismatch_until` are flagged."""

    schema: int
    structure: str
    model: str
    start: str
    seconds: float
    mismatch: bool
    mismatch_since: str | None
    mismatch_until: str | None
    modes: tuple[WatchedMode, ...]
    gains: dict[str, float]  # by channel, for those that disagree with the rest
    tones_hz: tuple[float, ...]
    notes: tuple[str, ...]

    @property
    def start_ns(self) -> int:
        return parse_time(self.start)


def decode_modes(payload: bytes | str) -> Modes:
    """A `modes` message. Raises `InputError` if it is none."""
    found = decode_result(payload, Modes, "modes message")
    for time in (found.start, found.mismatch_since, found.mismatch_until, *(m.seen for m in found.modes)):
        if time is not None:
            parse_time(time)
    return found
