"""The watch in the daemon, through a real broker that has the shipped access list."""

import re
import subprocess

import pytest

from support.mosquitto import OPEN, Mosquitto
from support.outside import ROOT, program
from support.processes import config_for
from support.running import BAND, RATE, Tower, in_turn, shaking
from support.waiting import wait_for
from support.waveforms import as_json, cut
from vsense import Pipeline, decode_broadband, decode_modes
from vsense.model import save_model

pytestmark = pytest.mark.slow

SETTINGS = {"broadband": BAND | {"watch_seconds": 120}, "estimator": {"frequency_error": 0.002}}
ACL = (ROOT / "deploy/mosquitto/vsense.acl").read_text()
LEAVES = [f"vsense/tower/{leaf}" for leaf in ("status", "broadband", "modes")]


def guarded(folder, acl):
    """A broker with that access list, and a config for it."""
    (folder / "acl").write_text(acl)
    (folder / "users").touch()
    (folder / "password").write_text("test")
    for user in ("vsense", "sensor", "viewer"):
        subprocess.run([program("mosquitto_passwd"), "-b", folder / "users", user, "test"], check=True)
    broker = Mosquitto(*OPEN[1:], f"password_file {folder}/users", f"acl_file {folder}/acl")
    save_model(Tower().model(), folder / "tower.npz")
    config = config_for(broker.url, folder / "tower.npz", ["tower"], frequencies_hz=[], **SETTINGS)
    config["broker"] |= {"username": "vsense", "password_file": str(folder / "password")}
    return broker, config


def test_a_drop_is_published_flagged_and_a_metric_and_outlasts_a_kill(daemons, tmp_path):
    runs = Tower().readings(shaking(0, 120)), Tower(x=0.97).readings(shaking(1, 380))
    blocks, pipeline = cut(in_turn(*runs), 2 * RATE, rate=RATE), Pipeline(Tower().model(), **SETTINGS)
    expected = {each.estimate.start: each.estimate for block in blocks for each in pipeline.push(block)}
    broker, config = guarded(tmp_path, ACL)
    with broker:
        sensor, viewer = broker.peer(login=("sensor", "test")), broker.peer(*LEAVES, login=("viewer", "test"))
        daemon = daemons(config)
        viewer.wait_online("tower")
        assert (
            daemon.metric("vsense_mode_mismatch") == 0
            and daemon.metric("vsense_mode_frequency_hertz") is None
        )
        sensor.send(blocks[: 3 * 220], as_json, "tower")
        daemon.wait_metric("vsense_flag", 1, flag="model_mismatch")
        wait_for(lambda: len(viewer.payloads("modes", "tower")) == 3, "three periods")
        messages = list(map(decode_modes, viewer.payloads("modes", "tower")))
        assert [each.mismatch for each in messages] == [False, False, True]
        assert [daemon.metric("vsense_mode_mismatch", mode=mode) for mode in "12"] == [1, 0]
        assert daemon.metric("vsense_mode_frequency_hertz", mode="1") == pytest.approx(
            0.97 * 7.083, rel=0.006
        )
        shipped = "".join(
            (ROOT / "deploy" / f).read_text() for f in ("grafana/vsense.json", "prometheus/vsense.rules.yml")
        )
        assert all(daemon.metric(name) for name in re.findall(r"vsense_mode_\w+", shipped))

        daemon.kill()
        late = broker.peer(*LEAVES, login=("viewer", "test"))
        assert (
            decode_modes(wait_for(lambda: late.payloads("modes", "tower"), "the retained one")[0])
            == messages[2]
        )
        sensor.send(blocks[3 * 220 :], as_json, "tower")
        daemon = daemons(config)

        def live():
            return list(map(decode_broadband, viewer.payloads("broadband", "tower")))

        wait_for(lambda: {each.start for each in live()} == set(expected), "every segment")
        assert all(each == expected[each.start] for each in live())
        assert "model_mismatch" in live()[-1].flags and daemon.metric("vsense_mode_mismatch") == 3
        # The period that the kill fell in has all its frames.
        wait_for(
            lambda: decode_modes(viewer.payloads("modes", "tower")[-1]) == pipeline.modes, "the last period"
        )


def test_an_access_list_without_the_topic_holds_no_result_back(daemons, tmp_path):
    broker, config = guarded(tmp_path, re.sub(r".*/modes\n", "", ACL))
    with broker:
        sensor, viewer = broker.peer(login=("sensor", "test")), broker.peer(*LEAVES, login=("viewer", "test"))
        daemon = daemons(config)
        viewer.wait_online("tower")
        sensor.send(cut(Tower().readings(shaking(0, 200)), 2 * RATE, rate=RATE), as_json, "tower")
        daemon.wait_log("refused a message to vsense/tower/modes")
        daemon.wait_metric("vsense_segments_total", 46)
        daemon.wait_metric("vsense_unconfirmed_estimates", 0)
