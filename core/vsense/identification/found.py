"""What running data has shown of a structure."""

from dataclasses import dataclass

from vsense.arrays import Reals
from vsense.model.record import MeasuredMode


@dataclass(frozen=True, eq=False)
class Identification:
    modes: tuple[MeasuredMode, ...]  # those that were excited and paired; none if the data cannot tell
    notes: tuple[str, ...]  # sentences for the user: why there is no mode, or why one was left out
    gains: dict[str, float]  # by channel, for those that disagree: its reading over what the others imply
    tones_hz: tuple[float, ...]  # that were masked
    seconds: float  # of data that was used
    frequencies_hz: Reals  # (bins,)
    densities: Reals  # (bins, channels): measured power, in its SI unit squared per Hz; NaN if unused
