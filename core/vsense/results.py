"""What vsense reports. Amplitudes are peak values in SI, with x(t) = Re(x̂ exp(iω(t − start)))."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np
from msgspec import Struct

from vsense.arrays import Complexes, Indices, Reals
from vsense.model.probes import Point
from vsense.timestamps import SECOND, parse_time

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
    """The load on one region: its net force, its moment about the centroid or `about`, and its centre."""

    force: tuple[complex, complex, complex]
    moment: tuple[complex, complex, complex]
    centre: Point
    force_interval: tuple[Interval, Interval, Interval] | None = None
    patches: tuple[Patch, ...] | None = None
    moment_interval: tuple[Interval, Interval, Interval] | None = None


class Reading(Struct, frozen=True, omit_defaults=True):
    """A gauge's value. Von Mises and principal stress have no phase: the value is the peak over a cycle."""

    value: complex
    amplitude: float
    unit: str
    interval: Interval | None = None


class Check(Struct, frozen=True):
    """A channel that was left out of the fit. `error` is |`predicted` − `measured`| / |`measured`|."""

    measured: complex
    predicted: complex
    error: float
    unit: str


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
    checks: dict[str, Check] = {}  # by channel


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
    model: str = ""  # a digest of the model and the settings that made it
    other_share: float | None = None  # of the mean square velocity, at other frequencies than the tones
    simulated: bool = False  # some of its blocks were marked so
    absent_hz: tuple[float, ...] = ()  # the configured tones and harmonics that were not found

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


Triple = tuple[float, float, float]


class LoadLevels(Struct, frozen=True, omit_defaults=True):
    """The net force on one region over a segment, and its moment about the centroid or `about`, along each axis."""

    force_rms: Triple
    force_peak: Triple
    moment_rms: Triple
    moment_peak: Triple
    force_rms_interval: tuple[Interval, Interval, Interval] | None = None
    force_peak_interval: tuple[Interval, Interval, Interval] | None = None
    moment_rms_interval: tuple[Interval, Interval, Interval] | None = None
    moment_peak_interval: tuple[Interval, Interval, Interval] | None = None


class GaugeLevels(Struct, frozen=True, omit_defaults=True):
    """A gauge over a segment. `peak_interval` is for the larger of −`min` and `max`."""

    rms: float
    min: float
    max: float
    unit: str
    rms_interval: Interval | None = None
    peak_interval: Interval | None = None


class CheckLevels(Struct, frozen=True):
    """A channel that was left out of the fit. `error` is the RMS of predicted less measured, over `measured_rms`."""

    measured_rms: float
    predicted_rms: float
    error: float
    unit: str


class Broadband(Struct, frozen=True):
    """One segment's result. With the status `no_estimate`, `loads`, `gauges` and `checks` are empty."""

    schema: int
    kind: Literal["broadband"]
    structure: str
    model: str
    start: str
    seconds: float
    status: Status
    flags: tuple[str, ...]
    excluded: dict[str, str]
    misfit: float | None
    loads: dict[str, LoadLevels]
    gauges: dict[str, GaugeLevels]
    checks: dict[str, CheckLevels] = {}  # by channel
    velocity_rms_mm_s: dict[str, dict[str, float]] = {}  # as measured, by sensor and axis
    blind_hz: tuple[Interval, ...] = ()  # the parts of the band in which no likely load would be seen
    simulated: bool = False  # some of its blocks were marked so

    @property
    def start_ns(self) -> int:
        return parse_time(self.start)


@dataclass(frozen=True, eq=False)
class Waveforms:
    """One segment's samples in SI, by name: `<load>.x` for a force, `<load>.mx` for a moment, and `<gauge>`."""

    structure: str
    model: str
    start: str
    rate_hz: float
    samples: Mapping[str, Reals]  # each (samples,)

    @property
    def times(self) -> Reals:
        """In seconds since 1970."""
        count = len(next(iter(self.samples.values())))
        return np.asarray(parse_time(self.start) / SECOND + np.arange(count) / self.rate_hz)


@dataclass(frozen=True, eq=False)
class StressField:
    """The RMS of the von Mises stress over one segment, at the surface's nodes."""

    structure: str
    model: str
    start: str
    seconds: float
    nodes: Indices  # their numbers in the mesh
    rms: Reals  # (nodes,), Pa
