"""What a tap test gives, before it is compared with the model."""

import math
from dataclasses import dataclass
from decimal import Decimal

from vsense.arrays import Complexes, Reals
from vsense.recordings.forces import Force

FREQUENCY_BIAS = 0.003
"""What no single test shows: the frequencies move with the temperature, the amplitude and the test's own masses."""

DAMPING_BIAS = 0.2
"""Likewise of the damping's logarithm. A hammer's vibration is seldom as large as that in service."""

MAX_DAMPING = 0.3


@dataclass(frozen=True, eq=False)
class FoundMode:
    """Each error is one standard deviation, as a share."""

    frequency_hz: float
    frequency_error: float
    damping_ratio: float | None = None
    damping_error: float = 0.0
    shape: Complexes | None = None  # (channels,): displacement or strain; NaN where it was not measured
    size_error: float = 0.0  # of `shape`, where that is the mode's residue under a known force
    stated: int | None = None  # the model's mode that the user says it is, from 0; −1 to leave it out
    is_faint: bool = False  # it makes no peak of its own, so it may be no mode at all


@dataclass(frozen=True, eq=False)
class ModeList:
    source: str  # in words
    modes: tuple[FoundMode, ...]
    is_typed: bool = False


@dataclass(frozen=True, eq=False)
class Responses:
    """Frequency response functions of one force, at s = `decay` + iω."""

    source: str  # in words
    force: Force
    frequencies_hz: Reals  # (bins,): rising, and above 0
    values: Complexes  # (bins, channels): displacement or strain under 1 N; NaN for a channel that is absent
    decay: float = 0.0  # 1/s, of an exponential window
    rest_seconds: float = math.inf  # for which the structure rang down before each blow
    may_leak: bool = True  # whether an unknown or a tapered window has widened the peaks


def rounding_error(number: str) -> float:
    """The standard deviation that a number has from its last digit, as a share of it: 0.1/√12 in 6.5."""
    value = Decimal(number.strip().replace(",", ".").replace("−", "-"))
    return float(Decimal(1).scaleb(int(value.as_tuple().exponent)) / abs(value)) / math.sqrt(12)
