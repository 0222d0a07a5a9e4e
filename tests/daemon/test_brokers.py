"""What the daemon asks of a broker, and how it keeps to the broker's limits."""

import signal

import numpy as np
import pytest

from support.mosquitto import OPEN, Mosquitto
from support.other_broker import OtherBroker
from support.processes import config_for, write_yaml
from support.waiting import wait_for
from support.waveforms import as_json
from vsense import FieldDecoder, MeshDecoder, WaveformDecoder


@pytest.mark.parametrize("told", ["by the broker", "by the config"])
@pytest.mark.slow
def test_large_messages_are_cut_to_the_brokers_packet_limit(
    daemons, small_plate, small_plate_file, stream, told
):
    with (
        Mosquitto(*OPEN, "max_packet_size 9000") as broker,
        OtherBroker(broker.port, mqtt5=told == "by the broker") as other,
    ):
        peer = broker.peer(
            "vsense/plate/status", "vsense/plate/field", "vsense/plate/mesh/#", "vsense/plate/waveform"
        )
        config = config_for(other.url, small_plate_file, broadband={"low_hz": 2, "high_hz": 40, "seconds": 8})
        config["broker"] |= {} if other.mqtt5 else {"max_packet_bytes": 9000}
        daemon = daemons(config)
        peer.wait_online()
        peer.send(stream(40))

        def whole(decoder, leaf):
            messages = [
                each.payload for each in peer.messages if each.topic.startswith(f"vsense/plate/{leaf}")
            ]
            return len(messages) > 1 and next(filter(None, map(decoder().feed, messages)), None)

        assert len(wait_for(lambda: whole(FieldDecoder, "field")).displacement) == len(small_plate.nodes)
        assert wait_for(lambda: whole(MeshDecoder, "mesh")).nodes == pytest.approx(small_plate.nodes)
        force = wait_for(lambda: whole(WaveformDecoder, "waveform")).samples["tip.z"]
        assert np.std(force) == pytest.approx(abs(30 + 20j) / 2**0.5, rel=0.02)
        assert (
            daemon.metric("vsense_fields_total", outcome="dropped")
            == daemon.metric("vsense_refused_publishes_total")
            == 0
        )
        assert daemon.metric("vsense_connections_total") == 1


@pytest.mark.slow
def test_acknowledgements_keep_their_order_among_messages_that_are_rejected(
    broker, peer, daemons, small_plate_file, stream
):
    with OtherBroker(broker.port) as other:
        daemon = daemons(config_for(other.url, small_plate_file))
        peer.wait_online()
        for block in stream(4):
            peer.send([block])
            peer.publish("vsense/plate/accel/a1", b"nonsense")
        peer.estimates(5)
        daemon.wait_metric("vsense_messages_total", 2 * len(stream(4)))
        other.check_acknowledgements()


@pytest.mark.slow
def test_a_short_session_expiry_is_reported_and_our_own_limits_are_stated(broker, daemons, small_plate_file):
    cpsens = {
        s: {"format": "cpsens", "topic": {a: f"daq/{s}/{a}/data" for a in "xyz"}} for s in ("a1", "a2", "a3")
    }
    with OtherBroker(broker.port, session_expiry=3600) as other:
        daemon = daemons(config_for(other.url, small_plate_file, sensors=cpsens))
        daemon.wait_log("online at")
        assert (
            "keeps our session for only 3600 s" in daemon.log
            and daemon.metric("vsense_session_expiry_seconds") == 3600
        )
        assert 16 * 2**20 < other.properties[0x27] < 18 * 2**20
        assert other.filters_by_packet == [8, 8, 4]


@pytest.mark.slow
def test_a_filter_that_a_reload_removes_brings_nothing_more(broker, peer, daemons, small_plate_file, stream):
    daemon = daemons(config_for(broker.url, small_plate_file, sensors={"a1": {"topic": "old/a1"}}))
    peer.wait_online()
    write_yaml(daemon.config_file, config_for(broker.url, small_plate_file))
    daemon.process.send_signal(signal.SIGHUP)
    wait_for(lambda: daemon.log.count("online at") == 2)
    peer.publish("old/a1", as_json(stream(1)[0]))
    peer.send(stream(2))
    peer.estimates(1)
    assert daemon.metric("vsense_rejected_messages_total") == 0


@pytest.mark.slow
def test_data_waits_for_metadata_that_comes_after_it(broker, peer, daemons, small_plate_file, stream):
    sensors = {"a4": {"format": "cpsens", "topic": {axis: f"daq/{axis}/data" for axis in "xyz"}}}
    daemon = daemons(config_for(broker.url, small_plate_file, sensors=sensors))
    peer.wait_online()
    for block in stream(4):
        if block.sensor != "a4":
            peer.send([block])
            continue
        for axis, samples in block.channels.items():
            header = (
                np.array([28 + (2 << 16)], "<u4").tobytes()
                + np.array([0, block.start_ns, 0], "<u8").tobytes()
            )
            peer.publish(f"daq/{axis}/data", header + samples.astype("<f4").tobytes())
    for axis in "xyz":
        peer.publish(
            f"daq/{axis}/metadata", b'{"Data": {"Unit": "m/s^2"}, "Analysis chain": [{"Sampling": 128}]}'
        )
    assert {each["status"] for each in peer.estimates(5).values()} == {"ok"}
    assert daemon.metric("vsense_rejected_messages_total") == 0
