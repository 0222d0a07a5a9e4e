import json
import re
import shutil
import subprocess
import urllib.parse

import pytest
import yaml

from support.outside import ROOT, program
from support.processes import VSENSE, config_for, get, write_yaml
from support.structures import build, small_plate
from support.waiting import free_port, listening, wait_for
from vsense.model import save_model

DEPLOY = ROOT / "deploy"


def run(*command, **options):
    done = subprocess.run([program(command[0]), *command[1:]], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


@pytest.mark.parametrize("gpu", [False, True])
def test_the_unit_is_valid_and_hardened(tmp_path, gpu):
    unit = tmp_path / "vsense.service"
    unit.write_text((DEPLOY / "systemd/vsense.service").read_text().replace("/opt/vsense/bin/vsense", VSENSE))
    if gpu:
        (tmp_path / "vsense.service.d").mkdir()
        shutil.copy(DEPLOY / "systemd/gpu.conf", tmp_path / "vsense.service.d")
    assert "vsense.service" not in run("systemd-analyze", "verify", unit).stderr
    report = run("systemd-analyze", "security", "--offline=true", unit).stdout
    assert float(re.search(r"exposure level for vsense.service: ([\d.]+)", report)[1]) <= 2.5
    assert ("has no access to hardware devices" in report) != gpu


def test_the_alert_rules_pass_their_unit_tests():
    tests = list(ROOT.glob("tests/daemon/*rules_test.yml"))
    run("promtool", "check", "config", DEPLOY / "prometheus/prometheus.yml")
    run("promtool", "test", "rules", *tests)
    alerts = re.findall(r"alert: (\w+)", (DEPLOY / "prometheus/vsense.rules.yml").read_text())
    assert set(alerts) == set(re.findall(r"alertname: (\w+)", "".join(each.read_text() for each in tests)))


@pytest.mark.parametrize(("severity", "receiver"), [("critical", "on-call"), ("warning", "engineer")])
def test_alertmanager_routes_an_alert_to_a_person(severity, receiver):
    config = f"--config.file={DEPLOY / 'prometheus/alertmanager.yml'}"
    assert (
        run("amtool", "config", "routes", "test", config, f"severity={severity}").stdout.strip() == receiver
    )


@pytest.mark.slow
def test_prometheus_scrapes_the_daemon_and_every_dashboard_query_has_data(
    broker, peer, daemons, stream, tmp_path
):
    spec = small_plate()
    spec["gauges"]["weld"] = {"at": [0.1, 0.3, 0.01], "quantity": "stress", "direction": "x"}
    save_model(build(spec), tmp_path / "plate.npz")
    settings = {"broadband": {"low_hz": 2, "high_hz": 40, "seconds": 4}, "sensors": {"a2": {"check": True}}}
    settings |= {"fatigue": {"weld": {"curve": "DNV-RP-C203 F"}}, "limits": {"weld": {"alarm": "30 MPa"}}}
    daemon = daemons(config_for(broker.url, tmp_path / "plate.npz", **settings))
    port, blocks = free_port(), iter(stream(600))
    config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
    config["global"] = {"scrape_interval": "200ms"}
    config["scrape_configs"][0]["static_configs"][0]["targets"] = [daemon.url.removeprefix("http://")]
    del config["alerting"]
    shutil.copy(DEPLOY / "prometheus/vsense.rules.yml", tmp_path)
    options = [
        f"--config.file={write_yaml(tmp_path / 'prometheus.yml', config)}",
        f"--storage.tsdb.path={tmp_path}/db",
    ]

    def has_data(query):
        for variable, value in (("$structure", "plate"), ("$unit", "m/m"), ("$__rate_interval", "1m")):
            query = query.replace(variable, value)
        status, text = get(f"http://127.0.0.1:{port}/api/v1/query?{urllib.parse.urlencode({'query': query})}")
        return status == 200 and any(each["value"][1] != "NaN" for each in json.loads(text)["data"]["result"])

    dashboard = json.loads((DEPLOY / "grafana/vsense.json").read_text())
    queries = [target["expr"] for panel in dashboard["panels"] for target in panel["targets"]]
    # One tone shows no mode. The test of the live watch has these series.
    queries = [query for query in queries if not re.search("mode_(deviation|limit|frequency)", query)]
    queries += re.findall(
        r"vsense_\w+", (DEPLOY / "prometheus/vsense.rules.yml").read_text() + str(dashboard["templating"])
    )
    with subprocess.Popen(
        [program("prometheus"), *options, f"--web.listen-address=127.0.0.1:{port}"], stderr=subprocess.DEVNULL
    ) as server:
        try:
            peer.wait_online()
            wait_for(lambda: listening(port) and has_data('up{job="vsense"} == 1'), "the first scrape")
            peer.send([next(blocks) for _ in range(600)])  # a segment and its margins
            for query in queries:
                wait_for(lambda query=query: peer.send([next(blocks)]) and has_data(query), query, 20)
        finally:
            server.terminate()
    run("promtool", "check", "metrics", input=get(f"{daemon.url}/metrics")[1])
