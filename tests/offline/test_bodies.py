"""Rigid bodies and mounts, against the closed form of a machine on four mounts and against CalculiX."""

import subprocess

import meshio
import numpy as np
import pytest
from scipy.linalg import eigh

from support import machine as exact
from support.machine import (
    CENTRE,
    CORNERS,
    INERTIA,
    MASS,
    PUMP,
    SEATS,
    SPRINGS,
    lever,
    machine,
    on_a_plate,
    solved,
)
from support.outside import program
from support.structures import build, error, parse
from vsense import InputError
from vsense.model import load_model, save_model
from vsense.model.parameters import summed, support_damping_at
from vsense_offline.inspection import describe

LOAD = np.array([30.0, -20, 50, 8, -12, 5])
REDUCED = pytest.mark.parametrize("top_hz", [None, 40])


def stored(model, folder):
    save_model(model, folder / "model.npz")
    return load_model(folder / "model.npz")


@REDUCED
def test_a_machine_on_four_mounts_has_the_closed_forms_six_frequencies(top_hz):
    model = build(machine(max_frequency_hz=top_hz, expected_mass=400))
    assert model.natural_frequencies_hz[:6] == pytest.approx(exact.frequencies(), rel=1e-4)
    assert (model.mass_kg, model.rigid_modes, model.notes) == (pytest.approx(MASS + 0.006), 0, ())


@REDUCED
def test_its_mounts_pass_on_the_closed_forms_force_each_with_its_own_loss_factor(top_hz, tmp_path):
    spec = machine((0.15, 0.05, 0, None), damping={"loss_factor": 0.03}, max_frequency_hz=top_hz)
    model, losses = stored(build(spec), tmp_path), (0.15, 0.05, 0, 0.03)
    feet = [np.linalg.norm(model.nodes - at, axis=1).argmin() for at in CORNERS]
    springs = np.outer(1 + 1j * np.array(losses), SPRINGS)
    for hertz in [1, *exact.frequencies(), 40]:
        found, true = solved(model, hertz, LOAD), exact.motion(hertz, LOAD, losses)
        passed = springs * model.on_all_dofs(found).reshape(-1, 3)[feet]
        assert error(passed, springs * [lever(at) @ true for at in CORNERS]) < 1e-3
        assert error(model.sensor_rows @ found, np.ravel([lever(at) @ true for at in SEATS.values()])) < 1e-3


def test_a_centred_machine_has_the_textbooks_transmissibility():
    model = build(machine(pump={"at": [0.5, 0.3, 0.4], "inertia": [20, 35, 30]}))
    natural_hz = np.sqrt(4 * 600e3 / MASS) / (2 * np.pi)
    for ratio in (0.3, 1, 2**0.5, 3):
        moved = model.on_all_dofs(solved(model, ratio * natural_hz, np.eye(6)[2]))[2]
        expected = np.sqrt((1 + 0.15**2) / ((1 - ratio**2) ** 2 + 0.15**2))
        assert abs(4 * 600e3 * (1 + 0.15j) * moved) == pytest.approx(expected, rel=1e-3)


@REDUCED
def test_a_sensor_on_the_body_tilts_with_it_and_a_gauge_moves_with_it(top_hz):
    model = build(
        on_a_plate(
            up="z",
            max_frequency_hz=top_hz,
            gauges={"top": {"at": [0.4, 0.3, 0.9], "body": "pump", "quantity": "velocity", "direction": "y"}},
            sensors={"a": {"at": [0.05, 0.1, 0.3], "body": "pump"}},
        )
    )
    found = solved(model, 7, LOAD)
    levers = np.vstack([lever(at) for at in model.nodes[model.attached]])
    field = model.on_all_dofs(found).reshape(-1, 3)[model.attached].ravel()
    centre = np.linalg.lstsq(levers, field)[0]
    assert len(model.attached) == 18 and error(levers @ centre, field) < 1e-6
    assert error(model.tilt_rows @ found, 9.80665 * np.array([-centre[4], centre[3], 0])) < 1e-5
    assert error(model.gauge_rows @ found, lever([0.4, 0.3, 0.9])[1] @ centre) < 1e-5


