"""The point that a load's moments are taken about."""

import meshio
import numpy as np
import pytest
from scipy.io import mmwrite

from support.structures import bar, build, dense_transfer, error, meshed, uniform_load
from vsense import Estimator
from vsense.model import load_model, save_model
from vsense_offline.centroids import centroid_of
from vsense_offline.inspection import describe
from vsense_offline.mesh.mesh import box_mesh
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.selection import Selection

REGIONS = {
    "volume": ({"where": "all"}, [0.5, 0.5, 0.5]),
    "face": ({"where": {"z": 1}, "basis": "nodal"}, [0.5, 0.5, 1]),
    "pressure": ({"where": {"z": 1}, "basis": "nodal", "directions": "normal"}, [0.5, 0.5, 1]),
    "section": ({"where": {"y": 0.25}}, [0.5, 0.25, 0.5]),
    "line": ({"where": {"y": 1, "z": 1}}, [0.5, 1, 1]),
    "point": ({"where": {"near": [1, 1, 1]}}, [1, 1, 1]),
}


@pytest.mark.parametrize("order", [1, 2])
def test_the_default_is_the_true_centroid_on_a_graded_mesh_with_a_support(order, tmp_path):
    box = box_mesh((1, 1, 1), (3, 2, 2))
    meshio.write(tmp_path / "graded.vtu", meshio.Mesh(box.nodes**2, {"hexahedron": box.cells}))
    loads = {name: load for name, (load, _) in REGIONS.items()}
    built = build(meshed(tmp_path / "graded.vtu", order, loads=loads, supports=[{"where": {"x": 0}}]))
    save_model(built, tmp_path / "model.npz")
    for name, load in describe(load_model(tmp_path / "model.npz")).loads.items():
        assert load.about == load.centroid == pytest.approx(REGIONS[name][1]), name


@pytest.mark.parametrize(
    ("nodes", "cells", "centroid"),
    [
        ([[0, 0, 0], [1, 0, 0], [1, 3, 0]], {"line": [[0, 1], [1, 2]]}, [7 / 8, 9 / 8, 0]),
        ([[0, 0, 0], [2, 0, 0], [1, 1, 0], [0, 1, 0]], {"quad": [[0, 1, 2, 3]]}, [7 / 9, 4 / 9, 0]),
        ([[x, y, z] for z in (0, 2) for x, y in ((0, 0), (3, 0), (0, 3))], {"wedge": [range(6)]}, [1, 1, 1]),
        (
            [[0, 0, 0], [2, 0, 0], [2, 2, 0], [0, 2, 0], [1, 1, 4]],
            {"hexahedron": [[0, 1, 2, 3, 4, 4, 4, 4]]},
            [1, 1, 1],
        ),
        ([[0, 0, 0], [1, 0, 0], [5, 3, 0]], {"vertex": [[0], [1], [2]]}, [2, 1, 0]),
    ],
)
def test_another_programs_cells_have_their_centroid_too(nodes, cells, centroid):
    mesh = MixedMesh(np.array(nodes, float), {kind: np.array(rows) for kind, rows in cells.items()})
    everything = Selection(np.arange(len(nodes)), mesh.boundary, np.flatnonzero(mesh.dimensions == 3))
    assert centroid_of(mesh, everything) == pytest.approx(centroid)


@pytest.mark.parametrize("settings", [{}, {"method": "modal", "modes": 4}])
def test_about_moves_the_moment_and_nothing_else(settings):
    found = []
    for about in (None, [0, "100 mm", 0]):
        model = build(bar((4, 1, 1), loads={"end": {"where": {"x": 1}, "about": about}}))
        amplitudes = dense_transfer(model, 9)[1] @ uniform_load(model, [0, 10, 30])
        found.append(Estimator(model, 9, **settings).estimate(amplitudes).tone.loads["end"])
    usual, moved = found
    assert error(moved.force, usual.force) < 1e-9 and error(moved.centre, usual.centre) < 1e-6
    assert error(moved.moment, usual.moment + np.cross([1, -0.075, 0.02], usual.force)) < 1e-6
    assert describe(model).loads["end"].about == (0, 0.1, 0)


def test_about_holds_for_another_programs_model(tmp_path):
    files = {
        key: str(tmp_path / name)
        for key, name in {"stiffness": "K.mtx", "mass": "M.mtx", "dofs": "d.csv"}.items()
    }
    mmwrite(files["stiffness"], 5e4 * np.array([[2.0, -1], [-1, 1]]))
    mmwrite(files["mass"], 5 * np.eye(2))
    (tmp_path / "d.csv").write_text("x,y,z,direction\n0,0,0.2,x\n0,0,0.4,x\n")
    loads = {"top": {"where": {"z": 0.4}, "directions": "x", "about": [0, 0, 0]}}
    model = build({"matrices": files, "loads": loads, "sensors": {"s": {"at": [0, 0, 0.2], "axes": ["x"]}}})
    assert model.resultant_rows @ [10] == pytest.approx([10, 0, 0, 0, 4, 0])
