"""Which topics carry a structure's samples, and how each is decoded."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

from vsense.errors import InputError
from vsense.messages.blocks import decode_block
from vsense.messages.cpsens import CpsensChannel
from vsense.messages.topics import leaf_of, topic
from vsense.messages.vendor import VendorSensor
from vsense.model import Channel
from vsense.model.types import Sensed
from vsense.settings.sensors import SensorSettings, check_units
from vsense.signals.block import Block, Rejected


class Inputs:
    """`now_ns` is asked at most once, and only for a sensor whose messages carry no time."""

    def __init__(
        self,
        structure: str,
        channels: Sequence[Channel],
        sensors: Mapping[str, SensorSettings],
        now_ns: Callable[[], int],
    ) -> None:
        self._structure = structure
        self._readers: dict[str, list[Callable[[bytes], Block]]] = defaultdict(list)
        self._describers: dict[str, list[Callable[[bytes], None]]] = defaultdict(list)
        now_ns = cache(now_ns)
        check_units(channels, sensors)
        for name, quantity in {channel.sensor: channel.quantity for channel in channels}.items():
            settings = sensors.get(name, SensorSettings())
            where = settings.topic or topic(structure, f"accel/{name}")
            if settings.format == "cpsens":
                self._add_cpsens(
                    name, settings, [channel.axis for channel in channels if channel.sensor == name], quantity
                )
            elif isinstance(where, str) and settings.fields:
                self._readers[where].append(VendorSensor(name, settings, now_ns, quantity).decode)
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
            self._describers[f"{stem}/metadata"].append(channel.describe)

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

    def decode(self, name: str, payload: bytes, retained: bool = False) -> list[Block]:
        """A message's blocks; none for metadata. Raises `Rejected` if it cannot be used."""
        if readers := self._readers.get(name):
            if retained:
                raise Rejected("retained", "it is a retained message, and so an old one")
            return [read(payload) for read in readers]
        if describers := self._describers.get(name):
            for describe in describers:
                describe(payload)
            return []
        if (leaf_of(self._structure, name) or "").startswith("accel/"):
            raise Rejected(
                "unknown_sensor", "the model has no such sensor, or the config gives it another topic"
            )
        raise Rejected("unknown_topic", "it is not an input of this structure")
