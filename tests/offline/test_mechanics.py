"""Models against closed forms and CalculiX."""

import numpy as np
import pytest

from support import outside
from support.structures import STEEL, bar, build, dense_transfer, error, meshed, parse, plate
from vsense import Estimator
from vsense.model.factor import Factors
from vsense.operators.response import respond
from vsense.tones.solution import readings_of
from vsense_offline.mesh.mesh import Mesh, box_mesh, with_order
from vsense_offline.readers import read_mesh
from vsense_offline.readers.draft import Source
from vsense_offline.sources.common import Options
from vsense_offline.sources.mesh import model_on

ROLLERS = [{"where": {axis: 0}, "fix": [axis]} for axis in "xyz"]


def static(model, traction):
    """The displacement and gauges under a uniform traction along the first region's first direction."""
    load = traction * model.regions[0].scales
    displacement = Factors(model.stiffness).solve(model.load_map @ load)
    readings = readings_of(model, 1.0, respond(model, 1.0, load, displacement))
    return model.on_all_dofs(displacement).reshape(-1, 3), {
        name: each.value for name, each in readings.items()
    }


def distorted_cube(shape, tmp_path):
    if shape == "tetra":
        outside.gmsh()
        (tmp_path / "cube.geo").write_text('SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1};')
        return read_mesh(Source(tmp_path / "cube.geo", order=1, size=0.4))
    mesh = box_mesh((1, 1, 1), (3, 3, 3))
    inside = (mesh.nodes > 0) & (mesh.nodes < 1)
    return Mesh(
        mesh.nodes + inside * np.random.default_rng(0).uniform(-0.08, 0.08, inside.shape),
        mesh.cells,
        mesh.element,
    )


@pytest.mark.parametrize("shape", ["tetra", "hexahedron"])
@pytest.mark.parametrize("order", [1, 2])
def test_the_patch_test_with_every_gauge_quantity(shape, order, tmp_path):
    at = [0.4, 0.55, 0.3]
    gauges = {
        q: {"at": at, "quantity": q, "direction": [1, 1, 0]}
        for q in ("displacement", "velocity", "acceleration", "strain", "stress")
    }
    gauges["von_mises"] = {"at": at, "quantity": "von_mises"}
    spec = bar(
        size=(1, 1, 1),
        supports=ROLLERS,
        gauges=gauges,
        loads={"pull": {"where": {"x": 1}, "directions": ["normal"]}},
    )
    model = model_on(with_order(distorted_cube(shape, tmp_path), order), parse(spec), Options("scikit-fem"))
    displacement, values = static(model, 1e6)
    strains = 1e6 / 210e9 * np.array([1, -0.3, -0.3])
    along = (strains * at)[:2].sum() / 2**0.5
    assert error(displacement, model.nodes * strains) < 1e-10
    expected = {"displacement": along, "velocity": 2j * np.pi * along, "acceleration": -4 * np.pi**2 * along}
    expected |= {"strain": strains[:2].mean(), "stress": 0.5e6, "von_mises": 1e6}
    assert values == pytest.approx(expected, rel=1e-9)


def test_von_mises_is_the_peak_over_a_cycle():
    model = build(bar(supports=[], gauges={"vm": {"at": [0.5, 0.02, 0.02], "quantity": "von_mises"}}))
    random = np.random.default_rng(0)
    gradient = 1e-5 * (random.standard_normal((3, 3)) + 1j * random.standard_normal((3, 3)))
    response = respond(model, 1.0, np.ones(model.load_map.shape[1]), (model.nodes @ gradient.T).ravel())
    deviator = 210e9 / 2.6 * (gradient + gradient.T - 2 / 3 * np.trace(gradient) * np.eye(3))
    cycle = (deviator * np.exp(1j * np.linspace(0, np.pi, 5000))[:, None, None]).real
    expected = np.sqrt(1.5 * (cycle**2).sum(axis=(1, 2))).max()
    assert readings_of(model, 1.0, response)["vm"].amplitude == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("order", [1, 2])
