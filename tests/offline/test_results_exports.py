"""Files that Ansys, Nastran and CalculiX wrote."""

import json
import subprocess

import numpy as np
import pytest

from support.outside import data, program
from support.results import Exported, modal_step, readings, static_step
from support.structures import bar, build
from vsense.errors import InputError
from vsense_offline.readers import read_mixed_mesh
from vsense_offline.results.formats import read_solution
from vsense_offline.results.solution import Request

pytestmark = pytest.mark.external

INCHES = {"length_unit": "in", "mass_unit": "lbf s2/in"}
SLINCH = 175.126835  # kg
CANTILEVER = "ansys/beam_modal_cantilever.rst"


def exported(file, mesh=None, at=(0, 0, 0), **changes):
    results = {key: str(data("exports") / name) for key, name in (("file", file), ("mesh", mesh)) if name}
    spec = {"results": results, "max_frequency_hz": 120, "loads": {"all": {"where": "all"}}}
    return spec | {"sensors": {"s": {"at": list(at)}}} | changes


@pytest.mark.parametrize(
    ("files", "units", "hertz", "mass_kg", "rigid_modes"),
    [
        ([CANTILEVER], {}, [32.140, 32.140, 145.478], 39000, 0),
        (["ansys/file.rst"], INCHES, [7366.495, 7366.495, 11504.895], 5 * 4.1408e-4 * SLINCH, 6),
        (
            ["nastran/beam_modes_m1.op2", "nastran/beam_modes.dat"],
            INCHES,
            [456.66, 456.66, 2674.587],
            4.5717,
            0,
        ),
        (["calculix/block_modes.frd", "calculix/block_modes.inp"], {}, [449.764, 449.764, 595.757], 11600, 6),
    ],
)
def test_a_file_gives_its_frequencies_and_mass(files, units, hertz, mass_kg, rigid_modes):
    model = build(exported(*files, **units))
    assert model.natural_frequencies_hz[:3] == pytest.approx(hertz, rel=1e-4)
    assert (model.mass_kg, model.rigid_modes) == (pytest.approx(mass_kg, rel=1e-4), rigid_modes)
    if rigid_modes:  # far below its modes, the middle obeys F = m a
        middle = model.nodes.mean(axis=0) / (0.0254 if units else 1)
        model = build(exported(*files, at=middle.tolist(), **units))
        assert -((2 * np.pi) ** 2) * readings(model, 1)[0][2] == pytest.approx(1 / mass_kg, rel=1e-3)


def test_the_free_plate_has_the_frequencies_of_its_header_and_the_mass_of_its_deck():
    model = build(exported("nastran/plate_py.op2", "nastran/plate_py.dat", **INCHES))
    assert model.mass_kg == pytest.approx(2 * 0.125 * 7.3315e-4 * SLINCH, rel=1e-4)
    # It has no .f06. A free beam is a little stiffer than this thick plate.
    beam = 22.373 / (2 * np.pi * 2**2) * 0.125 * np.sqrt(2.9e7 / 12 / 7.3315e-4)
    assert model.natural_frequencies_hz[0] == pytest.approx(beam, rel=0.02)


def test_modes_with_a_peak_of_one_give_a_cantilevers_flexibility():
    files = "nastran/beam_modes_m1.op2", "nastran/beam_modes.dat"
    tip = {"loads": {"tip": {"where": {"x": 10}}}, "at": (10, 0, 0)}
    per_pound = 10**3 / (3 * 3e7 * np.pi / 4) + 10 / (0.85 * 1.1628e7 * np.pi)  # bending and shear
    found = readings(build(exported(*files, **tip, **INCHES)), 0)[0][2]
    assert found == pytest.approx(per_pound / SLINCH, rel=0.005)
    gauges = {"g": {"at": [5, 0, 0.5], "quantity": "stress", "direction": "x"}}
    with pytest.raises(InputError, match=r"gauges.g is on a beam.*modal_values"):
        build(exported(*files, gauges=gauges, **INCHES))


def test_the_ansys_cantilever_agrees_with_the_same_bar_from_a_mesh():
    top = {"at": [1, 0.5, 1.5], "direction": "z"}
    shared = {
        "loads": {"end": {"where": {"z": 5}, "directions": ["x"]}},
        "sensors": {f"s{z}": {"at": [1, 0.5, z], "axes": ["x"]} for z in (3, 5)},
        "gauges": {"stress": top | {"quantity": "stress"}, "strain": top | {"quantity": "strain"}},
        "damping": {"loss_factor": 0.02},
    }
    steel = {"youngs_modulus": 200e9, "poisson_ratio": 0.3, "density": 7800}
    meshed = build(
        bar((2, 2, 10), size=(1, 1, 5), materials=[steel], supports=[{"where": {"z": 0}}], **shared)
    )
    unit_channels, unit_gauges = readings(build(exported(CANTILEVER, **shared)), 20, (1, 0, 0))
    # The file has six modes. With the mesh cut to those, only the elements differ: 20 nodes against 27.
    for truth, tolerance in ((meshed, 0.04), (Exported(meshed).truncated(6), 0.01)):
        channels, gauges = readings(truth, 20, (1e3, 0, 0))
        force = np.vdot(unit_channels, channels) / np.vdot(unit_channels, unit_channels)
        assert force == pytest.approx(1e3, rel=0.01)
        assert force * unit_gauges == pytest.approx(gauges, rel=tolerance)


