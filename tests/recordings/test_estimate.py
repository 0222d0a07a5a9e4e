"""`vsense estimate` and `vsense simulate --replay`, against the daemon and a planted load."""

import csv
import json
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

from support.processes import VSENSE, config_for, vsense, write_yaml
from support.structures import dense_transfer
from support.waveforms import HERTZ, START_NS, cut, tip_load, waveforms
from vsense.model import save_model

FORCE, SECONDS, WINDOWS = 30 + 20j, 4, 5
NO_BROKER = "mqtt://127.0.0.1:1"  # never connected to


@pytest.fixture(scope="module")
def samples(small_plate):
    return waveforms(tip_load(small_plate, FORCE), SECONDS, noise=0.002)


def write_csv(path, samples, count=None):
    rows = np.column_stack(list(samples.values()))[:count].tolist()
    lines = [",".join(map(repr, [START_NS + round(k * 1e9 / 1024), *row])) for k, row in enumerate(rows)]
    path.write_text("\n".join([",".join(["time", *samples]), *lines]))
    return path


def estimates(*arguments):
    return [json.loads(line) for line in vsense("estimate", *arguments).stdout.splitlines()]


def assert_same(found, expected):
    if isinstance(expected, dict):
        assert found.keys() == expected.keys()
        found, expected = [found[key] for key in expected], list(expected.values())
    if isinstance(expected, list):
        for pair in zip(found, expected, strict=True):
            assert_same(*pair)
    else:
        assert found == (
            pytest.approx(expected, rel=1e-6, abs=1e-12) if type(expected) is float else expected
        )


@pytest.mark.slow
def test_run_estimate_and_replay_give_the_same_numbers(broker, daemons, small_plate_file, samples, tmp_path):
    config = config_for(broker.url, small_plate_file, ("plate", "replayed"))
    # The file holds a1 in halves of a g, which only this structure's settings undo.
    config["structures"]["replayed"]["sensors"] = {"a1": {"unit": "g", "gain": 0.5, "topic": "rig/one"}}
    scaled = {
        name: values / (9.80665 / 2 if name.startswith("a1.") else 1) for name, values in samples.items()
    }
    peer, daemon = broker.peer("vsense/+/estimate", "vsense/+/status"), daemons(config)
    path = write_csv(tmp_path / "data.csv", scaled)
    from_file = estimates(daemon.config_file, path, "--structure", "replayed")
    peer.wait_online()
    peer.wait_online("replayed")
    peer.send(cut(samples, 128))
    vsense("simulate", daemon.config_file, "--replay", path, "--structure", "replayed", "--speed", 0)

    assert len(from_file) == WINDOWS
    assert_same(list(peer.estimates(WINDOWS, "replayed").values()), from_file)
    own = {key: from_file[0][key] for key in ("structure", "model")}  # the two have different settings
    assert_same([live | own for live in peer.estimates(WINDOWS).values()], from_file)


@pytest.mark.slow
def test_the_table_and_the_fields_hold_the_planted_load(small_plate, samples, tmp_path):
    model = replace(
        small_plate, gauges=(replace(small_plate.gauges[0], name="=1+1"), *small_plate.gauges[1:])
    )
    save_model(model, tmp_path / "plate.npz")
    config = write_yaml(tmp_path / "config.yaml", config_for(NO_BROKER, tmp_path / "plate.npz"))
    table, folder = tmp_path / "loads.csv", tmp_path / "fields"
    command = [
        VSENSE,
        "estimate",
        config,
        write_csv(tmp_path / "data.csv", samples),
        "--csv",
        table,
        "--vtu",
        folder,
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        process.stdout.close()  # as `head` does; the files must still be whole
        log = process.stderr.read()
    assert process.returncode == 0, log
    assert "pipe" not in log.lower()

    rows = list(csv.DictReader(table.read_text().splitlines()))
    assert [row["start"][-7:] for row in rows[:2]] == [":00:00Z", "00.500Z"]
    assert [float(row["tip.force_z [N]"]) for row in rows] == pytest.approx([abs(FORCE)] * WINDOWS, rel=0.02)
    assert float(rows[0]["tip.force_z.phase [rad]"]) == pytest.approx(np.angle(FORCE), abs=0.02)
    assert any(name.startswith("'=1+1") for name in rows[0])
    assert not any(name.startswith("=") for name in rows[0])

    entries = list(ElementTree.parse(folder / "fields.pvd").iter("DataSet"))
    assert [float(entry.get("timestep")) for entry in entries] == [0, 0.5, 1, 1.5, 2]
    mesh, scales = meshio.read(folder / entries[0].get("file")), model.regions[0].scales
    true = model.on_all_dofs(dense_transfer(model, HERTZ)[0] @ (FORCE * scales / (scales @ scales)))
    found = mesh.point_data["displacement_real"] + 1j * mesh.point_data["displacement_imag"]
    assert np.linalg.norm(found.ravel() - true) < 0.02 * np.linalg.norm(true)
    assert np.array_equal(mesh.cells_dict[model.cell_type], model.cells)


@pytest.mark.slow
def test_bad_input_stops_before_any_output(small_plate_file, samples, tmp_path):
    config = write_yaml(tmp_path / "config.yaml", config_for(NO_BROKER, small_plate_file))
    good, short = write_csv(tmp_path / "good.csv", samples), write_csv(tmp_path / "short.csv", samples, 512)
    before = good.read_bytes()
    (late := tmp_path / "late.csv").write_bytes(before + b"\n" + before.splitlines()[1])
    for arguments, message in [
        ([short, "--csv", tmp_path / "out.csv"], "short.csv: no window fits in its 0.5 s"),
        ([late], "late.csv:4098: the time goes back"),
        ([good, "--csv", good], "left alone"),
        ([good, "--structure", "plat"], "Did you mean 'plate'"),
    ]:
        done = vsense("estimate", config, *arguments, status=2)
        assert message in done.stderr
        assert not done.stdout
        assert "Factorising" not in done.stderr
    assert good.read_bytes() == before
    assert not list(tmp_path.glob("*out.csv*"))


@pytest.mark.slow
def test_what_cannot_be_replayed_is_refused(broker, small_plate_file, samples, tmp_path):
    sensors = {"a1": {"format": "cpsens", "topic": {"z": "cpsens/d1/m1/1/acc/raw/data"}}}
    config = write_yaml(tmp_path / "config.yaml", config_for(broker.url, small_plate_file, sensors=sensors))
    replay = ["simulate", config, "--replay", write_csv(tmp_path / "data.csv", samples)]
    assert "sensors.a1.format is cpsens" in vsense(*replay, status=2).stderr
    assert "--fault" in vsense(*replay, "--fault", "dead:a1", status=2).stderr
