"""The journal on a disk that is slow, full, read-only or damaged."""

import json
import sqlite3

import pytest

from support.other_broker import OtherBroker
from support.processes import config_for, get, vsense
from support.waiting import wait_for


@pytest.mark.slow
def test_nothing_is_acknowledged_or_published_before_it_is_synced(
    broker, peer, daemons, small_plate_file, stream, undisturbed, disk
):
    blocks = stream(10)
    with OtherBroker(broker.port, in_flight=100) as other:
        first = daemons(config_for(other.url, small_plate_file), env=disk.env)
        peer.wait_online()
        disk.fail("slow")
        peer.send(blocks)
        wait_for(lambda: first.metric("vsense_messages_total"))
        # Its worker has had time for a window by when a second daemon has found the journal taken.
        assert daemons(config_for(broker.url, small_plate_file)).process.wait(60) == 1
        assert not other.acknowledged and not peer.payloads("estimate")
        disk.mend()
        assert peer.estimates(17) == undisturbed(blocks)
        wait_for(lambda: other.acknowledged == len(blocks))


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["full", pytest.param("read-only", marks=pytest.mark.slow)])
def test_a_failing_disk_stops_acknowledgements_is_reported_and_is_got_over(
    broker, peer, daemons, small_plate_file, stream, undisturbed, disk, kind
):
    blocks = stream(40)
    with OtherBroker(broker.port, in_flight=100) as other:
        daemon = daemons(config_for(other.url, small_plate_file), env=disk.env)
        peer.wait_online()
        peer.send(blocks[:200])
        wait_for(lambda: other.acknowledged == 200)
        done = len(peer.estimates(len(undisturbed(blocks[:200])) - 2))
        disk.fail(kind)
        peer.send(blocks[200:])
        daemon.wait_metric("vsense_journal_writable", 0)
        daemon.wait_metric("vsense_held_messages", 100)
        assert (
            other.acknowledged == 200
            and len(peer.estimates(0)) <= done + 2
            and "cannot write the journal" in daemon.log
        )
        assert (
            get(f"{daemon.url}/healthz")[0] == 200
            and "cannot write its journal" in get(f"{daemon.url}/readyz")[1]
        )
        disk.mend()
        assert peer.estimates(77) == undisturbed(blocks)
        daemon.wait_metric("vsense_journal_writable", 1)
        assert (
            daemon.metric("vsense_connections_total") == 1 and daemon.metric("vsense_damaged_journals") == 0
        )


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["full", "read-only"])
def test_a_daemon_that_starts_on_a_failing_disk_waits_for_it(
    broker, peer, daemons, small_plate_file, stream, undisturbed, disk, kind
):
    blocks, config = stream(20), config_for(broker.url, small_plate_file)
    for part in (blocks[:150], blocks[150:]):  # with no journal yet, and with the one that a kill left
        disk.fail(kind)
        daemon = daemons(config, env=disk.env)
        daemon.wait_metric("vsense_journal_writable", 0)
        disk.mend()
        daemon.wait_log("online at")
        peer.send(part)
        daemon.wait_metric("vsense_messages_total", len(part))
        daemon.wait_metric("vsense_held_messages", 0)
        assert daemon.metric("vsense_damaged_journals") == 0
        if part[-1] is not blocks[-1]:
            daemon.kill()
    assert peer.estimates(37) == undisturbed(blocks)


@pytest.mark.slow
def test_a_damaged_journal_is_set_aside_and_stays_reported(
    broker, peer, daemons, small_plate_file, stream, state_folder
):
    (state_folder / "plate.sqlite").write_bytes(b"not what was written" * 1000)
    daemon = daemons(config_for(broker.url, small_plate_file))
    peer.wait_online()
    peer.send(stream(3))
    peer.estimates(3)
    (aside,) = state_folder.glob("plate.sqlite.damaged-*")
    assert aside.read_bytes() == b"not what was written" * 1000
    assert f"set aside as {aside}. Some or all of these are lost: the totals" in daemon.log
    daemon.wait_metric("vsense_damaged_journals", 1)
    assert json.loads(vsense("state", "show", daemon.config_file, "--json").stdout)["plate"]["damaged"] == [
        str(aside)
    ]
    aside.unlink()
    daemon.wait_metric("vsense_damaged_journals", 0)


@pytest.mark.slow
def test_a_sample_that_changed_on_the_disk_is_not_used(
    broker, peer, daemons, small_plate_file, stream, state_folder, undisturbed
):
    blocks, config = stream(20), config_for(broker.url, small_plate_file)
    first = daemons(config)
    peer.wait_online()
    peer.send(blocks[:150])
    first.wait_metric("vsense_messages_total", 150)
    assert first.stop() == 0
    path, sample = state_folder / "plate.sqlite", blocks[149].channels["z"][-1].tobytes()
    assert sample in path.read_bytes()
    path.write_bytes(path.read_bytes().replace(sample, bytes(8)))
    peer.send(blocks[150:])
    second, expected = daemons(config), undisturbed(blocks)
    wait_for(lambda: max(expected) in peer.estimates(0), "the last window")
    assert "does not match its checksum" in second.log and "are lost: the samples." in second.log
    assert all(each == expected[start] or each["status"] != "ok" for start, each in peer.estimates(0).items())


@pytest.mark.slow
def test_a_second_daemon_cannot_open_the_journal_nor_an_older_vsense(
    broker, peer, daemons, small_plate_file, state_folder
):
    first = daemons(config_for(broker.url, small_plate_file))
    peer.wait_online()
    second = daemons(config_for(broker.url, small_plate_file))
    assert (
        second.process.wait(60) == 1
        and "in use by another daemon" in second.log
        and "Traceback" not in second.log
    )
    assert first.metric("vsense_connections_total") == 1 and first.stop() == 0
    with sqlite3.connect(state_folder / "plate.sqlite") as database:
        database.execute("PRAGMA user_version = 99")
    database.close()
    third = daemons(config_for(broker.url, small_plate_file))
    assert third.process.wait(60) == 1 and "has the format 99" in third.log
    assert not list(state_folder.glob("*damaged*"))


@pytest.mark.slow
def test_a_journal_that_is_deleted_in_use_is_written_again(
    broker, peer, daemons, small_plate_file, stream, undisturbed, state_folder
):
    blocks, daemon = stream(20), daemons(config_for(broker.url, small_plate_file))
    peer.wait_online()
    peer.send(blocks[:150])
    peer.estimates(10)
    for path in state_folder.iterdir():
        path.unlink()
    wait_for(lambda: daemon.log.count("online at") == 2)
    peer.send(blocks[150:])
    assert peer.estimates(37) == undisturbed(blocks) and "was removed while in use" in daemon.log


@pytest.mark.slow
def test_a_backlog_beyond_the_size_limit_waits_with_the_broker(
    broker, peer, daemons, small_plate_file, stream, undisturbed, state_folder
):
    blocks = stream(1200)  # 18 MB
    daemon = daemons(
        config_for(broker.url, small_plate_file) | {"state": {"max_megabytes": 1, "keep_minutes": 60}}
    )
    peer.wait_online()
    peer.send(blocks)
    for count in range(400, 2397, 400):  # it must keep moving, at whatever speed the machine allows
        peer.estimates(count)
    assert peer.estimates(2397) == undisturbed(blocks)
    assert daemon.stop() == 0 and (state_folder / "plate.sqlite").stat().st_size < 2.5e6
