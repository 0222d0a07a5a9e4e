"""The retained `fatigue` message."""

from msgspec import Struct

from vsense.messages.estimates import decode_result
from vsense.results import Interval


class GaugeFatigue(Struct, frozen=True):
    """Each damage is Miner's sum, at which 1 is the end of the life. A life of None has no end in sight."""

    damage: float  # of the cycles that were counted
    damage_interval: Interval | None
    cycles: float
    life_years: float | None  # until `damage_total` is 1, at `damage_per_year`
    life_years_interval: tuple[float | None, float | None] | None
    damage_per_year: float  # of late
    damage_degraded: float  # the part of `damage` that is from degraded results
    damage_with_gaps: float  # `damage`, scaled up for the missing time
    damage_before: float
    damage_total: float  # `damage_before` and `damage_with_gaps`
    largest_range: float  # Pa, without the factor
    counted_seconds: float
    curve: str
    factor: float


class Fatigue(Struct, frozen=True):
    """All that has been counted. A gauge is left out until some of its time has been."""

    schema: int
    structure: str
    model: str
    since: str | None
    until: str | None
    counted_seconds: float
    missing_seconds: float
    degraded_seconds: float  # among the counted ones
    skipped_seconds: float  # of data for a time that was counted already
    simulated: bool
    simulated_seconds: float  # of simulated data that was left out, as these totals are real
    gauges: dict[str, GaugeFatigue]
    notes: tuple[str, ...]  # what the numbers leave out


def decode_fatigue(payload: bytes | str) -> Fatigue:
    """A `fatigue` message, or the file of `estimate --fatigue`. Raises `InputError` if it is neither."""
    return decode_result(payload, Fatigue, "fatigue message")