def test_frequencies_converge_at_twice_the_order(order):
    supports = [{"where": {"x": 0}}, {"where": "all", "fix": ["y", "z"]}]
    models = [
        build(
            bar((n, 1, 1), order, (1, 0.1, 0.1), supports=supports, materials=[STEEL | {"poisson_ratio": 0}])
        )
        for n in (4, 8, 16)
    ]
    errors = [model.natural_frequencies_hz[0] / (np.sqrt(210e9 / 7850) / 4) - 1 for model in models]
    assert -np.diff(np.log2(errors)) == pytest.approx(2 * order, abs=0.05)


def test_a_pressurised_thick_cylinder_has_lames_stresses(tmp_path):
    outside.gmsh()
    (tmp_path / "tube.geo").write_text(
        'SetFactory("OpenCASCADE"); Cylinder(1) = {0, 0, 0, 0, 0, 20, 200, Pi / 2};'
        "Cylinder(2) = {0, 0, 0, 0, 0, 20, 100};"
        "BooleanDifference(3) = { Volume{1}; Delete; }{ Volume{2}; Delete; };"
        'Physical Surface("bore") = Surface In BoundingBox{-1, -1, -1, 101, 101, 21};'
    )
    radii, out, around = (100, 150, 200), np.array([0.8, 0.6, 0]), [-0.6, 0.8, 0]
    gauges = {
        f"{name}{r}": {"at": (r * out + [0, 0, 10]).tolist(), "quantity": "stress", "direction": way}
        for r in radii
        for name, way in (("hoop", around), ("radial", out.tolist()))
    }
    spec = meshed("", length_unit="mm", supports=ROLLERS, gauges=gauges, sensors={"s": {"at": [200, 0, 0]}})
    spec |= {
        "mesh": {"file": str(tmp_path / "tube.geo"), "size": 12},
        "loads": {"p": {"where": {"group": "bore"}, "directions": "normal"}},
    }
    _, values = static(build(spec), -3e6)
    for r in radii:
        assert values[f"hoop{r}"] == pytest.approx(1e6 * (1 + (200 / r) ** 2), rel=0.02)
        assert values[f"radial{r}"] == pytest.approx(1e6 * (1 - (200 / r) ** 2), abs=0.02 * 3e6)


def test_two_materials_in_series_stretch_by_their_own_moduli():
    soft = {
        "youngs_modulus": "70 GPa",
        "poisson_ratio": 0,
        "density": "2.7 g/cm3",
        "where": {"x": ["600 mm", 1]},
    }
    model = build(
        bar(
            materials=[STEEL | {"poisson_ratio": 0}, soft],
            loads={"end": {"where": {"x": 1}, "directions": "x"}},
        )
    )
    assert static(model, 1e6)[0][:, 0].max() == pytest.approx(1e6 * (0.6 / 210e9 + 0.4 / 70e9))
    assert model.mass_kg == pytest.approx(0.002 * (0.6 * 7850 + 0.4 * 2700))


@pytest.mark.parametrize("where", [{"z": 0}, {"z": 0, "x": 0.05}], ids=["face", "line"])
def test_a_block_with_a_point_mass_bounces_on_its_springs(where):
    supports = [{"where": where, "fix": "z", "stiffness": "10 N/mm"}]
    model = build(
        bar(
            (2, 2, 1),
            size=(0.1, 0.1, 0.1),
            supports=supports,
            masses=[{"at": [0.05, 0.05, 0.07], "mass": "2150 g"}],
        )
    )
    assert (model.mass_kg, model.rigid_modes) == (pytest.approx(10), 3 if len(where) == 1 else 4)
    assert model.natural_frequencies_hz[3 - len(where)] == pytest.approx(
        np.sqrt(1e4 / 10) / (2 * np.pi), rel=1e-4
    )


def test_a_free_body_obeys_newtons_law_and_has_eulers_frequency():
    sensors = {str(k): {"at": [x, 0.01, 0.01]} for k, x in enumerate([0, 0.3, 0.6, 1])}
    model = build(
        bar(
            (20, 1, 1),
            size=(1, 0.02, 0.01),
            supports=[],
            sensors=sensors,
            loads={"end": {"where": {"x": 1}, "directions": "x"}},
        )
    )
    assert model.natural_frequencies_hz[0] == pytest.approx(
        4.730041**2 / (2 * np.pi) * np.sqrt(210e9 * 1e-4 / 12 / 7850), rel=2e-3
    )
    solution = Estimator(model, 5.0, model_error=1e-4).estimate(np.tile([2, 0, 0], 4))
    assert solution.tone.loads["end"].force[0] == pytest.approx(2 * 7850 * 2e-4, rel=1e-3)


