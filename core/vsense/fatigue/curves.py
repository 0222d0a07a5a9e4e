"""S-N curves: how many cycles of a stress range a detail lasts."""

import math
import re
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from vsense.arrays import Reals

EUROCODE, DNV = "EN 1993-1-9", "DNV-RP-C203"

_CATEGORIES = (160, 140, 125, 112, 100, 90, 80, 71, 63, 56, 50, 45, 40, 36)

# In air, from the edition of 2016, for MPa: the first slope, its log a, and log a of the slope 5 after 10⁷ cycles.
_CLASSES = {
    "B1": (4, 15.117, 17.146),
    "B2": (4, 14.885, 16.856),
    "C": (3, 12.592, 16.320),
    "C1": (3, 12.449, 16.081),
    "C2": (3, 12.301, 15.835),
    "D": (3, 12.164, 15.606),
    "E": (3, 12.010, 15.350),
    "F": (3, 11.855, 15.091),
    "F1": (3, 11.699, 14.832),
    "F3": (3, 11.546, 14.576),
    "G": (3, 11.398, 14.330),
    "W1": (3, 11.261, 14.101),
    "W2": (3, 11.107, 13.845),
    "W3": (3, 10.970, 13.617),
}
_MPA = 1e6
_MOST_DAMAGE = 1e30  # of a cycle, so that any sum is finite


class Slope(NamedTuple):
    """N = `cycles` (`reference` / S)^`exponent`, for ranges S from `low` up to the slope above."""

    low: float
    reference: float
    cycles: float
    exponent: float

    def range_at(self, cycles: float) -> float:
        return float(self.reference * (self.cycles / cycles) ** (1 / self.exponent))


@dataclass(frozen=True)
class Curve:
    name: str
    slopes: tuple[Slope, ...]  # from the highest ranges. Below the last there is no damage

    @property
    def cutoff(self) -> float:
        return self.slopes[-1].low

    def damage(self, ranges: Reals) -> Reals:
        """Of one cycle of each range in Pa: 1 / N."""
        with np.errstate(over="ignore"):
            values = [(ranges / each.reference) ** each.exponent / each.cycles for each in self.slopes]
        return np.minimum(np.select([ranges >= each.low for each in self.slopes], values), _MOST_DAMAGE)


def curve_through(
    name: str,
    first: Slope,
    knee_cycles: float | None = None,
    second_exponent: float | None = None,
    cutoff_cycles: float | None = None,
) -> Curve:
    """With one slope, or with two that meet at the knee."""
    slopes = [first]
    if knee_cycles and second_exponent:
        knee = first.range_at(knee_cycles)
        slopes = [first._replace(low=knee), Slope(0, knee, knee_cycles, second_exponent)]
    if cutoff_cycles:
        slopes[-1] = slopes[-1]._replace(low=slopes[-1].range_at(cutoff_cycles))
    return Curve(name, tuple(slopes))


def standard_curve(name: str) -> Curve:
    """Raises `ValueError`, with words that can follow a key's name."""
    plain = re.sub(r"[\s:,_\u2010-\u2015-]|CATEGORY|CLASS|CURVE", "", name.upper())
    if match := re.fullmatch(r"(?:BS|DIN)?EN199319(.*)", plain):
        if match[1] not in map(str, _CATEGORIES):
            raise ValueError(f"is no category of {EUROCODE}. Choose from {', '.join(map(str, _CATEGORIES))}.")
        return curve_through(f"{EUROCODE} {match[1]}", Slope(0, int(match[1]) * _MPA, 2e6, 3), 5e6, 5, 1e8)
    if match := re.fullmatch(r"DNV(?:GL)?RPC203(.*)", plain):
        if match[1] not in _CLASSES:
            raise ValueError(f"is no curve of {DNV} in air. Choose from {', '.join(_CLASSES)}.")
        exponent, first, second = _CLASSES[match[1]]
        knee = _MPA * math.pow(10, (first - 7) / exponent)
        return Curve(
            f"{DNV} {match[1]}", (Slope(knee, _MPA, 10**first, exponent), Slope(0, _MPA, 10**second, 5))
        )
    raise ValueError(
        f"is not a known curve. Write it as `{EUROCODE} 71` or `{DNV} D`. A config can also give "
        "its own, as {range: 71 MPa, cycles: 2e6, slope: 3}."
    )
