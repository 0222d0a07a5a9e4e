import json

import numpy as np
import pytest

import vsense as api
from support.decks import STEEL, grid
from support.outside import calculix_plate, program
from support.processes import config_for, vsense, write_yaml
from support.waiting import wait_for
from support.waveforms import as_json, as_msgpack, cut, tip_load, turned, waveforms


def as_deck(structure, folder):
    program("ccx")
    box = structure["mesh"]["box"]
    sections = "*SOLID SECTION,ELSET=E,MATERIAL=STEEL\n*BOUNDARY\nROOT,1,3\n"
    (folder / "plate.inp").write_text(grid("C3D20", box["size"], box["cells"]) + STEEL + sections)
    kept = {key: value for key, value in structure.items() if key not in ("mesh", "materials", "supports")}
    return kept | {"deck": "plate.inp", "max_frequency_hz": 20}


SOURCES = {
    "mesh": lambda structure, _: structure,
    "reduced": lambda structure, _: structure | {"max_frequency_hz": 20},
    "deck": as_deck,
}


@pytest.mark.external
@pytest.mark.parametrize("source", SOURCES)
def test_calculix_accelerations_give_its_force_displacement_and_strain(broker, daemons, tmp_path, source):
    case = calculix_plate()
    structure = SOURCES[source](case["structure"], tmp_path)
    vsense("build", write_yaml(tmp_path / "plate.yaml", structure), "-o", tmp_path / "plate.npz")
    found = api.load_model(tmp_path / "plate.npz").natural_frequencies_hz
    assert found[:5] == pytest.approx(case["truth"]["natural_frequencies_hz"], rel=0.01)
    peer = broker.peer(*(f"vsense/plate/{leaf}" for leaf in ("status", "estimate", "field", "mesh")))
    daemons(config_for(broker.url, tmp_path / "plate.npz"))
    peer.wait_online()
    blocks = cut(waveforms(case["amplitudes"], 4, noise=0.002), {"a1": 256, "a2": 100, "a3": 512, "a4": 37})
    peer.send(blocks, lambda block: as_json(block) if block.sensor in ("a1", "a4") else as_msgpack(block))

    peer.estimates(5)
    truth = {key: complex(*case["truth"][key]) for key in ("force_z", "corner", "root")}
    for estimate in map(api.decode_estimate, peer.payloads("estimate")):
        (tone,) = estimate.tones
        assert estimate.status == "ok"
        assert tone.loads["tip"].force[2] == pytest.approx(turned(truth["force_z"], estimate), rel=0.01)
        assert tone.gauges["corner"].value == pytest.approx(turned(truth["corner"], estimate), rel=0.01)
        assert tone.gauges["root"].value == pytest.approx(turned(truth["root"], estimate), rel=0.01)

    field = api.FieldDecoder().feed(wait_for(lambda: peer.payloads("field"))[0])
    mesh = api.MeshDecoder().feed(peer.payloads("mesh")[0])
    corner = np.linalg.norm(mesh.nodes - [1, 0, 0.01], axis=1).argmin()
    assert field.start == "2026-12-20T00:00:00Z"
    assert field.displacement[corner, 2] == pytest.approx(truth["corner"], rel=0.01)
    assert field.force[:, 2].sum() == pytest.approx(truth["force_z"], rel=0.01)


def test_bad_messages_are_counted_and_skipped_and_metrics_follow(
    broker, daemons, small_plate, small_plate_file
):
    peer = broker.peer("vsense/plate/status", "vsense/plate/estimate", "vsense/plate/field")
    daemon = daemons(config_for(broker.url, small_plate_file, field_interval_seconds=3600))
    peer.wait_online()
    assert daemon.metric("vsense_windows_total", status="ok") == 0
    for payload in [b"", b"{", b"\x81\xc1", b"[]", b'{"start": 1}'] * 10:
        peer.publish("vsense/plate/accel/a1", payload)
    peer.send(cut(waveforms(tip_load(small_plate, 40), 4)))

    last = list(peer.estimates(5).values())[-1]["tones"][0]
    daemon.wait_metric("vsense_windows_total", 5, status="ok")
    assert daemon.metric("vsense_messages_total", structure="plate") == 50 + 64
    assert daemon.metric("vsense_rejected_messages_total", reason="malformed") == 50
    assert daemon.log.count("skipped a message") == 1
    assert daemon.metric("vsense_latency_seconds_count") == 5
    assert daemon.metric("vsense_misfit_ratio") == last["misfit"]
    assert daemon.metric("vsense_load_force_newtons", load="tip", axis="z", tone="5.3") == pytest.approx(
        40, rel=0.01
    )
    assert (
        daemon.metric("vsense_reading_amplitude", gauge="root", unit="m/m")
        == last["gauges"]["root"]["amplitude"]
    )
    bounds = [
        daemon.metric("vsense_reading_amplitude_bound", gauge="root", bound=end) for end in ("low", "high")
    ]
    assert bounds == last["gauges"]["root"]["interval"]
    assert (
        daemon.metric("vsense_load_force_bound_newtons", axis="z", bound="high")
        == last["loads"]["tip"]["force_interval"][2][1]
    )
    assert daemon.metric("vsense_device_info", requested="auto") == 1
    assert len(peer.payloads("field")) == 1


@pytest.mark.parametrize(
    ("end", "status", "reason"), [("stop", 0, "stopped"), ("kill", -9, "connection lost")]
)
def test_however_it_ends_the_retained_status_is_offline(
    broker, daemons, small_plate_file, end, status, reason
):
    peer = broker.peer("vsense/plate/status")
    daemon = daemons(config_for(broker.url, small_plate_file))
    peer.wait_online()
    getattr(daemon, end)()
    assert daemon.process.returncode == status
    wait_for(lambda: peer.state() == "offline")
    late = broker.peer("vsense/plate/status", "vsense/plate/mesh")
    assert json.loads(wait_for(lambda: late.payloads("status"))[0])["reason"] == reason
    assert len(api.MeshDecoder().feed(wait_for(lambda: late.payloads("mesh"))[0]).nodes) == 11 * 7 * 3
