import re

import numpy as np
import pytest
import yaml

from support.processes import vsense
from support.structures import bar, build, dense_transfer
from vsense.model import save_model

SPEC = bar(
    (20, 1, 1),
    size=(1000, 50, 40),
    length_unit="mm",
    damping={"loss_factor": 0.02},
    loads={"top": {"where": {"z": 40}, "directions": ["z"]}},
    sensors={"p1": {"at": [50, 0, 0]}},
    gauges={"g": {"at": [300, 25, 0], "quantity": "strain", "direction": "x"}},
)


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("place") / "bar.npz"
    save_model(build(SPEC), path)
    return path


@pytest.mark.parametrize("keep", [False, True])
def test_the_printed_sensors_build_and_have_the_printed_error(model_file, keep):
    text = vsense(
        "place",
        model_file,
        "-n",
        3,
        "--frequency",
        300,
        "--where",
        "{z: 0, x: [100, 900]}",
        *["--keep"] * keep,
    ).stdout
    sensors, errors = (
        yaml.safe_load(text)["sensors"],
        [float(e) / 100 for e in re.findall(r"([\d.]+)%", text)],
    )
    assert (
        list(sensors) == ["p2", "p3", "p4"]
        and len(errors) == 3 + keep
        and errors == sorted(errors, reverse=True)
    )
    assert all(100 <= x <= 900 and z == 0 for x, _, z in (each["at"] for each in sensors.values()))

    model = build(SPEC | {"sensors": sensors | (SPEC["sensors"] if keep else {})})
    response, transfer = dense_transfer(model, 300.0)
    gauge, noise = (model.gauge_rows @ response)[0], 0.02**2 * np.linalg.norm(transfer) ** 2 / len(transfer)
    posterior = np.linalg.inv(np.eye(len(gauge)) + transfer.conj().T @ transfer / noise)
    assert errors[-1] == pytest.approx(
        np.sqrt((gauge @ posterior @ gauge.conj()).real) / np.linalg.norm(gauge), abs=2e-4
    )


def test_the_load_can_be_the_target_at_several_frequencies(model_file):
    text = vsense(
        "place", model_file, "-n", 2, "--frequency", 20, "--frequency", 300, "--target", "load"
    ).stdout
    assert len(yaml.safe_load(text)["sensors"]) == 2 and "net force and moment" in text


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("{z: 41}", "selects no node"),
        ("{group: outer}", "which the mesh lacks"),
        ("{x: 0}", "only 0 surface nodes"),
        ("{z 0", "not valid YAML"),
    ],
)
def test_a_wrong_selection_is_refused(model_file, where, message):
    assert (
        message in vsense("place", model_file, "-n", 1, "--frequency", 20, "--where", where, status=2).stderr
    )
