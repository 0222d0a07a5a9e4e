"""The stress at the surface's nodes, from every source: against beam theory, and against gauges."""

from dataclasses import replace

import meshio
import numpy as np
import pytest

from support import outside, skid
from support.decks import STEEL, from_deck, grid
from support.results import NASTRAN, OUTPUT, calculix, modal_step, static_step
from support.results import grid as block
from support.structures import STEEL as SOLID_STEEL
from support.structures import bar, build, error, uniform_load
from vsense import InputError
from vsense.arrays import real_times
from vsense.model import SurfaceStress, load_model, save_model
from vsense_offline.results import formats

E, RHO = 210e9, 7850
TIP = {"loads": {"tip": {"where": {"x": 1}, "directions": ["z"]}}, "sensors": {"s": {"at": [1, 0, 0]}}}
CLAMP = "*BOUNDARY\nROOT,1,6\n"


def field(model, force=(0, 0, 1), hertz=0.01):
    """The nodes' places, and their stresses (nodes, 6) under an even force."""
    dynamic = model.dynamic_stiffness(2 * np.pi * hertz).toarray()
    state = np.linalg.solve(dynamic, model.load_map @ uniform_load(model, force))
    stress = model.surface_stress
    return model.nodes[stress.nodes], real_times(stress.rows, state).reshape(-1, 6)


def assert_bends(model, inertia, middle=0.0, tolerance=0.01):
    points, stresses = field(model)
    (x, _, z), away = points.T, np.abs(points[:, 0] - 0.5) < 0.3
    assert error(stresses[away, 0], (-(1 - x) * (z - middle) / inertia)[away]) < tolerance


def dense(rows):
    return rows.toarray() if hasattr(rows, "toarray") else rows


def assert_equals_gauges(make, count=8, metres=1.0):
    """`make(gauges=...)` builds the model."""
    plain = make(gauges={})
    places = np.random.default_rng(0).choice(len(plain.surface_stress.nodes), count, replace=False)
    points = (plain.nodes[plain.surface_stress.nodes[places]] / metres).tolist()
    model = make(gauges={f"g{k}": {"at": at, "quantity": "principal_stress"} for k, at in enumerate(points)})
    rows = dense(model.surface_stress.rows)
    # A reduced model's coordinates count by how far a load moves them.
    amounts = (
        np.linalg.norm(dense(model.load_map), axis=1) / (model.stiffness.diagonal() + 1e3)
        if model.reduction
        else 1
    )
    misses = rows[(6 * places[:, None] + np.arange(6)).ravel()] - model.gauge_rows.toarray()
    assert np.abs(misses * amounts).max() < 1e-4 * np.abs(rows * amounts).max()
    return model


@pytest.mark.parametrize("keys", [{}, {"max_frequency_hz": 100}], ids=["whole", "reduced"])
def test_a_solid_cantilever_has_the_stress_of_beam_theory_and_keeps_it_in_its_file(tmp_path, keys):
    save_model(build(bar(**keys)), tmp_path / "a.npz")
    model = load_model(tmp_path / "a.npz")
    assert len(model.surface_stress.nodes) == 21 * 9 - 19
    assert_bends(model, 0.05 * 0.04**3 / 12, 0.02)


@pytest.mark.parametrize("keys", [{"order": 1}, {}, {"max_frequency_hz": 100}])
def test_where_materials_meet_a_node_has_a_gauges_mean(keys):
    materials = [SOLID_STEEL, SOLID_STEEL | {"youngs_modulus": 70e9, "where": {"x": [0.5, 1]}}]
    assert_equals_gauges(lambda gauges: build(bar((2, 2, 1), materials=materials, gauges=gauges, **keys)), 16)


def test_a_thin_wall_that_moves_as_a_whole_has_no_stress():
    model = build(bar((3, 2, 1), size=(1.0, 0.6, 0.0013), supports=[]))
    motion = 1e-3 * (np.cross([0.3, 0.5, 0.7], model.nodes) + np.array([1, 2, 3])).ravel()
    assert np.abs(real_times(model.surface_stress.rows, motion)).max() < 10  # Pa


