"""A journal of each format opens whole: a daemon sends what it had left, and goes on in the middle of a window."""

import json
import shutil
from pathlib import Path

import pytest

from support.processes import config_for, vsense, write_yaml
from support.waveforms import cut, run_through, waveforms
from vsense import Pipeline, load_model
from vsense.messages.estimates import encode_json

FORMAT_1 = Path(__file__).with_name("format1")
KEPT_BLOCKS, CONFIRMED, UNSENT = 69, 2, 6


def forces(estimates):
    return [
        part
        for each in estimates
        for load in each["tones"][0]["loads"].values()
        for axis in load["force"]
        for part in axis
    ]


def test_format_1(broker, daemons, tmp_path):
    model = load_model(FORMAT_1 / "model.npz")
    blocks = cut(waveforms(dict.fromkeys(model.channel_names, 1.0), 10, hertz=20, rate=128), 32, rate=128)
    expected = [
        json.loads(encode_json(each)) for each in run_through(Pipeline(model, frequencies_hz=[20]), blocks)
    ][CONFIRMED:]
    config = config_for(broker.url, FORMAT_1 / "model.npz", frequencies_hz=[20])
    file = write_yaml(tmp_path / "config.yaml", config)
    vsense("state", "restore", file, shutil.copy(FORMAT_1 / "journal.sqlite", tmp_path))
    shown = json.loads(vsense("state", "show", file, "--json").stdout)["plate"]
    assert (shown["blocks"], shown["unsent_results"]) == (KEPT_BLOCKS, UNSENT)

    peer = broker.peer("vsense/+/status", "vsense/+/estimate")
    daemons(config)
    peer.wait_online()
    peer.send(blocks[KEPT_BLOCKS:])
    estimates = peer.estimates(len(expected))
    assert list(estimates) == [each["start"] for each in expected]
    assert forces(estimates.values()) == pytest.approx(forces(expected), rel=1e-5, abs=1e-9)
