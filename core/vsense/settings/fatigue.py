"""The `fatigue` and `limits` of a structure."""

from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from vsense.fatigue.curves import Curve, Slope, curve_through, standard_curve
from vsense.settings.schema import Settings
from vsense.settings.units import Fraction, Pressure


def _a_range(pascals: float) -> float:
    if not 1e5 <= pascals <= 1e10:
        raise ValueError(f"is {pascals:g} Pa, which no material has. Give the unit, as in 71 MPa.")
    return pascals


_Range = Annotated[Pressure, AfterValidator(_a_range)]
_Cycles = Annotated[float, Field(ge=1, le=1e15)]
_Slope = Annotated[float, Field(ge=1, le=30)]


class CurveSettings(Settings):
    """An S-N curve of your own: N = cycles (range / S)^slope."""

    range: _Range
    """A stress range on the first slope: from trough to peak, which is twice the amplitude."""
    cycles: _Cycles
    """How many cycles of that range the detail lasts."""
    slope: _Slope
    knee_cycles: _Cycles | None = None
    """Where the second slope begins."""
    second_slope: _Slope | None = None
    cutoff: _Range | None = None
    """Smaller ranges do no damage."""
    cutoff_cycles: _Cycles | None = None
    """The cut-off as a number of cycles, in place of that."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if (self.knee_cycles is None) != (self.second_slope is None):
            raise ValueError("needs both `knee_cycles` and `second_slope`, or neither.")
        if self.cutoff and self.cutoff_cycles:
            raise ValueError("has both `cutoff` and `cutoff_cycles`. Keep one.")
        if self.knee_cycles and self.knee_cycles < self.cycles:
            raise ValueError("has its knee before `cycles`. Give a point on the first slope.")
        if self.curve().cutoff > self.curve().slopes[-1].reference * (1 + 1e-9):
            raise ValueError(f"has its cut-off above its {'knee' if self.knee_cycles else '`range`'}.")
        return self

    def curve(self) -> Curve:
        name = f"{self.range / 1e6:.4g} MPa at {self.cycles:.4g} cycles, slope {self.slope:g}"
        if self.knee_cycles:
            name += f", then {self.second_slope:g} from {self.knee_cycles:.4g} cycles"
        first = Slope(0, self.range, self.cycles, self.slope)
        *upper, last = curve_through(
            name, first, self.knee_cycles, self.second_slope, self.cutoff_cycles
        ).slopes
        last = last._replace(low=self.cutoff or last.low)
        return Curve(name + f", cut off at {last.low / 1e6:.4g} MPa" * bool(last.low), (*upper, last))


def _curve(value: Any) -> str | CurveSettings:
    if isinstance(value, dict | CurveSettings):
        return CurveSettings.model_validate(value)
    return standard_curve(str(value)).name


class FatigueSettings(Settings):
    """How one gauge's cycles become damage."""

    curve: Annotated[str | CurveSettings, PlainValidator(_curve, json_schema_input_type=str | CurveSettings)]
    """Such as `EN 1993-1-9 71` or `DNV-RP-C203 D`, or your own."""
    factor: Annotated[float, Field(ge=0.01, le=100)] = 1.0
    """On every range: stress concentration, thickness and safety together."""
    damage_before: Annotated[Fraction, Field(ge=0, le=1)] = 0.0
    """Miner's sum when the counting began."""

    @cached_property
    def sn_curve(self) -> Curve:
        return standard_curve(self.curve) if isinstance(self.curve, str) else self.curve.curve()


class LimitSettings(Settings):
    """Two levels, of which one is enough. Their unit is that of what they limit."""

    warning: float | str | None = None
    alarm: float | str | None = None

    @model_validator(mode="after")
    def _has_a_level(self) -> Self:
        if self.warning is None and self.alarm is None:
            raise ValueError("needs `warning`, `alarm` or both.")
        return self