@pytest.mark.parametrize(
    "damage",
    [
        lambda nodes, rows: (nodes[1:], rows),
        lambda nodes, rows: (nodes + 1000, rows),
        lambda nodes, rows: (nodes[::-1], rows),
        lambda nodes, rows: (nodes.astype(float), rows),
        lambda nodes, rows: (nodes, rows * np.nan),
        lambda nodes, rows: (nodes, rows.toarray()[:, 1:]),
    ],
)
def test_a_file_whose_stresses_do_not_fit_is_refused(tmp_path, damage):
    model = build(bar((2, 1, 1)))
    stress = SurfaceStress(*damage(model.surface_stress.nodes, model.surface_stress.rows))
    save_model(replace(model, surface_stress=stress), tmp_path / "a.npz")
    with pytest.raises(InputError, match=r"a\.npz: is truncated or damaged \(stress_"):
        load_model(tmp_path / "a.npz")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cells", "section", "inertia"),
    [
        (
            grid("S8R", [1.0, 0.02], [25, 2]),
            "*SHELL SECTION,ELSET=E,MATERIAL=STEEL\n0.01\n",
            0.02 * 0.01**3 / 12,
        ),
        (
            grid("B32R", [1.0], [12]),
            "*BEAM SECTION,ELSET=E,MATERIAL=STEEL,SECTION=CIRC\n0.04,0.04\n0.,1.,0.\n",
            np.pi / 4 * 0.02**4,
        ),
    ],
    ids=["shell", "round beam"],
)
def test_a_deck_has_stresses_without_a_gauge_and_they_are_a_gauges(tmp_path, cells, section, inertia):
    def make(gauges):
        return from_deck(tmp_path, cells + STEEL + section + CLAMP, **TIP, gauges=gauges)

    assert_bends(assert_equals_gauges(make), inertia, tolerance=0.05)


def test_a_frd_in_millimetres_gives_its_stresses_with_the_static_case(tmp_path):
    results = calculix(tmp_path, [modal_step(4), static_step(10)], millimetres=True)
    spec = {"results": results, "length_unit": "mm", "mass_unit": "t", "max_frequency_hz": 100}
    spec |= TIP | {"loads": {"tip": {"where": {"x": 1000}, "directions": ["z"], "basis": "nodal"}}}

    model = assert_equals_gauges(lambda gauges: build(spec | {"gauges": gauges}), metres=1e-3)
    assert_bends(model, 0.05 * 0.04**3 / 12, 0.02)
    assert not any("stress field" in note for note in model.notes)


def test_a_frd_without_stresses_has_none_and_says_when_only_its_static_case_lacks_them(tmp_path):
    def model(*steps):
        return build(TIP | {"results": calculix(tmp_path, steps), "max_frequency_hz": 100})

    bare = OUTPUT.split("*EL")[0]
    assert model(modal_step(4, bare)).surface_stress is None
    notes = model(static_step(10, bare), modal_step(4)).notes
    assert any("stress field has no values in the static cases" in note for note in notes)


@pytest.mark.slow
def test_a_tilted_nastran_shell_has_beam_theory_on_one_of_its_faces():
    pytest.importorskip("pyyeti")
    files = {"file": "strip_modes.op2", "mesh": "strip_modes.bdf", "static_files": "strip_static.op2"}
    spec = {"results": {key: str(NASTRAN / name) for key, name in files.items()}, "max_frequency_hz": 50}
    spec |= {"length_unit": "mm", "mass_unit": "t", "loads": {"tip": {"where": {"group": "load2"}}}}
    model = build(spec | {"sensors": {"s": {"at": [1000, 30, 40]}}})
    points, stresses = field(model, [0, -0.8, 0.6])
    away = np.abs(points[:, 0] - 0.5) < 0.45
    assert len(points) == len(model.nodes)
    assert error(np.abs(stresses[away, 0]), (1 - points[away, 0]) * 6 / (0.1 * 0.01**2)) < 0.02


