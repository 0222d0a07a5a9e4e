"""Which column is which of the model's channels, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from vsense.errors import InputError, suggest
from vsense.model import Channel
from vsense.recordings.table import Column, Source, folded
from vsense.recordings.times import is_time_name
from vsense.settings.sensors import SensorSettings, check_units
from vsense.settings.units import EXAMPLES, sensed_unit, unit_problem

_PREFIXES = {
    "acceleration": r"(?:linear\.)?acc(?:el(?:eration|erometer)?)?|a",
    "velocity": r"vel(?:ocity)?|v",
    "displacement": r"disp(?:l(?:acement)?)?|d",
    "strain": r"strain|eps",
}


@dataclass(frozen=True)
class Assignment:
    column: int
    channel: Channel
    factor: float  # to SI


class Mapper:
    """For the columns of one file."""

    def __init__(
        self, source: Source, channels: Sequence[Channel], sensors: Mapping[str, SensorSettings]
    ) -> None:
        self._source, self._channels, self._sensors = source, channels, sensors
        check_units(channels, sensors)
        self._sensor = self._sensor_of_file()
        self._targets = {folded(name): target for name, target in source.settings.columns.items()}
        known = [channel.name for channel in channels]
        for name, target in source.settings.columns.items():
            if target not in ("time", "ignore", *(c.axis for c in channels)) and not self._named(target):
                raise InputError(
                    f"recording.columns maps {name!r} to {target!r}, which is no channel of the model. "
                    f"{suggest(target, known)}"
                )

    def assign(self, columns: Sequence[Column]) -> list[Assignment]:
        found: dict[Channel, Assignment] = {}
        for k, column in enumerate(columns):
            if channel := self._channel(column):
                if channel in found:
                    raise self._source.error(
                        f"the columns {columns[found[channel].column].name!r} and {column.name!r} are both "
                        f"{channel.name}. Rename one, or map it to `ignore` in recording.columns."
                    )
                found[channel] = Assignment(k, channel, self._factor(column, channel))
        return list(found.values())

    def is_set_aside(self, column: Column) -> bool:
        """Whether it holds times, or the config says to ignore it."""
        names = (column.name, *column.aliases)
        return is_time_name(column.name) or any(
            self._targets.get(folded(n)) in ("time", "ignore") for n in names
        )

    def nothing_maps(self, columns: Sequence[Column]) -> InputError:
        names = [" or ".join(map(repr, dict.fromkeys((c.name, *c.aliases)))) for c in columns]
        example = self._channels[0]
        return self._source.error(
            f"no column maps to a channel. It has {_listed(names) or 'none'}; the model has "
            f"{_listed([channel.name for channel in self._channels])}. Map them, as in "
            f"`recording: {{columns: {{NAME: {example.name}}}}}`. If the columns are one sensor's axes, name the "
            f"file after it, or set `recording: {{files: {{{self._source.path.name}: {{sensor: {example.sensor}}}}}}}`."
        )

    def _sensor_of_file(self) -> str | None:
        sensors = list(dict.fromkeys(channel.sensor for channel in self._channels))
        if stated := self._source.settings.sensor:
            if stated not in sensors:
                raise self._source.error(
                    f"recording.files says that it is {stated!r}, which is no sensor of the model. "
                    f"{suggest(stated, sensors)}"
                )
            return stated
        stem = folded(self._source.path.stem).replace("-", ".")
        words = {sensor: folded(sensor).replace("-", ".") for sensor in sensors}
        # A number in a file's name is as likely to count runs as to name a sensor.
        named = [s for s in sensors if words[s] == stem] or [
            s for s in sensors if f".{words[s]}." in f".{stem}." and not s.isdecimal()
        ]
        return named[0] if len(named) == 1 else None

    def _named(self, name: str) -> Channel | None:
        matches = [c for c in self._channels if c.name == name] or [
            c for c in self._channels if folded(name) in (folded(c.name), folded(c.sensor + c.axis))
        ]
        if len(matches) > 1:
            raise self._source.error(
                f"{name!r} could be {matches[0].name} or {matches[1].name}. Say which in recording.columns."
            )
        return matches[0] if matches else None

    def _channel(self, column: Column) -> Channel | None:
        names = (column.name, *column.aliases)
        # Aliases are the more specific: several columns may share a name.
        if target := next(filter(None, (self._targets.get(folded(name)) for name in names[::-1])), None):
            if target in ("time", "ignore"):
                return None
            return self._named(target) or (self._named(f"{self._sensor}.{target}") if self._sensor else None)
        channel = next(filter(None, map(self._named, names)), None)
        return (
            channel or self._by_axis(column.name) or next(filter(None, map(self._only_channel, names)), None)
        )

    def _by_axis(self, name: str) -> Channel | None:
        """In a file of one sensor, from a name such as `z` or `Acceleration Z`."""
        own = [channel for channel in self._channels if channel.sensor == self._sensor]
        if not own:
            return None
        prefix = _PREFIXES[own[0].quantity]
        if len(own) == 1 and own[0].quantity != "acceleration" and folded(name) == own[0].quantity:
            return own[0]
        axis = re.fullmatch(rf"(?:(?:{prefix})\.?)?(.+?)(?:[.-]?axis)?", folded(name))
        return axis and (self._named(f"{self._sensor}.{name}") or self._named(f"{self._sensor}.{axis[1]}"))

    def _only_channel(self, name: str) -> Channel | None:
        """A gauge or a probe with one axis goes by its sensor's name."""
        own = [channel for channel in self._channels if folded(channel.sensor) == folded(name)]
        return (
            own[0] if len(own) == 1 and own[0].quantity != "acceleration" and not name.isdecimal() else None
        )

    def _factor(self, column: Column, channel: Channel) -> float:
        settings = self._sensors.get(channel.sensor)
        unit = (settings.unit if settings else None) or column.unit
        if not unit:
            self._allow_si(column, channel)
            return 1.0
        found = sensed_unit(unit.lower())
        if found and found[0] == channel.quantity:
            return found[1]
        remedy = (
            f"Map it to another channel in recording.columns, or correct the `quantity` of {channel.sensor} in "
            "the structure file."
            if found
            else f"Set sensors.{channel.sensor}.unit in the config, and for volts or counts set "
            f"sensors.{channel.sensor}.gain to what one of them is in that unit."
        )
        raise self._source.error(
            f"the column {column.name!r} is in {unit[:60]}, which is "
            f"{unit_problem(unit.lower(), channel.quantity)}. {remedy}"
        )

    def _allow_si(self, column: Column, channel: Channel) -> None:
        """Loggers seldom write strain, velocity or displacement in SI, so that is not assumed in silence."""
        if channel.quantity == "acceleration":
            return
        remedy = f"Set sensors.{channel.sensor}.unit in the config, such as {EXAMPLES[channel.quantity]}."
        for line, unit in column.mentions:
            if not unit_problem(unit, channel.quantity):
                raise self._source.error(
                    f"the column {column.name!r} states no unit, though line {line} mentions {unit}. {remedy}"
                )
        self._source.warn(
            f"the column {column.name!r} states no unit, so it is taken as {channel.unit}. {remedy}"
        )


def _listed(names: Sequence[str]) -> str:
    return ", ".join(name[:100] for name in names[:12]) + (", ..." if len(names) > 12 else "")
