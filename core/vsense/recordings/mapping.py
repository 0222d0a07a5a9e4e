"""Which column is which of the model's channels, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from vsense.errors import InputError, suggest
from vsense.model import Channel
from vsense.recordings.table import Column, Source, folded
from vsense.settings.sensors import SensorSettings
from vsense.settings.units import ACCELERATION, unit_factor

_AXIS = re.compile(r"(?:(?:linear\.)?acc(?:el(?:eration|erometer)?)?\.?|a\.?)?(.+?)(?:[.-]?axis)?")


@dataclass(frozen=True)
class Assignment:
    column: int
    channel: Channel
    factor: float  # to m/s²


class Mapper:
    """For the columns of one file."""

    def __init__(
        self, source: Source, channels: Sequence[Channel], sensors: Mapping[str, SensorSettings]
    ) -> None:
        self._source, self._channels, self._sensors = source, channels, sensors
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
        if not channel and self._sensor and (axis := _AXIS.fullmatch(folded(column.name))):
            channel = self._named(f"{self._sensor}.{column.name}") or self._named(f"{self._sensor}.{axis[1]}")
        return channel

    def _factor(self, column: Column, channel: Channel) -> float:
        settings = self._sensors.get(channel.sensor)
        unit = (settings.unit if settings else None) or column.unit
        if (factor := unit_factor(unit.lower(), ACCELERATION)) is None:
            raise self._source.error(
                f"the column {column.name!r} is in {unit[:60]}, which is no unit of acceleration. Set "
                f"sensors.{channel.sensor}.unit in the config, such as g, and for volts or counts set "
                f"sensors.{channel.sensor}.gain to what one of them is in that unit."
            )
        return factor


def _listed(names: Sequence[str]) -> str:
    return ", ".join(name[:100] for name in names[:12]) + (", ..." if len(names) > 12 else "")
