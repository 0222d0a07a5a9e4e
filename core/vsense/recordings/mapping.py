"""Which column is which of the model's channels or loads, and in what unit."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from vsense.errors import InputError, suggest
from vsense.model import Channel
from vsense.recordings.forces import Force, find_force, newtons_per
from vsense.recordings.labels import NamedUnit, measure_of, unit_in_name
from vsense.recordings.scaling import force_factor, sensor_factor
from vsense.recordings.table import Column, Source, folded, split_unit
from vsense.recordings.times import is_time_name
from vsense.settings.sensors import SensorSettings, check_units

_PREFIXES = {
    "acceleration": r"(?:linear\.)?acc(?:el(?:eration|erometer)?)?|a",
    "velocity": r"vel(?:ocity)?|v",
    "displacement": r"disp(?:l(?:acement)?)?|d",
    "strain": r"strain|eps",
}


@dataclass(frozen=True)
class Assignment:
    column: int
    channel: Channel | Force
    factor: float  # to SI
    is_assumed: bool = False  # nothing states a unit


class Mapper:
    """For the columns of one file."""

    def __init__(
        self,
        source: Source,
        channels: Sequence[Channel],
        sensors: Mapping[str, SensorSettings],
        forces: Sequence[Force] = (),
    ) -> None:
        self._source, self._channels, self._sensors, self._forces = source, channels, sensors, forces
        check_units(channels, sensors)
        self._sensor = self._sensor_of_file()
        self._targets = {folded(name): target for name, target in source.settings.columns.items()}
        known = [channel.name for channel in channels] + [force.name for force in forces]
        for name, target in source.settings.columns.items():
            if target in ("time", "ignore", *(c.axis for c in channels)) or find_force(target, forces):
                continue
            if not self._named(target):
                raise InputError(
                    f"recording.columns maps {name!r} to {target!r}, which is no channel of the model"
                    f"{', and no axis of a load' * bool(forces)}. {suggest(target, known)}"
                )

    def assign(self, columns: Sequence[Column], *, with_forces: bool = False) -> list[Assignment]:
        found: dict[Channel | Force, Assignment] = {}
        for k, column in enumerate(columns):
            force = self.force_of(column)
            if channel := (force if with_forces else None) if force else self.channel_of(column):
                if channel in found:
                    raise self._source.error(
                        f"the columns {columns[found[channel].column].name!r} and {column.name!r} are both "
                        f"{channel.name}. Rename one, or map it to `ignore` in recording.columns."
                    )
                factor = self._factor(column, channel)
                found[channel] = Assignment(k, channel, factor or 1.0, factor is None)
        return list(found.values())

    def takes(self, label: str) -> bool:
        """Whether a column with this label would be a channel or a load."""
        column = Column(*split_unit(label), (label,))
        return bool(self._use_of(column) or self._use_of(self._with_unit(column, ())))

    def with_units(self, columns: Sequence[Column]) -> list[Column]:
        """With the units that end their names. `a1.z_mV` does not become a second `a1.z` by losing its unit."""
        taken = set(map(self._use_of, columns))
        renamed = (self._with_unit(column, columns) for column in columns)
        return [
            new if self._use_of(old) or self._use_of(new) not in taken else old
            for old, new in zip(columns, renamed, strict=True)
        ]

    def _use_of(self, column: Column) -> Channel | Force | None:
        return self.force_of(column) or self.channel_of(column)

    def _with_unit(self, column: Column, others: Sequence[Column]) -> Column:
        names = (column.name, *column.aliases)
        found = [each for each in map(unit_in_name, names) if each]
        if not found or any(map(self._named, names)) or self._by_axis(column.name):
            return column
        named, stems = found[0], tuple(each.stem for each in found)
        new = replace(column, aliases=(*stems, *column.aliases, column.name))
        if column.unit:
            return new
        new = replace(new, unit=named.unit, unit_in_name=True)
        use, measure = self._use_of(new), measure_of(named.unit)
        fits = use.quantity == (measure and measure[0]) if isinstance(use, Channel) else newtons_per(new.unit)
        return new if named.is_sure or (fits and not _is_lettered(named, others)) else column

    def target_of(self, column: Column) -> str | None:
        """What recording.columns says that it is. Aliases are the more specific: columns may share a name."""
        names = (column.name, *column.aliases)
        return next(filter(None, (self._targets.get(folded(name)) for name in names[::-1])), None)

    def force_of(self, column: Column) -> Force | None:
        """A column that is mapped to a load, or is named after one and has a unit of force.

        Where a sensor and a load share a name, the unit decides too.
        """
        target = self.target_of(column)
        if target in ("time", "ignore"):
            return None
        names = [target] if target else [column.name, *column.aliases]
        force = next(filter(None, (find_force(name, self._forces) for name in names)), None)
        return force if newtons_per(column.unit) or (target and not self._named(target)) else None

    def is_set_aside(self, column: Column) -> bool:
        """Whether it holds times or a force, or the config says to ignore it."""
        names = (column.name, *column.aliases)
        return bool(is_time_name(column.name) or self.force_of(column)) or any(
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

    def _factor(self, column: Column, channel: Channel | Force) -> float | None:
        if isinstance(channel, Force):
            return force_factor(self._source, column)
        return sensor_factor(
            self._source, column, channel, self._sensors.get(channel.sensor, SensorSettings())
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

    def channel_of(self, column: Column) -> Channel | None:
        names = (column.name, *column.aliases)
        if target := self.target_of(column):
            if target in ("time", "ignore"):
                return None
            return self._named(target) or (self._named(f"{self._sensor}.{target}") if self._sensor else None)
        channel = next(filter(None, map(self._named, names)), None)
        channel = channel or next(filter(None, map(self._by_axis, names)), None)
        return channel or next(filter(None, map(self._only_channel, names)), None)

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


def _is_lettered(named: NamedUnit, columns: Sequence[Column]) -> bool:
    """Whether the unit is rather one of a run of letters, as `pier_g` is beside `pier_f`."""
    if len(named.unit) > 1:
        return False
    neighbours = {folded(f"{named.stem}.{chr(ord(named.unit) + step)}") for step in (-1, 1)}
    return any(folded(column.name) in neighbours for column in columns)


def _listed(names: Sequence[str]) -> str:
    return ", ".join(name[:100] for name in names[:12]) + (", ..." if len(names) > 12 else "")
