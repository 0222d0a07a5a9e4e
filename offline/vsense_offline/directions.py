"""Points and directions, as a structure file gives them."""

import math
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator

from vsense.settings.units import Length

AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}
MOMENTS = {f"m{name}": axis for name, axis in AXES.items()}


def _named_axis(value: Any) -> Any:
    if isinstance(value, str) and value.lower().lstrip("+-") in AXES:
        return tuple(-part if value[0] == "-" else part for part in AXES[value.lower().lstrip("+-")])
    return value


def _unit_vector(vector: tuple[float, float, float]) -> tuple[float, ...]:
    if not (length := math.hypot(*vector)):
        raise ValueError("has no direction: all three components are 0.")
    return tuple(part / length + 0.0 for part in vector)


def _lower(value: Any) -> Any:
    return value.lower() if isinstance(value, str) else value


Point = tuple[Length, Length, Length]
Vector = tuple[float, float, float]
Direction = Annotated[
    Vector, BeforeValidator(_named_axis, json_schema_input_type=Vector | str), AfterValidator(_unit_vector)
]
Axis = Annotated[Literal["x", "y", "z"], BeforeValidator(_lower)]
LoadAxis = Annotated[Literal["x", "y", "z", "normal", "mx", "my", "mz"], BeforeValidator(_lower)]
