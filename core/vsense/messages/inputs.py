"""Which topics carry a structure's samples, and how each is decoded."""

import contextlib
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

import msgspec

from vsense.errors import InputError
from vsense.messages.blocks import decode_block
from vsense.messages.cpsens import CpsensChannel
from vsense.messages.topics import leaf_of, topic
from vsense.messages.vendor import VendorSensor
from vsense.model import Channel
from vsense.model.probes import Sensed
from vsense.settings.sensors import SensorSettings, check_units
from vsense.signals.block import Block, Rejected
from vsense.timestamps import SECOND


class InputMemory(msgspec.Struct, omit_defaults=True):
    """What decoding needs of earlier messages."""

    metadata: dict[str, bytes] = msgspec.field(default_factory=dict)  # the last on each topic
    next_ns: dict[str, int | None] = msgspec.field(default_factory=dict)
    """When the next block starts, for each sensor whose messages carry no time."""


class Inputs:
    """`now_ns` is asked only for the first message of a sensor whose messages carry no time."""

    def __init__(
        self,
        structure: str,
        channels: Sequence[Channel],
        sensors: Mapping[str, SensorSettings],
        now_ns: Callable[[], int],
    ) -> None:
        self._structure = structure
        self._readers: dict[str, list[Callable[[bytes], Block]]] = defaultdict(list)
        self._describers: dict[str, list[CpsensChannel]] = defaultdict(list)
        self._metadata: dict[str, bytes] = {}
        self._untimed: dict[str, VendorSensor] = {}
        self._now_ns = cache(now_ns)
        self.untimed_topic: str | None = None
        """Where messages carry no time."""
        check_units(channels, sensors)
        for name, quantity in {channel.sensor: channel.quantity for channel in channels}.items():
            settings = sensors.get(name, SensorSettings())
            where = settings.topic or topic(structure, f"accel/{name}")
            if settings.format == "cpsens":
                self._add_cpsens(
                    name, settings, [channel.axis for channel in channels if channel.sensor == name], quantity
                )
            elif isinstance(where, str) and settings.fields:
                sensor = VendorSensor(name, settings, self._now_ns, quantity)
                self._readers[where].append(sensor.decode)
                if not settings.fields.start:
                    self._untimed[name], self.untimed_topic = sensor, where
            elif isinstance(where, str):
                if self._readers[where]:
                    raise InputError(
                        f"sensors.{name}.topic is another sensor's too, so both would get the same samples."
                    )
                self._readers[where].append(
                    partial(decode_block, name, unit=settings.unit, quantity=quantity)
                )
        for name, settings in sensors.items():
            if settings.fields and not settings.fields.start and len(self._readers) > 1:
                raise InputError(
                    f"sensors.{name}.fields has no `start`. Without times the phase between sensors is unknown, "
                    "so that works only where one topic carries all of a structure's channels."
                )

    def _add_cpsens(self, name: str, settings: SensorSettings, axes: list[str], quantity: Sensed) -> None:
        if isinstance(settings.topic, str) and len(axes) > 1:
            raise InputError(
                f"sensors.{name}.topic should give a topic for each of the axes {', '.join(axes)}."
            )
        by_axis = settings.topic if isinstance(settings.topic, dict) else {axes[0]: settings.topic or ""}
        for axis, where in by_axis.items():
            stem, channel = where.removesuffix("/data"), CpsensChannel(name, axis, settings, quantity)
            if self._readers[f"{stem}/data"]:
                raise InputError(f"sensors.{name}.topic has {where}, which another channel has too.")
            self._readers[f"{stem}/data"].append(channel.decode)
            self._describers[f"{stem}/metadata"].append(channel)

    @property
    def filters(self) -> list[str]:
        """What to subscribe to. The structure's own inputs are taken whole, so that a misspelt sensor is noticed."""
        own = topic(self._structure, "accel/")
        return [
            f"{own}#",
            *(name for name in (*self._describers, *self._readers) if not name.startswith(own)),
        ]

    def is_metadata(self, name: str) -> bool:
        return name in self._describers

    def missing_metadata(self) -> list[str]:
        """The topics that some channel cannot be read without."""
        return [name for name, own in self._describers.items() if not all(each.is_described for each in own)]

    def memory(self) -> InputMemory:
        return InputMemory(dict(self._metadata), {name: each.next_ns for name, each in self._untimed.items()})

    def recall(self, memory: InputMemory) -> None:
        """Go on from another run's, as far as it is about these sensors."""
        for name in memory.metadata.keys() & self._describers.keys():
            with contextlib.suppress(Rejected):  # the config once gave what it lacks
                self.decode(name, memory.metadata[name])
        for name, sensor in self._untimed.items():
            sensor.next_ns = memory.next_ns.get(name)

    def restart_clock(self) -> None:
        """After messages without times were lost: the next one starts now, unless their count is ahead of that."""
        if any(sensor.next_ns for sensor in self._untimed.values()):
            self._now_ns.cache_clear()
            for sensor in self._untimed.values():
                sensor.next_ns = max(sensor.next_ns or 0, self._now_ns() // SECOND * SECOND)

    def decode(self, name: str, payload: bytes, retained: bool = False) -> list[Block]:
        """A message's blocks; none for metadata. Raises `Rejected` if it cannot be used."""
        if readers := self._readers.get(name):
            if retained:
                raise Rejected("retained", "it is a retained message, and so an old one")
            return [read(payload) for read in readers]
        if describers := self._describers.get(name):
            for channel in describers:
                channel.describe(payload)
            self._metadata[name] = payload
            return []
        if (leaf_of(self._structure, name) or "").startswith("accel/"):
            raise Rejected(
                "unknown_sensor", "the model has no such sensor, or the config gives it another topic"
            )
        raise Rejected("unknown_topic", "it is not an input of this structure")
