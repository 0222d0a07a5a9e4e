"""Damage, limits and history through a real broker."""

import json
import random
import signal
import time

import numpy as np
import pytest

from support.fatigue import CUBIC, gauged_bar, random_readings
from support.processes import config_for, vsense
from support.waiting import wait_for
from support.waveforms import START, as_json, cut
from vsense import decode_alarms, decode_fatigue, decode_history
from vsense.messages.damage import DamageDecoder
from vsense.model import save_model
from vsense_view.numbers import number

SETTINGS = {
    "broadband": {"low_hz": 4, "high_hz": 80, "seconds": 4},
    "fatigue": {"root": {"curve": CUBIC}},
    "limits": {"root": {"warning": "1 MPa", "alarm": "900 MPa"}, "life": {"alarm": "1 hour"}},
}
FIRST = START + 3600 - 100  # so that an hour closes


@pytest.fixture
def config(broker, tmp_path):
    save_model(gauged_bar(), tmp_path / "bar.npz")
    return config_for(broker.url, tmp_path / "bar.npz", **SETTINGS)


def blocks_of(readings):
    return cut(readings, 256, rate=256, start_ns=FIRST * 10**9)


def latest(peer, leaf, decode, test=lambda _: True):
    def found():
        payloads = [each for each in peer.payloads(leaf) if each]
        return payloads and test(last := decode(payloads[-1])) and last

    return wait_for(found, f"the {leaf} message")


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_twenty_kills_a_reload_and_a_replay_give_the_totals_of_estimate(broker, daemons, config, tmp_path):
    readings, chance = random_readings(210), random.Random(0)
    blocks, peer = blocks_of(readings), broker.peer("vsense/plate/fatigue")
    for part in range(20):
        daemon = daemons(config)
        daemon.wait_log("online at")
        peer.send(blocks[20 * part : 20 * part + 20])
        if part % 2:  # among the commits of results, and otherwise among those of samples
            wait_for(lambda daemon=daemon: daemon.metric("vsense_segments_total"))
        time.sleep(chance.uniform(0, 0.1))
        daemon.kill()
    daemon = daemons(config)
    daemon.wait_log("online at")
    daemon.process.send_signal(signal.SIGHUP)
    peer.send(blocks[400:])

    np.savez(tmp_path / "run.npz", time=FIRST + np.arange(210 * 256) / 256, **readings)
    vsense("estimate", daemon.config_file, tmp_path / "run.npz", "--fatigue", tmp_path / "fatigue.json")
    expected = decode_fatigue((tmp_path / "fatigue.json").read_bytes())
    latest(peer, "fatigue", decode_fatigue, lambda each: each.until == expected.until)
    peer.send(blocks)  # known as repeats, unlike the same samples in other blocks
    peer.send(cut(readings, 200, rate=256, start_ns=FIRST * 10**9))
    live = latest(peer, "fatigue", decode_fatigue, lambda each: each.skipped_seconds >= 100)
    assert (live.since, live.until, live.missing_seconds) == (expected.since, expected.until, 0)
    assert live.counted_seconds == expected.counted_seconds >= 200
    ours, theirs = (each.gauges["root"] for each in (live, expected))
    assert ours.cycles == theirs.cycles
    assert [ours.damage, *ours.damage_interval, ours.life_years] == pytest.approx(
        [theirs.damage, *theirs.damage_interval, theirs.life_years], rel=1e-6, abs=0
    )
    assert daemon.metric("vsense_fatigue_damage_ratio", part="counted") == ours.damage

    daemon.stop()
    daemons(config).wait_log("online at")
    history = latest(
        broker.peer("vsense/plate/history"), "history", decode_history, lambda h: len(h.hours) == 2
    )
    assert history.days[0].counted_seconds == live.counted_seconds
    assert history.days[0].gauges["root"].damage == pytest.approx(ours.damage, rel=0.05)
    vsense("report", daemon.config_file, "-o", tmp_path / "live.html")
    assert f"<td>{number(ours.damage)}</td>" in (tmp_path / "live.html").read_text()
    assert "data:image/png" in (tmp_path / "live.html").read_text()


@pytest.mark.slow
def test_alarms_are_unknown_without_data_and_real_data_replaces_simulated(broker, daemons, config):
    def simulated(block):
        return json.dumps(json.loads(as_json(block)) | {"simulated": True}).encode()

    blocks, daemon = blocks_of(random_readings(60)), daemons(config)
    peer = broker.peer(*(f"vsense/plate/{leaf}" for leaf in ("alarms", "fatigue")))
    assert latest(peer, "alarms", decode_alarms).state == "unknown"
    peer.send(blocks[:40], simulated)
    assert latest(peer, "fatigue", decode_fatigue, lambda each: each.gauges).simulated
    peer.send(blocks[40:])
    real = latest(peer, "fatigue", decode_fatigue, lambda each: each.until.endswith(":59:16Z"))
    assert not real.simulated and real.counted_seconds <= 36
    alarms = latest(peer, "alarms", decode_alarms, lambda each: each.time == real.until)
    assert {name: limit.state for name, limit in alarms.limits.items()} == {
        "root": "warning",
        "root.life": "ok",
    }
    assert daemon.metric("vsense_limit_level", limit="root") == 1
    daemon.stop()
    parting = latest(peer, "alarms", decode_alarms, lambda each: each.state == "unknown")
    assert parting.limits["root"].last_state == "warning"


@pytest.mark.slow
def test_the_map_of_damage_is_retained_agrees_with_the_gauge_and_goes_with_a_reset(broker, daemons, config):
    # With long segments and no windows, the daemon is never behind.
    config["structures"]["plate"] |= {
        "frequencies_hz": [],
        "broadband": SETTINGS["broadband"] | {"seconds": 32},
    }
    daemon, peer = daemons(config), broker.peer("vsense/plate/damage", "vsense/plate/fatigue")
    daemon.wait_log("online at")
    peer.send(blocks_of(random_readings(72)))
    counted = latest(peer, "fatigue", decode_fatigue, lambda each: each.gauges)
    latest(peer, "damage", DamageDecoder().feed)
    peer = broker.peer("vsense/plate/damage")
    found, nodes = latest(peer, "damage", DamageDecoder().feed), gauged_bar().nodes
    assert (found.model, found.curve) == (counted.model, counted.gauges["root"].curve)
    assert nodes[found.nodes, 0].min() > 0.1  # the clamped cells are left out
    (beside,) = found.damage_per_year[np.isclose(nodes[found.nodes], [0.15, 0.05, 0.04]).all(axis=1)]
    assert 0.3 < beside / counted.gauges["root"].damage_per_year < 1.2
    vsense("state", "reset", daemon.config_file, "--yes")
    wait_for(lambda: peer.payloads("damage")[-1] == b"", "the map to be taken back")
