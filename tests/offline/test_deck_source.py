"""`deck`: the model that CalculiX solves, against closed forms and against vsense's own elements."""

import numpy as np
import pytest
from scipy.linalg import eigh

from support.decks import STEEL, from_deck, grid
from support.structures import bar, build, error, readings_under, uniform_load
from vsense.operators.operator import factorise, sensitivities

E, RHO = 210e9, 7850
BEAM = grid("B32R", [1.0], [12])
SECTION = (
    "*BEAM SECTION,ELSET=E,MATERIAL=STEEL,SECTION=RECT\n0.02,0.01\n0.,1.,0.\n"  # 20 wide along y, 10 high
)
CLAMP = "*BOUNDARY\nROOT,1,6\n"
INERTIA = 0.02 * 0.01**3 / 12
AT_TIP = {
    "loads": {"tip": {"where": {"group": "TIP"}}},
    "sensors": {"s": {"at": [1, 0, 0]}},
    "gauges": {
        "top": {"at": [0.5, 0, 0.005], "quantity": "stress", "direction": "x"},
        "strain": {"at": [0.5, 0, 0.005], "quantity": "strain", "direction": "x"},
    },
}
SLOW = 0.01  # Hz: as good as static


def cantilever_hz(inertia, area):
    return 1.875104**2 / (2 * np.pi) * np.sqrt(E * inertia / (RHO * area))


def assert_is_the_cantilever(model, tolerance=0.01):
    found = readings_under(model, SLOW, [0, 0, 1])
    assert model.natural_frequencies_hz[0] == pytest.approx(cantilever_hz(INERTIA, 2e-4), rel=tolerance)
    assert model.mass_kg == pytest.approx(RHO * 2e-4, rel=1e-5)
    assert found["s.z"] == pytest.approx(1 / (3 * E * INERTIA), rel=2 * tolerance)
    assert found["top"] == pytest.approx(-0.5 * 0.005 / INERTIA, rel=tolerance)
    assert found["strain"] == pytest.approx(-0.5 * 0.005 / INERTIA / E, rel=tolerance)


def test_a_beam_bends_and_stretches_as_euler_says(tmp_path):
    model = from_deck(tmp_path, BEAM + STEEL + SECTION + CLAMP, **AT_TIP)
    assert_is_the_cantilever(model)
    # No mode in the band stretches it, so this comes from the static shapes alone.
    pulled = readings_under(model, SLOW, [1, 0, 0])
    assert (pulled["s.x"], pulled["top"]) == pytest.approx((1 / (E * 2e-4), 1 / 2e-4), rel=0.02)
    assert model.notes == () and sorted(path.name for path in tmp_path.iterdir()) == ["job.inp"]
    assert np.all(model.nodes[model.groups["TIP"], 0] == 1) and np.all(model.nodes[model.supported, 0] == 0)
    assert (model.force_map @ uniform_load(model, [0, 0, 2])).reshape(-1, 3).sum(0) == pytest.approx(
        [0, 0, 2]
    )


@pytest.mark.parametrize(
    ("length", "metres", "mass", "kg"), [("mm", 1e-3, "t", 1e3), ("in", 0.0254, "lbf s2/in", 175.126835)]
)
def test_other_units_give_the_same_model(tmp_path, length, metres, mass, kg):
    material = (
        f"*MATERIAL,NAME=STEEL\n*ELASTIC\n{E * metres / kg:.9e},0.3\n*DENSITY\n{RHO * metres**3 / kg:.9e}\n"
    )
    section = SECTION.replace("0.02,0.01", f"{0.02 / metres:.9f},{0.01 / metres:.9f}")
    probes = {
        kind: {
            name: each | {"at": [f"{part} m" for part in each["at"]]} for name, each in AT_TIP[kind].items()
        }
        for kind in ("sensors", "gauges")
    }
    deck = grid("B32R", [1 / metres], [12]) + material + section + CLAMP
    assert_is_the_cantilever(from_deck(tmp_path, deck, length_unit=length, mass_unit=mass, **AT_TIP | probes))


