"""The structure file. After loading, every value is in SI."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from vsense.errors import InputError, suggest
from vsense.settings import units
from vsense.settings.schema import FilePath, Name, OneOrMore, Settings, dotted, validate
from vsense.settings.units import Density, Fraction, Hertz, Mass, Pressure
from vsense.settings.yamlfile import Document, Key, read_yaml
from vsense_offline.attached_specs import LoadSpec, MassSpec, Support
from vsense_offline.directions import Direction
from vsense_offline.mesh_specs import MeshSource
from vsense_offline.parameters.marks import Uncertain
from vsense_offline.probe_specs import GaugeSpec, Probe, Sensor
from vsense_offline.results.settings import ResultsSource
from vsense_offline.where_specs import Conditions, Where

SOURCES = ("mesh", "deck", "results", "matrices")
_OF_A_MESH = ("materials", "supports", "masses")
MASS_UNITS = {"kg": 1.0, "t": 1e3, "lbf s2/in": units.STIFFNESS["lbf/in"]}


def _mass_unit(value: Any) -> Any:
    spelt = re.sub(r"[\s^*·.-]", "", str(value).lower()).replace("²", "2").replace("sec", "s")
    spellings = {"kg": "kg", "t": "t", "tonne": "t", "lbfs2/in": "lbf s2/in", "slinch": "lbf s2/in"}
    return spellings.get(spelt, value)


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
    masses: Annotated[tuple[MassSpec, ...], OneOrMore] = ()
    loads: Annotated[dict[Name, LoadSpec], Field(min_length=1)]
    sensors: Annotated[dict[Name, Sensor], Field(min_length=1)]
    gauges: dict[Name, GaugeSpec] = Field(default_factory=dict)

    @property
    def probes(self) -> list[Probe]:
        return [*self.sensors.values(), *(term for gauge in self.gauges.values() for _, term in gauge.terms)]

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
    for key, problem in _key_problems(file.spec):
        raise file.error(key, problem)
    return file


def _key_problems(spec: Structure) -> Iterator[tuple[Key, str]]:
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
    yield from _misnamed_bodies(spec)


def _misnamed_bodies(spec: Structure) -> Iterator[tuple[Key, str]]:
    names = [mass.name for mass in spec.masses]
    for index, name in enumerate(names):
        if name and name in names[:index]:
            yield ("masses", index, "name"), f"is {name!r}, as an earlier entry's is. Rename one of them."
    bodies = [mass.name for mass in spec.masses if mass.name and mass.attached_to]
    for section in ("loads", "sensors", "gauges"):
        for own, entry in getattr(spec, section).items():
            if not entry.body or entry.body in bodies:
                continue
            if not spec.mesh:
                remedy = (
                    f"Those need a `mesh`. With `{spec.source}`, use the nodes of the other program's model."
                )
            elif entry.body in names:
                remedy = "It is a point mass: give it `inertia` and `attached_to`."
            elif bodies:
                remedy = suggest(entry.body, bodies)
            else:
                remedy = "Add one to `masses`, with that `name`, `inertia` and `attached_to`."
            yield (section, own, "body"), f"is {entry.body!r}, which is no rigid body. {remedy}"
