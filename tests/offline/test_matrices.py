"""`matrices`: K and M in each format, against closed forms and other programs' frequencies."""

import subprocess

import numpy as np
import pytest
from scipy import sparse
from scipy.io import mmwrite

from support import outside
from support.decks import STEEL, grid
from support.processes import vsense, write_yaml
from support.structures import bar, build, error, readings_under
from vsense import Estimator, InputError, load_model

CHAIN = 5e4 * np.array([[2.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
CHAIN_HZ = 2 * np.sqrt(5e4 / 5) * np.sin((2 * np.arange(1, 4) - 1) * np.pi / 14) / (2 * np.pi)
FLOORS = "x,y,z,direction\n0,0,0.2,x\n0,0,0.4,x\n0,0,0.6,x\n"
ON_FLOORS = {
    "damping": {"ratio": 0.01},
    "loads": {"top": {"where": {"z": 0.6}, "directions": ["x"]}},
    "sensors": {f"f{k}": {"at": [0, 0, 0.2 * k], "axes": ["x"]} for k in (1, 2, 3)},
}


def listed(matrix, labels=None, separator=" "):
    entries = sparse.coo_array(matrix)
    labels = labels or [str(k + 1) for k in range(matrix.shape[0])]
    rows = zip(entries.row, entries.col, entries.data, strict=True)
    return "".join(f"{labels[i]}{separator}{labels[j]}{separator}{value:.15e}\n" for i, j, value in rows)


def market(matrix, symmetry):
    header = f"%%MatrixMarket matrix coordinate real {symmetry}\n% a remark\n"
    return f"{header}3 3 {np.count_nonzero(matrix)}\n{listed(matrix)}"


def spec_of(folder, stiffness, mass, dofs=FLOORS, mesh=None, **keys):
    files = {
        "stiffness": ("K.mtx", stiffness),
        "mass": ("M.mtx", mass),
        "dofs": ("dofs.csv", dofs),
        "mesh": ("a.inp", mesh),
    }
    files = {key: (folder / name, given) for key, (name, given) in files.items() if given is not None}
    for path, given in files.values():
        path.write_text(given) if isinstance(given, str) else mmwrite(path, given)
    return {"matrices": {key: str(path) for key, (path, _) in files.items()}} | ON_FLOORS | keys


FORMS = {
    "dense": lambda matrix: matrix,
    "sparse": sparse.coo_array,
    "upper, called general": lambda matrix: market(np.triu(matrix), "general"),
    "both, called symmetric": lambda matrix: market(matrix, "symmetric"),
    "listed": listed,
    "lower, from Fortran": lambda matrix: listed(np.tril(matrix), separator=", ").replace("e", "D"),
}


@pytest.mark.parametrize("form", FORMS)
def test_three_masses_on_springs_have_the_closed_forms_frequencies(tmp_path, form):
    model = build(spec_of(tmp_path, FORMS[form](CHAIN), FORMS[form](5 * np.eye(3))))
    assert (
        model.natural_frequencies_hz == pytest.approx(CHAIN_HZ) and model.mass_kg == 15 and model.notes == ()
    )


@pytest.mark.slow
@pytest.mark.parametrize("top", [None, 40], ids=["whole", "reduced"])
@pytest.mark.parametrize(
    "settings",
    [{}, {"track": 0.1}, {"method": "bayes"}, {"method": "pdeco-lbfgs"}, {"method": "rom", "modes": 3}],
    ids=str,
)
def test_they_give_the_force(tmp_path, top, settings):
    model, omega = (
        build(spec_of(tmp_path, CHAIN, 5 * np.eye(3), max_frequency_hz=top, damping={"loss_factor": 0.02})),
        24 * np.pi,
    )
    motion = np.linalg.solve(CHAIN * (1 + 0.02j) - 5 * omega**2 * np.eye(3), [0, 0, 7j])
    found = Estimator(model, 12, **settings).estimate(-(omega**2) * motion)
    assert found.tone.loads["top"].force == pytest.approx((7j, 0, 0), rel=0.002)
    assert error(found.displacement[:, 0], motion) < 0.002


@pytest.mark.slow
def test_the_commands_take_one_mass_on_a_spring(tmp_path):
    keys = {
        "sensors": {"s": {"at": [0, 0, 0.6]}},
        "gauges": {"u": {"at": [0, 0, 0.6], "quantity": "velocity", "direction": "x"}},
    }
    spec = spec_of(tmp_path, "1 1 4000\n", "1 1 10\n", "x,y,z,direction\n0,0,0.6,x", **keys)
    assert "no motion for s.y, s.z" in vsense("build", write_yaml(tmp_path / "a.yaml", spec)).stderr
    assert load_model(tmp_path / "a.npz").natural_frequencies_hz == pytest.approx([10 / np.pi])
    assert "3.1831" in vsense("inspect", tmp_path / "a.npz", "--frequency", 2).stdout
    assert "p1: {at: [0, 0, 0.6]}" in vsense("place", tmp_path / "a.npz", "-n", 1, "--frequency", 2).stdout


@pytest.mark.parametrize("table", [
    "\ufeffDirection;Z [mm];Y [mm];X [mm]\r\nUX;200,0;0;0\r\nUX;400;0;0\r\nUX;600;0;0\r\n;;;\r\n",
    "Exported rows\n\n# node x y z direction\n7 0 0 0.2 1\n5 0 0 0.4 1\n9 0 0 0.6 1",
    '"","x","y","z","direction"\n"0","0","0","20 cm","t1"\n"1","0","0","40 cm","t1"\n"2","0","0","60 cm","t1"\n',
])  # fmt: skip
def test_the_table_is_read_as_people_save_it(tmp_path, table):
    model = build(spec_of(tmp_path, CHAIN, 5 * np.eye(3), table))
    assert readings_under(model, 1e-3, [1, 0, 0])["f2.x"] == pytest.approx(2 / 5e4, rel=0.03)


def euler_beam(count, length, rigidity, mass):
    """A free beam along x, with (z, ry) at each node, and no mass on its rotations."""
    h, stiffness = length / count, np.zeros((2 * count + 2,) * 2)
    cell = np.array([[12, -6, -12, -6], [-6, 4, 6, 2], [-12, 6, 12, 6], [-6, 2, 6, 4]]) * np.outer(
        *[[1, h, 1, h]] * 2
    )
    for k in range(0, 2 * count, 2):
        stiffness[k : k + 4, k : k + 4] += rigidity / h**3 * cell
    return stiffness, np.diag(np.kron([0.5, *[1] * (count - 1), 0.5], [mass / count, 0]))


@pytest.mark.parametrize("count", [40, 450])
@pytest.mark.parametrize("top", [None, 100], ids=["whole", "reduced"])
def test_abaqus_labels_rotations_without_mass_a_penalty_and_millimetres(tmp_path, count, top):
    stiffness, mass = euler_beam(count, 1000, 350e6, 1.57e-3)
    stiffness[0, 0] = stiffness[1, 1] = 1e36
    labels = [f"{node},{way}" for node in range(1, count + 2) for way in (3, 5)]
    mesh = "*NODE\n" + "".join(f"{k + 1},{1000 * k / count},0,0\n" for k in range(count + 1))
    mesh += "*ELEMENT,TYPE=B33\n" + "".join(f"{k},{k},{k + 1}\n" for k in range(1, count + 1))
    keys = {"length_unit": "mm", "mass_unit": "t", "max_frequency_hz": top, "damping": {"stiffness": 1e-5}}
    keys |= {
        "loads": {"tip": {"where": {"x": 1000}}},
        "sensors": {"s": {"at": [1000, 0, 5], "axes": ["x", "z"]}},
    }
    model = build(
        spec_of(tmp_path, *(listed(np.tril(m), labels, ",") for m in (stiffness, mass)), None, mesh, **keys)
    )
    exact = np.array([1.875104, 4.694091, 7.854757]) ** 2 / (2 * np.pi) * np.sqrt(350 / 1.57)
    assert model.natural_frequencies_hz[:3] == pytest.approx(
        exact, rel=0.002
    ) and model.mass_kg == pytest.approx(1.57)
    found = readings_under(model, 0.01, [0, 0, 1])
    # The sensor stands 5 mm above the axis, so the slope moves it along the beam.
    assert (found["s.z"], found["s.x"]) == pytest.approx((1 / (3 * 350), -0.005 / (2 * 350)), rel=1e-4)
    tone = readings_under(model, 21, [0, 0, 3])
    amplitudes = {name: -((42 * np.pi) ** 2) * tone[name] for name in model.channel_names}
    found = Estimator(model, 20, track=0.1).estimate(amplitudes, frequency_hz=21)
    assert found.tone.loads["tip"].force[2] == pytest.approx(3, rel=0.005)


SIZE, CELLS = (0.4, 0.05, 0.04), (8, 2, 2)
SOLID = grid("C3D8", SIZE, CELLS) + STEEL + "*SOLID SECTION,ELSET=E,MATERIAL=STEEL\n"
ON_SOLID = {
    "damping": {"loss_factor": 0.02},
    "loads": {"end": {"where": {"x": 0.4}}},
    "sensors": {"s": {"at": [0.39, 0.01, 0.04]}},
    "gauges": {"e": {"at": [0.12, 0.01, 0.04], "quantity": "strain", "direction": "x"}},
}


def from_calculix(folder, more="*BOUNDARY\nROOT,1,3\n", deck=SOLID, options=""):
    (folder / "a.inp").write_text(f"{deck}{more}*STEP\n*FREQUENCY,SOLVER=MATRIXSTORAGE{options}\n*END STEP\n")
    subprocess.run([outside.program("ccx"), "-i", "a"], cwd=folder, check=True, capture_output=True)
    files = {"stiffness": "a.sti", "mass": "a.mas", "mesh": "a.inp"}
    return {"matrices": {key: str(folder / name) for key, name in files.items()}} | ON_SOLID


@pytest.mark.parametrize("top", [None, 3000], ids=["whole", "reduced"])
@pytest.mark.parametrize("axes", [None, "YES", "NO"], ids=["plain", "global", "local"])
def test_calculixs_matrices_give_the_model_that_vsense_assembles(tmp_path, top, axes):
    held = axes != "NO"  # CalculiX gives local matrices only of a free body
    turned = "*TRANSFORM,NSET=TIP,TYPE=C\n0.,1.,1.,1.,1.,2.\n" if axes else ""
    spec = from_calculix(
        tmp_path, turned + "*BOUNDARY\nROOT,1,3\n" * held, options=f",GLOBAL={axes or 'YES'}"
    )
    model = build(spec | {"max_frequency_hz": top})
    whole = build(bar(CELLS, 1, SIZE, **ON_SOLID, **({} if held else {"supports": []})))
    assert np.array_equal(model.supported, whole.supported) and set(model.groups) == {"N", "E", "ROOT", "TIP"}
    for hertz in (10, *whole.natural_frequencies_hz[:4], 3000):
        assert readings_under(model, hertz, [1, 2, 3]) == pytest.approx(
            readings_under(whole, hertz, [1, 2, 3]), rel=1e-3, abs=0
        )


def cut_short(path, share):
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join(lines[: int(share * len(lines))]))


@pytest.mark.parametrize(("spoil", "cause"), [
    (lambda folder: cut_short(folder / "a.sti", 0.9), r"a.sti: has \d+ rows, and a.dof has 216.* truncated"),
    (lambda folder: cut_short(folder / "a.mas", 0.9), "a.mas: has .* truncated"),
    (lambda folder: cut_short(folder / "a.dof", 0.9), "a.sti: has 216 rows, and a.dof has 194"),
    (lambda folder: (folder / "a.sti").write_text((folder / "a.sti").read_text()[:-9]), "middle of a number"),
    (lambda folder: (folder / "a.dof").unlink(), "a.dof: cannot be read"),
    (lambda folder: (folder / "a.inp").write_text(grid("C3D8", SIZE, (4, 2, 2))), "node 46, which is not in the mesh"),
    (lambda folder: (folder / "a.inp").write_text(grid("C3D8", (0.4, 0.1, 0.04), CELLS)), "do not fit the mesh"),
    (lambda folder: from_calculix(folder, "*EQUATION\n2\n81,3,1.,80,3,-1.\n"), "node 81, though it is not fixed"),
], ids=lambda value: value[:12] if isinstance(value, str) else "")  # fmt: skip
def test_truncated_or_mismatched_files_get_the_cause(tmp_path, spoil, cause):
    spec = from_calculix(tmp_path)
    spoil(tmp_path)
    with pytest.raises(InputError, match=cause):
        build(spec)


def test_what_matrices_cannot_give_is_refused_with_the_alternative(tmp_path):
    with pytest.raises(InputError, match=r"gauges.s needs what matrices do not hold.* `deck` or `results`"):
        build(from_calculix(tmp_path) | {"gauges": {"s": {"at": [0.1, 0, 0], "quantity": "von_mises"}}})
    shell = grid("S8R", (0.4, 0.1), (2, 2)) + STEEL + "*SHELL SECTION,ELSET=E,MATERIAL=STEEL\n0.01\n"
    with pytest.raises(InputError, match="Use `deck`"):
        build(from_calculix(tmp_path, "", shell))


def test_a_wrong_mass_unit_is_caught_by_the_density(tmp_path):
    with pytest.raises(InputError, match=r"mass_unit is t .* 6280 kg .* Are its units m and kg\?"):
        build(from_calculix(tmp_path, "") | {"mass_unit": "t"})


@pytest.mark.parametrize(("files", "cause"), [
    ({"stiffness": market(CHAIN, "general")[:-27]}, "K.mtx: is truncated"),
    ({"stiffness": listed(CHAIN + np.triu(CHAIN, 1))}, "both triangles, and they differ in row 1, column 2"),
    ({"stiffness": listed(CHAIN) + "3 3\n"}, "K.mtx:8: '3 3' is no entry .* truncated"),
    ({"stiffness": "*MATRIX,TYPE=STIFFNESS\n1.,2.\n"}, "K.mtx:1: .* It should be Matrix Market"),
    ({"stiffness": listed(CHAIN) * 2}, "lists an entry twice"),
    ({"stiffness": market(CHAIN, "general").replace(".", ",")}, "with a point for decimals"),
    ({"stiffness": CHAIN * (1 + 0.1j)}, "should hold a real matrix"),
    ({"stiffness": -CHAIN}, "negative diagonal"),
    ({"stiffness": CHAIN + 3 * (CHAIN - np.diag(np.diag(CHAIN)))}, "not those of a stable structure"),
    ({"stiffness": listed(CHAIN).replace("1.000000000000000e+05", "nan")}, "no number"),
    ({"stiffness": ""}, "K.mtx: is empty"),
    ({"stiffness": np.eye(3), "mass": CHAIN - np.diag([5e4, 0, 0])}, "swapped"),
    ({"mass": np.eye(2)}, "M.mtx: has 2 rows, and dofs.csv has 3"),
    ({"dofs": FLOORS.replace("0.4", "0.2")}, "row 2 has the node and the direction of an earlier row"),
    ({"dofs": FLOORS.replace("0.4,x", "0.4,up")}, "dofs.csv:3: .* should be x, y, z"),
    ({"dofs": FLOORS.replace("0.4", "0,4")}, "dofs.csv:3: .* decimals with a point"),
    ({"dofs": FLOORS.partition("\n")[2]}, "has no header"),
    ({"dofs": None}, "needs `mesh` or `dofs`"),
    ({"dofs": FLOORS, "length_unit": "mm"}, "mass_unit is needed"),
    ({"mass_unit": "t", "mass": 5e3 * np.eye(3)}, r"1.5e\+07 kg and 0.4 m across"),
], ids=lambda value: value[:20] if isinstance(value, str) else "")  # fmt: skip
def test_bad_files_get_the_cause(tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        build(spec_of(tmp_path, **{"stiffness": CHAIN, "mass": 5 * np.eye(3)} | files))


@pytest.mark.external
@pytest.mark.parametrize("top", [None, 700], ids=["whole", "reduced"])
@pytest.mark.parametrize("files", [
    ("abaqus/blockC3D20_STIF1.mtx", "abaqus/blockC3D20_MASS1.mtx", "abaqus/blockC3D20.inp"),
    ("calculix/block_matrices.sti", "calculix/block_matrices.mas", "calculix/block_modes.inp"),
], ids=["abaqus", "calculix"])  # fmt: skip
def test_exported_matrices_give_their_listed_frequencies(files, top):
    paths = (str(outside.data(f"exports/{name}")) for name in files)
    keys = {
        "loads": {"end": {"where": {"x": 4}}},
        "sensors": {"s": {"at": [0, 0.5, 0.5]}},
        "max_frequency_hz": top,
    }
    model = build({"matrices": dict(zip(("stiffness", "mass", "mesh"), paths, strict=True))} | keys)
    assert model.natural_frequencies_hz[:3] == pytest.approx([449.764, 449.764, 595.757], rel=1e-4)
    assert model.rigid_modes == 6 and model.mass_kg == pytest.approx(4 * 2900)
    assert readings_under(model, 5, [1, 0, 0])["s.x"] == pytest.approx(
        -1 / (11600 * (10 * np.pi) ** 2), rel=1e-3
    )


@pytest.mark.external
def test_the_real_frames_model_gives_its_stated_frequencies():
    files = {"stiffness": "K.mtx", "mass": "M.mtx", "dofs": "dofs.csv"}
    keys = {
        "loads": {"top": {"where": {"near": [0, 0, 0.56]}}},
        "sensors": {"f": {"at": [0, 0, 0.38], "axes": ["x"]}},
    }
    model = build(
        {"matrices": {key: str(outside.data(f"frame/{name}")) for key, name in files.items()}} | keys
    )
    assert model.natural_frequencies_hz == pytest.approx([7.11, 19.93, 28.80], abs=0.005)
