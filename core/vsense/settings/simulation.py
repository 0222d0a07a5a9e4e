"""What `vsense simulate` pretends is happening to a structure. The daemon ignores it."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from vsense.settings.schema import FilePath, Settings
from vsense.settings.units import Acceleration, Force, Fraction, Hertz, Length, Seconds


class TrueLoad(Settings):
    """The load on one region: uniform, or a Gaussian patch."""

    force: tuple[Force, Force, Force]
    """The net force's peak amplitude."""
    centre: tuple[Length, Length, Length] | None = None
    """The centre of the patch. Bare numbers are metres."""
    width: Annotated[Length, Field(gt=0)] | None = None
    """The patch's standard deviation."""

    @model_validator(mode="after")
    def _whole_patch(self) -> Self:
        if (self.centre is None) != (self.width is None):
            raise ValueError("needs both centre and width for a patch, or neither for a uniform load.")
        return self


class SimulationSettings(Settings):
    """The simulated load and sensors."""

    model: FilePath | None = None
    """Another model of the structure, such as a finer one, to take the data and the truth from."""
    loads: dict[str, TrueLoad] = Field(default_factory=dict)
    """By region. The default is a uniform load on the first region that gives 1 m/s² at the sensors."""
    variation: Annotated[Fraction, Field(ge=0, le=1)] = 0.2
    """How far the load swings about its mean."""
    variation_seconds: Annotated[Seconds, Field(gt=0)] = 40.0
    """The period of that swing."""
    sensor_noise: Annotated[Acceleration, Field(ge=0)] = 0.005
    """The RMS of the white noise on every sample."""
    amplitude_noise: Annotated[Fraction, Field(ge=0, le=1)] = 0.01
    """The error of the amplitudes as a share of their norm, which averaging does not remove."""
    gravity: bool = True
    """Whether the sensors feel gravity, with z up."""
    rate_hz: Annotated[Hertz, Field(gt=0, le=1e6)] = 1024.0
    """The sample rate."""
    block_seconds: Annotated[Seconds, Field(gt=0, le=600)] = 0.25
    """The length of a block."""
    encoding: Literal["json", "msgpack"] = "msgpack"
    """How blocks are sent."""
