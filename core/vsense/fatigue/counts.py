"""What is kept for one gauge, and the damage and life that follow from it."""

import math

from msgspec import Struct, field

from vsense.fatigue.histogram import Histogram
from vsense.fatigue.rainflow import Residue, left_open
from vsense.messages.fatigue import GaugeFatigue
from vsense.settings.fatigue import FatigueSettings
from vsense.settings.units import YEAR

RECENT_SECONDS = 30 * 86400
"""In the recent rate, a cycle's weight falls by a factor of e in this time."""

_LONGEST_YEARS = 1e9


class Count(Struct, frozen=True):
    """The part that changes with every result."""

    residue: Residue = field(default_factory=Residue)
    end_ns: int = 0  # of the last piece
    hour: Histogram = field(default_factory=Histogram)  # the open one
    places: tuple[str, ...] = ()  # what the gauge has been, in the models that it was counted with


class Past(Struct, frozen=True):
    """The hours that are closed."""

    whole: Histogram = field(default_factory=Histogram)
    recent: Histogram = field(default_factory=Histogram)

    def after(self, hour: Histogram, seconds_later: float) -> "Past":
        # After a very long pause the old rate still stands, until there is a new one.
        weight = math.exp(-min(max(seconds_later, 0) / RECENT_SECONDS, 5))
        return Past(self.whole + hour, (self.recent + hour).weighted(weight))


def histograms(count: Count, past: Past) -> tuple[Histogram, Histogram]:
    """All cycles, and the recent ones. The residue counts as half cycles, spread over all the time."""
    whole, recent = past.whole + count.hour, past.recent + count.hour
    rest = Histogram.of(left_open(count.residue), 0, whole.typical_factors())
    return whole + rest, recent + rest.weighted(recent.seconds / (whole.seconds or 1))


def assess(count: Count, past: Past, settings: FatigueSettings, elapsed_seconds: float) -> GaugeFatigue:
    """Some time must have been counted. What is not, of `elapsed_seconds`, is taken to be like it."""
    whole, recent = histograms(count, past)
    curve, scale = settings.sn_curve, max(elapsed_seconds / whole.seconds, 1)
    damage, lately = (each.damage(curve, settings.factor) for each in (whole, recent))
    totals = [settings.damage_before + scale * each for each in damage[:3]]
    rates = [each * YEAR / recent.seconds for each in lately[:3]]
    life, longest, shortest = map(_years_left, totals, rates)
    return GaugeFatigue(
        damage=damage.value,
        damage_interval=(damage.low, damage.high) if whole.has_interval else None,
        cycles=float(whole.counts.sum()),
        life_years=life,
        life_years_interval=(shortest, longest) if whole.has_interval else None,
        damage_per_year=rates[0],
        damage_degraded=damage.degraded,
        damage_with_gaps=scale * damage.value,
        damage_before=settings.damage_before,
        damage_total=totals[0],
        largest_range=whole.largest,
        counted_seconds=whole.seconds,
        curve=curve.name,
        factor=settings.factor,
    )


def _years_left(damage: float, per_year: float) -> float | None:
    """None if there is no end in sight."""
    if damage >= 1:
        return 0.0
    return (1 - damage) / per_year if per_year * _LONGEST_YEARS > 1 else None
