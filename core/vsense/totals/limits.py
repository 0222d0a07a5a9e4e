"""Limits on gauges, forces, velocities, damage and life, and their states."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple, get_args

from msgspec import Struct
from msgspec.structs import replace

from vsense.errors import InputError, suggest
from vsense.messages.fatigue import GaugeFatigue
from vsense.messages.totals import Level, Limit
from vsense.model import Model
from vsense.settings import units
from vsense.settings.estimation import PipelineSettings
from vsense.settings.fatigue import LimitSettings
from vsense.timestamps import format_time
from vsense.totals.stretch import Stretch

CLEAR_SHARE, CLEAR_SECONDS = 0.9, 60.0
"""A state ends once the value has been under this share of its level for this much data."""

LEVELS: tuple[Level, ...] = get_args(Level)

Assessed = Callable[[str], GaugeFatigue | None]
_Read = Callable[[Stretch, Assessed], tuple[float | None, bool]]
"""The value, and whether all that it needs was there. If not, the true one is no smaller."""

_LEAST_BARE_PASCALS = 1e4

_UNITS = {
    "Pa": units.PRESSURE,
    "m": units.DISPLACEMENT,
    "m/s": units.VELOCITY,
    "m/s^2": units.ACCELERATION,
    "m/m": units.STRAIN,
    "N": units.FORCE,
    "mm/s": {name: 1e3 * factor for name, factor in units.VELOCITY.items()},
    "": units.FRACTION,
    "years": units.LIFE,
}


class Standing(Struct, frozen=True):
    """One limit's state. It is stored in the journal, so a new field needs a default."""

    levels: tuple[float | None, float | None]  # that it was judged by
    level: int | None = None  # in `LEVELS`, as last known
    since_ns: int | None = None
    value: float | None = None
    is_known: bool = False
    calm_seconds: float = 0.0  # for which it has been clear of `level`
    next_level: int = 0  # the highest that it has not been clear of, in that time


class _Quantity(NamedTuple):
    name: str
    unit: str
    read: _Read


@dataclass(frozen=True)
class Rule:
    unit: str
    levels: tuple[float | None, float | None]  # warning and alarm
    read: _Read

    def _reached(self, value: float, share: float = 1.0) -> int:
        def is_at(level: float) -> bool:
            return share * value <= level if self.unit == "years" else value >= share * level

        return max((k for k, level in enumerate(self.levels, 1) if level and is_at(level)), default=0)

    def kept(self, standing: Standing | None) -> Standing:
        """Under new levels it starts afresh."""
        return standing if standing and standing.levels == self.levels else Standing(self.levels)

    def step(self, standing: Standing, stretch: Stretch, assessed: Assessed) -> Standing:
        value, is_whole = self.read(stretch, assessed) if stretch.has_estimate else (None, False)
        reached = 0 if value is None else self._reached(value)
        if value is None or (not is_whole and reached < max(standing.level or 0, 1)):
            return replace(standing, value=None, is_known=False)
        held, shown = self._reached(value, CLEAR_SHARE), value if math.isfinite(value) else None
        if standing.level is None or reached > standing.level:
            return Standing(self.levels, reached, stretch.span[0], shown, True)
        if held >= standing.level:
            return Standing(self.levels, standing.level, standing.since_ns, shown, True)
        calm, lower = standing.calm_seconds + stretch.seconds, max(standing.next_level, held)
        if calm >= CLEAR_SECONDS - 1e-6:
            return Standing(self.levels, lower, stretch.span[1], shown, True)
        return Standing(self.levels, standing.level, standing.since_ns, shown, True, calm, lower)

    def shown(self, standing: Standing, is_current: bool) -> Limit:
        last = None if standing.level is None else LEVELS[standing.level]
        is_known = is_current and standing.is_known
        return Limit(
            last if last and is_known else "unknown",
            last,
            None if standing.since_ns is None else format_time(standing.since_ns),
            standing.value if is_known else None,
            *self.levels,
            self.unit,
        )


def _peak(kind: str, name: str, stretch: Stretch, _: Assessed) -> tuple[float, bool]:
    return getattr(stretch, kind)[name][1], True


def _axis_peak(name: str, stretch: Stretch, _: Assessed) -> tuple[float, bool]:
    return stretch.axis_peaks[name], True


