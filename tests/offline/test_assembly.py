import subprocess
import sys

import numpy as np
import pytest

from support import outside
from support.structures import STEEL, bar, build, parse, plate
from vsense_offline import assembly
from vsense_offline.materials import assign_materials
from vsense_offline.mesh.mesh import Mesh, box_mesh, with_order


@pytest.fixture
def fenicsx():
    if problem := assembly.fenicsx_problem():
        pytest.skip(f"FEniCSx cannot be used: {problem}")


@pytest.mark.parametrize("assembler", ["auto", "scikit-fem"])
def test_the_papers_plate_has_its_size_and_first_frequency(assembler):
    model = build(plate(order=1), assembler)
    assert (len(model.nodes), len(model.free)) == (650, 1872)
    assert 2 * np.pi * model.natural_frequencies_hz[0] == pytest.approx(148.51, abs=0.005)
    assert model.mass_kg == pytest.approx(1.0 * 0.6 * 0.01 * 7850)


@pytest.mark.slow
@pytest.mark.parametrize("order", [1, 2])
def test_the_assemblers_agree_on_the_plate(fenicsx, order):
    first, second = (build(plate(order=order), name) for name in ("fenicsx", "scikit-fem"))
    assert (first.assembler, second.assembler) == ("fenicsx", "scikit-fem")
    for ours, theirs in ((first.stiffness, second.stiffness), (first.mass, second.mass)):
        assert abs(ours - theirs).max() < 1e-10 * abs(theirs).max()


@pytest.mark.parametrize("order", [1, 2])
def test_the_assemblers_agree_on_warped_cells_of_two_materials(fenicsx, order):
    flat = with_order(box_mesh((1, 1, 1), (3, 2, 2)), order)
    mesh = Mesh(flat.nodes + 0.05 * np.sin(3 * flat.nodes[:, [1, 2, 0]]), flat.cells, flat.element)
    soft = {"youngs_modulus": 70e9, "poisson_ratio": 0.33, "density": 2700, "where": {"x": [0.5, 2]}}
    materials = assign_materials(mesh, parse(bar(materials=[STEEL, soft])))
    first, second = (assembly.assemble(mesh, materials, name)[1:] for name in ("fenicsx", "scikit-fem"))
    for ours, theirs in zip(first, second, strict=True):
        assert abs(ours - theirs).max() < 1e-10 * abs(theirs).max()


def test_scikit_fem_takes_over_where_there_is_no_compiler(monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    assert build(bar(), "auto").assembler == "scikit-fem"


def test_a_slender_cantilever_has_eulers_first_frequency():
    model = build(bar((40, 1, 1), size=(1.0, 0.02, 0.01), materials=[STEEL | {"poisson_ratio": 0}]))
    expected = 1.875104**2 / (2 * np.pi) * np.sqrt(210e9 * 0.01**2 / 12 / 7850)
    assert model.natural_frequencies_hz[0] == pytest.approx(expected, rel=3e-4)


@pytest.mark.slow
def test_building_leaves_a_broken_pipe_harmless():
    outside.gmsh()
    program = """
import os, signal
from vsense_offline.build import build_model
from vsense_offline.structure import load_structure
from vsense_sim.cases import structure_path
build_model(load_structure(structure_path("vessel"), mesh={"file": "vessel.geo", "size": 0.6, "order": 1}))
os.kill(os.getpid(), signal.SIGPIPE)
print("alive")"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "alive\n"
