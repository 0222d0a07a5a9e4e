"""`vsense state`, and `calibrate` from the journal."""

import json
import random
from dataclasses import replace

import pytest

from support.processes import config_for, vsense, write_yaml
from support.running import BAND, RATE, Tower, shaking
from support.waiting import wait_for
from support.waveforms import as_json, as_msgpack, cut, tip_load, waveforms
from vsense.model import load_model, save_model
from vsense.settings.config import StateSettings
from vsense.signals.cursor import Cursor
from vsense_daemon.journal.opening import opened
from vsense_daemon.journal.place import Place
from vsense_daemon.journal.shared import SharedJournal, Work
from vsense_daemon.logs import StructureLog


def shown(config, **options):
    return json.loads(vsense("state", "show", config, "--json", **options).stdout)["plate"]


def write(folder, blocks, totals=None, name="plate"):
    with opened(Place(folder, name), StructureLog(name)) as opening:
        journal = SharedJournal(opening, StateSettings())
        journal.add(blocks, b"", False, {"structure": name.encode()})
        journal.commit(Work(Cursor(), totals=totals or {}))
        return opening.totals, journal.serial


def forces(estimates):
    return [complex(*each["tones"][0]["loads"]["tip"]["force"][2]) for each in estimates]


@pytest.fixture
def config(tmp_path, small_plate_file):
    return write_yaml(tmp_path / "config.yaml", config_for("mqtt://127.0.0.1:1", small_plate_file))


@pytest.mark.slow
def test_a_running_daemon_is_shown_backed_up_restored_and_reset(
    broker, peer, daemons, small_plate_file, stream, undisturbed, tmp_path
):
    blocks, daemon = stream(30), daemons(config_for(broker.url, small_plate_file))
    config = daemon.config_file
    peer.wait_online()
    peer.send(blocks[:200])
    wait_for(lambda: shown(config)["blocks"] == 200)
    assert shown(config)["in_use"] and shown(config)["samples_from"] == "2026-12-20T00:00:00Z"
    assert "200 blocks" in vsense("state", "show", config).stdout
    vsense("state", "backup", config, "-o", tmp_path / "backup")
    peer.send(blocks[200:400])
    assert "restored from" in vsense("state", "restore", config, tmp_path / "backup").stdout
    peer.send(blocks[400:])
    assert peer.estimates(57) == undisturbed(blocks)

    assert "nothing was reset" in vsense("state", "reset", config, input="", status=2).stderr
    assert shown(config)["blocks"] == len(blocks)
    kept = vsense("state", "reset", config, input="y\n").stdout.split("kept as ")[1].split(";")[0]
    assert shown(config)["blocks"] == 0 and daemon.process.poll() is None
    vsense("state", "restore", config, kept)
    assert shown(config)["blocks"] == len(blocks)


@pytest.mark.slow
def test_a_structure_moves_to_another_box_in_the_middle_of_a_window(
    broker, peer, daemons, small_plate_file, stream, undisturbed, tmp_path
):
    blocks, window = stream(60), {"seconds": 20, "hop_seconds": 5}
    config = config_for(broker.url, small_plate_file, window=window) | {"state": {"directory": "state"}}
    old = daemons(config)
    peer.wait_online()
    peer.send(blocks[:600])
    peer.estimates(2)
    assert old.stop() == 0
    peer.send(blocks[600:])
    vsense("state", "backup", old.config_file, "-o", tmp_path / "plate.backup")
    vsense(
        "state",
        "restore",
        write_yaml(tmp_path / "daemon1" / "config.yaml", config),
        tmp_path / "plate.backup",
    )
    new = daemons(config)
    assert (
        peer.estimates(9) == undisturbed(blocks, window=window)
        and new.metric("vsense_lost_sessions_total") == 0
    )


@pytest.mark.slow
def test_restoring_takes_the_totals_back_and_keeps_newer_samples(config, state_folder, stream, tmp_path):
    write(state_folder, stream(2)[:10], {"sum": b"1"})
    vsense("state", "backup", config, "-o", tmp_path / "backup")
    write(state_folder, stream(2)[10:30], {"sum": b"2", "more": b"3"})
    vsense("state", "restore", config, tmp_path / "backup")
    assert write(state_folder, []) == ({"sum": b"1"}, 30)


