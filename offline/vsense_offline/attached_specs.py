"""The structure file's supports, masses and loads."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from vsense.settings.schema import Name, OneOrMore, Settings
from vsense.settings.units import STIFFNESS, Fraction, Mass, Stiffness, to_si
from vsense_offline.directions import AXES, MOMENTS, Axis, LoadAxis, Point
from vsense_offline.inertia import Inertia
from vsense_offline.parameters.marks import Uncertain, VeryUncertain
from vsense_offline.where_specs import Where


def _distinct(values: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(values)) < len(values):
        raise ValueError("names a direction twice.")
    if "normal" in values and len(values) > 1:
        raise ValueError("mixes normal with axes. Use [normal] alone, or [x, y, z] for any direction.")
    return values


def _for_each_axis(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        if isinstance(one := to_si(value, STIFFNESS), float) and one > 0:
            return (one,) * 3
        raise ValueError(f"should be greater than 0, or a list for x, y and z, not {value!r}.")
    if len(value) != 3:
        raise ValueError(f"is a list of {len(value)}. Give one value, or three: along x, y and z.")
    return value


_Spring = Annotated[Stiffness, Field(ge=0)]
_Springs = tuple[_Spring, _Spring, _Spring]


class Support(Settings):
    """Holds a part of the body, rigidly or through springs."""

    where: Where
    fix: Annotated[tuple[Axis, ...], OneOrMore, Field(min_length=1), AfterValidator(_distinct)] = (
        "x",
        "y",
        "z",
    )
    """The directions that are held."""
    stiffness: (
        Annotated[_Springs, BeforeValidator(_for_each_axis, json_schema_input_type=_Spring | _Springs)] | None
    ) = None
    """Makes it a spring: the total over the whole part, in each direction that is held, or along x, y and z."""
    loss_factor: Annotated[Fraction, Field(ge=0, le=1)] | None = None
    """The spring's own, in place of that of `damping`."""
    uncertain: VeryUncertain = None
    """`calibrate` fits the stiffness. It is how far that may be off, such as `factor 3`; `true` is a factor of 10."""

    @model_validator(mode="after")
    def _springs_fit(self) -> Self:
        if not self.stiffness:
            if self.loss_factor is not None:
                raise ValueError(
                    "has a loss_factor, and a rigid support damps nothing. Give it a `stiffness`."
                )
        elif not any(self.stiffness):
            raise ValueError("has a stiffness of 0 along every axis, so it holds nothing. Raise it.")
        elif len(set(self.stiffness)) > 1:
            for axis, value in zip(AXES, self.stiffness, strict=True):
                if value and axis not in self.fix:
                    raise ValueError(
                        f"has a stiffness along {axis}, which its `fix` leaves free. Remove `fix`, and write 0 "
                        "for an axis that is not held."
                    )
        return self


class MassSpec(Settings):
    """A point mass or, with `inertia` and `attached_to`, a rigid body."""

    name: Name | None = None
    """What loads, sensors and gauges call a rigid body."""
    at: Point
    """The centre of mass."""
    mass: Annotated[Mass, Field(gt=0)]
    inertia: Inertia | None = None
    """About the centre of mass, in the model's axes: [Ixx, Iyy, Izz], or the tensor's three rows."""
    attached_to: Annotated[tuple[Where, ...], OneOrMore] = ()
    """The faces that move with it."""
    uncertain: Uncertain = None
    """`calibrate` fits the mass, with the inertia. It is how far that may be off, such as `10%`; `true` is 30%."""

    @model_validator(mode="after")
    def _whole_body(self) -> Self:
        if self.inertia and not self.attached_to:
            raise ValueError(
                "has an inertia, so it is a rigid body, and needs `attached_to`: the faces that it is fixed to."
            )
        if self.attached_to and not self.inertia:
            raise ValueError(
                "is attached to faces, so it is a rigid body, and needs `inertia`: [Ixx, Iyy, Izz] about its "
                "centre. A block with the sides a, b and c has Ixx = mass (b² + c²) / 12."
            )
        return self


class LoadSpec(Settings):
    """Where a load may act."""

    where: Where | None = None
    body: Name | None = None
    """In place of `where`, a rigid body of `masses`: three forces and three moments act at its centre."""
    directions: Annotated[tuple[LoadAxis, ...], OneOrMore, Field(min_length=1), AfterValidator(_distinct)] = (
        "x",
        "y",
        "z",
    )
    """On a body, the moments mx, my and mz are among them, and all six are the default."""
    basis: Literal["traction", "nodal"] | None = None
    """The default is `traction` on faces, and `nodal` on points, lines and volumes."""
    about: Point | None = None
    """The point that moments are taken about. The default is the region's centroid, or the body's centre."""

    @property
    def components(self) -> list[str]:
        """Of a load on a body: its forces, and then its moments."""
        stated = "directions" in self.model_fields_set
        return [name for name in (*AXES, *MOMENTS) if name in self.directions or not stated]

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.where is None) == (self.body is None):
            raise ValueError("needs either `where`, for a part of the mesh, or `body`, for a rigid body.")
        if self.body and (self.basis or "normal" in self.directions):
            raise ValueError("acts at a body's centre, so it has no `basis` and no normal. Remove that.")
        if self.where and set(self.directions) & set(MOMENTS):
            raise ValueError(
                "has a moment among its directions, which only a load on a `body` can. A region's moment follows "
                "from its forces, so list only x, y and z."
            )
        return self
