import json
import shutil
import signal
import socket
import threading

import pytest

from support.processes import config_for, get, write_yaml
from support.structures import STEEL, build, small_plate
from support.waiting import wait_for
from vsense import VsenseError
from vsense.model import save_model
from vsense.settings.config import Config
from vsense.tones.analysis import Analysis
from vsense_daemon import monitor, service
from vsense_daemon.service import Service


def test_a_structure_that_cannot_load_leaves_the_others_running(
    broker, peer, daemons, small_plate_file, stream, tmp_path
):
    config = config_for(broker.url, small_plate_file, names=("north", "south", "broken"))
    config["structures"]["broken"]["model"] = str(tmp_path / "late.npz")
    daemon = daemons(config)
    for name in ("north", "south"):
        peer.wait_online(name)
        peer.send(stream(3), structure=name)
        assert [each["structure"] for each in peer.estimates(3, name).values()] == [name] * 3
    assert (
        get(f"{daemon.url}/readyz") == (503, "broken: not loaded\n")
        and "late.npz: cannot be read" in daemon.log
    )
    shutil.copy(small_plate_file, tmp_path / "late.npz")
    daemon.process.send_signal(signal.SIGHUP)
    peer.wait_online("broken")
    assert daemon.metric("vsense_connections_total", structure="north") == 1


def test_if_nothing_can_load_the_status_is_2(broker, daemons):
    daemon = daemons(config_for(broker.url, "absent.npz"))
    assert daemon.process.wait(60) == 2 and "Traceback" not in daemon.log


def test_sighup_takes_a_new_model_and_refuses_a_bad_config(
    broker, peer, daemons, small_plate_file, stream, tmp_path
):
    model, blocks = shutil.copy(small_plate_file, tmp_path), stream(30)
    config = config_for(broker.url, model)
    daemon = daemons(config)
    peer.wait_online()
    peer.send(blocks[:150])
    for count, bad in enumerate([config | {"devise": "cpu"}, config_for(broker.url, "absent.npz")], 1):
        write_yaml(daemon.config_file, bad)
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda count=count: daemon.log.count("the old config stays") == count)
    assert daemon.metric("vsense_config_reload_successful") == 0 and "Did you mean 'device'" in daemon.log
    peer.send(blocks[150:300])
    peer.estimates(25)

    save_model(
        build(small_plate(materials=[STEEL | {"youngs_modulus": 420e9, "density": 15700}])),
        tmp_path / "plate.npz",
    )
    write_yaml(daemon.config_file, config)
    daemon.process.send_signal(signal.SIGHUP)
    daemon.wait_log("reloaded: 1 structures started")
    peer.send(blocks[300:])
    estimates = list(peer.estimates(57, one_model=False).values())
    forces = [abs(complex(*each["tones"][0]["loads"]["tip"]["force"][2])) for each in estimates]
    assert {each["status"] for each in estimates} == {"ok"}
    assert forces[-1] == pytest.approx(2 * forces[0], rel=0.01)
    assert [
        daemon.metric(f"vsense_{n}")
        for n in ("config_reload_successful", "takeovers_total", "lost_sessions_total")
    ] == [1, 0, 0]


def test_two_daemons_on_one_structure_are_reported(broker, daemons, small_plate_file):
    for daemon in [daemons(config_for(broker.url, small_plate_file)) for _ in range(2)]:
        daemon.wait_log("another daemon serves this structure")
        assert daemon.metric("vsense_takeovers_total") > 0


