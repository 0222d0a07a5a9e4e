import json

import pytest

from support.disk import Disk, compile_faults
from support.waveforms import as_json, cut, run_through, tip_load, waveforms
from vsense import Pipeline
from vsense.messages.blocks import decode_block
from vsense.messages.estimates import encode_json


@pytest.fixture(scope="session")
def stream(small_plate):
    """Noisy blocks, whose boundaries fall differently for each sensor."""

    def make(seconds):
        samples = waveforms(tip_load(small_plate), seconds, rate=128, noise=0.01)
        return cut(samples, {"a1": 32, "a2": 50, "a3": 13, "a4": 128}, rate=128)

    return make


@pytest.fixture(scope="session")
def undisturbed(small_plate):
    """The estimates by start that blocks give with no broker or daemon involved."""

    def estimate(blocks, **settings):
        decoded = [decode_block(block.sensor, as_json(block)) for block in blocks]
        estimates = run_through(Pipeline(small_plate, frequencies_hz=[5.3], **settings), decoded)
        return {each.start: json.loads(encode_json(each)) for each in estimates}

    return estimate


@pytest.fixture
def peer(broker):
    return broker.peer("vsense/+/status", "vsense/+/estimate")


@pytest.fixture(scope="session")
def faults_library(tmp_path_factory):
    return compile_faults(tmp_path_factory.mktemp("faults"))


@pytest.fixture
def disk(faults_library, state_folder, tmp_path):
    return Disk(faults_library, state_folder, tmp_path / "fault")
