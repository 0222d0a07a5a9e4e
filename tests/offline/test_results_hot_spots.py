"""A hot spot on `results`, against the same model from its deck or its mesh, and against beam theory."""

import subprocess

import numpy as np
import pytest

from support import outside
from support.results import calculix, modal_step, readings, static_step
from support.structures import build
from support.welded import BEAM_THEORY, HOT_SPOT, strip
from vsense import InputError

END = [200, 20, 5]


def structure(source, height, thickness, direction, toe):
    hot = {"quantity": "hot_spot", "direction": direction, "thickness": thickness}
    return source | {
        "max_frequency_hz": 100,
        "loads": {"tip": {"where": {"x": 1}, "directions": ["z"], "basis": "nodal"}},
        "sensors": {"end": {"at": [1, 0.025, height], "axes": ["z"]}},
        "gauges": {"weld": hot | {"at": [toe, 0.025, height]}},
    }


@pytest.fixture(scope="module", params=[False, True], ids=["solid", "shell"])
def solved(request, tmp_path_factory):
    """The files, the height of the top face, and the wall's thickness."""
    files = calculix(tmp_path_factory.mktemp("bar"), [modal_step(12), static_step(10)], shell=request.param)
    return files, *((0.005, 0.01) if request.param else (0.04, 0.04))


@pytest.mark.slow
@pytest.mark.parametrize(("direction", "toe"), [("x", 0.498), ("-x", 0.502), ("x", 0.505)])
def test_it_is_that_of_the_deck_and_of_beam_theory(solved, direction, toe):
    files, height, thickness = solved
    results, deck = (
        build(structure(source, height, thickness, direction, toe))
        for source in ({"results": files}, {"deck": files["mesh"]})
    )
    assert readings(results, 0)[1] == pytest.approx([-(1 - toe) * 6 / (0.05 * thickness**2)], rel=0.01)
    for hertz in (0, 20, 70):
        assert readings(results, hertz)[1] == pytest.approx(readings(deck, hertz)[1], rel=0.01)
    assert ["thicknesses long" in " ".join(model.notes) for model in (results, deck)] == [True, True]


@pytest.mark.slow
def test_a_path_that_leaves_the_surface_is_refused(solved):
    files, height, thickness = solved
    with pytest.raises(InputError, match="needs the surface"):
        build(structure({"results": files}, height, thickness, "x", 0.999))


@pytest.fixture(scope="module")
def welded(tmp_path_factory):
    """The strip's model from its mesh, and its structure file with CalculiX's results in mm for those tetrahedra."""
    outside.gmsh()
    folder = tmp_path_factory.mktemp("strip")
    gauges = {f"{y}_{z}": HOT_SPOT | {"at": [90, y, z]} for y in (14, 20, 23) for z in (10, 9.7, 9, 10.5)}
    spec = strip(folder, gauges, refine_gauges=False, refine=[{"near": [95, 20, 10], "radius": 9, "size": 3}])
    spec |= {"max_frequency_hz": 700, "damping": {}}
    spec["loads"] = {"end": {"where": {"near": END}, "directions": ["z"]}}
    model = build(spec)
    nodes = 1e3 * model.nodes
    tip = 1 + np.linalg.norm(nodes - END, axis=1).argmin()
    lines = [
        "*NODE, NSET=ALL",
        *(f"{k}, {x:.9g}, {y:.9g}, {z:.9g}" for k, (x, y, z) in enumerate(nodes, 1)),
        "*ELEMENT, TYPE=C3D10, ELSET=STRIP",
        *(", ".join(map(str, [k, *cell + 1])) for k, cell in enumerate(model.cells, 1)),
        f"*NSET, NSET=TIP\n{tip}\n*BOUNDARY",
        *(f"{node + 1}, 1, 3" for node in model.supported),
        "*MATERIAL, NAME=STEEL\n*ELASTIC\n210000, 0\n*DENSITY\n7.85e-9",
        "*SOLID SECTION, ELSET=STRIP, MATERIAL=STEEL",
        *(f"*STEP\n{step}*END STEP" for step in (modal_step(6), static_step(1))),
    ]
    (folder / "strip.inp").write_text("\n".join(lines) + "\n")
    subprocess.run([outside.program("ccx"), "strip"], cwd=folder, capture_output=True, check=True)
    kept = {key: value for key, value in spec.items() if key not in ("mesh", "materials", "supports")}
    return model, kept | {"results": {"file": str(folder / "strip.frd")}, "mass_unit": "t"}


@pytest.mark.slow
def test_at_a_weld_in_tetrahedra_it_is_the_meshs_even_if_the_toes_height_is_rounded(welded):
    model, spec = welded
    results = build(spec)
    by_height = readings(results, 0)[1].reshape(3, 4)
    assert by_height == pytest.approx(np.tile(by_height[:, :1], 4), rel=1e-4)
    assert by_height == pytest.approx(np.full((3, 4), BEAM_THEORY), rel=0.05)  # the cells are 0.3 thicknesses
    for hertz in (0, 100, 700):
        assert readings(results, hertz)[1] == pytest.approx(readings(model, hertz)[1], rel=0.02)
    assert not [note for note in results.notes if "gauge" in note]
