"""The structure file. After loading, every value is in SI."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from vsense.errors import InputError
from vsense.settings import units
from vsense.settings.schema import FilePath, Name, OneOrMore, Settings, dotted, validate
from vsense.settings.units import Density, Fraction, Hertz, Length, Mass, Pressure, Stiffness
from vsense.settings.yamlfile import Document, Key, read_yaml
from vsense_offline.directions import AXES, Axis, Direction, LoadAxis, Point
from vsense_offline.parameters.marks import Uncertain, VeryUncertain
from vsense_offline.probe_specs import GaugeSpec, Probe, Sensor
from vsense_offline.results.settings import ResultsSource

SOURCES = ("mesh", "deck", "results", "matrices")
_OF_A_MESH = ("materials", "supports", "masses")
MASS_UNITS = {"kg": 1.0, "t": 1e3, "lbf s2/in": units.STIFFNESS["lbf/in"]}


def _range(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else (value, value)


def _distinct(values: tuple[str, ...]) -> tuple[str, ...]:
    if len(set(values)) < len(values):
        raise ValueError("names a direction twice.")
    if "normal" in values and len(values) > 1:
        raise ValueError("mixes normal with axes. Use [normal] alone, or [x, y, z] for any direction.")
    return values


def _mass_unit(value: Any) -> Any:
    spelt = re.sub(r"[\s^*·.-]", "", str(value).lower()).replace("²", "2").replace("sec", "s")
    return {"kg": "kg", "t": "t", "tonne": "t", "lbfs2/in": "lbf s2/in", "slinch": "lbf s2/in"}.get(
        spelt, value
    )


Size = Annotated[Length, Field(gt=0)]
Count = Annotated[int, Field(ge=1)]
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


class Box(Settings):
    """A block with one corner at the origin, cut into equal hexahedra."""

    size: tuple[Size, Size, Size]
    cells: tuple[Count, Count, Count]


class MeshSource(Settings):
    """Either `box` or `file`."""

    box: Box | None = None
    file: FilePath | None = None
    size: Size | None = None
    """The element size, for a CAD or `.geo` file."""
    order: Annotated[int, Field(ge=1, le=2)] = 2
    """1 for linear elements, 2 for quadratic."""

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.box is None) == (self.file is None):
            raise ValueError("needs either `box` or `file`, and not both.")
        if self.box and self.size:
            raise ValueError("has a `size`, which is for CAD files. A box takes `cells`.")
        return self


class MatricesSource(Settings):
    """K and M from another program, and where their rows are."""

    stiffness: FilePath
    mass: FilePath
    mesh: FilePath | None = None
    """The mesh that they were assembled on."""
    dofs: FilePath | None = None
    """A table of each row's place and direction, or CalculiX's `.dof` file."""

    @model_validator(mode="after")
    def _placed(self) -> Self:
        if not self.mesh and not self.dofs:
            raise ValueError("needs `mesh` or `dofs`, to say where each row of the matrices is.")
        return self


class Material(Settings):
    """An isotropic material. Where entries overlap, the later one holds."""

    youngs_modulus: Annotated[Pressure, Field(gt=0)]
    poisson_ratio: Annotated[float, Field(gt=-1, lt=0.5)]
    density: Annotated[Density, Field(gt=0)]
    where: Where = Conditions()
    uncertain: Uncertain = None
    """`calibrate` fits the modulus. It is how far that may be off, such as `10%`; `true` is 30%."""


class DampingSpec(Settings):
    """D = K (1 + i loss_factor) + iω (mass M + stiffness K) − ω² M."""

    loss_factor: Annotated[Fraction, Field(ge=0, le=1)] = 0.0
    """Twice the damping ratio."""
    mass: Annotated[float, Field(ge=0)] = 0.0
    """In 1/s."""
    stiffness: Annotated[float, Field(ge=0)] = 0.0
    """In s."""
    ratio: Annotated[tuple[Annotated[Fraction, Field(ge=0, lt=1)], ...], OneOrMore] = ()
    """Viscous, as a share of critical: for every mode, or a list from the lowest, whose last holds for the rest."""


class Support(Settings):
    """Holds a part of the body, rigidly or through springs."""

    where: Where
    fix: Annotated[tuple[Axis, ...], OneOrMore, Field(min_length=1), AfterValidator(_distinct)] = (
        "x",
        "y",
        "z",
    )
    """The directions that are held."""
    stiffness: Annotated[Stiffness, Field(gt=0)] | None = None
    """Makes it a spring: the total over the whole part, in each direction that is held."""
    uncertain: VeryUncertain = None
    """`calibrate` fits the stiffness. It is how far that may be off, such as `factor 3`; `true` is a factor of 10."""


class PointMass(Settings):
    at: Point
    mass: Annotated[Mass, Field(gt=0)]
    uncertain: Uncertain = None
    """`calibrate` fits the mass. It is how far that may be off, such as `10%`; `true` is 30%."""


class LoadSpec(Settings):
    """Where a load may act."""

    where: Where
    directions: Annotated[tuple[LoadAxis, ...], OneOrMore, Field(min_length=1), AfterValidator(_distinct)] = (
        "x",
        "y",
        "z",
    )
    basis: Literal["traction", "nodal"] | None = None
    """The default is `traction` on faces, and `nodal` on points, lines and volumes."""


class Structure(Settings):
    """A vsense structure file."""

    name: Name
    length_unit: Literal["m", "mm", "in"] = "m"
    """Of the mesh, and of every bare length in this file."""
    mass_unit: Annotated[Literal["kg", "t", "lbf s2/in"], BeforeValidator(_mass_unit)] | None = None
    """Of a deck, results or matrices. It is needed unless length_unit is m."""
    mesh: MeshSource | None = None
    deck: FilePath | None = None
    """A model in Abaqus syntax, which CalculiX solves."""
    results: ResultsSource | None = None
    matrices: MatricesSource | None = None
    max_frequency_hz: Annotated[Hertz, Field(gt=0, le=1e7)] | None = None
    """Reduce the model, to be valid up to here."""
    expected_mass: Annotated[Mass, Field(gt=0)] | None = None
    """The structure's known mass, to check the model and its units against."""
    up: Direction | None = None
    """Against gravity."""
    materials: Annotated[tuple[Material, ...], OneOrMore] = ()
    damping: DampingSpec = DampingSpec()
    supports: Annotated[tuple[Support, ...], OneOrMore] = ()
    """None makes a free structure."""
    masses: Annotated[tuple[PointMass, ...], OneOrMore] = ()
    loads: Annotated[dict[Name, LoadSpec], Field(min_length=1)]
    sensors: Annotated[dict[Name, Sensor], Field(min_length=1)]
    gauges: dict[Name, GaugeSpec] = Field(default_factory=dict)

    @property
    def probes(self) -> list[Probe]:
        return [*self.sensors.values(), *self.gauges.values()]

    @property
    def is_uncertain(self) -> bool:
        """Whether any value is marked for `calibrate` to fit."""
        return any(entry.uncertain for key in _OF_A_MESH for entry in getattr(self, key))

    @property
    def source(self) -> str:
        return next(name for name in SOURCES if getattr(self, name))

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if len(given := [name for name in SOURCES if getattr(self, name)]) != 1:
            found = " and ".join(given) or "none"
            raise ValueError(f"needs exactly one of mesh, deck, results and matrices, and has {found}.")
        return self

    @model_validator(mode="after")
    def _distinct_channels(self) -> Self:
        names = [f"{name}.{axis}" for name, sensor in self.sensors.items() for axis in sensor.axes]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"two channels would be named {repeated[0]}. Rename a sensor or an axis.")
        return self