def test_the_stress_field_is_the_gauges_between_the_feet_and_survives_the_reduction():
    gauges = {"g": {"at": [0.5, 0.3, 0.02], "quantity": "principal_stress"}}
    whole, small = (build(on_a_plate(gauges=gauges, max_frequency_hz=top)) for top in (None, 40))
    found = solved(whole, 20, LOAD)
    field = (whole.surface_stress.rows @ found).reshape(-1, 6)
    node = np.linalg.norm(whole.nodes[whole.surface_stress.nodes] - [0.5, 0.3, 0.02], axis=1).argmin()
    assert error(field[node], whole.gauge_rows @ found) < 1e-8
    assert error(small.surface_stress.rows @ solved(small, 20, LOAD), field.ravel()) < 0.005
    masses = small.reduction.node_masses
    assert masses.min() >= 0 and masses[small.attached].min() > np.delete(masses, small.attached).max()


def test_a_hinge_on_the_attached_face_leaves_a_pendulum():
    spec = machine()
    spec["supports"].append({"where": {"x": 0, "z": 0}})
    model, about_y = build(spec), np.array([0.43, 0, -0.58, 0, 1, 0])
    stiffness, mass = (about_y @ each.real @ about_y for each in exact.matrices())
    assert 2 * np.pi * model.natural_frequencies_hz[0] == pytest.approx(np.sqrt(stiffness / mass), rel=1e-4)
    assert model.natural_frequencies_hz[1] > 1e4


@REDUCED
def test_a_free_machine_accelerates_as_newton_says(top_hz):
    model = build(machine(supports=[], max_frequency_hz=top_hz))
    true = np.linalg.solve(exact.matrices()[1], LOAD) / -((2 * np.pi * 20) ** 2)
    assert model.rigid_modes == 6
    assert error((model.sensor_rows @ solved(model, 20, LOAD))[:3], lever(SEATS["a"]) @ true) < 1e-3