def test_systemd_hears_of_start_up_readiness_progress_reload_and_stop(
    broker, daemons, small_plate_file, tmp_path
):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(tmp_path / "n"))
        systemd.settimeout(60)
        env = {"NOTIFY_SOCKET": str(tmp_path / "n"), "WATCHDOG_USEC": "150000"}
        daemon = daemons(
            config_for(broker.url, small_plate_file), env=env, arguments=["--log-format", "json"]
        )

        def until(wanted):
            heard = []
            while wanted not in heard:
                heard += systemd.recv(4096).decode().splitlines()
            return heard

        assert any(line.startswith("EXTEND_TIMEOUT_USEC=") for line in until("READY=1"))
        assert "WATCHDOG=1" in until("STATUS=1 of 1 structures online")
        daemon.process.send_signal(signal.SIGHUP)
        assert "RELOADING=1" in until("READY=1")
        daemon.process.terminate()
        until("STOPPING=1")
    assert daemon.process.wait(30) == 0
    entries = [json.loads(line) for line in daemon.log.splitlines()]
    assert {"level": "info", "structure": "plate"}.items() <= next(
        e for e in entries if "online" in e["message"]
    ).items()


@pytest.fixture
def in_process(broker, peer, small_plate_file):
    """Runs the service here, so that a fault can be planted, while `drive` runs beside it."""

    def run(drive, **settings):
        running = Service(lambda: Config(**config_for(broker.url, small_plate_file, **settings)))

        def drive_or_stop():
            try:
                peer.wait_online()
                drive(running)
            except BaseException:
                running.stop()
                raise

        driver = threading.Thread(target=drive_or_stop)
        driver.start()
        try:
            running.run()
        finally:
            driver.join()

    return run


@pytest.mark.filterwarnings("ignore::pytest.PytestUnhandledThreadExceptionWarning")
def test_a_dead_network_thread_ends_the_process(in_process, peer, stream, monkeypatch):
    monkeypatch.setattr(monitor.Monitor, "_input", None)
    with pytest.raises(VsenseError, match="plate: its network thread has died"):
        in_process(lambda _: peer.send(stream(1)))


def test_a_stuck_solver_ends_the_process_and_starves_the_watchdog(in_process, peer, stream, monkeypatch):
    released, told = threading.Event(), []
    monkeypatch.setattr(Analysis, "analyse", lambda *_: released.wait(30) / 0)
    monkeypatch.setattr(
        service, "notify", lambda **fields: told.append(fields) or "STOPPING" not in fields or released.set()
    )
    with pytest.raises(VsenseError, match="solver has been stuck"):
        in_process(lambda _: peer.send(stream(2)), max_solve_seconds=0.2)
    assert told[-1] == {"STOPPING": 1}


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


def test_too_many_unconfirmed_estimates_leave_the_input_with_the_broker(
    in_process, peer, stream, undisturbed, monkeypatch, caplog
):
    monkeypatch.setattr(monitor, "MAX_UNCONFIRMED", 10)
    # Left to chance, estimates pile up only if the solver outruns the broker while input still comes.
    send, tick, withheld, overloaded = monitor.Publisher.send, monitor.Monitor.tick, [], threading.Event()

    def send_and_withhold(self, leaf, payload, *, done=None, **options):
        def confirm(accepted):
            withheld.append(lambda: done(accepted))

        send(self, leaf, payload, done=confirm if leaf == "estimate" else done, **options)

    def tick_and_confirm(self):
        if self._overloaded:
            overloaded.set()
        while overloaded.is_set() and withheld:
            withheld.pop(0)()
        tick(self)

    def drive(running):
        peer.send(blocks[:400])
        peer.estimates(10)
        peer.send(blocks[400:])
        peer.estimates(117)
        running.stop()

    monkeypatch.setattr(monitor.Publisher, "send", send_and_withhold)
    monkeypatch.setattr(monitor.Monitor, "tick", tick_and_confirm)
    blocks = stream(60)
    in_process(drive)
    assert peer.estimates(117) == undisturbed(blocks) and "estimates piled up" in caplog.text


def test_a_limit_of_the_brokers_own_is_found_and_worked_round(
    in_process, peer, stream, undisturbed, monkeypatch, caplog
):
    session, blocks = monitor.Session, stream(10)
    monkeypatch.setattr(monitor, "Session", lambda *parts: session(*parts[:-1], 10))
    in_process(lambda running: (peer.send(blocks), peer.estimates(17), running.stop()))
    assert peer.estimates(17) == undisturbed(blocks) and "more than the 10 messages" in caplog.text
    assert "Raise the broker's limit" in caplog.text
