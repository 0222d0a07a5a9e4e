"""Sensors of strain, velocity and displacement, and principal stress, from every source."""

import numpy as np
import pytest

from support import skid
from support.decks import STEEL, from_deck, grid
from support.results import NASTRAN, Exported
from support.structures import bar, build, error, readings_under
from vsense import InputError
from vsense.model import load_model, save_model

E, NU = 210e9, 0.3
GRADIENT = np.array([[1.0, 2, -1], [0.5, -3, 4], [2, 1, 0.7]]) * 1e-4
ROSETTE = {"quantity": "strain", "axes": {"a": "x", "b": [1, 1, 0], "c": "y"}}
UNIAXIAL = np.array([1, (1 - NU) / 2, -NU])  # what that rosette reads under a stress along x


def rosette(model):
    found = readings_under(model, 0.01, [0, 0, 1])
    return [found[f"r.{axis}"] for axis in "abc"]


def test_each_kind_reads_a_linear_field_and_survives_the_model_file(tmp_path):
    at = [0.437, 0.013, 0.04]
    sensors = {kind: {"at": at, "quantity": kind, "axes": ["z"]} for kind in ("velocity", "displacement")}
    gauges = {"p": {"at": at, "quantity": "principal_stress"}}
    built = build(bar(supports=[], sensors=sensors | {"r": {"at": at} | ROSETTE}, gauges=gauges))
    save_model(built, tmp_path / "a.npz")
    model = load_model(tmp_path / "a.npz")
    field, strain = (model.nodes @ GRADIENT.T).ravel(), (GRADIENT + GRADIENT.T) / 2
    assert [channel.unit for channel in model.channels] == ["m/s", "m", "m/m", "m/m", "m/m"]
    assert model.sensor_rows @ field == pytest.approx([*[GRADIENT[2] @ at] * 2, 1e-4, 0.25e-4, -3e-4])
    stress = E / (1 + NU) * (strain + NU / (1 - 2 * NU) * np.trace(strain) * np.eye(3))
    assert model.gauge_rows @ field == pytest.approx(stress[[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]])
    assert model.notes == ()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            {"sensors": {"s": {"at": [1, 0, 0], "quantity": "strain"}}},
            "sensors.s measures strain, so it needs `axes`",
        ),
        ({"sensors": {"s": {"at": [1, 0, 0], "quantity": "stress"}}}, "sensors.s.quantity"),
        (
            {"gauges": {"g": {"at": [1, 0, 0], "quantity": "principal_stress", "direction": "x"}}},
            "principal stress has none",
        ),
    ],
)
def test_a_probe_that_makes_no_sense_is_refused(change, message):
    with pytest.raises(InputError, match=message):
        build(bar(**change))


@pytest.mark.parametrize(
    ("at", "way", "note"),
    [
        ([0.45, 0.02, 0.04], "z", "s.e points 90° out of the surface"),
        ([0.5, 0.02, 0.04], [1, 0, 1], "s.e points 45° out of the surface"),
        ([0.45, 0.02, 0.03], "x", "s is inside the body"),
        ([0.45, 0.05, 0.04], "z", None),  # on an edge, it lies along one of the two faces
    ],
)
def test_a_strain_sensor_that_is_not_along_the_surface_is_warned_of(caplog, at, way, note):
    model = build(bar(sensors={"s": {"at": at, "quantity": "strain", "axes": {"e": way}}}))
    assert (note in model.notes[0] and note in caplog.text) if note else not model.notes


@pytest.mark.parametrize("source", ["whole", "reduced", "results"])
def test_a_rosette_on_a_solid_cantilever_reads_beam_theory(tmp_path, source):
    spec = bar(sensors={"s": {"at": [1, 0, 0]}, "r": {"at": [0.55, 0.025, 0.04]} | ROSETTE})
    model = build(spec | ({"max_frequency_hz": 100} if source == "reduced" else {}))
    if source == "results":  # which has displacements alone
        exported = Exported(model)
        arrays = exported.modes(6) | exported.static((0, 0, 1))
        results = exported.write(
            tmp_path / "a.vtu", arrays, frequencies_hz=exported.hertz(6), modal_masses=[1] * 6
        )
        model = build(
            {"results": results, "max_frequency_hz": 100} | {key: spec[key] for key in ("loads", "sensors")}
        )
    assert error(rosette(model), -0.45 * 6 / (0.05 * 0.04**2 * E) * UNIAXIAL) < 0.005


def test_a_rosette_off_a_shells_middle_is_on_that_face(tmp_path):
    shell = grid("S8R", [1.0, 0.02], [25, 2], (0, -0.01, 0)) + STEEL
    shell += "*SHELL SECTION,ELSET=E,MATERIAL=STEEL\n0.01\n*BOUNDARY\nROOT,1,6\n"
    sensors = {
        "r": {"at": [0.5, 0, -0.001]} | ROSETTE,
        "middle": {"at": [0.5, 0, 0]} | ROSETTE,
        "across": {"at": [0.5, 0, 0.005], "quantity": "strain", "axes": ["z"]},
    }
    model = from_deck(tmp_path, shell, loads={"tip": {"where": {"group": "TIP"}}}, sensors=sensors)
    assert error(rosette(model), 0.5 * 6 / (0.02 * 0.01**2 * E) * UNIAXIAL) < 0.02
    middle, across = model.notes
    assert "sensors.middle is on a shell's middle" in middle and "across.z points 90° out" in across


def test_a_strain_sensor_on_a_nastran_shell_reads_the_files_strain():
    pytest.importorskip("pyyeti")
    normal = np.array([0, -0.8, 0.6])
    files = {"file": "strip_modes.op2", "mesh": "strip_modes.bdf", "static_files": "strip_static.op2"}
    sensor = {"at": (5 * normal + [218.75, 30, 40]).tolist(), "quantity": "strain", "axes": {"e": "x"}}
    spec = {
        "results": {key: str(NASTRAN / name) for key, name in files.items()},
        "length_unit": "mm",
        "mass_unit": "t",
        "max_frequency_hz": 50,
        "loads": {"tip": {"where": {"group": "load2"}}},
    }
    found = readings_under(build(spec | {"sensors": {"s": sensor}}), 0.01, normal)
    assert found["s.e"] == pytest.approx(-0.78125 * 6 / (0.1 * 0.01**2 * E), rel=0.01)
    with pytest.raises(InputError, match=r"sensors\.s\.axes points out of the shell"):
        build(spec | {"sensors": {"s": sensor | {"axes": {"e": "x", "n": normal.tolist()}}}})


@pytest.mark.external
def test_the_skids_strain_sensors_agree_with_a_finer_mesh():
    gauges = {name: skid.truth()["gauges"][name] for name in ("toe_strain", "panel_strain")}
    sensors = {
        name: {"at": each["at"], "quantity": "strain", "axes": {"e": each["direction"]}}
        for name, each in gauges.items()
    }
    model = build(skid.structure(sensors=sensors, gauges={}))
    for hertz in (0.2, 12):
        found = readings_under(model, hertz, [0, 0, 1])
        assert error([found[f"{n}.e"] for n in gauges], [skid.transfer(n, hertz)[0] for n in gauges]) < 0.03
    assert not any("strain" in note for note in model.notes)