@pytest.mark.slow
def test_bad_files_and_names_are_refused_and_nothing_changes(
    config, state_folder, stream, tmp_path, small_plate_file
):
    assert "there is no journal" in vsense("state", "show", config, status=2).stderr
    write(state_folder, stream(2))
    write(tmp_path, stream(2), name="pipe")
    vsense("state", "backup", config, "-o", tmp_path / "good")
    (tmp_path / "short").write_bytes((tmp_path / "good").read_bytes()[:-5000])
    before = {path: path.read_bytes() for path in (state_folder / "plate.sqlite", small_plate_file)}
    for arguments, message in (
        (["restore", config, tmp_path / "short"], "is damaged, or is no journal"),
        (["restore", config, small_plate_file], "is damaged, or is no journal"),
        (["restore", config, tmp_path / "pipe.sqlite"], "is the journal of 'pipe'"),
        (["backup", config, "-o", small_plate_file], "is no backup"),
        (["backup", config, "-o", state_folder / "plate.sqlite"], "is a daemon's own journal"),
        (["export", config, "-o", small_plate_file], "is left alone"),
        (["export", config, "-o", tmp_path / "run.txt"], ".npz or .csv"),
        (["reset", config, "--structure", "plat", "--yes"], "Did you mean 'plate'"),
    ):
        assert message in vsense("state", *arguments, status=2).stderr
    assert all(path.read_bytes() == data for path, data in before.items())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["run.npz", "run.csv"])
def test_an_export_gives_the_daemons_numbers(broker, peer, daemons, small_plate_file, stream, tmp_path, name):
    sensors = {"a2": {"unit": "g", "gain": 1.01, "delay_seconds": 0.0005}}
    daemon = daemons(config_for(broker.url, small_plate_file, sensors=sensors))
    peer.wait_online()
    peer.send(stream(10), as_msgpack)
    live = peer.estimates(16)
    daemon.wait_metric("vsense_messages_total", len(stream(10)))
    assert daemon.stop() == 0
    vsense("state", "export", daemon.config_file, "-o", tmp_path / name)
    done = vsense("estimate", daemon.config_file, tmp_path / name)
    again = list(map(json.loads, done.stdout.splitlines()))[:16]
    assert [each["start"] for each in again] == list(live)[:16] and "warning" not in done.stderr
    assert forces(again) == pytest.approx(forces(live.values())[:16], rel=1e-4)


@pytest.mark.slow
def test_an_export_keeps_each_sensors_clock_through_jitter_gaps_and_wrong_times(
    config, state_folder, small_plate, tmp_path
):
    rng, blocks = random.Random(0), []
    for sensor, rate in {"a1": 128, "a2": 200, "a3": 131, "a4": 128}.items():
        amplitudes = {name: value for name, value in tip_load(small_plate).items() if name.startswith(sensor)}
        blocks += cut(
            waveforms(amplitudes, 40, rate=rate), 64, rate=rate, stated_rate=200 if rate == 200 else 128
        )
    blocks = [
        replace(b, start_ns=b.start_ns + rng.randrange(-(10**6), 10**6) * (b.sensor == "a2")) for b in blocks
    ]
    del blocks[30]
    write(state_folder, [*sorted(blocks, key=lambda block: block.end_ns), replace(blocks[0], start_ns=5)])
    assert (
        "Export to a .npz" in vsense("state", "export", config, "-o", tmp_path / "run.csv", status=2).stderr
    )
    assert "left out" in vsense("state", "export", config, "-o", tmp_path / "run.npz").stderr
    found = forces(map(json.loads, vsense("estimate", config, tmp_path / "run.npz").stdout.splitlines()))
    assert list(map(abs, found)) == pytest.approx([abs(30 + 20j)] * 77, rel=0.02)


@pytest.mark.slow
def test_calibrate_takes_the_last_minutes_of_a_running_daemon(broker, daemons, tmp_path):
    save_model(Tower(1.15, 1.15).model(), tmp_path / "tower.npz")
    daemon = daemons(
        config_for(broker.url, tmp_path / "tower.npz", ["tower"], frequencies_hz=[], broadband=BAND)
    )
    daemon.wait_log("online at")
    blocks = cut(Tower().readings(shaking(0, 120)), 2 * RATE, rate=RATE)
    broker.peer().send(blocks, as_json, "tower")
    daemon.wait_metric("vsense_messages_total", len(blocks))
    daemon.wait_metric("vsense_held_messages", 0)
    vsense("calibrate", daemon.config_file, "-o", tmp_path / "new.npz")
    record = load_model(tmp_path / "new.npz").calibration
    assert record.sources[0].startswith("the journal, ")
    assert [mode.frequency_hz for mode in record.modes] == pytest.approx(Tower().frequencies_hz, rel=0.01)
