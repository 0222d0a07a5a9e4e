"""The service in this process, with a fault planted in one of its parts."""

import threading

import pytest

from support.processes import config_for, get
from support.waiting import wait_for
from vsense import VsenseError
from vsense.settings.config import Config
from vsense.tones.analysis import Analysis
from vsense_daemon import monitor, service, worker
from vsense_daemon.journal.file import Journal
from vsense_daemon.publisher import Publisher
from vsense_daemon.receiver import Receiver
from vsense_daemon.service import Service
from vsense_daemon.turns import Turns


@pytest.fixture
def in_process(broker, peer, small_plate_file):
    """Runs the service here, so that a fault can be planted, while `drive` runs beside it."""

    def run(drive, **settings):
        running = Service(lambda: Config(**config_for(broker.url, small_plate_file, **settings)))

        failures = []

        def drive_or_stop():
            try:
                peer.wait_online()
                drive(running)
            except BaseException as error:
                failures.append(error)
                running.stop()

        driver = threading.Thread(target=drive_or_stop)
        driver.start()
        try:
            running.run()
        finally:
            driver.join()
        for failure in failures:
            raise failure

    return run


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_dead_network_thread_ends_the_process(in_process, peer, stream, monkeypatch):
    monkeypatch.setattr(Receiver, "message", None)
    with pytest.raises(VsenseError, match="plate: its network thread has died"):
        in_process(lambda _: peer.send(stream(1)))


def test_a_stuck_solver_ends_the_process_and_starves_the_watchdog(in_process, peer, stream, monkeypatch):
    released, told, fault = threading.Event(), [], monitor.Monitor.fault
    monkeypatch.setattr(Analysis, "analyse", lambda *_: released.wait(30) / 0)
    monkeypatch.setattr(
        monitor.Monitor, "fault", lambda self: (found := fault(self)) and (told.append("fault") or found)
    )
    monkeypatch.setattr(
        service, "notify", lambda **fields: told.extend(fields) or "STOPPING" not in fields or released.set()
    )
    with pytest.raises(VsenseError, match="solver has been stuck"):
        in_process(lambda _: peer.send(stream(2)), max_solve_seconds=0.2)
    first = told.index("fault")
    assert "WATCHDOG" in told[:first] and "WATCHDOG" not in told[first:] and told[-1] == "STOPPING"


@pytest.mark.slow
def test_a_slow_solve_holds_up_neither_input_nor_output_nor_the_status(
    in_process, broker, peer, stream, undisturbed, monkeypatch
):
    """The solver stops after 40 windows. The link is then cut, so that the status has a backlog to get past."""
    blocks, released, solved, analyse = stream(200), threading.Event(), [], Analysis.analyse
    expected = undisturbed(blocks)

    def slow(self, windows):
        assert len(solved) < 40 or released.wait(100)
        solved.extend(windows)
        return analyse(self, windows)

    def drive(running):
        stats = running._metrics.structures["plate"]
        try:
            peer.send(blocks[:1500])
            wait_for(
                lambda: len(solved) >= 40 and len(peer.estimates(0)) == len(solved), "all that is solved"
            )
            broker.stop()
            broker.start()
            peer.send(blocks[1500:])
            wait_for(
                lambda: stats.connections == 2 and stats.online and stats.messages >= len(blocks), "the input"
            )
            wait_for(
                lambda: not stats.held_messages and stats.backlog_blocks > 2000 and stats.queued_windows > 200
            )
        finally:
            released.set()
        peer.estimates(len(expected))
        running.stop()

    monkeypatch.setattr(Analysis, "analyse", slow)
    in_process(drive)
    assert peer.estimates(0) == expected


def test_while_it_waits_for_a_turn_it_takes_input_and_answers_and_is_not_stuck(
    in_process, peer, stream, undisturbed, monkeypatch
):
    blocks, turns = stream(20), Turns(1, clock=lambda: 0.0)
    expected = undisturbed(blocks)
    monkeypatch.setattr(service, "Turns", lambda: turns)

    def drive(running):
        peer.send(blocks[:60])
        peer.estimates(1)
        wait_for(lambda: running.ready)
        stats, flow = running._metrics.structures["plate"], running._monitors["plate"]._flow
        with turns.turn(threading.Event()):
            peer.send(blocks[60:])
            wait_for(lambda: turns._waiting and stats.messages == len(blocks) and not stats.held_messages)
            assert flow.worker.busy_since is None and sum(stats.windows.values()) < len(expected)
            for page in ("metrics", "healthz", "readyz"):
                assert get(f"{running._server.url}/{page}")[0] == 200
        peer.estimates(len(expected))
        running.stop()

    in_process(drive)
    assert peer.estimates(0) == expected


def test_writing_a_deleted_journal_again_is_no_fault(in_process, state_folder, monkeypatch):
    copy_to, faults = Journal.copy_to, []

    def drive(running):
        def watched(self, path):
            found = running._faults()
            copy_to(self, path)
            faults.append(found)

        monkeypatch.setattr(Journal, "copy_to", watched)
        for path in state_folder.iterdir():
            path.unlink()
        wait_for(lambda: faults)
        running.stop()

    in_process(drive)
    assert faults == [[]]


def test_a_window_that_always_fails_is_reported_and_passed(in_process, peer, stream, monkeypatch):
    analyse = Analysis.analyse
    monkeypatch.setattr(
        Analysis,
        "analyse",
        lambda self, ws: 1 / 0 if any(w.start_ns % 10**9 for w in ws) else analyse(self, ws),
    )
    in_process(lambda running: (peer.send(stream(3)), peer.estimates(3), running.stop()))
    assert [(e["status"], e["flags"]) for e in peer.estimates(3).values()] == [
        ("ok", []),
        ("no_estimate", ["solver_error"]),
        ("ok", []),
    ]


@pytest.mark.slow
def test_too_many_unconfirmed_estimates_leave_the_blocks_in_the_journal(
    in_process, peer, stream, undisturbed, monkeypatch
):
    blocks, released, tick = stream(60), threading.Event(), Publisher.tick
    monkeypatch.setattr(worker, "MAX_UNCONFIRMED", 10)
    monkeypatch.setattr(Publisher, "tick", lambda self: released.is_set() and tick(self))

    def drive(running):
        stats = running._metrics.structures["plate"]
        peer.send(blocks[:200])
        wait_for(lambda: stats.unconfirmed_estimates >= 10)
        peer.send(blocks[200:])
        wait_for(
            lambda: stats.messages == len(blocks) and not stats.held_messages and stats.backlog_blocks > 400
        )
        released.set()
        peer.estimates(117)
        running.stop()

    in_process(drive)
    assert peer.estimates(0) == undisturbed(blocks)
