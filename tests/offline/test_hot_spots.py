"""A weld's hot spot, smaller cells around it, and the mesh's doubt. Beside a rib, the hot-spot stress is M / W."""

import numpy as np
import pytest

from support import outside
from support.decks import STEEL, from_deck, grid
from support.machine import on_a_plate
from support.processes import vsense, write_yaml
from support.segments import RATE, segments_of
from support.structures import bar, build, parse, readings_under
from support.waveforms import cut
from support.welded import BEAM_THEORY, HOT_SPOT, TOE, strip
from vsense import Estimator, InputError, Pipeline, load_model
from vsense_offline.convergence import check_mesh
from vsense_offline.mesh.locate import Locator
from vsense_offline.meshing import make_mesh, richer_mesh
from vsense_offline.sources.common import Options
from vsense_offline.sources.mesh import model_on

AT_TOE = {"at": TOE, "quantity": "stress", "direction": "x"}


@pytest.fixture(autouse=True)
def _gmsh():
    outside.gmsh()


def static(model):
    return {name: value.real for name, value in readings_under(model, 0.01, [0, 0, 1]).items()}


@pytest.mark.slow
@pytest.mark.parametrize("size", [30, 20])
def test_a_hot_spot_gives_beam_theory_whatever_the_size_of_the_other_cells(tmp_path, size):
    model = build(strip(tmp_path, size=size))
    assert static(model)["weld"] == pytest.approx(BEAM_THEORY, rel=0.02)
    assert (model.gauges[0].quantity, model.gauges[0].unit, model.notes) == ("hot_spot", "Pa", ())


def test_it_is_the_line_through_the_stresses_at_four_tenths_and_one_thickness():
    def stress(x):
        return {"at": [x, 0.01, 0.04], "quantity": "stress", "direction": "x"}

    hot = stress(0.1) | {"quantity": "hot_spot", "direction": [-2, 0, 0], "thickness": "40 mm"}
    rows = build(
        bar((20, 1, 1), gauges={"a": stress(0.084), "b": stress(0.06), "c": hot})
    ).gauge_rows.toarray()
    assert rows[2] == pytest.approx(rows[0] + (rows[0] - rows[1]) * 0.4 / 0.6, abs=1e-9 * np.abs(rows).max())


@pytest.mark.slow
def test_a_toe_whose_height_is_rounded_into_the_wall_is_read_on_the_surface(tmp_path):
    gauges = {f"{y}_{z}": HOT_SPOT | {"at": [90, y, z]} for y in (11, 17, 23) for z in (10, 9.7, 9)}
    found = static(build(strip(tmp_path, gauges, size=6, refine_gauges=False)))
    for y in (11, 17, 23):
        assert [found[f"{y}_9.7"], found[f"{y}_9"]] == pytest.approx([found[f"{y}_10"]] * 2, rel=1e-4)


@pytest.mark.slow
def test_the_nearest_point_to_one_above_a_flat_face_of_tetrahedra_is_straight_below_it(tmp_path):
    mesh = make_mesh(parse(strip(tmp_path, {}, refine=[{"near": [95, 20, 10], "radius": 9, "size": 3}])))
    locator = Locator(mesh)
    for point in np.random.default_rng(0).uniform([93, 5, 10.1], [110, 35, 12], (100, 3)) / 1e3:
        assert locator.locate(point).distance == pytest.approx(point[2] - 0.01, rel=1e-6)


@pytest.mark.parametrize(
    "gauge",
    [
        {"at": [0.3, 0.3, 0.02], "quantity": "stress", "direction": "x"},
        {"at": [0.4, 0.3, 0.02], "quantity": "hot_spot", "direction": "-x", "thickness": 0.02},
    ],
)
def test_stress_under_a_rigid_foot_is_refused(gauge):
    with pytest.raises(InputError, match=r"gauges.g would be read on a face that moves with the rigid body"):
        build(on_a_plate(gauges={"g": gauge}))


def test_the_richer_mesh_keeps_a_bodys_feet():
    file = parse(on_a_plate())
    feet = model_on(richer_mesh(file, 15, 2), file, Options("scikit-fem"))
    xs = np.unique(feet.nodes[feet.attached, 0].round(9))
    assert xs == pytest.approx([*np.linspace(0.2, 0.4, 5), *np.linspace(0.6, 0.8, 5)])