@pytest.mark.parametrize("kind", ["S8R", "S4R"])
def test_a_point_off_a_shells_middle_picks_that_face(tmp_path, caplog, kind):
    deck = (
        grid(kind, [1.0, 0.02], [25, 2], (0, -0.01, 0))
        + STEEL
        + "*SHELL SECTION,ELSET=E,MATERIAL=STEEL\n0.01\n"
    )
    stress = {"quantity": "stress", "direction": "x"}
    more = {"under": {"at": [0.5, 0, -0.001], **stress}, "middle": {"at": [0.5, 0, 0], **stress}}
    model = from_deck(tmp_path, deck + CLAMP, **AT_TIP | {"gauges": AT_TIP["gauges"] | more})
    assert_is_the_cantilever(model, 0.02)
    found = readings_under(model, SLOW, [0, 0, 1])
    assert (
        found["under"] == pytest.approx(-found["top"], rel=1e-3)
        and abs(found["middle"] / found["top"]) < 1e-3
    )
    assert "gauges.middle is on a shell's middle" in caplog.text
    assert any("S4R is solved as S4" in note for note in model.notes) == (kind == "S4R")


def test_a_pressure_on_a_shell_bends_it_as_an_even_load_does(tmp_path):
    deck = (
        grid("S8R", [1.0, 0.02], [20, 2], (0, -0.01, 0))
        + STEEL
        + "*SHELL SECTION,ELSET=E,MATERIAL=STEEL\n0.01\n"
    )
    loads = {"face": {"where": {"group": "TOP"}, "directions": ["normal"]}, "edge": {"where": {"y": 0.01}}}
    model = from_deck(tmp_path, deck + "*SURFACE,NAME=TOP\nE,SPOS\n" + CLAMP, **AT_TIP | {"loads": loads})
    assert [region.basis for region in model.regions] == ["traction", "nodal"]
    found = readings_under(model, SLOW, [0, 0, 1])
    assert (found["s.z"], found["top"]) == pytest.approx(
        (1 / (8 * E * INERTIA), -0.125 * 0.005 / INERTIA), rel=0.015
    )


def test_a_shell_with_an_offset_stiffener_bends_as_a_tee(tmp_path):
    flange = grid("S8R", [1.0, 0.04], [20, 2], (0, -0.02, 0))  # the nodes at y = 0 are 3, 7, 11 and so on
    web = "*ELEMENT,TYPE=B32R,ELSET=WEB\n" + "".join(
        f"{100 + k},{8 * k + 3},{8 * k + 7},{8 * k + 11}\n" for k in range(20)
    )
    sections = "*SHELL SECTION,ELSET=E,MATERIAL=STEEL\n0.004\n"
    sections += "*BEAM SECTION,ELSET=WEB,MATERIAL=STEEL,SECTION=RECT,OFFSET2=0.5\n0.004,0.04\n0.,1.,0.\n"
    keys = {
        "loads": {"tip": {"where": {"near": [1, 0, 0]}}},
        "gauges": {"top": {"at": [0.5, 0.01, 0.002], "quantity": "stress", "direction": "x"}},
    }
    model = from_deck(tmp_path, flange + web + STEEL.replace("0.3", "0.") + sections + CLAMP, **AT_TIP | keys)
    inertia = 0.04 * 0.004**3 / 12 + 0.004 * 0.04**3 / 12 + 2 * 1.6e-4 * 0.01**2  # about z = -0.01
    found = readings_under(model, SLOW, [0, 0, 1])
    assert (found["s.z"], found["top"]) == pytest.approx(
        (1 / (3 * E * inertia), -0.5 * 0.012 / inertia), rel=0.03
    )


@pytest.mark.parametrize(("element", "kind", "sizes", "inertia"), [
    ("B32R", "PIPE", "0.02,0.002", np.pi / 4 * (0.02**4 - 0.018**4)),
    ("B32R", "BOX", "0.04,0.04,0.002,0.002,0.002,0.002", (0.04**4 - 0.036**4) / 12),
    ("B32R", "CIRC", "0.04,0.04", np.pi / 4 * 0.02**4),
    ("B32", "CIRC", "0.04,0.04", np.pi / 4 * 0.02**4),
])  # fmt: skip
def test_hollow_and_round_sections_give_their_outer_stress(tmp_path, element, kind, sizes, inertia):
    section = SECTION.replace("RECT", kind).replace("0.02,0.01", sizes)
    places = {"top": [0.5, 0, 0.02], "aslant": [0.5, 0.02 if kind == "BOX" else 0.01414, 0.01414]}
    gauges = {name: {"at": at, "quantity": "stress", "direction": "x"} for name, at in places.items()}
    deck = BEAM.replace("B32R", element) + STEEL + section + CLAMP
    found = readings_under(from_deck(tmp_path, deck, **AT_TIP | {"gauges": gauges}), SLOW, [0, 0, 1])
    expected = np.array([1 / (3 * E), -0.5 * 0.02, -0.5 * 0.01414]) / inertia
    assert np.real([found["s.z"], found["top"], found["aslant"]]) == pytest.approx(expected, rel=0.04)