def test_a_wrong_unit_is_caught_by_the_density_that_it_implies():
    with pytest.raises(InputError, match=r"Are its units in and lbf s2/in\?"):
        build(exported("ansys/file.rst"))
    with pytest.raises(InputError, match=r"density of 7.8e\+15"):
        build(exported(CANTILEVER, length_unit="mm", mass_unit="t"))


@pytest.mark.parametrize(
    ("file", "mesh", "cause"),
    [
        ("plate_py.op2", "beam_modes.dat", "which the deck lacks"),
        ("beam_modes_m1.op2", "plate_py.dat", "another place"),
    ],
)
def test_an_op2_with_another_models_deck_is_refused(file, mesh, cause):
    with pytest.raises(InputError, match=f"{file}: is not the result of {mesh}: .*{cause}"):
        build(exported(f"nastran/{file}", f"nastran/{mesh}", **INCHES))


def rewritten(tmp_path, change):
    words = np.fromfile(data("exports") / CANTILEVER, "<i4")
    change(words).tofile(tmp_path / "a.rst")
    return tmp_path / "a.rst"


def setting(place, value):
    def change(words):
        words[place] = value
        return words

    return change


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda words: words[:150000], "truncated"),
        (lambda words: words[:50], "truncated"),
        (lambda words: words[1:], "not an Ansys result file"),
        (setting(slice(600, 200000), -7), "is damaged"),
        (setting(105 + 20, 12), "cyclic symmetry"),
        (setting(105 + 32, 1), "complex modes"),
        (setting(105 + 7, 3), "a harmonic response"),
    ],
)
def test_an_unusable_rst_gets_the_cause(tmp_path, change, message):
    with pytest.raises(InputError, match=f"a.rst: .*{message}"):
        build(exported(rewritten(tmp_path, change)))


def test_an_rst_is_turned_out_of_its_nodal_axes(tmp_path):
    # After 90° about z and 90° about the new x, a node's x, y and z are the global y, z and x.
    path, corner = data("exports/ansys/file.rst"), [1.0, 1.0, 5.0]
    old, new = (np.array([*corner, angle, angle, 0]).tobytes() for angle in (0, 90))
    (tmp_path / "a.rst").write_bytes(path.read_bytes().replace(old, new))
    plain, turned = (read_solution(each, Request(1.0)) for each in (path, tmp_path / "a.rst"))
    (node,) = np.flatnonzero((plain.mesh.nodes == corner).all(axis=1))
    assert turned.modes[0].motion[node, [1, 2, 0]] == pytest.approx(plain.modes[0].motion[node])


def test_the_skid_needs_its_static_case_for_the_stresses_of_a_finer_mesh(tmp_path):
    deck, truth = data("skid/skid.inp").read_text(), json.loads(data("skid/skid.json").read_text())
    front = truth["loads"]["front"]
    mesh = read_mixed_mesh(data("skid/skid.inp"), 1)
    node = mesh.node_ids[np.linalg.norm(mesh.nodes - front["at"], axis=1).argmin()]
    steps = [modal_step(14), static_step(100).replace("TIP", str(node))]
    (tmp_path / "skid.inp").write_text(
        deck.partition("*STEP")[0] + "".join(f"*STEP\n{s}*END STEP\n" for s in steps)
    )
    subprocess.run([program("ccx"), "skid"], cwd=tmp_path, capture_output=True, check=True)
    spec = exported(
        tmp_path / "skid.frd",
        tmp_path / "skid.inp",
        loads={"front": {"where": {"near": front["at"]}, "directions": ["z"]}},
        gauges={name: truth["gauges"][name] for name in ("toe", "panel")},
    )
    alone = build(spec)
    # CalculiX records the forces of the mounts as if they were loads.
    assert "static case 1 is left out, since it does not fit" in " ".join(alone.notes)
    spec["results"]["static_cases"] = {"case": 1, "load": "front", "force": [0, 0, 100]}
    squares = (2 * np.pi * np.array(truth["natural_frequencies_hz"])) ** 2
    dynamic = np.array(front["modes"]) * (1 / (squares - (2 * np.pi * 5) ** 2) - 1 / squares)
    expected = [
        truth["outputs"][g]["static"][0] + dynamic @ truth["outputs"][g]["modes"] for g in spec["gauges"]
    ]
    assert readings(build(spec), 5)[1] == pytest.approx(expected, rel=0.02)
    assert np.abs(readings(alone, 5)[1] / expected - 1).min() > 0.5
