"""A model file that stays mapped, changed under a running daemon."""

import json
import shutil
import signal
import sys
from dataclasses import replace

import pytest

from support.processes import config_for
from support.structures import build, small_plate
from support.waveforms import as_json, run_through
from vsense import Pipeline, load_model
from vsense.messages.blocks import decode_block
from vsense.messages.estimates import encode_json
from vsense.model import save_model

MAPPING_ALL = (
    *(sys.executable, "-c"),
    "import runpy, vsense.archives; vsense.archives.MAPPED_FROM_BYTES = 1000\n"
    "runpy.run_module('vsense_cli', run_name='__main__')",
)


@pytest.mark.slow
def test_windows_wait_while_the_model_is_written_over(
    broker, peer, daemons, stream, small_plate_file, tmp_path
):
    old, blocks = build(small_plate(max_frequency_hz=60)), stream(12)
    new = replace(old, reduction=replace(old.reduction, shapes=2 * old.reduction.shapes))
    expected = []
    for model, name in ((old, "plate.npz"), (new, "new.npz")):
        save_model(model, tmp_path / name)
        pipeline = Pipeline(load_model(tmp_path / name), frequencies_hz=[5.3])
        estimates = run_through(pipeline, [decode_block(block.sensor, as_json(block)) for block in blocks])
        expected.append([json.loads(encode_json(each)) for each in estimates])
    config = config_for(broker.url, tmp_path / "plate.npz", names=("plate", "other"))
    config["structures"]["other"]["model"] = str(small_plate_file)
    daemon = daemons(config, program=MAPPING_ALL)
    peer.wait_online()
    change_ns = blocks[0].start_ns + 4 * 10**9
    peer.send([block for block in blocks if block.start_ns < change_ns])
    peer.estimates(5)

    shutil.copyfile(tmp_path / "new.npz", tmp_path / "plate.npz")
    peer.send([block for block in blocks if block.start_ns >= change_ns])
    daemon.wait_log("plate.npz: was written over while in use")
    daemon.process.send_signal(signal.SIGHUP)
    assert list(peer.estimates(21).values()) == expected[0][:5] + expected[1][5:]