@dataclass(frozen=True)
class StructureFile:
    """A structure with the file that it came from, so that later errors can point into it."""

    spec: Structure
    document: Document

    @property
    def metres_per_unit(self) -> float:
        return units.LENGTH[self.spec.length_unit]

    @property
    def kg_per_unit(self) -> float:
        return MASS_UNITS[self.spec.mass_unit or "kg"]

    @property
    def mesh(self) -> MeshSource:
        """For what only that source does."""
        if not self.spec.mesh:
            raise self.error((self.spec.source,), "was meshed by another program, and this needs a `mesh`.")
        return self.spec.mesh

    def point_text(self, point: Iterable[float]) -> str:
        """A point in the file's own unit."""
        return (
            f"({', '.join(f'{part / self.metres_per_unit:.4g}' for part in point)}) {self.spec.length_unit}"
        )

    def about(self, key: Key, problem: str) -> str:
        return f"{self.document.place(key)}: {dotted(key)} {problem}"

    def error(self, key: Key, problem: str) -> InputError:
        return InputError(self.about(key, problem))


def load_structure(path: Path, **overrides: Any) -> StructureFile:
    """Read a structure file. `overrides` replace its top-level keys."""
    document = read_yaml(path)
    if "structures" in document.data:
        raise InputError(
            f"{path}: is a config. This command takes a structure file, which has `loads` and `sensors`."
        )
    data = {"name": path.stem} | document.data | overrides
    scale = units.LENGTH.get(str(data.get("length_unit")), 1.0)
    file = StructureFile(validate(Structure, data, document, metres_per_unit=scale), document)
    for key, problem in _misfits(file.spec):
        raise file.error(key, problem)
    return file


def _misfits(spec: Structure) -> Iterator[tuple[Key, str]]:
    """The keys that the source needs and lacks, or has and cannot use."""
    if spec.mesh:
        if not spec.materials:
            yield ("materials",), "is missing."
        if spec.mass_unit:
            yield ("mass_unit",), "is for a deck, results or matrices. With `mesh`, bare masses are in kg."
    else:
        for key in _OF_A_MESH:
            if getattr(spec, key):
                yield (
                    (key,),
                    f"is for a `mesh`. With `{spec.source}`, they are those of the other program's model.",
                )
        if not spec.mass_unit and spec.length_unit != "m":
            usual = "t with N and MPa" if spec.length_unit == "mm" else "lbf s2/in with lbf and psi"
            yield ("mass_unit",), f"is needed when length_unit is {spec.length_unit}. It is {usual}."
    if not spec.max_frequency_hz:
        if spec.deck or spec.results:
            yield (
                ("max_frequency_hz",),
                f"is needed with `{spec.source}`: the highest frequency of the loads.",
            )
        if len(spec.damping.ratio) > 1:
            yield ("damping", "ratio"), "is a list, and only a reduced model has modes. Set max_frequency_hz."
    for index, support in enumerate(spec.supports):
        if support.uncertain and not support.stiffness:
            yield (
                ("supports", index, "uncertain"),
                "is on a rigid support, which has no value to fit. Give it a `stiffness`: your best guess.",
            )
    if spec.is_uncertain and not spec.max_frequency_hz:
        yield ("max_frequency_hz",), "is needed with `uncertain`: the highest frequency of the loads."
    for name, gauge in spec.gauges.items():
        if gauge.modal_values and not spec.results:
            yield ("gauges", name, "modal_values"), "is for `results`."
