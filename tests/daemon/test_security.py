"""TLS, logins, and the shipped Mosquitto config and access rules."""

import signal
import subprocess

import pytest

from support.mosquitto import Mosquitto
from support.outside import ROOT, program
from support.processes import config_for
from support.waiting import free_port, wait_for

PASSWORD = "correct horse"
ACL = (ROOT / "deploy/mosquitto/vsense.acl").read_text()


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keys")
    for name in ("ca", "other", "broker", "client"):
        command = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
        command += f" -subj /CN={name} -keyout {name}.key -out {name}.crt"
        if name in ("broker", "client"):
            command += " -CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1 -addext basicConstraints=CA:FALSE"
        subprocess.run([program("openssl"), *command.split()], cwd=folder, check=True, capture_output=True)
    (folder / "vsense.passwd").write_text(
        "".join(f"{user}:{PASSWORD}\n" for user in ("vsense", "sensor", "viewer"))
    )
    subprocess.run([program("mosquitto_passwd"), "-U", folder / "vsense.passwd"], check=True)
    (folder / "mqtt-password").write_text(f"{PASSWORD}\r\n")
    (folder / "wrong").write_text("battery staple\n")
    return folder


@pytest.fixture
def secured(keys):
    """The shipped config, with a TLS listener that wants a client certificate."""
    (keys / "vsense.acl").write_text(ACL)
    shipped = (ROOT / "deploy/mosquitto/vsense.conf").read_text().replace("/etc/mosquitto", str(keys))
    port = free_port()
    tls = [f"listener {port} 127.0.0.1", "require_certificate true", f"cafile {keys}/ca.crt"]
    tls += [f"certfile {keys}/broker.crt", f"keyfile {keys}/broker.key"]
    with Mosquitto(shipped.replace("listener 1883 127.0.0.1", ""), *tls) as broker:
        files = {
            "password_file": "mqtt-password",
            "ca_file": "ca.crt",
            "cert_file": "client.crt",
            "key_file": "client.key",
        }
        broker.login = {"url": f"mqtts://127.0.0.1:{port}", "username": "vsense"} | {
            k: str(keys / v) for k, v in files.items()
        }
        yield broker


@pytest.mark.slow
def test_over_tls_under_the_shipped_rules_a_crash_and_a_long_outage_lose_nothing(
    secured, keys, daemons, small_plate_file, stream, undisturbed
):
    viewer = secured.peer(
        "vsense/+/status", "vsense/+/estimate", "vsense/+/mesh", "vsense/+/field", login=("viewer", PASSWORD)
    )
    sensor, blocks = secured.peer(login=("sensor", PASSWORD)), stream(100)
    config = config_for("", small_plate_file) | {"broker": secured.login | {"password_file": None}}
    first = daemons(config, env={"CREDENTIALS_DIRECTORY": str(keys)})
    viewer.wait_online()
    sensor.send(blocks[:100])
    viewer.estimates(3)
    first.kill()
    sensor.send(blocks[100:])  # more than the 1,000 that Mosquitto keeps by default
    second = daemons(config | {"broker": secured.login})
    assert viewer.estimates(197) == undisturbed(blocks)
    assert viewer.payloads("mesh") and viewer.payloads("field")
    assert (
        "warning" not in second.log and "error" not in second.log and PASSWORD not in first.log + second.log
    )


@pytest.mark.parametrize(
    ("changes", "status", "message"),
    [
        ({"ca_file": "other.crt"}, 1, "certificate failed verification"),
        ({"password_file": "wrong"}, 1, "refused the login: Not authorized"),
        ({"ca_file": "wrong"}, 2, "holds no certificate"),
        ({"key_file": "other.key"}, 2, "with its own unencrypted key"),
        ({"password_file": "absent"}, 2, "absent: cannot be read"),
    ],
)
@pytest.mark.slow
def test_a_wrong_authority_password_or_key_fails_clearly(
    secured, keys, daemons, small_plate_file, changes, status, message
):
    login = secured.login | {key: str(keys / name) for key, name in changes.items()}
    daemon = daemons(config_for("", small_plate_file) | {"broker": login})
    assert daemon.process.wait(60) == status
    assert message in daemon.log and "battery" not in daemon.log and "Traceback" not in daemon.log


@pytest.mark.slow
def test_a_missing_client_certificate_is_suggested(secured, daemons, small_plate_file):
    daemon = daemons(
        config_for("", small_plate_file) | {"broker": secured.login | {"cert_file": None, "key_file": None}}
    )
    assert daemon.wait_log("client certificate")


def test_a_password_in_the_url_is_refused_and_not_repeated(daemons, small_plate_file):
    daemon = daemons(config_for("mqtt://me:battery@127.0.0.1:1", small_plate_file))
    assert daemon.process.wait(60) == 2 and "password_file" in daemon.log and "battery" not in daemon.log


@pytest.mark.slow
def test_refused_estimates_are_reported_and_kept_until_they_are_allowed(
    secured, keys, daemons, small_plate_file, stream, undisturbed
):
    (keys / "vsense.acl").write_text(ACL.replace("topic write vsense/+/estimate", ""))
    secured.stop()
    secured.start()
    viewer, blocks = (
        secured.peer("vsense/+/status", "vsense/+/estimate", login=("viewer", PASSWORD)),
        stream(10),
    )
    daemon = daemons(config_for("", small_plate_file) | {"broker": secured.login})
    viewer.wait_online()
    secured.peer(login=("sensor", PASSWORD)).send(blocks)
    daemon.wait_log("refused a message to vsense/plate/estimate: Not authorized")
    wait_for(lambda: daemon.metric("vsense_refused_publishes_total") >= 17)
    daemon.wait_metric("vsense_unconfirmed_estimates", 17)
    daemon.kill()
    daemon = daemons(config_for("", small_plate_file) | {"broker": secured.login})
    daemon.wait_log("refused a message")
    (keys / "vsense.acl").write_text(ACL)
    secured.process.send_signal(signal.SIGHUP)
    assert viewer.estimates(17) == undisturbed(blocks)