@pytest.mark.slow
def test_on_a_decks_shells_it_is_the_bending_stress_at_the_toe(tmp_path):
    deck = grid("S8R", [0.2, 0.04], [50, 2]) + STEEL.replace("0.3", "0.")
    deck += "*SHELL SECTION,ELSET=E,MATERIAL=STEEL\n0.01\n*BOUNDARY\nROOT,1,6\n"
    hot = HOT_SPOT | {"at": [0.09, 0.02, 0.005], "thickness": 0.01}
    loads, sensors = {"end": {"where": {"x": 0.2}, "directions": ["z"]}}, {"s": {"at": [0.2, 0.02, 0.005]}}
    model = from_deck(tmp_path, deck, loads=loads, sensors=sensors, gauges={"weld": hot})
    assert static(model)["weld"] == pytest.approx(BEAM_THEORY, rel=0.01) and not model.notes


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"direction": "-x"}, "gauges.weld would read its stress inside the body, or up the weld's flank"),
        ({"direction": "-z"}, "gauges.weld would read its stress inside the body"),
        ({"direction": "z"}, "gauges.weld needs the surface for 10 mm from its toe, and misses it"),
        ({"at": [195, 20, 10]}, "misses it by 5 mm"),
        ({"thickness": "10 m"}, "needs the surface for 1e.04 mm"),
        ({"thickness": None}, "needs the `thickness`"),
        ({"thickness": 0}, "thickness"),
        ({"direction": None}, "needs a direction"),
        ({"quantity": "stress"}, "has a thickness, which is for a `hot_spot`"),
    ],
)
def test_a_hot_spot_that_cannot_be_read_is_refused(tmp_path, changes, message):
    with pytest.raises(InputError, match=message):
        build(strip(tmp_path, {"weld": HOT_SPOT | changes}, refine_gauges=False))


@pytest.mark.parametrize(
    ("thickness", "note"),
    [(10, "thicknesses long, which cannot show"), (6, "the wall there is thicker"), (20, "there is thinner")],
)
def test_coarse_cells_and_a_wrong_thickness_are_noted(tmp_path, thickness, note):
    model = build(strip(tmp_path, {"weld": HOT_SPOT | {"thickness": thickness}}, refine_gauges=False))
    assert note in " ".join(model.notes)


def edges_near(spec, point, radius):
    """The median length, in mm, of the cells' first edges there."""
    mesh = make_mesh(parse(spec))
    ends = 1e3 * mesh.nodes[mesh.cells[:, :2]]
    near = np.linalg.norm(ends.mean(axis=1) - point, axis=1) < radius
    return np.median(np.linalg.norm(ends[near, 0] - ends[near, 1], axis=1))


def test_refine_makes_the_cells_small_there_and_not_far_away(tmp_path):
    spec = strip(tmp_path, {}, refine=[{"near": [170, 20, 10], "radius": 8, "size": "3 mm"}])
    assert 2.5 < edges_near(spec, [170, 20, 10], 8) < 4.5 and edges_near(spec, [20, 20, 5], 20) > 12


def test_a_stress_gauge_refines_by_itself_unless_that_is_turned_off(tmp_path):
    gauges = {"g": AT_TOE | {"at": [150, 20, 10]}}
    fine, plain = (
        edges_near(strip(tmp_path, gauges, refine_gauges=on), [150, 20, 10], 12) for on in (True, False)
    )
    assert fine < 0.6 * plain


@pytest.mark.external
def test_a_step_file_is_refined_in_the_structure_files_unit():
    path = outside.data("meshes/Welle.step")
    spec = bar(mesh={"file": str(path), "order": 1}, length_unit="in")
    point = make_mesh(parse(spec)).nodes[0] * 1e3
    spec["mesh"]["refine"] = {"near": (point / 25.4).tolist(), "radius": "2 mm", "size": "0.5 mm"}
    assert 0.4 < edges_near(spec, point, 2) < 0.75


@pytest.mark.parametrize(
    ("refine", "message"),
    [
        ({"near": [90, 20, 900], "radius": 8, "size": 3}, r"refine\W+\d\W*near is 850.* refines nothing"),
        ({"near": TOE, "radius": 40, "size": 0.005}, "`refine` asks for cells of 0.005 mm within 40 mm"),
        ({"near": TOE, "size": 3}, "radius"),
    ],
)
def test_a_refinement_that_cannot_work_is_refused(tmp_path, refine, message):
    with pytest.raises(InputError, match=message):
        make_mesh(parse(strip(tmp_path, {}, refine=[refine])))


def test_cells_that_are_fixed_cannot_be_refined(tmp_path):
    spec = strip(tmp_path, refine=[{"near": TOE, "radius": 8, "size": 3}])
    path = tmp_path / "strip.geo"
    path.write_text(
        path.read_text().replace("40, 0} { Surface{1}; }", "80 / 2, 0} { Surface{1}; Layers{2}; }")
    )
    with pytest.raises(InputError, match="cannot change the layers"):
        make_mesh(parse(spec))
    with pytest.raises(InputError, match="has `refine`, which is for CAD files"):
        parse(bar(mesh=bar()["mesh"] | {"refine": spec["mesh"]["refine"]}))


@pytest.fixture(scope="module")
def checked(tmp_path_factory):
    """The model without its mesh's doubt and with it, and what the command said."""
    outside.gmsh()
    folder = tmp_path_factory.mktemp("checked")
    gauges = {"toe": AT_TOE, "far": AT_TOE | {"at": [130, 20, 10]}}
    spec = strip(folder, gauges, refine_gauges=False) | {"max_frequency_hz": 300}
    done = vsense("build", write_yaml(folder / "strip.yaml", spec), "--check-mesh")
    return build(spec), load_model(folder / "strip.npz"), done


