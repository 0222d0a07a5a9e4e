"""What vsense reports. Amplitudes are peak values in SI, with x(t) = Re(x̂ exp(iω(t − start)))."""

from dataclasses import dataclass
from typing import Literal

from msgspec import Struct

from vsense.arrays import Complexes
from vsense.model.types import Point
from vsense.timestamps import parse_time

SCHEMA = 1

Status = Literal["ok", "degraded", "no_estimate"]
Interval = tuple[float, float]
"""The low and high end of a 90% interval for an amplitude."""

Termination = Literal["converged", "iteration_limit", "stalled"]


class Patch(Struct, frozen=True):
    """A concentrated load, and the probability that there is one. `width` is a Gaussian's standard deviation."""

    position: Point
    width: float
    force: tuple[complex, complex, complex]
    probability: float


class Load(Struct, frozen=True, omit_defaults=True):
    """The load on one region: its net force, its moment about the region's centroid, and its centre."""

    force: tuple[complex, complex, complex]
    moment: tuple[complex, complex, complex]
    centre: Point
    force_interval: tuple[Interval, Interval, Interval] | None = None
    patches: tuple[Patch, ...] | None = None


class Reading(Struct, frozen=True, omit_defaults=True):
    """A gauge's value. Von Mises stress has no phase: its value is its peak over a cycle."""

    value: complex
    amplitude: float
    unit: str
    interval: Interval | None = None


class Tone(Struct, frozen=True, omit_defaults=True):
    """The estimate at one frequency. Only an iterative method has `termination` and `iterations`."""

    frequency_hz: float
    alpha: float
    misfit: float
    max_displacement: float
    loads: dict[str, Load]
    gauges: dict[str, Reading]
    termination: Termination | None = None
    iterations: int | None = None


class Estimate(Struct, frozen=True):
    """One window's result. `flags` says why it is not `ok`; `excluded` gives each unused channel's reason."""

    schema: int
    structure: str
    start: str
    seconds: float
    status: Status
    flags: tuple[str, ...]
    excluded: dict[str, str]
    tones: tuple[Tone, ...]

    @property
    def start_ns(self) -> int:
        return parse_time(self.start)


@dataclass(frozen=True, eq=False)
class Field:
    """One tone's displacement and force at every node of the mesh."""

    structure: str
    start: str
    frequency_hz: float
    displacement: Complexes  # (nodes, 3), m
    force: Complexes  # (nodes, 3), N
