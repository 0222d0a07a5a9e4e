"""What a calibration measured. The model file keeps it, and the model's remaining doubt follows from it."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class MeasuredMode:
    """A mode of the real structure, paired with the model's. Each error is one standard deviation, as a share."""

    mode: int  # its place in the model's `natural_frequencies_hz`, from 0
    frequency_hz: float
    frequency_error: float
    damping_ratio: float | None = None
    damping_error: float = 0.0
    scale: float | None = None  # its response to a known force over the model's: 1 / their modal mass ratio
    scale_error: float = 0.0
    mac: float | None = None  # from 0 to 1: how alike the measured shape and the model's are, at the sensors
    before_hz: float | None = None  # the model's frequency, until it was calibrated
    shape: tuple[float | None, ...] | None = None  # at each channel, as in `sensor_rows`, at any scale
    shape_error: float = 0.0  # at each channel, over the shape's RMS
    mixing_left: tuple[float, ...] = ()  # with each mode: the share of that doubt which the shapes have left


@dataclass(frozen=True)
class FittedValue:
    """A value that the structure file marks as uncertain. The numbers are over the stated value."""

    ratio: float
    interval: tuple[float, float]  # 90%
    caveat: str | None = None  # a sentence on why `ratio` is no measurement, if it is not
    scale_error: float = 0.0  # what the doubt that is left in a mass adds to that of the modes' scales


@dataclass(frozen=True)
class CalibrationRecord:
    date: str  # RFC 3339
    sources: tuple[str, ...]  # the data, in words
    modes: tuple[MeasuredMode, ...]
    parameters: dict[str, FittedValue] = field(default_factory=dict)  # by key in the structure file
