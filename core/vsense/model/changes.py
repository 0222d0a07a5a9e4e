"""What a calibration changed, as `vsense calibrate` prints and draws it."""

from dataclasses import dataclass

from vsense.arrays import Reals
from vsense.model.record import CalibrationRecord, MeasuredMode


@dataclass(frozen=True)
class ModeChange:
    number: int  # in the old model, from 1
    before_hz: float
    after_hz: float
    frequency_error: float  # one standard deviation that is left, as a share
    damping_before: float
    damping_after: float
    measured: MeasuredMode | None  # None if it only moved with its neighbours


@dataclass(frozen=True, eq=False)
class Spectra:
    """Magnitudes, each (bins, channels), with a unit for each channel. Listed modes have no `measured`."""

    title: str
    caption: str
    channels: tuple[str, ...]
    units: tuple[str, ...]
    frequencies_hz: Reals
    measured: Reals | None
    before: Reals
    after: Reals


@dataclass(frozen=True, eq=False)
class Changes:
    name: str
    record: CalibrationRecord
    modes: tuple[ModeChange, ...]
    max_frequency_hz: float
    misfits: dict[str, tuple[float, float]]  # by test: the median error of the model's FRFs, before and after
    gains: dict[str, float]  # by channel, for those that disagree: its reading over what the others imply
    warnings: tuple[str, ...]
    assumptions: tuple[str, ...]
    spectra: tuple[Spectra, ...]
