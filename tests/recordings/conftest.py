from dataclasses import dataclass

import numpy as np
import pytest

from vsense.model import Channel
from vsense.recordings import Recording
from vsense.settings.config import StructureSettings
from vsense.settings.schema import validate

CHANNELS = [Channel(sensor, axis, (0, 0, 0), (0, 0, 1)) for sensor in ("a1", "a2") for axis in "xyz"]


@dataclass
class Read:
    recording: Recording
    blocks: list

    def of(self, name):
        sensor, axis = name.split(".")
        return [block for block in self.blocks if block.sensor == sensor and axis in block.channels]

    def samples(self, name):
        return np.concatenate([block.channels[name.split(".")[1]] for block in self.of(name)])

    def times_ns(self, name):
        return np.concatenate(
            [b.start_ns + np.rint(np.arange(b.count) * 1e9 / b.rate_hz).astype(int) for b in self.of(name)]
        )

    @property
    def rates(self):
        return {block.rate_hz for block in self.blocks}


@pytest.fixture(scope="session")
def open_recording():
    """For the sensors a1 and a2. Keywords are the keys of `recording`."""

    def open_recording(*paths, sensors=None, **recording):
        keys = {"model": "unused.npz", "frequencies_hz": 5, "sensors": sensors, "recording": recording}
        return Recording(paths, CHANNELS, validate(StructureSettings, keys))

    return open_recording


@pytest.fixture(scope="session")
def read(open_recording):
    def read(*paths, **keys):
        recording = open_recording(*paths, **keys)
        return Read(recording, list(recording.blocks()))

    return read


@pytest.fixture
def save(tmp_path):
    def save(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(
            (text if isinstance(text, str) else "\n".join(text) + "\n").encode(encoding)
        )
        return tmp_path / name

    return save