@pytest.mark.parametrize("kind", ["loss_factor", "mass", "stiffness"])
def test_each_kind_of_damping_gives_its_peak_at_resonance(kind):
    spec = bar(
        (1, 1, 1),
        1,
        (0.1, 0.1, 0.1),
        supports=[{"where": "all", "stiffness": 7.85e4}],
        loads={"all": {"where": "all", "directions": "z"}},
        sensors={"s": {"at": [0.05, 0.05, 0.05]}},
    )
    model = build(
        spec | {"damping": {kind: {"loss_factor": 0.04, "mass": 0.04 * 100, "stiffness": 0.04 / 100}[kind]}}
    )
    tone = Estimator(model, 100 / (2 * np.pi)).estimate({"s.z": 1}).tone
    assert tone.loads["all"].force[2] == pytest.approx(-0.04j * 7.85, rel=2e-3)


def test_metres_and_millimetres_give_the_same_estimate():
    def estimate(unit, k):
        spec = bar(
            size=(k, 0.05 * k, 0.04 * k), length_unit=unit, masses=[{"at": [0.7 * k, 0, 0], "mass": 1}]
        )
        spec["loads"]["point"] = {"where": {"near": [0.5 * k, 0, 0], "radius": 0.01 * k}}
        spec["gauges"] = {"g": {"at": [0.2 * k, 0, 0], "quantity": "stress", "direction": "x"}}
        tone = Estimator(build(spec), 20.0).estimate([0.1, 1j, 2]).tone
        return [
            *tone.loads["end"].force,
            *tone.loads["point"].force,
            *tone.loads["end"].centre,
            tone.gauges["g"].value,
            tone.alpha,
        ]

    assert estimate("mm", 1000) == pytest.approx(estimate("m", 1), rel=1e-5)


@pytest.mark.external
@pytest.mark.parametrize("where", [{"x": 1}, {"z": 0.01, "x": [0.75, 1]}], ids=["tip", "top"])
def test_with_a_traction_halving_the_cells_keeps_the_net_force(where):
    case = outside.calculix_plate()
    changes = {"loads": {"p": {"where": where, "directions": ["z"]}}, "sensors": case["structure"]["sensors"]}
    models = [build(plate((n, n // 2, 1), **changes)) for n in (24, 48)]
    for alpha in ("evidence", 1e-5):  # with nodal forces, a fixed α would mean something else on each mesh
        coarse, fine = (
            Estimator(m, 5.3, alpha=alpha).estimate(case["amplitudes"]).tone.loads["p"] for m in models
        )
        assert fine.force[2] == pytest.approx(coarse.force[2], rel=0.01)


def test_two_regions_are_told_apart():
    points = {"mid": [0.5, 0.025, 0.04], "end": [1, 0.025, 0.04]}
    sensors = {f"s{x}": {"at": [x, 0.025, 0.04], "axes": ["z"]} for x in (0.2, 0.4, 0.6, 0.8)}
    model = build(
        bar(
            sensors=sensors, loads={k: {"where": {"near": at}, "directions": "z"} for k, at in points.items()}
        )
    )
    loads = (
        Estimator(model, 120.0, model_error=1e-4)
        .estimate(dense_transfer(model, 120.0)[1] @ [3, -2j])
        .tone.loads
    )
    assert [loads[name].force[2] for name in points] == pytest.approx([3, -2j], rel=1e-4)
    assert loads["mid"].centre == pytest.approx(points["mid"])


@pytest.mark.external
def test_the_plate_has_calculixs_frequencies():
    case = outside.calculix_plate()
    found = build(case["structure"], "auto").natural_frequencies_hz[:5]
    assert found == pytest.approx(case["truth"]["natural_frequencies_hz"], rel=0.01)