@pytest.mark.parametrize("held", [True, False], ids=["held", "free"])
def test_with_the_same_elements_it_matches_the_direct_solve_under_a_face_load(tmp_path, held):
    """CalculiX's C3D8 is vsense's linear brick."""
    size, cells = (1.0, 0.3, 0.05), (20, 6, 2)
    keys = {
        "damping": {"loss_factor": 0.02},
        "loads": {"top": {"where": {"z": 0.05}, "directions": ["z"]}},
        "sensors": {"a": {"at": [0.9, 0.05, 0.05]}, "b": {"at": [0.4, 0.25, 0.05]}},
        "gauges": {"mid": {"at": [0.525, 0.125, 0], "quantity": "displacement", "direction": "x"}},
    }
    whole = build(bar(cells, 1, size, **keys, **({} if held else {"supports": []})))
    deck = (
        grid("C3D8", size, cells)
        + STEEL
        + "*SOLID SECTION,ELSET=E,MATERIAL=STEEL\n"
        + "*BOUNDARY\nROOT,1,3\n" * held
    )
    model = from_deck(tmp_path, deck, max_frequency_hz=700, **keys)
    assert model.rigid_modes == whole.rigid_modes == (0 if held else 6)
    assert model.natural_frequencies_hz[:10] == pytest.approx(whole.natural_frequencies_hz, rel=1e-5)
    assert model.load_map.shape[1] == 480 and model.nodes == pytest.approx(whole.nodes)

    def bump(of):
        region = of.regions[0]
        return of.load_map @ (
            region.scales * np.exp(-((region.points - [0.7, 0.1, 0.05]) ** 2).sum(1) / 0.02)
        )

    for hertz in (5, *whole.natural_frequencies_hz[:2], 450, 700):
        found, direct = (factorise(each, hertz).solve(bump(each)) for each in (model, whole))
        assert error(model.on_all_dofs(found), whole.on_all_dofs(direct)) < 0.005
        assert error(model.sensor_rows @ found, whole.sensor_rows @ direct) < 0.005
        assert error(model.gauge_rows @ found, whole.gauge_rows @ direct) < 0.005


def test_masses_on_springs_need_no_solid(tmp_path):
    deck = """*NODE,NSET=N\n1,0,0,0\n2,1,0,0\n3,2,0,0\n4,3,0,0
*ELEMENT,TYPE=SPRINGA,ELSET=K\n1,1,2\n2,2,3\n3,3,4\n*SPRING,ELSET=K\n\n50000.
*ELEMENT,TYPE=MASS,ELSET=M\n4,2\n5,3\n6,4\n*MASS,ELSET=M\n5.\n*BOUNDARY\n1,1,3\nN,2,3\n"""
    keys = {
        "loads": {"end": {"where": {"x": 3}, "directions": ["x"]}},
        "sensors": {"s": {"at": [2, 0, 0], "axes": ["x"]}},
    }
    model = from_deck(tmp_path, deck, damping=None, **keys)
    stiffness = 5e4 * np.array([[2, -1, 0], [-1, 2, -1], [0, -1, 1]])
    assert model.natural_frequencies_hz == pytest.approx(
        np.sqrt(eigh(stiffness / 5)[0]) / (2 * np.pi), rel=1e-6
    )
    direct = np.linalg.inv(stiffness - 5 * (2 * np.pi * 12) ** 2 * np.eye(3))[1, 2]
    assert (
        readings_under(model, 12, [1, 0, 0])["s.x"] == pytest.approx(direct, rel=1e-5) and model.mass_kg == 15
    )


