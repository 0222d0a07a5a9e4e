"""Whatever happens to the daemon, the broker or the link, the estimates are those of an undisturbed run."""

import json
import random
import time

import pytest

from support.other_broker import OtherBroker
from support.processes import config_for, get
from support.relay import Relay
from support.waiting import wait_for
from support.waveforms import START_NS, cut, tip_load, waveforms


@pytest.fixture(params=["MQTT 5", "MQTT 3.1.1"])
def link(request, broker):
    """To the broker, with 20 messages in flight. Acknowledgements are checked at the end."""
    with OtherBroker(broker.port, in_flight=20, mqtt5=request.param == "MQTT 5") as other:
        yield other
        other.check_acknowledgements()


@pytest.mark.slow
def test_after_sigkill_at_random_moments(link, peer, daemons, small_plate_file, stream, undisturbed):
    blocks, rng = stream(300), random.Random(link.mqtt5)
    config, expected = config_for(link.url, small_plate_file), undisturbed(blocks)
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


@pytest.mark.slow
def test_ten_minute_windows_outlast_a_kill_a_cut_and_a_restart_of_the_broker(
    link, broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks, window = stream(1210), {"seconds": 600, "hop_seconds": 300}
    config = config_for(link.url, small_plate_file, window=window) | {"state": {"keep_minutes": 0}}
    daemon, quarter = daemons(config), len(blocks) // 4
    peer.wait_online()
    peer.send(blocks[:quarter])
    link.cut()
    peer.send(blocks[quarter : 3 * quarter])
    peer.estimates(1)
    daemon.kill()
    peer.send(blocks[3 * quarter :])
    broker.stop()
    broker.start()
    daemons(config)
    assert peer.estimates(3) == undisturbed(blocks, window=window)


@pytest.mark.slow
def test_after_broker_restarts_and_a_start_without_one(
    link, broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks = stream(120)
    expected = undisturbed(blocks)
    broker.stop()
    daemon = daemons(config_for(link.url, small_plate_file))
    daemon.wait_log("warning")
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


@pytest.mark.slow
def test_after_cut_connections_that_swallowed_estimates(
    link, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks, daemon = stream(60), daemons(config_for(link.url, small_plate_file))
    for count, low in enumerate(range(0, len(blocks), 350), 1):
        daemon.wait_metric("vsense_connections_total", count)
        daemon.wait_metric("vsense_online", 1)
        peer.estimates(len(undisturbed(blocks[:low])) - 4)
        received, link.swallow = daemon.metric("vsense_messages_total"), True
        peer.send(blocks[low : low + 350])
        wait_for(lambda received=received: daemon.metric("vsense_messages_total") > received)
        daemon.wait_metric("vsense_held_messages", 0)
        link.cut()
    assert peer.estimates(117) == undisturbed(blocks)
    assert daemon.metric("vsense_dropped_blocks_total", reason="duplicate") > 0


@pytest.mark.slow
def test_a_reconnect_with_over_20000_blocks_in_a_window_spoils_nothing(
    broker, peer, daemons, small_plate, small_plate_file, undisturbed
):
    blocks = cut(waveforms(tip_load(small_plate), 61, rate=200, noise=0.01), 2, rate=200)
    settings = {"window": {"seconds": 60, "hop_seconds": 60}}
    with Relay(broker.port) as relay:
        daemon = daemons(config_for(relay.url, small_plate_file, receive_maximum=65535, **settings))
        peer.wait_online()
        relay.swallow = True
        peer.send(blocks[:21_000])
        daemon.wait_metric("vsense_messages_total", 21_000)
        relay.cut()
        peer.send(blocks[21_000:])
        assert peer.estimates(1) == undisturbed(blocks, **settings)


@pytest.mark.slow
def test_with_50_messages_in_flight_a_clean_restart_loses_no_long_window(
    broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks, window = stream(60), {"seconds": 20, "hop_seconds": 5}
    with OtherBroker(broker.port, in_flight=50) as other:
        config = config_for(other.url, small_plate_file, window=window)
        first = daemons(config)
        peer.wait_online()
        peer.send(blocks[:550])
        first.wait_metric("vsense_messages_total", 550)
        assert first.stop() == 0
        peer.send(blocks[550:])
        daemons(config)
        assert peer.estimates(9) == undisturbed(blocks, window=window)
    assert len(peer.payloads("estimate")) == 9


@pytest.mark.slow
def test_a_sensor_that_returns_late_changes_no_window_that_is_done(
    broker, peer, daemons, small_plate_file, stream, undisturbed
):
    """Windows go on without it, and then it sends what it had kept."""
    blocks = stream(30)
    kept = [b for b in blocks if b.sensor == "a2" and 17 * 10**9 < b.start_ns - START_NS < 20 * 10**9]
    blocks = [b for b in blocks if b.sensor != "a2" or not 5 * 10**9 < b.start_ns - START_NS < 20 * 10**9]
    back = sum(block.end_ns - START_NS <= 20 * 10**9 for block in blocks)
    blocks[back:back] = kept
    config = config_for(broker.url, small_plate_file)
    first = daemons(config)
    peer.wait_online()
    peer.send(blocks[: back - 20])
    peer.estimates(33)
    first.kill()
    peer.send(blocks[back - 20 :])
    daemons(config)
    assert peer.estimates(57) == undisturbed(blocks)


@pytest.mark.slow
def test_messages_without_times_are_used_once_after_a_cut_and_a_kill(
    broker, peer, daemons, small_plate, small_plate_file
):
    samples = waveforms(tip_load(small_plate, 36.1), 15, rate=128)
    messages = [
        json.dumps({k: v[low : low + 32].tolist() for k, v in samples.items()})
        for low in range(0, 15 * 128, 32)
    ]
    sensors = {
        name: {"format": "vendor", "topic": "box", "unit": "m/s2", "rate_hz": 128}
        | {"fields": {"channels": {axis: f"{name}.{axis}" for axis in "xyz"}}}
        for name in ("a1", "a2", "a3", "a4")
    }
    with Relay(broker.port) as relay:
        config = config_for(relay.url, small_plate_file, sensors=sensors)
        first = daemons(config)
        peer.wait_online()
        for number, low in enumerate((0, 19), 1):
            first.wait_metric("vsense_connections_total", number)
            first.wait_metric("vsense_messages_total", low * number)
            first.wait_metric("vsense_online", 1)
            relay.swallow = True
            for message in messages[low : low + 19]:
                peer.publish("box", message)
            first.wait_metric("vsense_messages_total", low * number + 19)
            wait_for(lambda: first.metric("vsense_unconfirmed_estimates"))
            if low:
                first.kill()
            relay.cut()
        for message in messages[38:]:
            peer.publish("box", message)
        second = daemons(config)
        estimates = peer.estimates(27).values()
        second.wait_metric("vsense_held_messages", 0)
        assert second.stop() == 0
    forces = [abs(complex(*each["tones"][0]["loads"]["tip"]["force"][2])) for each in estimates]
    assert forces == pytest.approx([36.1] * 27, rel=0.003) and len(peer.estimates(27)) == 27


@pytest.mark.slow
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


@pytest.mark.slow
def test_a_silent_sensor_holds_no_acknowledgements(
    broker, peer, daemons, small_plate_file, stream, undisturbed
):
    blocks = [block for block in stream(60) if block.sensor != "a2" or block.start_ns < START_NS + 10**10]
    blocks = [block for block in blocks if block.sensor != "a1" or block.start_ns < START_NS + 59 * 10**9]
    daemon = daemons(config_for(broker.url, small_plate_file, idle_seconds=1))
    peer.wait_online()
    peer.send(blocks)
    assert peer.estimates(117) == undisturbed(blocks)  # the last two only once all input has stopped
    daemon.wait_metric("vsense_held_messages", 0)
    assert daemon.metric("vsense_early_acknowledgements_total") == 0


@pytest.mark.slow
@pytest.mark.parametrize("limit", [1, 10])
def test_a_receive_maximum_below_a_windows_blocks_holds_nothing_up(
    broker, peer, daemons, small_plate_file, stream, undisturbed, limit
):
    blocks, daemon = stream(30), daemons(config_for(broker.url, small_plate_file, receive_maximum=limit))
    peer.wait_online()
    peer.send(blocks)
    assert peer.estimates(57) == undisturbed(blocks)
    assert (daemon.metric("vsense_early_acknowledgements_total"), daemon.metric("vsense_durable")) == (0, 1)


@pytest.mark.slow
def test_a_lost_session_is_reported_and_its_ids_are_not_reused(
    broker, daemons, small_plate_file, stream, undisturbed, disk
):
    """While the disk is full, messages stay unacknowledged. Those of the old session must stay so for good."""
    blocks, peer = stream(20), broker.peer("vsense/+/status", "vsense/+/estimate")
    with OtherBroker(broker.port) as other:
        daemon = daemons(config_for(other.url, small_plate_file), env=disk.env)
        peer.wait_online()
        disk.fail("full")
        peer.send(blocks[:150])
        daemon.wait_metric("vsense_held_messages", 150)
        peer.close()
        broker.stop()
        (broker.folder / "mosquitto.db").unlink()
        broker.start()
        later = broker.peer("vsense/+/status", "vsense/+/estimate")
        later.wait_online()
        disk.mend()
        later.send(blocks[150:])
        assert later.estimates(37) == undisturbed(blocks)
        daemon.wait_metric("vsense_held_messages", 0)
        other.check_acknowledgements()
    assert daemon.metric("vsense_lost_sessions_total") == 1 and "lost our session" in daemon.log


@pytest.mark.slow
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
