"""A measured force, such as a hammer's: the load that it acts on, and its unit."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.model import Model
from vsense.recordings.table import folded
from vsense.settings.units import FORCE, STANDARD_GRAVITY, unit_factor

_UNITS = FORCE | {"daN": 10.0, "kgf": STANDARD_GRAVITY, "kip": 1e3 * FORCE["lbf"], "mN": 1e-3}
_WORDS = {"newton": "N", "kilonewton": "kN", "lb": "lbf", "pound": "lbf", "pounds-force": "lbf"}


@dataclass(frozen=True)
class Force:
    """The net force of a load along a global axis."""

    load: str
    axis: str

    @property
    def name(self) -> str:
        return f"{self.load}.{self.axis}"

    @property
    def sensor(self) -> str:
        """What its blocks are called. No sensor can have that name."""
        return f"load/{self.load}"


def forces_of(model: Model) -> tuple[Force, ...]:
    """Each load, along each axis that it can act along."""
    return tuple(
        Force(region.name, axis)
        for region in model.regions
        for k, axis in enumerate("xyz")
        if np.abs(region.directions[..., k]).max() > 0.1
    )


def find_force(name: str, forces: Sequence[Force]) -> Force | None:
    """From `top.x`, or from `top` if that load has one axis."""
    found = [force for force in forces if name in (force.name, force.load)] or [
        force for force in forces if folded(name) in (folded(force.name), folded(force.load))
    ]
    return found[0] if len(found) == 1 else None


def newtons_per(unit: str) -> float | None:
    """None if it is no unit of force."""
    word = unit.strip().lower()
    return unit_factor(_WORDS.get(word) or _WORDS.get(word.removesuffix("s")) or unit, _UNITS)
