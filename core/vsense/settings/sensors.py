"""Each sensor's calibration, and how it sends its samples."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from vsense.errors import InputError
from vsense.settings.schema import Settings
from vsense.settings.units import EXAMPLES, Hertz, Seconds, sensed_unit, unit_problem

if TYPE_CHECKING:
    from vsense.model import Channel

TimeUnit = Literal["s", "ms", "us", "ns"]


def _check_unit(unit: str) -> str:
    if sensed_unit(unit) is None:
        known = "; ".join(f"{examples} for {quantity}" for quantity, examples in EXAMPLES.items())
        raise ValueError(f"is not a unit that a sensor measures in. Use one such as {known}.")
    return unit


def _gain(value: Any) -> Any:
    if isinstance(value, dict):
        return {axis: _gain([each]) for axis, each in value.items()}
    try:
        gain = float(value[0] if isinstance(value, list) and len(value) == 1 else value)
    except (TypeError, ValueError):
        raise ValueError("should be a number, or one for each axis, such as {z: -1}.") from None
    if not 1e-12 <= abs(gain) <= 1e12:
        raise ValueError(f"should be finite and not 0, not {gain}.")
    return gain


def _topic(value: Any) -> Any:
    for name in value.values() if isinstance(value, dict) and value else [value]:
        if (
            not isinstance(name, str)
            or not 0 < len(name) < 1000
            or not name.isprintable()
            or set(name) & set("+#")
        ):
            raise ValueError("should be one topic without wildcards, or one for each axis.")
    return value


class Calibration(Settings):
    """How one sensor's samples are corrected and used, wherever they come from."""

    gain: Annotated[
        float | dict[str, float], PlainValidator(_gain, json_schema_input_type=float | dict[str, float])
    ] = 1.0
    """Multiplies the samples: one number, or one for each axis."""
    delay_seconds: Annotated[Seconds, Field(ge=-1e9, le=1e9)] = 0.0
    """How much later than the motion its timestamps are, through a filter or a clock that is ahead."""

    check: bool = False
    """Leave it out of the fit, and compare it with what the other sensors predict."""
    gravity_check: bool | None = None
    """Whether its resting level is checked against gravity. The default is the structure's."""

    def gain_of(self, axis: str) -> float:
        return self.gain.get(axis, 1.0) if isinstance(self.gain, dict) else self.gain


class VendorFields(Settings):
    """Where another maker's JSON keeps things. A dot goes into an object or a list, as in `data.x`."""

    channels: Annotated[dict[str, str], Field(min_length=1)]
    """The field with the samples of each axis."""
    start: str | None = None
    """The field with the first sample's time: RFC 3339, or a number since 1970."""
    start_unit: TimeUnit = "s"
    """Of `start`, where it is a number."""
    rate_hz: str | None = None
    """The field with the sample rate."""
    interval: str | None = None
    """Or the field with the time between samples."""
    interval_unit: TimeUnit = "s"


class SensorSettings(Calibration):
    """One sensor's input."""

    topic: (
        Annotated[str | dict[str, str], PlainValidator(_topic, json_schema_input_type=str | dict[str, str])]
        | None
    ) = None
    """In place of `vsense/<structure>/accel/<sensor>`. For `cpsens`, the data topic of each axis."""
    format: Literal["vsense", "cpsens", "vendor"] = "vsense"
    fields: VendorFields | None = None
    """For the format `vendor`."""
    unit: Annotated[str, AfterValidator(_check_unit)] | None = None
    """The samples' unit, such as g, mm/s, um or microstrain, whatever messages or recordings say."""
    rate_hz: Annotated[Hertz, Field(gt=0)] | None = None
    """The sample rate, for `cpsens` and `vendor` messages that do not give it."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.format == "vendor") != (self.fields is not None):
            raise ValueError("needs `format: vendor` and `fields` together, or neither.")
        if self.fields and not self.unit:
            raise ValueError("needs a `unit`, such as g, for the format vendor.")
        if self.fields and [self.fields.rate_hz, self.fields.interval, self.rate_hz].count(None) != 2:
            raise ValueError("needs exactly one of fields.rate_hz, fields.interval and rate_hz.")
        if self.format == "cpsens" and not self.topic:
            raise ValueError("needs a `topic` for each axis, such as {z: cpsens/d1/m1/1/acc/raw/data}.")
        if self.format != "cpsens" and isinstance(self.topic, dict):
            raise ValueError("has a topic for each axis, which only the format cpsens takes.")
        if self.format == "vsense" and self.rate_hz:
            raise ValueError("has a rate_hz, but blocks in vsense's own format state theirs.")
        return self


def check_units(channels: Sequence["Channel"], sensors: Mapping[str, SensorSettings]) -> None:
    """Raises `InputError` if the config gives a sensor a unit of something that it does not measure."""
    for channel in channels:
        unit = sensors[channel.sensor].unit if channel.sensor in sensors else None
        if unit and (problem := unit_problem(unit, channel.quantity)):
            raise InputError(
                f"sensors.{channel.sensor}.unit is {unit}, which is {problem}. Correct the unit, or the sensor's "
                "`quantity` in the structure file."
            )
