"""The structure file's sensors and gauges."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, model_validator

from vsense.model.types import Quantity, Sensed
from vsense.settings.schema import Name, Settings
from vsense_offline.directions import AXES, Axis, Direction, Point, Vector

TENSOR_QUANTITIES = ("strain", "stress", "von_mises", "principal_stress")
_UNDIRECTED = {"von_mises": "von Mises stress", "principal_stress": "principal stress"}


def _standard_axes(value: Any) -> Any:
    return (
        {axis: axis for axis in value}
        if isinstance(value, list) and set(map(str, value)) <= set(AXES)
        else value
    )


class Sensor(Settings):
    """An accelerometer, a strain gauge or rosette, or a probe of velocity or displacement."""

    at: Point
    quantity: Sensed = "acceleration"
    axes: Annotated[
        dict[Name, Direction],
        Field(min_length=1),
        BeforeValidator(_standard_axes, json_schema_input_type=dict[str, Direction] | list[Axis]),
    ] = Field(default_factory=lambda: dict(AXES))
    """Each channel's name and direction. A strain sensor must state them."""

    @property
    def directions(self) -> list[Vector]:
        return list(self.axes.values())

    @model_validator(mode="after")
    def _axes_stated(self) -> Self:
        if self.quantity == "strain" and "axes" not in self.model_fields_set:
            raise ValueError(
                "measures strain, so it needs `axes`: the direction of each grid, such as {e: x}."
            )
        return self


class GaugeSpec(Settings):
    """A virtual sensor."""

    at: Point
    quantity: Quantity
    direction: Direction | None = None
    modal_values: tuple[float, ...] | None = None
    """With `results` that lack it: its value in each of the file's modes, in the file's units and scaling."""

    @property
    def directions(self) -> list[Vector]:
        return [self.direction] if self.direction else []

    @model_validator(mode="after")
    def _direction_fits(self) -> Self:
        undirected = _UNDIRECTED.get(self.quantity)
        if undirected and self.direction:
            raise ValueError(f"has a direction, but {undirected} has none.")
        if undirected and self.modal_values:
            raise ValueError(
                f"has modal_values, but {undirected}es do not add. Use a stress along a direction."
            )
        if not undirected and not self.direction:
            raise ValueError(f"needs a direction for its {self.quantity}, such as [0, 0, 1].")
        return self


Probe = Sensor | GaugeSpec
