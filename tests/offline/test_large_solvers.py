"""What large builds use, on small models: MUMPS against SciPy, two processes against one, and too little memory."""

import importlib.util
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import eigh

from support.processes import write_yaml
from support.structures import bar, build, error, parse, plate
from vsense import InputError, load_model, memory
from vsense.model import shifted
from vsense.model.modes import lowest_modes
from vsense.operators.operator import factorise, sensitivities
from vsense_offline import solvers
from vsense_offline.build import build_model
from vsense_offline.solvers.with_superlu import factor_entries

needs_mumps = pytest.mark.skipif(not importlib.util.find_spec("petsc4py"), reason="needs the extra `fenics`")

PLATE = plate((8, 5, 1), max_frequency_hz=150)
CASES = {
    "held": PLATE,
    "free, with a load on a face": PLATE | {"supports": [], "loads": {"top": {"where": {"z": 0.01}}}},
    "square, so with each frequency twice": bar((12, 2, 2), size=(1, 0.05, 0.05), max_frequency_hz=900),
}


@pytest.fixture
def all_large(monkeypatch):
    monkeypatch.setattr(shifted, "LARGE", 0)


def assert_same(model, other, top_hz, tolerance):
    assert model.natural_frequencies_hz == pytest.approx(other.natural_frequencies_hz, rel=1e-6)
    for hertz in top_hz * np.array([0.1, 0.5, 1]):
        for rows in ("sensor_rows", "gauge_rows")[: 1 + bool(model.gauges)]:
            found, expected = (
                sensitivities(each, getattr(each, rows), factorise(each, hertz).solve)
                for each in (model, other)
            )
            assert max(map(error, found, expected)) < tolerance


@needs_mumps
@pytest.mark.parametrize("case", CASES)
def test_mumps_reduces_as_scipy_does(case, all_large, monkeypatch):
    steps, file = [], parse(CASES[case])
    model = build_model(file, assembler="scikit-fem", report=steps.append)
    monkeypatch.setattr(solvers, "load_mumps", lambda: None)
    other = build_model(file, assembler="scikit-fem", report=steps.append)
    assert [step.split()[-1] for step in steps if step.startswith("Factorising")] == ["MUMPS", "SciPy"]
    assert any(step.endswith("so far") for step in steps) and any("step 20 of" in step for step in steps)
    assert_same(model, other, CASES[case]["max_frequency_hz"], 1e-3)


@needs_mumps
@pytest.mark.parametrize(
    "supports", [[], [{"where": {"z": 0}, "stiffness": 1e5}]], ids=["free", "on soft mounts"]
)
def test_a_stiff_blocks_modes_are_those_of_dense_algebra(all_large, supports):
    """Its lowest frequencies are thousands of times below the next."""
    model = build(bar((3, 3, 3), size=(0.1, 0.1, 0.1), supports=supports))
    squares = eigh(model.stiffness.toarray(), model.mass.toarray(), eigvals_only=True)[model.rigid_modes :]
    assert model.natural_frequencies_hz == pytest.approx(np.sqrt(squares[:10]) / (2 * np.pi), rel=2e-6)


def chain(size):
    return sparse.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(size, size), format="csr")


@needs_mumps
def test_a_mass_matrix_of_low_rank_gives_only_the_modes_that_there_are(all_large):
    spread = sparse.csr_array(np.kron(np.eye(5), np.ones((1, 100))))
    stiffness, mass = chain(500), sparse.csr_array(spread.T @ spread)
    with solvers.large_solvers(lambda _: None):
        modes = lowest_modes(stiffness, mass, 10)
    assert 1 / modes.eigenvalues == pytest.approx(eigh(mass.toarray(), stiffness.toarray())[0][:-6:-1])


@needs_mumps
def test_a_matrix_that_is_not_positive_definite_is_left_to_scipy(all_large):
    steps, unit = [], sparse.eye_array(500, format="csr")
    with solvers.large_solvers(steps.append):
        modes = lowest_modes(chain(500) - 1e-4 * unit, unit, 4)
    assert "Factorising 500 DOFs with SciPy" in steps
    assert modes.eigenvalues == pytest.approx(2 - 2 * np.cos(np.pi * np.arange(1, 5) / 501) - 1e-4)


@pytest.mark.parametrize("density", [0.002, 0.01, 0.05])
def test_the_count_of_the_factors_entries_is_exact(density):
    random = np.random.default_rng(0)
    links = sparse.random_array((300, 300), density=density, rng=random)
    matrix, order = (links + links.T + 30 * sparse.eye_array(300)).tocsr(), random.permutation(300)
    lower = np.linalg.cholesky(matrix.toarray()[order][:, order])
    assert factor_entries(matrix, order) == np.count_nonzero(lower)


@pytest.mark.parametrize(
    ("rooms", "work", "mumps"),
    [
        ([1e6], "assembling 1,683 DOFs", False),
        ([1e9, 1e6], "solving 1,584 DOFs", False),
        pytest.param([1e9, 1e6], "solving 1,584 DOFs", True, marks=needs_mumps),
    ],
)
def test_what_cannot_fit_is_refused_with_the_need_and_the_remedy(all_large, monkeypatch, rooms, work, mumps):
    monkeypatch.setattr(memory, "_WORTH_ASKING", 0)
    monkeypatch.setattr(memory, "available_bytes", iter(rooms).__next__)
    if not mumps:
        monkeypatch.setattr(solvers, "load_mumps", lambda: None)
    with pytest.raises(
        InputError, match=rf"{work} needs about 0\.0\d GB .* GB is available. Use a coarser mesh"
    ):
        build(PLATE)


def on_two_processes(folder, spec, second=""):
    """`vsense build`, with every model taken as large. The second process runs that code first."""
    program = (
        "import os, vsense.model.shifted as shifted, vsense.memory as memory; shifted.LARGE = 0\n"
        f"if os.environ['PMI_RANK'] == '1': {second or 'pass'}\n"
        "from vsense_cli.main import main; main()"
    )
    command = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable, "-c", program, "build"]
    command += [write_yaml(folder / "plate.yaml", spec), "--assembler", "scikit-fem"]
    return subprocess.run(command, capture_output=True, text=True, timeout=200)


@pytest.mark.slow
@needs_mumps
def test_two_processes_build_what_one_does_and_say_it_once(tmp_path, all_large):
    done = on_two_processes(tmp_path, PLATE)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("\n") == done.stderr.count("Assembling") == 1
    assert "with MUMPS on 2 processes" in done.stderr
    assert_same(load_model(tmp_path / "plate.npz"), build(PLATE), 150, 1e-5)


@pytest.mark.slow
@needs_mumps
@pytest.mark.parametrize(
    ("spec", "second", "status", "message"),
    [
        (PLATE | {"sensors": {"far": {"at": [9, 9, 9]}}}, "", 2, "sensors.far.at"),
        (PLATE, "memory._WORTH_ASKING, memory.available_bytes = 0, lambda: 1e6", 2, "GB is available"),
        (
            PLATE,
            "memory._WORTH_ASKING, memory.available_bytes = 0, lambda: 1 / 0",
            1,
            "process 2 of 2 failed",
        ),
    ],
    ids=["bad input on the first", "no memory on the second", "a fault on the second"],
)
def test_an_error_on_one_process_ends_both(tmp_path, spec, second, status, message):
    done = on_two_processes(tmp_path, spec, second)
    assert (done.returncode, done.stderr.count(message)) == (status, 1), done.stderr
    assert "Traceback" not in done.stderr and not (tmp_path / "plate.npz").exists()
