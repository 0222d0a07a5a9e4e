"""A recording as the messages that its sensors would have sent."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from vsense.errors import InputError
from vsense.messages.blocks import encode_block
from vsense.model import load_model
from vsense.recordings import Recording
from vsense.recordings.forces import forces_of
from vsense.settings.config import StructureSettings
from vsense.settings.sensors import SensorSettings
from vsense.timestamps import to_ns
from vsense_cli.recorded import count_windows
from vsense_sim.stream import Due, samples_topic


def replayed_messages(
    name: str, settings: StructureSettings, paths: Sequence[Path], seconds: float | None
) -> Iterator[Due]:
    """Checks the files at once, and reads them again as the messages are taken."""
    model = load_model(settings.model)
    recording = Recording(paths, model.channels, settings, forces_of(model))
    for sensor in (channel.sensor for channel in recording.channels):
        if sensor in settings.sensors and (form := settings.sensors[sensor].format) != "vsense":
            raise InputError(
                f"{name}: sensors.{sensor}.format is {form}, and a recording is replayed only in vsense's own "
                "format. Give the daemon a config without that sensor's format, or use `vsense estimate`."
            )
    count_windows(recording, model, settings)
    return _messages(name, settings, recording, seconds)


def _messages(
    name: str, settings: StructureSettings, recording: Recording, seconds: float | None
) -> Iterator[Due]:
    plain, first_ns = SensorSettings(), None
    for block in recording.blocks():
        sensor = settings.sensors.get(block.sensor, plain)
        delay_ns = to_ns(sensor.delay_seconds)
        first_ns = block.start_ns - delay_ns if first_ns is None else first_ns
        if seconds and block.start_ns - delay_ns - first_ns >= to_ns(seconds):
            return
        where = samples_topic(name, block.sensor, sensor)
        # JSON, since MessagePack would round the samples to single precision. The daemon reads a sensor's
        # samples in the config's unit, whatever a message says.
        yield Due(block.end_ns - delay_ns, where, encode_block(block, "json", sensor.unit))
