import json
import shutil
import signal
import socket

import pytest

from support.processes import config_for, get, write_yaml
from support.structures import STEEL, build, small_plate
from support.waiting import wait_for
from vsense.model import save_model


@pytest.mark.slow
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


@pytest.mark.slow
def test_if_nothing_can_load_the_status_is_2(broker, daemons):
    daemon = daemons(config_for(broker.url, "absent.npz"))
    assert daemon.process.wait(60) == 2 and "Traceback" not in daemon.log


@pytest.mark.slow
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
    estimates = list(peer.estimates(57).values())
    forces = [abs(complex(*each["tones"][0]["loads"]["tip"]["force"][2])) for each in estimates]
    assert {each["status"] for each in estimates} == {"ok"}
    assert forces[-1] == pytest.approx(2 * forces[0], rel=0.01)
    assert [
        daemon.metric(f"vsense_{n}")
        for n in ("config_reload_successful", "takeovers_total", "lost_sessions_total")
    ] == [1, 0, 0]


@pytest.mark.slow
def test_a_reload_during_a_backlog_sends_no_window_again_with_other_numbers(
    broker, peer, daemons, small_plate_file, stream
):
    blocks, config = stream(1500), config_for(broker.url, small_plate_file)
    daemon = daemons(config)
    peer.wait_online()
    daemon.process.send_signal(signal.SIGSTOP)
    peer.send(blocks)
    daemon.process.send_signal(signal.SIGCONT)
    for count, error in enumerate((0.03, 0.04), 1):
        write_yaml(
            daemon.config_file, config_for(broker.url, small_plate_file, estimator={"model_error": error})
        )
        daemon.process.send_signal(signal.SIGHUP)
        wait_for(lambda count=count: daemon.log.count("reloaded: 1 structures started") == count)
    estimates = peer.estimates(2997).values()
    assert {each["status"] for each in estimates} == {"ok"} and len({each["model"] for each in estimates}) > 1


@pytest.mark.slow
def test_two_daemons_on_one_structure_are_reported(broker, daemons, small_plate_file):
    config = config_for(broker.url, small_plate_file) | {"state": {"directory": "own"}}
    for daemon in [daemons(config) for _ in range(2)]:
        daemon.wait_log("another daemon serves this structure")
        assert daemon.metric("vsense_takeovers_total") > 0


@pytest.mark.slow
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
