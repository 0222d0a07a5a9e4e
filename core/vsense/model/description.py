"""What `vsense inspect` says of a model. Its JSON has these fields."""

import math

from msgspec import Struct

from vsense.model.doubt import DAMPING, FREQUENCY, SCALE
from vsense.model.probes import Point
from vsense.model.record import CalibrationRecord
from vsense.model.types import Damping

PATTERN_FLOOR = 0.02
"""A load pattern counts if its signal is this share of the strongest one's: the default `model_error`."""


TRUSTED_ERROR = 0.1
"""A gauge is trusted at the frequencies where its error is under this share of it."""


UNCALIBRATED = (
    f"Unless the config says otherwise, its natural frequencies are taken to be uncertain by {FREQUENCY.error:.0%}, "
    f"its damping by a factor of {math.exp(DAMPING.error):.1f} and its mass by {SCALE.error:.0%}. "
    "`vsense calibrate` measures them."
)
"""What follows for a model that is uncalibrated."""

UNSCALED = (
    "the modes have no scale, so the model gives no estimate until `vsense calibrate` has scaled them by a "
    "known force."
)
"""The note of a model that `is_unscaled`."""


class SensorReport(Struct):
    at: Point
    distance: float  # from the body, m
    axes: dict[str, Point]
    quantity: str


class RegionReport(Struct):
    basis: str
    parameters: int
    centroid: Point
    about: Point  # what moments are taken about


class GaugeReport(Struct):
    at: Point
    quantity: str
    unit: str
    mesh_error: float | None = None  # as a share, where `--check-mesh` has found it


class ToneReport(Struct):
    frequency_hz: float
    nearest_natural_frequency_hz: float
    resonance_distance: float  # as a share of `frequency_hz`
    load_patterns: int  # that the sensors can tell apart
    pattern_gains: list[float]  # A's singular values over the largest
    force_visibility: dict[str, dict[str, float]]  # by region and axis: how much of a uniform load they span


class ReductionReport(Struct):
    max_frequency_hz: float
    modes: int  # with the rigid-body motions
    static_shapes: int


class TrustReport(Struct):
    noise: dict[str, float]  # by quantity, in SI per √Hz
    force: float  # N RMS in each octave
    examined_hz: tuple[float, float]
    gauges: dict[str, tuple[tuple[float, float], ...]]  # the bands in which each is trusted, Hz


class Report(Struct):
    name: str
    assembler: str
    cell_type: str
    cells: int
    cells_by_type: dict[str, int]
    nodes: int
    free_dofs: int
    reduction: ReductionReport | None
    bounds: tuple[Point, Point]
    mass_kg: float
    damping: Damping
    has_mount_damping: bool  # some supports have a loss factor of their own
    rigid_body_modes: int
    natural_frequencies_hz: list[float]
    channels: tuple[str, ...]
    sensors: dict[str, SensorReport]
    loads: dict[str, RegionReport]
    gauges: dict[str, GaugeReport]
    groups: list[str]
    notes: tuple[str, ...]
    tones: list[ToneReport]
    calibration: CalibrationRecord | None
    frequency_errors: list[float]  # one standard deviation of each natural frequency, as a share
    is_unscaled: bool
    trusted: TrustReport | None = None
