"""From the numbers in a column to SI, by the config's unit, or else the file's, or else an assumed one."""

import math

from vsense.errors import InputError
from vsense.model import Channel
from vsense.recordings.forces import newtons_per
from vsense.recordings.labels import contradict, measure_of, respelled, unit_in_name
from vsense.recordings.table import Column, Source
from vsense.settings.sensors import SensorSettings
from vsense.settings.units import EXAMPLES, unit_problem


def force_factor(source: Source, column: Column) -> float:
    if factor := source.settings.force_unit or newtons_per(column.unit):
        return factor
    problem = f"is in {column.unit[:60]}, which is no unit of force" if column.unit else "states no unit"
    raise source.error(
        f"the column {column.name!r} is a load, and {problem}. Set recording.force_unit to what 1 in it "
        "stands for, such as `1 N`, or `444 N` for volts at 2.25 mV/N."
    )


def sensor_factor(source: Source, column: Column, channel: Channel, settings: SensorSettings) -> float | None:
    """None if nothing states a unit, and SI may be assumed."""
    if settings.unit:
        return _factor(source, column, channel, settings.unit)
    if not (unit := column.unit or column.doubt):
        _allow_si(source, column, channel)
        return None
    if not column.unit_in_name:
        if (named := unit_in_name(column.name)) and contradict(named.unit, unit):
            _warn(source, column, channel, f"is read in {unit}, though its name says {named.unit}")
    elif _gain_converts(unit, settings.gain_of(channel.axis)):
        _warn(source, column, channel, f"is in {unit} by its name, and the gain alone is left to convert it")
        return 1.0
    return _factor(source, column, channel, unit)


def _factor(source: Source, column: Column, channel: Channel, unit: str) -> float:
    found = measure_of(unit)
    if found and found[0] == channel.quantity:
        return found[1]
    raise wrong_unit(source, column, channel, unit)


def wrong_unit(source: Source, column: Column, channel: Channel, unit: str) -> InputError:
    remedy = (
        f"Map it to another channel in recording.columns, or correct the `quantity` of {channel.sensor} in "
        "the structure file."
        if measure_of(unit)
        else f"Set sensors.{channel.sensor}.unit in the config, and for volts or counts set "
        f"sensors.{channel.sensor}.gain to what one of them is in that unit."
    )
    return source.error(
        f"the column {column.name!r} is in {unit[:100]}, which is "
        f"{unit_problem(respelled(unit).lower(), channel.quantity)}. {remedy}"
    )


def _gain_converts(unit: str, gain: float) -> bool:
    """As a gain of 9.81 does for g, and any gain does for volts. To apply the unit too would convert twice."""
    found = measure_of(unit)
    return abs(gain) != 1 and (not found or math.isclose(abs(gain), found[1], rel_tol=2e-3))


def _allow_si(source: Source, column: Column, channel: Channel) -> None:
    """Loggers seldom write strain, velocity or displacement in SI, so that is a warning."""
    taken = f"states no unit, so it is taken as {channel.unit}"
    for line, unit in column.mentions:
        if channel.quantity == "acceleration":
            if contradict(unit, channel.unit):
                _warn(source, column, channel, f"{taken}, though line {line} mentions {unit}")
        elif not unit_problem(unit, channel.quantity):
            raise source.error(
                f"the column {column.name!r} states no unit, though line {line} mentions {unit}. "
                f"{_remedy(channel)}"
            )
    named = unit_in_name(column.name)
    if named and (named.unit.lower() == "v" or contradict(named.unit, channel.unit)):
        _warn(source, column, channel, f"{taken}, though the {named.unit} in its name may be one")
    if channel.quantity != "acceleration":
        _warn(source, column, channel, taken)


def _warn(source: Source, column: Column, channel: Channel, problem: str) -> None:
    source.warn(f"the column {column.name!r} {problem}. {_remedy(channel)}")


def _remedy(channel: Channel) -> str:
    return f"Set sensors.{channel.sensor}.unit in the config, such as {EXAMPLES[channel.quantity]}."