def strip(path, spoil=lambda x, stress: stress, *, flipped=False, rotations=True):
    """A simply supported shell that does not stretch 2 mm below its middle, so that its top has σ = −7 mm E w″."""
    points, cells = block((1, 0.1), (40, 1), [(0, 0), (2, 0), (2, 2), (0, 2)])
    cells, x, arrays = np.array(cells) - 1, points[:, :1], {}
    turned = (np.arange(len(cells)) % 2 * flipped).astype(bool)[:, None]
    centres, waves = points[cells, :1].mean(axis=1), np.pi * np.arange(1, 5)
    for number, k in enumerate(waves, 1):
        faces = [spoil(centres, z * E * k**2 * np.sin(k * centres) * np.eye(6)[0]) for z in (-0.003, 0.007)]
        arrays[f"mode_{number}"] = np.sin(k * x) * [0, 0, 1] - 0.002 * k * np.cos(k * x) * [1, 0, 0]
        arrays |= {f"mode_{number}_rotation": -k * np.cos(k * x) * [0, 1, 0]} if rotations else {}
        arrays[f"mode_{number}_stress_bottom"] = np.where(turned, faces[1], faces[0])
        arrays[f"mode_{number}_stress_top"] = np.where(turned, faces[0], faces[1])
    on_nodes = {name: values for name, values in arrays.items() if "stress" not in name}
    on_cells = {name: [values] for name, values in arrays.items() if "stress" in name}
    meshio.write(
        path, meshio.Mesh(points, [("quad", np.where(turned, cells[:, ::-1], cells))], on_nodes, on_cells)
    )
    hertz = waves**2 * 0.01 * np.sqrt(E / 12 / RHO) / (2 * np.pi)
    results = {"file": str(path), "frequencies_hz": hertz.tolist(), "modal_masses": [RHO * 0.001 / 2] * 4}
    return build(TIP | {"results": results, "max_frequency_hz": 100, "loads": {"all": {"where": "all"}}})


def assert_shows_the_top(model):
    points, stresses = field(model)
    x = points[:, 0]
    assert error(stresses[:, 0], x * (1 - x) / 2 * 0.007 / (0.1 * 0.01**3 / 12)) < 0.03


@pytest.mark.parametrize("flipped", [False, True])
def test_a_shells_node_shows_its_worse_face_whichever_way_its_cells_turn(tmp_path, flipped):
    model = strip(tmp_path / "a.vtu", flipped=flipped)
    assert_shows_the_top(model)
    notes = " ".join(model.notes)
    assert "the face that is worse" in notes and "from the centres" in notes and "leaves out" not in notes


def test_where_a_format_leaves_the_order_of_the_faces_open_each_cell_is_put_right(tmp_path, monkeypatch):
    read = formats.FORMATS[".vtu"]

    def shuffled(*given):
        solution = read(*given)
        for mode in solution.modes:
            entries = mode.surface["quad"].entries
            entries[::3] = entries[::3, ::-1].copy()
        return replace(solution, faces_in_order=False)

    monkeypatch.setitem(formats.FORMATS, ".vtu", shuffled)
    assert_shows_the_top(strip(tmp_path / "a.vtu"))


def test_stresses_along_other_axes_are_left_out_and_said_to_be(tmp_path):
    def turned_beyond(edge):
        return strip(
            tmp_path / "a.vtu", lambda x, stress: np.where(x > edge, np.roll(stress, 1, axis=1), stress)
        )

    partly, mostly = turned_beyond(0.8), turned_beyond(0.2)
    assert partly.nodes[partly.surface_stress.nodes, 0].max() == pytest.approx(0.775)
    assert any("leaves out 18 of the surface's 82 nodes" in note for note in partly.notes)
    assert mostly.surface_stress is None and any("there is no stress field" in note for note in mostly.notes)
    assert strip(tmp_path / "a.vtu", rotations=False).surface_stress is None


@pytest.mark.external
def test_an_ansys_solids_nodes_have_a_gauges_stress():
    pytest.importorskip("ansys.mapdl.reader")
    spec = {"results": {"file": str(outside.data("exports/ansys/file.rst"))}, "max_frequency_hz": 10}
    spec |= {"loads": {"all": {"where": "all"}}, "sensors": {"s": {"at": [0, 0, 0]}}}
    spec |= {"length_unit": "in", "mass_unit": "lbf s2/in"}
    assert_equals_gauges(lambda gauges: build(spec | {"gauges": gauges}), metres=0.0254)


@pytest.mark.external
def test_the_skids_surface_has_the_stresses_of_a_finer_mesh():
    model = build(skid.structure(gauges={}))
    for hertz in (0.2, 12):
        points, stresses = field(model, hertz=hertz)
        toe, panel = (
            np.linalg.norm(points - skid.truth()["gauges"][name]["at"], axis=1).argmin()
            for name in ("toe", "panel")
        )
        expected = [skid.transfer(name, hertz)[0] for name in ("toe", "panel")]
        assert error([stresses[toe, 0], stresses[panel, 1]], expected) < 0.03
