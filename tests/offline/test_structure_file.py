import json

import numpy as np
import pytest

from support.processes import vsense, write_yaml
from support.structures import STEEL, bar, build, parse, plate
from vsense import Estimator, InputError, load_model
from vsense.model import save_model
from vsense_offline.structure import load_structure

TYPED = """
name: 2024
mesh: {box: {size: [1, 5e-2, 40 mm], cells: [4, 1, 1]}}
materials:
  - &steel {youngs_modulus: MODULUS, poisson_ratio: .3, density: 7850 kg/m³}
  - {<<: *steel, density: 7.8e-9 t/mm3, where: {x: [0.5, 1]}}
supports:
loads: {on: {where: {x: 1}}}
sensors:
  1: {at: [1, 0, 0]}
  01: {at: [0.5, 0, 0]}
  no: {at: [0.2, 0, 0], axes: {1: -z}}
"""


@pytest.mark.parametrize(
    "modulus", ["210e9", "2.1E+11", "210 GPa", "210000MPa", "210_000 N/mm²", "'210 gpa'"]
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_yaml_as_people_type_it(tmp_path, modulus, encoding):
    (tmp_path / "s.yaml").write_bytes(
        TYPED.replace("MODULUS", modulus).replace("\n", "\r\n").encode(encoding)
    )
    spec = load_structure(tmp_path / "s.yaml").spec
    assert [(m.youngs_modulus, m.density) for m in spec.materials] == [
        (210e9, 7850),
        (210e9, pytest.approx(7800)),
    ]
    assert (spec.name, list(spec.loads), list(spec.sensors)) == ("2024", ["on"], ["1", "01", "no"])
    assert spec.mesh.box.size == (1, 0.05, 0.04) and spec.sensors["no"].axes == {"1": (0, 0, -1)}


def test_a_name_in_a_guessed_code_page_gets_a_warning(tmp_path, caplog):
    (tmp_path / "s.yaml").write_bytes(
        TYPED.replace("MODULUS", "2e11").replace("2024", "Träger").encode("cp1252")
    )
    assert load_structure(tmp_path / "s.yaml").spec.name == "Träger"
    assert "If 'Träger' is wrong, save it as UTF-8" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  01:", "  1:", r"structure.yaml:11: '1' is repeated from line 10"),
        ("MODULUS", "210 mPa", "unknown unit 'mPa'"),
        ("MODULUS", "'210,5 GPa'", "decimals with a point"),
        (
            "poisson_ratio",
            "poissons_ratio",
            r"materials\[0\].poissons_ratio is not a known key. Did you mean 'poisson_ratio'",
        ),
        ("{x: 1}", "{x: }", "empty condition"),
        ("{x: 1}", "{x:1}", "space after the colon"),
        ("{x: 1}", "tip", r"such as \{x: 0\} or \{group: tip\}"),
        ("[0.5, 1]", "[1, 0.5]", "runs backwards"),
        ("[1, 0, 0]", "[1, 0]", r"sensors.1.at\[2\] is missing"),
        ("{1: -z}", "{1: [0, 0, 0]}", "has no direction"),
        ("  no:", "\tno:", "Indent with spaces"),
    ],
)
def test_a_slip_in_the_file_is_named(old, new, message):
    with pytest.raises(InputError, match=message):
        parse(TYPED.replace(old, new).replace("MODULUS", "2e11"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"supports": [{"where": {"x": 0.013}}]},
            r"supports\[0\].where selects no node. .* x 0 to 1, .* nearest x is 0\.",
        ),
        ({"loads": {"p": {"where": {"near": [2, 0, 0]}}}}, "selects no node.* nearest node is 1 m away"),
        ({"loads": {"p": {"where": {"group": "tip"}}}}, "group 'tip', which the mesh lacks"),
        ({"loads": {"p": {"where": {"x": 0}}}}, "lies wholly on a support"),
        ({"loads": {"p": {"where": {"x": 1, "z": 0}, "basis": "traction"}}}, "needs whole faces"),
        (
            {"materials": [STEEL | {"youngs_modulus": 210000}]},
            "Bare numbers are SI. Did you mean `210000 MPa`",
        ),
        ({"materials": [STEEL | {"youngs_modulus": 210}]}, "Did you mean `210 GPa`"),
        ({"materials": [STEEL | {"density": 7.85e-9}]}, "Did you mean `7.85e-09 t/mm3`"),
        ({"materials": [STEEL | {"where": {"x": [0, 0.5]}}]}, "leave 5 cells without a material"),
        ({"materials": [STEEL | {"where": {"x": [0, 0.5]}}, STEEL]}, "is used nowhere"),
        ({"size": (1000, 600, 10)}, "makes the body 1166 m across. Is the mesh in mm"),
    ],
)
def test_a_model_that_cannot_be_right_is_refused_with_cause_and_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        build(bar(**changes))


