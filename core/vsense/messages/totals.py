"""The retained `alarms` and `history` messages."""

from typing import Literal

from msgspec import Struct

from vsense.messages.estimates import decode_result

Level = Literal["ok", "warning", "alarm"]
State = Literal["ok", "warning", "alarm", "unknown"]


class Limit(Struct, frozen=True):
    """One limit. While its `state` is `unknown`, `last_state` is what it was when there were data."""

    state: State
    last_state: Level | None
    since: str | None  # when `last_state` began, by the data's clock
    value: float | None
    warning: float | None
    alarm: float | None
    unit: str


class Alarms(Struct, frozen=True):
    """`state` is the worst of the limits': `alarm`, `warning`, `unknown` or `ok`. `time` ends the last result."""

    schema: int
    structure: str
    time: str | None
    simulated: bool
    state: State
    limits: dict[str, Limit]


class Levels(Struct, frozen=True, omit_defaults=True):
    """Of a gauge in its SI unit, or of the size of a load's net force in N."""

    rms: float
    peak: float
    damage: float | None = None


class Period(Struct, frozen=True):
    """An hour, a day or a month in UTC. One in which nothing was counted is left out."""

    start: str
    counted_seconds: float
    degraded_seconds: float
    gauges: dict[str, Levels]
    loads: dict[str, Levels]
    frequencies_hz: dict[int, float]  # by the mode's number


class History(Struct, frozen=True):
    """The latest periods, oldest first. The last of each kind is still open."""

    schema: int
    structure: str
    simulated: bool
    hours: list[Period]
    days: list[Period]
    months: list[Period] = []


def decode_alarms(payload: bytes | str) -> Alarms:
    """An `alarms` message. Raises `InputError` if it is none."""
    return decode_result(payload, Alarms, "alarms message")


def decode_history(payload: bytes | str) -> History:
    """A `history` message. Raises `InputError` if it is none."""
    return decode_result(payload, History, "history message")
