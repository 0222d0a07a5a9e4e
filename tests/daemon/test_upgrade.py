"""From the release before the journal, in mid-stream."""

import json
import signal
import subprocess
import sys
import tarfile
from io import BytesIO

import paho.mqtt.client as paho
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from support.outside import ROOT
from support.processes import config_for, get
from support.waiting import wait_for
from support.waveforms import START_NS, cut, waveforms
from vsense import load_model

RELEASE = "de344ec"
PACKAGES = ("core", "offline", "daemon", "sim", "view", "cli")
MODEL = ROOT / "tests/released/format1/model.npz"
SETTINGS = {
    "frequencies_hz": [20],
    "receive_maximum": 65535,
    "idle_seconds": 30,
    "max_solve_seconds": 600,
    "field_interval_seconds": 1,
}

pytestmark = pytest.mark.slow


def has_history():
    try:
        return not subprocess.run(
            ["git", "cat-file", "-e", RELEASE], cwd=ROOT, capture_output=True
        ).returncode
    except OSError:
        return False


@pytest.fixture
def old_unit(tmp_path):
    """The environment under that release's unit file: a cache, and no home that can be written."""
    (tmp_path / "no home").touch()
    return {
        "STATE_DIRECTORY": None,
        "XDG_STATE_HOME": None,
        "HOME": str(tmp_path / "no home"),
        "CACHE_DIRECTORY": str(tmp_path / "cache"),
    }


@pytest.fixture
def blocks():
    return cut(
        waveforms(dict.fromkeys(load_model(MODEL).channel_names, 1.0), 40, hertz=20, rate=128, noise=0.01),
        32,
        rate=128,
    )


def starts(first, last):
    return [f"2026-12-20T00:00:{half // 2:02d}{'.500' * (half % 2)}Z" for half in range(first, last)]


def is_whole(estimate):
    return not estimate["excluded"] and "gaps" not in estimate["flags"]


def test_from_the_session_that_it_leaves(broker, peer, daemons, blocks, old_unit, state_folder, tmp_path):
    """Its subscriptions, 20 s of blocks that it never acknowledged, and a `progress` 10 s into them."""
    old, properties, received = (
        paho.Client(paho.CallbackAPIVersion.VERSION2, "vsense-plate", protocol=paho.MQTTv5, manual_ack=True),
        Properties(PacketTypes.CONNECT),
        [],
    )
    properties.SessionExpiryInterval, properties.ReceiveMaximum = 1000, 65535
    old.on_message = old.on_subscribe = lambda *heard: received.append(heard)
    old.connect("127.0.0.1", broker.port, clean_start=False, properties=properties)
    old.subscribe([(name, 1) for name in ("vsense/plate/accel/#", "vsense/plate/echo", "gone/a1")])
    wait_for(lambda: old.loop(0.01) or received)
    peer.send(blocks[:240])
    wait_for(lambda: old.loop(0.01) or len(received) > 240)
    old.socket().close()
    peer.publish(
        "vsense/plate/progress",
        json.dumps({"instance": "x", "next_start_ns": START_NS + 10 * 10**9}),
        retain=True,
    )
    peer.publish("gone/a1", b"1")

    config = config_for(broker.url, MODEL, **SETTINGS)
    first = daemons(config, env=old_unit)
    peer.send(blocks[240:300])
    peer.estimates(27)
    assert "the journal is in the cache" in first.log and first.stop() == 0
    peer.publish("gone/a1", b"2")
    peer.publish("vsense/plate/echo", b"?")
    peer.send(blocks[300:])
    second = daemons(config, env=old_unit | {"STATE_DIRECTORY": str(state_folder)})
    estimates = peer.estimates(57)
    assert list(estimates) == starts(20, 77) and all(map(is_whole, estimates.values()))
    assert "has moved from the cache" in second.log and second.metric("vsense_rejected_messages_total") == 0
    assert not (tmp_path / "cache/state/plate.sqlite").exists()


if has_history():

    @pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
    def test_from_the_release_itself(broker, peer, daemons, blocks, old_unit, tmp_path, ending):
        archive = subprocess.run(
            ["git", "archive", RELEASE, *PACKAGES], cwd=ROOT, capture_output=True, check=True
        )
        with tarfile.open(fileobj=BytesIO(archive.stdout)) as files:
            files.extractall(tmp_path / "release", filter="data")
        path = ":".join(str(tmp_path / "release" / name) for name in PACKAGES)
        config = config_for(broker.url, MODEL, **SETTINGS)
        old = daemons(
            config, env=old_unit | {"PYTHONPATH": path}, program=(sys.executable, "-m", "vsense_cli")
        )
        peer.wait_online()
        peer.send(blocks[:250])
        peer.estimates(20)
        assert old.metric("vsense_held_messages") > 0 and old.metric("vsense_journal_bytes") is None
        series = {
            line.rpartition(" ")[0]
            for line in get(f"{old.url}/metrics")[1].splitlines()
            if line.startswith("vsense_")
        }
        old.process.send_signal(ending)
        old.process.wait()
        peer.send(blocks[250:])
        new = daemons(config, env=old_unit)

        def estimates():
            return list(map(json.loads, peer.payloads("estimate")))

        wait_for(
            lambda: sorted({each["start"] for each in estimates()}) == sorted(starts(0, 77)), "every window"
        )
        assert all(map(is_whole, estimates()))
        now = get(f"{new.url}/metrics")[1]
        assert [name for name in series if name not in now and "_info" not in name] == []