def test_an_unusual_modulus_with_its_unit_is_taken_with_a_warning(caplog):
    build(bar(materials=[STEEL | {"youngs_modulus": "500 kPa"}]))
    assert "youngs_modulus is 500000 Pa, outside the usual" in caplog.text


@pytest.mark.parametrize(
    ("where", "basis", "points"),
    [
        ({"x": 1}, "traction", 9),
        ({"x": 1, "z": 0}, "nodal", 3),
        ({"near": [1, 0, 0]}, "nodal", 1),
        ("all", "nodal", 180),
    ],
)
def test_faces_get_a_traction_and_the_rest_nodal_forces(where, basis, points):
    (region,) = build(bar(loads={"p": {"where": where}})).regions
    assert (region.basis, len(region.points)) == (basis, points)


def test_an_undamped_frequency_on_a_resonance_is_refused():
    model = build(bar())
    with pytest.raises(InputError, match=r"on a resonance of the undamped model .* Add damping"):
        Estimator(model, round(model.natural_frequencies_hz[2], 1))


def test_a_model_survives_its_file(small_plate, small_plate_file):
    loaded = load_model(small_plate_file)
    first, second = (Estimator(model, 5.3).estimate(np.arange(12)).tone for model in (small_plate, loaded))
    assert first == second and (loaded.channels, loaded.gauges) == (small_plate.channels, small_plate.gauges)


def test_a_truncated_damaged_foreign_or_newer_model_file_is_refused(
    small_plate, small_plate_file, tmp_path, monkeypatch
):
    whole, path = small_plate_file.read_bytes(), tmp_path / "model.npz"
    middle = len(whole) // 2
    for content in (whole[:-1], whole[:middle], whole[:middle] + b"damaged!" + whole[middle + 8 :]):
        path.write_bytes(content)
        with pytest.raises(InputError, match="truncated or damaged"):
            load_model(path)
    for make in (lambda: path.write_text("name: plate"), lambda: np.savez(path, x=np.array([{}], object))):
        make()
        with pytest.raises(InputError, match="not a vsense model file"):
            load_model(path)
    with monkeypatch.context() as patch:
        patch.setattr("vsense.model.file.FORMAT_VERSION", 99)
        save_model(small_plate, path)
    with pytest.raises(InputError, match=r"format version 99.* Upgrade"):
        load_model(path)


@pytest.mark.slow
def test_linear_elements_get_a_warning_and_the_mesh_check_shows_why(tmp_path):
    path = write_yaml(tmp_path / "plate.yaml", plate(order=1))
    done = vsense("build", path)
    assert "Linear elements make thin walls far too stiff" in done.stderr and "Assembling" in done.stderr
    done = vsense("build", path, "--check-mesh")
    assert "+174.5" in done.stdout and "too coarse from mode 1" in done.stderr
    assert "too coarse from mode 1" in " ".join(vsense("inspect", tmp_path / "plate.npz").stdout.split())


@pytest.mark.slow
def test_a_converged_mesh_passes_the_check(tmp_path):
    done = vsense("build", write_yaml(tmp_path / "bar.yaml", bar((20, 2, 2))), "--check-mesh")
    assert "difference" in done.stdout and "warning" not in done.stderr


@pytest.mark.slow
def test_inspect_says_what_the_sensors_can_see(tmp_path):
    vsense(
        "build", write_yaml(tmp_path / "plate.yaml", plate((12, 6, 1), loads={"tip": {"where": {"x": 1}}}))
    )
    report = json.loads(vsense("inspect", tmp_path / "plate.npz", "--json", "--frequency", 30).stdout)
    (tone,), second = report["tones"], report["natural_frequencies_hz"][1]
    assert (report["mass_kg"], report["sensors"]["a1"]["distance"]) == (pytest.approx(47.1), 0)
    assert (tone["nearest_natural_frequency_hz"], tone["resonance_distance"]) == pytest.approx(
        (second, second / 30 - 1), rel=1e-5
    )
    assert tone["load_patterns"] == 2  # bending and twisting
    assert tone["force_visibility"]["tip"] == pytest.approx({"x": 0, "y": 0, "z": 1}, abs=0.01)
    assert "tell 2 apart" in vsense("inspect", tmp_path / "plate.npz", "--frequency", 30).stdout
