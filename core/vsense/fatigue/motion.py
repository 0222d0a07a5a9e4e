"""What the map of damage needs: the spectral moments of the model's coordinates, summed over time.

Damage goes with a high power of the stress, so a machine that runs half of the time is not one at half the power.
Time is therefore gathered in spells, and only spells of about the same level are added up. A spell is long, so that
its level is the load's, and not the chance swell of one resonance.
"""

import math
from functools import cached_property

import numpy as np
from msgspec import Struct

from vsense.arrays import Complexes, Reals
from vsense.broadband.stress import stress_sizes
from vsense.fatigue.spectral import ORDERS
from vsense.mapped import pieces
from vsense.model import Model

_SPELL_SECONDS, _SPELL_DECAYS = 60, 100
_DECIBELS = 2  # from one level to the next
_MOST_LEVELS = 16
_SAME = 1e-3
_SAVE_SHARE, _SAVE_SECONDS = 0.1, 3600


class Spells(Struct, frozen=True):
    seconds: float
    sums: Reals  # (4, coordinates, coordinates): the moments times the seconds

    def __add__(self, other: "Spells | None") -> "Spells":
        return Spells(self.seconds + other.seconds, self.sums + other.sums) if other else self


class Motion(Struct, frozen=True):
    """It is stored in the journal, so a new field needs a default."""

    mark: Reals  # (2, coordinates): tells one model's coordinates from another's
    levels: dict[int, Spells] = {}
    spell: Spells | None = None  # the open one

    @property
    def parts(self) -> list[Spells]:
        return [*self.levels.values(), *filter(None, [self.spell])]

    @property
    def seconds(self) -> float:
        return sum(each.seconds for each in self.parts)

    def is_well_ahead_of(self, saved: "Motion | None") -> bool:
        """Whether it is worth writing again. It is large, and a rate does not need every second."""
        if saved is None or saved.mark is not self.mark:
            return True
        return self.seconds - saved.seconds >= min(
            max(_SAVE_SHARE * self.seconds, _SPELL_SECONDS), _SAVE_SECONDS
        )


class MotionSums:
    """For a reduced model with stresses, whose slowest mode decays in `decay_seconds`."""

    def __init__(self, model: Model, decay_seconds: float) -> None:
        assert model.surface_stress
        self._stress, self._rows = model.surface_stress, model.surface_stress.rows
        self._seconds = max(_SPELL_SECONDS, _SPELL_DECAYS * decay_seconds)

    @property
    def _sizes(self) -> Reals:
        return stress_sizes(self._stress)

    @cached_property
    def _mark(self) -> Reals:
        total, low = np.zeros(self._rows.shape[1]), 0
        for piece in pieces(self._rows):
            total += np.cos(np.arange(low, low + len(piece)) ** 2.0).astype(piece.dtype) @ piece
            low += len(piece)
        return np.array([self._sizes, total / math.sqrt(low)])

    def fits(self, motion: Motion) -> bool:
        """Whether it is in this model's coordinates."""
        if motion.mark.shape != self._mark.shape:
            return False
        return bool(
            (np.abs(motion.mark - self._mark) <= _SAME * np.abs(self._mark) + 1e-6 * self._sizes).all()
        )

    def step(self, motion: Motion | None, hertz: Reals, spectra: Complexes, seconds: float) -> Motion:
        """With `spectra`, (bins, coordinates), whose squares sum to the mean square. Drops another model's sums."""
        motion = motion if motion and self.fits(motion) else Motion(self._mark)
        parts, hertz = np.ascontiguousarray(spectra.T, complex).view(float), np.repeat(hertz, 2)
        # A matrix times its own transpose takes half the work.
        roots = (parts * np.sqrt(seconds * hertz**k) for k in ORDERS)
        spell = Spells(seconds, np.array([root @ root.T for root in roots])) + motion.spell
        if spell.seconds < self._seconds:
            return Motion(motion.mark, motion.levels, spell)
        power = np.diagonal(spell.sums[0]) @ self._sizes**2 / spell.seconds
        level = math.floor(10 * math.log10(max(power, 1)) / _DECIBELS)
        levels = motion.levels | {level: spell + motion.levels.get(level)}
        if len(levels) > _MOST_LEVELS:
            lowest = levels.pop(min(levels))
            levels[min(levels)] += lowest
        return Motion(motion.mark, levels)
