"""Whatever happens to the daemon, the broker or the link, the estimates are those of an undisturbed run."""

import random
import time

import pytest

from support.processes import config_for, get
from support.relay import Relay
from support.waiting import wait_for
from support.waveforms import START_NS


@pytest.mark.parametrize("hop", [0.5, 2])
def test_after_sigkill_at_random_moments(broker, peer, daemons, small_plate_file, stream, undisturbed, hop):
    blocks, window, rng = stream(300), {"hop_seconds": hop}, random.Random(hop)
    config, expected = (
        config_for(broker.url, small_plate_file, window=window),
        undisturbed(blocks, window=window),
    )
    cuts = [0, *sorted(rng.sample(range(len(blocks)), 4))]
    for low, high in zip(cuts, [*cuts[1:], len(blocks)], strict=True):
        daemon = daemons(config)
        daemon.wait_log("online at")
        peer.send(blocks[low:high])
        time.sleep(rng.uniform(0, 0.1))  # the random moment
        daemon.kill()
    daemon = daemons(config)
    assert peer.estimates(len(expected)) == expected
    wait_for(lambda: daemon.metric("vsense_online") and daemon.metric("vsense_unconfirmed_estimates") == 0)
    assert daemon.stop() == 0 and peer.estimates(len(expected)) == expected


def test_after_broker_restarts_and_a_start_without_one(
    broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks = stream(120)
    expected = undisturbed(blocks)
    broker.stop()
    daemon = daemons(config_for(broker.url, small_plate_file))
    daemon.wait_log("Connection refused")
    assert (get(f"{daemon.url}/healthz"), get(f"{daemon.url}/readyz")) == (
        (200, "ok\n"),
        (503, "plate: not connected\n"),
    )
    broker.start()
    wait_for(lambda: get(f"{daemon.url}/readyz")[0] == 200)
    for low in range(0, len(blocks), 700):
        peer.send(blocks[low : low + 700])
        broker.stop()
        broker.start()
    assert peer.estimates(len(expected)) == expected
    assert (daemon.metric("vsense_lost_sessions_total"), daemon.metric("vsense_takeovers_total")) == (0, 0)


def test_after_cut_connections_that_swallowed_estimates(
    broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks = stream(120)
    expected = undisturbed(blocks)
    with Relay(broker.port) as relay:
        daemon = daemons(config_for(relay.url, small_plate_file))
        for count, low in enumerate(range(0, len(blocks), 700), 1):
            daemon.wait_metric("vsense_connections_total", count)
            peer.wait_online()
            daemon.wait_metric("vsense_unconfirmed_estimates", 0)
            relay.swallow = True
            peer.send(blocks[low : low + 700])
            wait_for(lambda: daemon.metric("vsense_unconfirmed_estimates"))
            relay.cut()
        assert peer.estimates(len(expected)) == expected
        wait_for(lambda: daemon.metric("vsense_held_messages") < 60, "the blocks to be acknowledged")


def test_a_backlog_gives_the_live_results_and_thins_only_the_field(
    broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks, config = stream(400), config_for(broker.url, small_plate_file, field_interval_seconds=0.02)
    expected, first = undisturbed(blocks), daemons(config)
    peer.wait_online()
    peer.send(blocks[:100])
    assert first.stop() == 0
    peer.send(blocks[100:])
    second = daemons(config)
    assert peer.estimates(len(expected)) == expected
    assert second.metric("vsense_fields_total", outcome="thinned") > 0


def test_a_silent_sensor_holds_no_acknowledgements(
    broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks = [block for block in stream(60) if block.sensor != "a2" or block.start_ns < START_NS + 10**10]
    blocks = [block for block in blocks if block.sensor != "a1" or block.start_ns < START_NS + 59 * 10**9]
    daemon = daemons(config_for(broker.url, small_plate_file, idle_seconds=1))
    peer.wait_online()
    peer.send(blocks)
    assert peer.estimates(117) == undisturbed(blocks)  # the last two only once all input has stopped
    wait_for(lambda: daemon.metric("vsense_held_messages") < 40, "the blocks to be acknowledged")
    assert daemon.metric("vsense_early_acknowledgements_total") == 0


def test_a_window_that_needs_more_than_receive_maximum_is_reported(
    broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks, daemon = stream(10), daemons(config_for(broker.url, small_plate_file, receive_maximum=10))
    peer.wait_online()
    peer.send(blocks)
    assert peer.estimates(17) == undisturbed(blocks)
    assert daemon.metric("vsense_early_acknowledgements_total") > 0 and "Raise receive_maximum" in daemon.log


def test_a_lost_session_is_reported_and_its_ids_are_not_reused(
    broker, daemons, small_plate_file, stream, undisturbed
):
    blocks, daemon = stream(20), daemons(config_for(broker.url, small_plate_file))
    peer = broker.peer("vsense/+/status", "vsense/+/estimate")
    peer.wait_online()
    peer.send(blocks[:150])
    daemon.wait_metric("vsense_messages_total", 150)
    peer.estimates(len(undisturbed(blocks[:130])))
    peer.close()
    broker.stop()
    (broker.folder / "mosquitto.db").unlink()
    broker.start()
    later = broker.peer("vsense/+/status", "vsense/+/estimate")
    later.wait_online()
    later.send(blocks[150:])
    expected = undisturbed(blocks)
    wait_for(lambda: peer.estimates(0) | later.estimates(0) == expected, "every estimate")
    assert daemon.metric("vsense_lost_sessions_total") == 1 and "lost our session" in daemon.log


def test_retained_repeated_and_stray_messages_do_no_harm(
    broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks = stream(10)
    peer.publish(
        "vsense/plate/accel/a1", b'{"start": 5, "rate_hz": 128, "channels": {"x": [1]}}', retain=True
    )
    daemon = daemons(config_for(broker.url, small_plate_file))
    peer.wait_online()
    peer.publish("vsense/plate/accel/nobody", b'{"start": 5, "rate_hz": 128, "channels": {"x": [1]}}')
    peer.publish("vsense/plate/accel/a1/extra", b"{}")
    peer.send(blocks[:80] + blocks)
    assert peer.estimates(17) == undisturbed(blocks)
    daemon.wait_metric("vsense_dropped_blocks_total", 80, reason="duplicate")
    assert [
        daemon.metric("vsense_rejected_messages_total", reason=r) for r in ("retained", "unknown_sensor")
    ] == [1, 2]  # all of accel/# is heard, so the deeper topic counts too
