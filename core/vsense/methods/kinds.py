"""Putting readings of different kinds on one footing, whatever their units.

At one frequency a displacement or a velocity is an acceleration but for a factor, so those three are one family:
motion. Strain is the other. A family's model error is a share of its own readings.

A family whose only sensors sit near a node reads almost nothing, and would seem almost exact. So its readings
count as at least a tenth of what the other's imply, by the rule of thumb that strain is velocity over the speed
of sound.
"""

from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes, Indices, Mask, Reals
from vsense.model import Model

SOUND_SPEED = 5000.0
"""m/s: √(E/ρ) of steel and aluminium."""

LEAST_SHARE = 0.1
"""Of the other family's readings."""


@dataclass(frozen=True, eq=False)
class Kinds:
    """What each of a model's channels measures."""

    is_strain: Mask
    time_derivatives: Indices
    numbers: Indices  # the same for channels of one kind
    mixed: bool
    first_mode_hz: float
    free: bool  # whether the body can move as a whole

    @classmethod
    def of(cls, model: Model) -> "Kinds":
        names, numbers = np.unique([channel.quantity for channel in model.channels], return_inverse=True)
        return cls(
            is_strain=np.array([channel.quantity == "strain" for channel in model.channels]),
            time_derivatives=np.array([channel.time_derivatives for channel in model.channels]),
            numbers=numbers,
            mixed=len(names) > 1,
            first_mode_hz=float(next(iter(model.natural_frequencies_hz), 0.0)),
            free=model.rigid_modes > 0,
        )

    def acceleration_per_strain(self, frequency_hz: float) -> float:
        """ωc above the first mode. Below it, strain follows a held body's displacement and a free one's inertia."""
        omega, stiff = 2 * np.pi * frequency_hz, 2 * np.pi * max(frequency_hz, self.first_mode_hz)
        return SOUND_SPEED * (stiff if self.free else omega**2 / stiff)

    def scales(self, frequency_hz: float) -> Reals:
        """(channels,): the acceleration that a unit reading stands for, or 1 if all are of one kind."""
        if not self.mixed:
            return np.ones(len(self.numbers))
        motion = (2 * np.pi * frequency_hz) ** (2 - self.time_derivatives)
        return np.where(self.is_strain, self.acceleration_per_strain(frequency_hz), motion)


def family_means(values: Reals, is_strain: Mask) -> Reals:
    """For each channel, the mean over its family."""
    strain, motion = (values[own].sum() / max(own.sum(), 1) for own in (is_strain, ~is_strain))
    return np.asarray(np.where(is_strain, strain, motion))


def typical_powers(values: Complexes, noise: Reals, is_strain: Mask) -> Reals:
    """For each channel, its family's mean square reading, with the floor. All are scaled to accelerations."""
    powers = np.abs(values) ** 2
    clear = family_means(powers - noise**2, is_strain).max()
    return np.asarray(np.maximum(family_means(powers, is_strain), LEAST_SHARE**2 * clear))


def balance(values: Complexes, noise: Reals, is_strain: Mask) -> Reals:
    """Factors for sums over both families: each counts alike, but one that reads only noise hardly counts.

    The arguments are scaled to accelerations.
    """
    errors = family_means(noise**2, is_strain) + 0.01**2 * typical_powers(values, noise, is_strain)
    return np.asarray(np.maximum(errors, 1e-60) ** -0.5)
