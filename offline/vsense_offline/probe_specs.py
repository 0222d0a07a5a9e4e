"""The structure file's sensors and gauges."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from vsense.model.probes import STRESSES, Quantity, Sensed
from vsense.settings.schema import Name, Settings
from vsense_offline.directions import AXES, Axis, Direction, Point, Vector
from vsense_offline.mesh_specs import Size

TENSOR_QUANTITIES = ("strain", *STRESSES)
_UNDIRECTED = {"von_mises": "von Mises stress", "principal_stress": "principal stress"}

_HOT_SPOT = {0.4: 5 / 3, 1.0: -2 / 3}  # by thicknesses from the toe: the weights of the line through both


def _standard_axes(value: Any) -> Any:
    return (
        {axis: axis for axis in value}
        if isinstance(value, list) and set(map(str, value)) <= set(AXES)
        else value
    )


def _check_on_body(body: str | None, quantity: str) -> None:
    if body and quantity not in ("displacement", "velocity", "acceleration"):
        raise ValueError(
            f"reads {quantity} on a rigid body, which has none. Put it on the mesh, without `body`."
        )


class Sensor(Settings):
    """An accelerometer, a strain gauge or rosette, or a probe of velocity or displacement."""

    at: Point
    body: Name | None = None
    """The rigid body of `masses` that it sits on, if it is not on the mesh."""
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
        _check_on_body(self.body, self.quantity)
        if self.quantity == "strain" and "axes" not in self.model_fields_set:
            raise ValueError(
                "measures strain, so it needs `axes`: the direction of each grid, such as {e: x}."
            )
        return self


class GaugeSpec(Settings):
    """A virtual sensor."""

    at: Point
    body: Name | None = None
    """The rigid body of `masses` that it sits on, if it is not on the mesh."""
    quantity: Quantity
    direction: Direction | None = None
    thickness: Size | None = None
    """Of the wall at a `hot_spot`, whose `at` is the weld's toe and whose `direction` leads away from it."""
    modal_values: tuple[float, ...] | None = None
    """With `results` that lack it: its value in each of the file's modes, in the file's units and scaling."""

    @property
    def directions(self) -> list[Vector]:
        return [self.direction] if self.direction else []

    @property
    def terms(self) -> list[tuple[float, "GaugeSpec"]]:
        """The gauges at a point whose weighted sum it is: two for a hot spot, and otherwise itself."""
        if not self.thickness or not self.direction or self.modal_values:
            return [(1.0, self)]
        toe, step = np.array(self.at), self.thickness * np.array(self.direction)
        return [
            (
                weight,
                self.model_copy(update={"at": tuple((toe + away * step).tolist()), "quantity": "stress"}),
            )
            for away, weight in _HOT_SPOT.items()
        ]

    @model_validator(mode="after")
    def _thickness_fits(self) -> Self:
        if self.quantity == "hot_spot" and not self.thickness:
            raise ValueError("is a hot spot, so it needs the `thickness` of the wall that would crack.")
        if self.quantity != "hot_spot" and self.thickness:
            raise ValueError(
                f"has a thickness, which is for a `hot_spot`, and its quantity is {self.quantity}."
            )
        return self

    @model_validator(mode="after")
    def _direction_fits(self) -> Self:
        _check_on_body(self.body, self.quantity)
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
