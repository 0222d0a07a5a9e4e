"""The structure file's `results` section."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from vsense.settings.schema import FilePath, OneOrMore, Settings
from vsense.settings.units import Force, Hertz


def _masses(value: Any) -> Any:
    """`unit` is kept as an empty list, which a file cannot otherwise give."""
    if isinstance(value, list | tuple) and value:
        return value
    if str(value).lower() == "unit":
        return ()
    if str(value).lower() == "unknown":
        return "unknown"
    raise ValueError("should be `unit`, or a list with each mode's generalised mass, or `unknown`.")


class StaticCase(Settings):
    """The load of a static case whose file does not record it."""

    case: Annotated[int, Field(ge=1)]
    """Its place among the static cases, from 1."""
    load: str
    """The one of `loads` that it was spread evenly over."""
    force: tuple[Force, Force, Force]
    """Its net force along x, y and z. Bare numbers are in N."""

    @model_validator(mode="after")
    def _loaded(self) -> Self:
        if not any(self.force):
            raise ValueError("has a force of 0. Give the net force that the case was solved with.")
        return self


class ResultsSource(Settings):
    """Modes that another program solved."""

    file: FilePath
    """A .frd, .rst, .op2 or .vtu file."""
    mesh: FilePath | None = None
    """The deck that was solved: needed with an .op2, and for the groups of a .frd."""
    modal_masses: (
        Annotated[
            tuple[Annotated[float, Field(gt=0)], ...] | Literal["unknown"],
            BeforeValidator(_masses, json_schema_input_type=Literal["unit", "unknown"] | list[float]),
        ]
        | None
    ) = None
    """Where the file does not say: `unit`, each mode's generalised mass in the file's units, or `unknown`."""
    frequencies_hz: tuple[Annotated[Hertz, Field(ge=0)], ...] | None = None
    """Each mode's natural frequency, for a .vtu without field data."""
    static_files: Annotated[tuple[FilePath, ...], OneOrMore] = ()
    """More results of the same model, whose static cases follow those of `file`."""
    static_cases: Annotated[tuple[StaticCase, ...], OneOrMore] = ()