def test_pads_that_only_the_machine_joins_are_not_loose(tmp_path, caplog):
    cube = 0.01 * np.array([(x, y, z) for z in (0, 1) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
    points = np.concatenate([cube + at for at in [*CORNERS, [0.5, 0.3, 0]]])
    meshio.write(tmp_path / "pads.vtu", meshio.Mesh(points, {"hexahedron": np.arange(40).reshape(5, 8)}))
    spec = machine(mesh={"file": str(tmp_path / "pads.vtu"), "order": 1})
    assert build(spec).natural_frequencies_hz[:6] == pytest.approx(exact.frequencies(), rel=1e-4)
    assert "parts" not in caplog.text
    spec["masses"][0]["attached_to"] = [{"z": 0, "x": [0, 0.1]}, {"z": 0, "x": [0.9, 1.1]}]
    with pytest.raises(InputError, match=r"has a loose part of 1 cells around \(0.505"):
        build(spec)


def test_an_axis_with_no_stiffness_is_not_held():
    assert build(machine(mount={"stiffness": [0, 0, 6e5]})).rigid_modes == 3


def test_uncertain_mounts_and_mass_give_the_closed_form_at_other_values(tmp_path):
    spec = machine(pump={"uncertain": "20%"}, damping={"loss_factor": 0.03}, max_frequency_hz=40)
    spec["supports"][0]["uncertain"] = "factor 2"
    own, ratios = stored(build(spec), tmp_path).parametric, np.array([1.7, 0.9])
    assert [(p.name, p.stated, p.loss_factor) for p in own.parameters] == [
        ("supports[0].stiffness[2]", 600e3, 0.15),
        ("masses[0].mass", MASS, None),
    ]
    losses = support_damping_at(own.support_damping, own.parameters, own.parts, ratios, 0.03)
    found = (1 + 0.03j) * summed(own.parts, "stiffness", ratios) + 1j * losses
    stiffness, mass = exact.matrices((0.15,) * 4)
    stiffness += 0.7 * (1 + 0.15j) * lever(CORNERS[0]).T @ np.diag(SPRINGS) @ lever(CORNERS[0])
    rows, square = own.sensor_rows[:3], (2 * np.pi * 9) ** 2
    found = rows @ np.linalg.solve(found - square * summed(own.parts, "mass", ratios), rows.T)
    true = lever(SEATS["a"]) @ np.linalg.solve(stiffness - square * 0.9 * mass, lever(SEATS["a"]).T)
    assert error(found, true) < 1e-3


def test_inspect_tells_of_the_mounts_damping_and_the_bodys_load():
    report = describe(build(machine()), [9])
    assert report.has_mount_damping and report.loads["pump"].about == pytest.approx(CENTRE)
    assert (report.loads["pump"].parameters, report.tones[0].load_patterns) == (6, 6)


def test_a_machine_on_a_flexible_plate_has_the_frequencies_of_calculix(tmp_path):
    """There the machine is a meshed block of the same mass and inertia, in a *RIGID BODY with the feet."""
    model = build(on_a_plate(order=1, supports=[{"where": {"x": 0}}]))
    moments, axes = eigh(INERTIA / 10)
    sides = np.sqrt(6 * (moments.sum() - 2 * moments) / 100)
    cube = np.array([(x, y, z) for z in (-1, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))])
    nodes = np.vstack([model.nodes, CENTRE + cube * sides / 2 @ (axes * np.linalg.det(axes)).T])
    block, (x, y, z) = np.arange(len(model.nodes), len(nodes)), model.nodes.T
    feet = np.flatnonzero((z > 0.01) & (abs(y - 0.3) < 0.11) & (abs(x - 0.5) < 0.31))

    def rows(table, first=1):
        return [", ".join(f"{each:.12g}" for each in (first + k, *row)) for k, row in enumerate(table)]

    deck = [
        *("*NODE", *rows([*nodes, CENTRE, CENTRE])),
        *("*ELEMENT, TYPE=C3D8, ELSET=PLATE", *rows(model.cells + 1)),
        *("*ELEMENT, TYPE=C3D8, ELSET=PUMP", *rows([block + 1], 100)),
        *("*NSET, NSET=RIGID", *map(str, np.append(feet, block) + 1)),
        *("*NSET, NSET=ROOT", *map(str, np.flatnonzero(x == 0) + 1)),
        f"*RIGID BODY, NSET=RIGID, REF NODE={len(nodes) + 1}, ROT NODE={len(nodes) + 2}",
    ]
    for name, density in (("PLATE", 7850), ("PUMP", 100 / sides.prod())):
        deck += [f"*MATERIAL, NAME={name}", "*ELASTIC", "210e9, 0.3", "*DENSITY", f"{density:.12g}"]
        deck.append(f"*SOLID SECTION, ELSET={name}, MATERIAL={name}")
    deck += ["*BOUNDARY", "ROOT, 1, 3", "*STEP", "*FREQUENCY", "8", "*END STEP", ""]
    (tmp_path / "job.inp").write_text("\n".join(deck))
    subprocess.run([program("ccx"), "job"], cwd=tmp_path, capture_output=True, check=True)
    table = [line.split() for line in (tmp_path / "job.dat").read_text().splitlines()]
    hertz = [float(row[3]) for row in table if len(row) == 5 and row[0].isdigit()][:8]
    assert model.natural_frequencies_hz[:8] == pytest.approx(hertz, rel=1e-4)


@pytest.mark.parametrize(
    "inertia",
    [
        [20, 35, 30],
        ["2e7 kg mm2", "35 kg·m²", "30000 t*mm^2"],
        ["68343.4 lb in2", "309.776 lbf in s2", "30 kg.m2"],
        [[20, 0, 0], [0, "35 kg m2", 0], [0, 0, 30]],
    ],
)
def test_inertia_has_units_and_is_si_without_one(inertia):
    spec = parse(machine(pump={"inertia": inertia}, length_unit="mm")).spec
    assert np.array(spec.masses[0].inertia) == pytest.approx(np.diag([20, 35, 30]), rel=1e-5)


def test_an_inertia_that_looks_like_a_slip_of_units_gets_a_note():
    (note,) = build(machine(pump={"inertia": [2e4, 3.5e4, 3e4]})).notes
    assert "masses[0].inertia gives a radius of gyration of 8.42 m" in note


def sensor(**keys):
    return {"sensors": {"s": {"at": SEATS["a"]} | keys}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"pump": {"inertia": [10, 15, 30]}}, r"masses\[0\].inertia has the principal .* no body can have"),
        ({"pump": {"inertia": [-20, 35, 30]}}, "no body can have"),
        ({"pump": {"inertia": [[20, 19, 0], [19, 20, 0], [0, 0, 30]]}}, "no body can have"),
        ({"pump": {"inertia": [[20, 2, 0], [-2, 35, 0], [0, 0, 30]]}}, "is not symmetric"),
        ({"pump": {"inertia": [20, 35, 30, 1, 2, 3]}}, "the tensor's three rows"),
        ({"pump": {"inertia": ["20 kg", 35, 30]}}, "unknown unit 'kg'"),
        ({"pump": {"inertia": [2e7, 3.5e7, 3e7]}}, "Bare numbers are kg m2"),
        ({"pump": {"inertia": None}}, "needs `inertia`"),
        ({"pump": {"attached_to": None}}, "needs `attached_to`"),
        ({"pump": {"attached_to": {"x": 0, "z": 0}}}, r"masses\[0\].attached_to holds no whole face"),
        ({"pump": {"attached_to": [{"z": 0}, {"z": 3}]}}, r"attached_to\[1\] selects no node"),
        ({"pump": {"at": [580, 240, 430]}}, r"masses\[0\].at is 760.* length_unit is m"),
        ({"pump": {"name": "pumb"}}, "loads.pump.body is 'pump', which is no rigid body.*pumb"),
        ({"pump": {"inertia": None, "attached_to": None}}, "It is a point mass"),
        ({"masses": []}, "Add one to `masses`"),
        ({"masses": [PUMP | {"attached_to": {"z": 0}}] * 2}, r"masses\[1\].name .* Rename"),
        (
            {"masses": [PUMP | {"attached_to": {"z": 0}}, PUMP | {"name": "b", "attached_to": {"x": 0}}]},
            r"masses\[1\].attached_to shares the node",
        ),
        ({"mount": {"stiffness": [1e5, 2e5]}}, "is a list of 2. Give one value, or three"),
        ({"mount": {"stiffness": [1e5, -2e5, 1e5]}}, r"supports\[0\].stiffness\[1\] should be greater"),
        ({"mount": {"stiffness": [0, 0, 0]}}, "holds nothing"),
        ({"mount": {"stiffness": 0}}, r"supports\[0\].stiffness should be greater than 0"),
        ({"mount": {"fix": "z"}}, "has a stiffness along x, which its `fix` leaves free"),
        ({"mount": {"stiffness": None}}, "a rigid support damps nothing"),
        ({"mount": {"loss_factor": 15}}, "loss_factor should be less than or equal to 1"),
        ({"supports": [{"where": {"z": 0, "x": [0, 0.5]}}]}, "loads.pump lies wholly on a support"),
        ({"loads": {"p": {"body": "pump", "where": "all"}}}, "needs either `where`"),
        ({"loads": {"p": {"directions": "z"}}}, "needs either `where`"),
        ({"loads": {"p": {"body": "pump", "basis": "nodal"}}}, "has no `basis`"),
        ({"loads": {"p": {"where": "all", "directions": ["mx"]}}}, "only a load on a `body`"),
        (sensor(), "sensors.s.at is 690 mm from the body.* add `body: pump`"),
        (sensor(body="pump", at=[200, 100, 700]), "too far to be on it"),
        (sensor(body="pump", quantity="strain", axes=["x"]), "reads strain on a rigid body"),
        ({"gauges": {"g": {"at": [0, 0, 0], "body": "pump", "quantity": "von_mises"}}}, "on a rigid body"),
        (
            {
                "mesh": None,
                "materials": None,
                "supports": None,
                "masses": None,
                "deck": "a.inp",
                "max_frequency_hz": 9,
            },
            "Those need a `mesh`",
        ),
    ],
)
def test_a_machine_that_cannot_be_right_is_refused_with_cause_and_remedy(changes, message):
    with pytest.raises(InputError, match=message):
        build(machine(**changes))