@pytest.mark.slow
def test_check_mesh_names_the_gauge_at_a_corner_and_keeps_each_ones_doubt(checked):
    _, model, done = checked
    toe, far = model.gauges
    assert toe.mesh_error > 0.5 and 0 < far.mesh_error < 0.1
    assert f"{toe.mesh_error:.1%}" in done.stdout and "use a hot_spot gauge" in done.stderr
    assert [note.split()[2] for note in model.notes] == ["toe"]


def test_a_tones_interval_then_holds_beam_theory(checked):
    readings = [-((2 * np.pi) ** 2) * static(checked[0])[name] for name in checked[0].channel_names]
    before, after = (Estimator(model, 1, frequency_error=0).estimate(readings).tone for model in checked[:2])
    assert before.gauges["toe"].interval[1] < -BEAM_THEORY < after.gauges["toe"].interval[1]
    assert after.gauges["toe"].amplitude == pytest.approx(before.gauges["toe"].amplitude, rel=1e-4)
    assert after.loads["end"].force_interval[2] == pytest.approx(
        before.loads["end"].force_interval[2], rel=1e-4
    )


@pytest.mark.slow
def test_so_are_a_segments_intervals_and_the_damages_wider(checked):
    wave = 40 * np.sin(2 * np.pi * 40 * np.arange(16 * RATE) / RATE)
    shape = readings_under(checked[0], 40, [0, 0, 1])
    noise = np.random.default_rng(0).normal(0, 1e-3, (2, len(wave)))
    readings = {
        name: wave * (shape[name] / shape["s.z"]).real + noise[k] for k, name in enumerate(["s.z", "m.z"])
    }
    settings = {"estimator": {"frequency_error": 0}, "broadband": {"low_hz": 10, "high_hz": 80}}
    blocks, error = cut(readings, RATE, rate=RATE), checked[1].gauges[0].mesh_error
    before, after = (
        segments_of(model, blocks, **settings)[-1].estimate.gauges["toe"] for model in checked[:2]
    )
    assert before.rms_interval[1] < 1.1 * before.rms
    assert after.rms_interval == pytest.approx([after.rms / (1 + error), after.rms * (1 + error)], rel=0.02)
    assert after.peak_interval[1] == pytest.approx(after.max * (1 + error), rel=0.02)

    curve = {"range": "71 MPa", "cycles": 2e6, "slope": 3}
    pipeline = Pipeline(checked[1], fatigue={"toe": {"curve": curve}}, **settings)
    assert sum(len(pipeline.push(block)) for block in blocks)
    toe = pipeline.fatigue.gauges["toe"]
    assert toe.damage_interval[1] == pytest.approx(toe.damage * (1 + error) ** 3, rel=0.1)


@pytest.mark.slow
def test_gauges_that_have_settled_or_feel_nothing_get_no_warning():
    gauges = {
        "top": {"at": [0.31, 0.02, 0.04], "quantity": "stress", "direction": "x"},
        "tip": {"at": [1, 0.025, 0.02], "quantity": "acceleration", "direction": "z"},
        "held": {"at": [0, 0, 0], "quantity": "displacement", "direction": "z"},
    }
    spec = bar((24, 1, 1), gauges=gauges, max_frequency_hz=250)
    check = check_mesh(parse(spec), build(spec))
    assert np.abs(check.gauge_excess).max() < 0.02
    assert not any("gauge" in note for note in check.model.notes)


def test_check_mesh_finds_each_meshs_modes_once_and_marks_every_gauge_as_checked():
    held = {"at": [0, 0, 0], "quantity": "displacement", "direction": "z"}
    spec, steps = bar((8, 1, 1), gauges={"held": held}), []
    check = check_mesh(parse(spec), build(spec), steps.append)
    assert sum(step.startswith("Finding") for step in steps) == 2
    assert 0 < check.model.gauges[0].mesh_error < 1e-3


def test_fatigue_takes_a_hot_spot(tmp_path):
    model = build(strip(tmp_path, refine_gauges=False))
    pipeline = Pipeline(model, frequencies_hz=[40], fatigue={"weld": {"curve": "DNV-RP-C203 D"}})
    wave = 40 * np.sin(2 * np.pi * 40 * np.arange(8 * RATE) / RATE)
    results = [each for block in cut({"s.z": wave}, RATE, rate=RATE) for each in pipeline.push(block)]
    weld, stress = pipeline.fatigue.gauges["weld"], results[-1].estimate.tones[0].gauges["weld"].amplitude
    assert 2 * stress > 52.7e6  # the curve's knee
    assert weld.damage == pytest.approx(weld.cycles * (2e-6 * stress) ** 3 / 10**12.164, rel=0.03)
