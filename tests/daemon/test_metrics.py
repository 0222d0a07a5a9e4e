"""Metrics that must not mislead, and the choice of device at start-up."""

import os

import pytest

from support.processes import config_for
from support.waiting import wait_for
from support.waveforms import cut, tip_load, together, waveforms

PLUGIN = """
import pathlib
from jax.extend import backend

def start():
    pathlib.Path(__file__).with_name("started").touch()
    raise RuntimeError("the driver is not loaded yet")

def initialize():
    backend.register_backend_factory("late", start, priority=500, fail_quietly=True)
"""


@pytest.mark.slow
def test_tracked_harmonics_keep_their_own_labels(broker, peer, daemons, small_plate, small_plate_file):
    """At 10% over its speed, the fifth harmonic is nearer to where the sixth is configured, and so is the sixth."""
    parts = [
        waveforms(tip_load(small_plate, force, k * 3.3), 4, hertz=k * 3.3, rate=128)
        for k, force in ((1, 30), (5, 20), (6, 10))
    ]
    settings = {"frequencies_hz": [3], "harmonics": [5, 6], "track": 0.12, "window": {"seconds": 4}}
    daemon = daemons(config_for(broker.url, small_plate_file, **settings))
    peer.wait_online()
    peer.send(cut(together(*parts), 128, rate=128))
    daemon.wait_metric("vsense_windows_total", 1)
    found = [daemon.metric("vsense_load_force_newtons", tone=tone, axis="z") for tone in ("3", "15", "18")]
    assert found == pytest.approx([30, 20, 10], rel=0.02)


@pytest.mark.slow
def test_loads_and_gauges_leave_the_metrics_once_input_stops(broker, peer, daemons, small_plate_file, stream):
    band = {"low_hz": 2, "high_hz": 40, "seconds": 1}
    daemon = daemons(config_for(broker.url, small_plate_file, idle_seconds=3, broadband=band))
    peer.wait_online()
    peer.send(stream(30))
    names = [
        f"vsense_{name}"
        for name in ("load_force_newtons", "reading_amplitude", "load_force_rms_newtons", "reading_rms")
    ]
    wait_for(lambda: all(map(daemon.metric, names)), "the results")
    for name in names:
        daemon.wait_metric(name, None)
    assert daemon.metric("vsense_last_estimate_timestamp_seconds") > 0


@pytest.mark.slow
@pytest.mark.parametrize("device", ["cpu", "gpu"])
def test_the_cpu_starts_no_gpu_plugin_and_a_late_gpu_lets_systemd_try_again(
    broker, daemons, small_plate_file, tmp_path, device
):
    (tmp_path / "jax_plugins").mkdir()
    (tmp_path / "jax_plugins" / "late.py").write_text(PLUGIN)
    path = os.pathsep.join([str(tmp_path), os.environ.get("PYTHONPATH", "")])
    daemon = daemons(
        config_for(broker.url, small_plate_file) | {"device": device},
        env={"PYTHONPATH": path, "CUDA_VISIBLE_DEVICES": ""},
    )
    if device == "cpu":
        daemon.wait_log("online at")
    else:
        assert daemon.process.wait(60) == 1 and "no GPU works here" in daemon.log
    assert (tmp_path / "jax_plugins" / "started").exists() == (device == "gpu")
