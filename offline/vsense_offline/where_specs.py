"""The structure file's `where`."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from vsense.settings.schema import Settings
from vsense.settings.units import Length
from vsense_offline.directions import AXES, Point
from vsense_offline.mesh_specs import Size


def _range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


Range = Annotated[
    tuple[Length, Length], BeforeValidator(_range, json_schema_input_type=Length | tuple[Length, Length])
]


class Conditions(Settings):
    """A part of the mesh: the nodes for which all the given conditions hold."""

    group: str | None = None
    """A named group, node set or element set of the mesh file."""
    near: Point | None = None
    radius: Size | None = None
    """Around `near`. Without it, the one nearest node is taken."""
    x: Range | None = None
    y: Range | None = None
    z: Range | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.radius and not self.near:
            raise ValueError("has a radius and no `near` point.")
        for axis in AXES:
            if (bounds := getattr(self, axis)) and bounds[0] > bounds[1]:
                raise ValueError(f"has a range of {axis} that runs backwards. Write [low, high].")
        return self


def _where(value: Any) -> Any:
    if isinstance(value, str) and value.lower() != "all":
        raise ValueError(f"should be `all` or conditions, such as {{x: 0}} or {{group: {value}}}.")
    if isinstance(value, dict) and (not value or any(v is None and k.isalpha() for k, v in value.items())):
        raise ValueError("has an empty condition. For the whole body, write `all`.")
    return {} if isinstance(value, str) else value


Where = Annotated[Conditions, BeforeValidator(_where, json_schema_input_type=Literal["all"] | Conditions)]
