"""Broadband segments through a real broker."""

import json

import msgspec
import numpy as np
import pytest

from support.processes import config_for
from support.segments import BAND, RATE, frame, frame_readings, random_force, segments_of
from support.waiting import wait_for
from support.waveforms import as_json, cut
from vsense import InputError, WaveformDecoder, decode_broadband
from vsense.model import save_model

CHECK = {"g2": {"check": True}}


@pytest.fixture
def config(broker, tmp_path):
    save_model(frame(), tmp_path / "frame.npz")
    config = config_for(broker.url, tmp_path / "frame.npz", broadband=BAND, sensors=CHECK)
    del config["structures"]["plate"]["frequencies_hz"]
    return config


@pytest.mark.slow
def test_every_segment_comes_whole_through_kills_and_its_numbers_are_metrics(broker, daemons, config):
    blocks = cut(frame_readings(frame(), random_force(31, seconds=48)), 128, rate=RATE)
    expected = segments_of(frame(), blocks, sensors=CHECK)
    peer = broker.peer(*(f"vsense/plate/{leaf}" for leaf in ("status", "broadband", "waveform")))
    for low in (0, 200):
        daemon = daemons(config)
        daemon.wait_log("online at")
        peer.send(blocks[low : low + 200])
        wait_for(lambda daemon=daemon: daemon.metric("vsense_segments_total"))
        daemon.kill()
    daemon = daemons(config)
    peer.send(blocks[400:])

    def found():
        return sorted(
            {each.start: each for each in map(WaveformDecoder().feed, peer.payloads("waveform"))}.items()
        )

    wait_for(lambda: len(found()) == len(expected) == 10, "every segment's waveforms")
    for (_, live), segment in zip(found(), expected, strict=True):
        assert np.array_equal(live.samples["top.x"], segment.waveforms.samples["top.x"].astype(np.float32))
    payloads = sorted(set(peer.payloads("broadband")), key=lambda payload: json.loads(payload)["start"])
    estimates = list(map(decode_broadband, payloads))
    assert [(each.start, each.loads, each.checks) for each in estimates] == [
        (each.estimate.start, each.estimate.loads, each.estimate.checks) for each in expected
    ]

    last = estimates[-1]
    daemon.wait_metric("vsense_load_force_rms_newtons", last.loads["top"].force_rms[0], axis="x")
    assert (
        daemon.metric("vsense_broadband_check_error_ratio", channel="g2.x")
        == last.checks["g2.x"].error
        < 0.02
    )
    assert daemon.metric("vsense_reading_rms", gauge="velocity", unit="m/s") == last.gauges["velocity"].rms
    assert daemon.metric("vsense_velocity_rms_meters_per_second", channel="f1.x") == pytest.approx(
        last.velocity_rms_mm_s["f1"]["x"] / 1e3
    )

    good = msgspec.msgpack.decode(peer.payloads("waveform")[0])
    for spoilt in (
        b"",
        as_json(blocks[0]),
        peer.payloads("waveform")[0][:-9],
        msgspec.msgpack.encode(good | {"rate_hz": 0}),
    ):
        with pytest.raises(InputError, match="waveform"):
            WaveformDecoder().feed(spoilt)