def _velocity(channels: list[str], stretch: Stretch, _: Assessed) -> tuple[float | None, bool]:
    values = [stretch.velocities[name] for name in channels if name in stretch.velocities]
    return max(values, default=None), len(values) == len(channels)


def _damage(name: str, _: Stretch, assessed: Assessed) -> tuple[float | None, bool]:
    return (gauge.damage_total if (gauge := assessed(name)) else None), True


def _life(name: str, _: Stretch, assessed: Assessed) -> tuple[float | None, bool]:
    if not (gauge := assessed(name)):
        return None, False
    return math.inf if gauge.life_years is None else gauge.life_years, True


def _quantities(model: Model, settings: PipelineSettings) -> Iterator[_Quantity]:
    for gauge in model.gauges:
        yield _Quantity(gauge.name, gauge.unit, partial(_peak, "gauges", gauge.name))
    for region in model.regions:
        yield _Quantity(region.name, "N", partial(_peak, "loads", region.name))
        for name in (f"{region.name}.{axis}" for axis in "xyz"):
            yield _Quantity(name, "N", partial(_axis_peak, name))
    moving = [channel for channel in model.channels if channel.quantity != "strain"]
    for sensor in dict.fromkeys(channel.sensor for channel in moving):
        yield _Quantity(sensor, "mm/s", partial(_velocity, [c.name for c in moving if c.sensor == sensor]))
    for channel in moving:
        yield _Quantity(channel.name, "mm/s", partial(_velocity, [channel.name]))
    for name in settings.fatigue:
        yield _Quantity(f"{name}.damage", "", partial(_damage, name))
        yield _Quantity(f"{name}.life", "years", partial(_life, name))


def _rule(key: str, quantity: _Quantity, given: LimitSettings) -> Rule:
    levels: list[float | None] = []
    for word, text in (("warning", given.warning), ("alarm", given.alarm)):
        try:
            # A bare 4.5 would be in m/s, and never be reached.
            value = text if text is None else units.to_si(text, _UNITS[quantity.unit], math.nan)
            if value is not None and math.isnan(value):
                if quantity.unit == "mm/s":
                    raise ValueError(f"needs its unit, as in {text} mm/s.")
                value = units.to_si(text, {})
                if quantity.unit == "Pa" and 0 < value < _LEAST_BARE_PASCALS:
                    raise ValueError(f"would be {value:g} Pa. Give the unit, as in {value:g} MPa.")
            if value is not None and not 0 < value < math.inf:
                raise ValueError(f"should be greater than 0, not {text}.")
        except ValueError as error:
            raise InputError(f"limits.{key}.{word} {error}") from None
        levels.append(value)
    warning, alarm = levels
    if warning and alarm and (warning <= alarm if quantity.unit == "years" else warning >= alarm):
        order = "longer than" if quantity.unit == "years" else "below"
        raise InputError(f"limits.{key}.warning should be {order} its alarm, so that it comes first.")
    return Rule(quantity.unit, (warning, alarm), quantity.read)


def rules_of(model: Model, settings: PipelineSettings) -> Mapping[str, Rule]:
    """By name. `damage` and `life` stand for those of every gauge that has none of its own."""
    quantities, rules = list(_quantities(model, settings)), dict[str, Rule]()
    for key, given in settings.limits.items():
        named = [each for each in quantities if each.name == key]
        if not named and key.rpartition(".")[2] in ("damage", "life"):
            if key not in ("damage", "life") or not settings.fatigue:
                raise InputError(f"limits.{key} needs its gauge under `fatigue`, with a curve.")
            for each in quantities:
                if each.name.rpartition(".")[0] in settings.fatigue and each.name.endswith(f".{key}"):
                    rules.setdefault(each.name, _rule(key, each, given))
            continue
        if not named:
            advice = suggest(key, (each.name for each in quantities))
            raise InputError(f"limits.{key} is no gauge, load or sensor of motion in the model. {advice}")
        rules[key] = _only_rule(key, named, given)
    return rules


def _only_rule(key: str, named: list[_Quantity], given: LimitSettings) -> Rule:
    """A gauge, a load and a sensor can share a name. The unit then tells which is meant."""
    fitting, errors = [], []
    for quantity in named:
        try:
            fitting.append(_rule(key, quantity, given))
        except InputError as error:
            errors.append(error)
    if not fitting:
        raise errors[0]
    if len(fitting) > 1:
        raise InputError(f"limits.{key} could mean two things with that name. Give the unit, or rename one.")
    return fitting[0]