def test_a_load_on_a_transformed_node_keeps_its_global_direction(tmp_path):
    deck = (
        grid("C3D20", (1, 0.02, 0.01), (20, 1, 1), (0, -0.01, -0.005))
        + STEEL
        + "*SOLID SECTION,ELSET=E,MATERIAL=STEEL\n"
    )
    turned = "*TRANSFORM,NSET=TIP,TYPE=C\n0.,1.,1.,1.,1.,2.\n*BOUNDARY\nROOT,1,3\n"
    assert_is_the_cantilever(from_deck(tmp_path, deck + turned, **AT_TIP))


def test_an_axisymmetric_model_is_the_whole_ring(tmp_path):
    deck = grid("CAX8", (0.01, 1.0), (1, 10), (0.1, 0, 0)) + STEEL + "*SOLID SECTION,ELSET=E,MATERIAL=STEEL\n"
    keys = {
        "loads": {"end": {"where": {"y": 1}, "directions": ["y"]}},
        "sensors": {"s": {"at": [0.105, 0.5, 0]}},
    }
    model, mass = from_deck(tmp_path, deck, **keys), RHO * np.pi * (0.11**2 - 0.1**2)
    assert model.mass_kg == pytest.approx(mass, rel=1e-3) and any(
        "axisymmetric" in note for note in model.notes
    )
    assert readings_under(model, 5, [0, 1, 0])["s.y"] == pytest.approx(
        -1 / (mass * (10 * np.pi) ** 2), rel=1e-3
    )


@pytest.mark.slow
def test_it_finds_as_many_modes_as_the_band_needs(tmp_path):
    model = from_deck(
        tmp_path, grid("B32R", [1.0], [40]) + STEEL + SECTION + CLAMP, max_frequency_hz=6000, **AT_TIP
    )
    assert len(model.natural_frequencies_hz) > 30 and 11000 < model.natural_frequencies_hz[-1] <= 12000
    pulled = sensitivities(model, model.sensor_rows, factorise(model, 500).solve)[0, 0]
    wavenumber = 2 * np.pi * 500 * np.sqrt(RHO / E)
    assert abs(pulled) == pytest.approx(np.tan(wavenumber) / (E * 2e-4 * wavenumber), rel=0.01)


def test_rubber_has_its_stiffness_at_small_strain(tmp_path):
    rubber = "*MATERIAL,NAME=R\n*HYPERELASTIC,NEO HOOKE\n1.e6,1.e-7\n*DENSITY\n1100.\n"
    rubber += "*SOLID SECTION,ELSET=E,MATERIAL=R\n"
    keys = {"loads": {"tip": {"where": {"group": "TIP"}}}, "sensors": {"s": {"at": [1, 0.025, 0.025]}}}
    model = from_deck(
        tmp_path, grid("C3D20", (1, 0.05, 0.05), (12, 1, 1)) + rubber + "*BOUNDARY\nROOT,1,3\n", **keys
    )
    shear, bulk = 2e6, 2e7
    young = 9 * bulk * shear / (3 * bulk + shear)
    assert readings_under(model, SLOW, [1, 0, 0])["s.x"] == pytest.approx(1 / (young * 0.05**2), rel=0.03)


def test_a_composite_shell_gives_the_stress_of_the_layer_that_a_gauge_is_in(tmp_path):
    core = STEEL.replace("STEEL", "CORE").replace("210e9", "21e9")
    layers = "*SHELL SECTION,ELSET=E,COMPOSITE\n0.002,,STEEL\n0.006,,CORE\n0.002,,STEEL\n"
    model = from_deck(
        tmp_path, grid("S8R", [1.0, 0.02], [25, 2], (0, -0.01, 0)) + STEEL + core + layers + CLAMP, **AT_TIP
    )
    inertia = 0.02 * (0.01**3 - 0.9 * 0.006**3) / 12
    found = readings_under(model, SLOW, [0, 0, 1])
    assert (found["s.z"], found["top"]) == pytest.approx(
        (1 / (3 * E * inertia), -0.5 * 0.005 / inertia), rel=0.02
    )
    assert model.mass_kg == pytest.approx(1.57) and len(model.groups["E"]) == len(model.nodes)
