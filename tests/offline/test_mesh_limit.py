"""A mesh that is too large is refused before it is made."""

import re

import pytest

from support import outside
from support.decks import grid
from support.structures import bar, meshed, parse
from vsense import InputError
from vsense_offline.meshing import make_mesh, richer_mesh

BLOCK = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, %g};\n'
SQUARE = """Point(1) = {0, 0, 0}; a[] = Extrude {1, 0, 0} { Point{1}; };
b[] = Extrude {0, 1, 0} { Curve{a[1]}; };\n"""
OWN_KERNEL = SQUARE + "Extrude {0, 0, %g} { Surface{b[1]}; }\n"
LAYERED = SQUARE + "Extrude {0, 0, 1} { Surface{b[1]}; Layers{4}; }\n"
FIXED = """Point(1) = {0, 0, 0, 1e-4}; a[] = Extrude {1, 0, 0} { Point{1}; Layers{2}; };
b[] = Extrude {0, 1, 0} { Curve{a[1]}; Layers{2}; Recombine; };
Extrude {0, 0, 1} { Surface{b[1]}; Layers{2}; Recombine; }\n"""


class Meshing(BaseException):
    """Gmsh was let start on the real mesh."""


@pytest.fixture
def scripted(tmp_path):
    def structure(script, **mesh):
        outside.gmsh()
        (tmp_path / "a.geo").write_text(script)
        return parse(meshed(tmp_path / "a.geo") | {"mesh": {"file": str(tmp_path / "a.geo")} | mesh})

    return structure


@pytest.fixture
def no_real_mesh(monkeypatch):
    """Trial meshes are linear, so only they are made."""
    gmsh = outside.gmsh()
    generate = gmsh.model.mesh.generate

    def trial_only(dimension):
        if gmsh.option.getNumber("Mesh.ElementOrder") == 2:
            raise Meshing
        generate(dimension)

    monkeypatch.setattr(gmsh.model.mesh, "generate", trial_only)


def refused_dofs(file):
    with pytest.raises(InputError, match="and the limit is") as refusal:
        make_mesh(file)
    return int(re.search(r"([\d,]+) DOFs", str(refusal.value))[1].replace(",", ""))


@pytest.mark.parametrize(
    ("cells", "order", "dofs"),
    [((100, 100, 100), 2, "24,361,803"), ((100, 100, 100), 1, "3,090,903"), ((10**9,) * 3, 1, r"3e\+27")],
)
def test_a_box_is_refused_with_its_size_and_the_limit(cells, order, dofs):
    with pytest.raises(
        InputError, match=rf"yaml:\d+: mesh.box.cells makes {dofs} DOFs.* limit is 3,000,000. Use fewer"
    ):
        make_mesh(parse(bar(cells, order)))


def test_a_thin_box_of_a_million_dofs_is_meshed():
    assert make_mesh(parse(bar((170, 170, 1), size=(1, 1, 0.005)))).nodes.size == 3 * 341 * 341 * 3


def test_the_mesh_check_says_that_its_own_mesh_is_too_large():
    with pytest.raises(InputError, match=r"too fine for --check-mesh: .* 5,314,683 DOFs"):
        richer_mesh(parse(bar((40, 40, 40))), 64_000, 2)


def test_a_mesh_file_is_counted_with_the_nodes_that_its_order_adds(tmp_path, monkeypatch):
    monkeypatch.setattr("vsense_offline.meshing.MAX_DOFS", 100)
    (tmp_path / "a.inp").write_text(grid("C3D8", (2, 1, 1), (2, 1, 1)))
    assert make_mesh(parse(meshed(tmp_path / "a.inp", 1))).nodes.size == 36
    assert refused_dofs(parse(meshed(tmp_path / "a.inp", 2))) == 135


def test_a_step_file_is_counted_by_its_volume_and_the_advised_size_passes(tmp_path, no_real_mesh):
    gmsh, path = outside.gmsh(), tmp_path / "a.step"
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addBox(0, 0, 0, 100, 100, 100)
    gmsh.model.occ.synchronize()
    gmsh.write(str(path))
    gmsh.finalize()
    with pytest.raises(
        InputError, match=r"mesh.size makes about 17,000,000 DOFs.* a.step would be 1 mm"
    ) as refusal:
        make_mesh(parse(meshed(path) | {"mesh": {"file": str(path), "size": "1 mm"}}))
    advised = re.search(r"Raise mesh.size to (\S+ mm)", str(refusal.value))[1]
    with pytest.raises(Meshing):
        make_mesh(parse(meshed(path) | {"mesh": {"file": str(path), "size": advised}}))


@pytest.mark.parametrize(
    ("script", "mesh"),
    [
        (BLOCK % 1, {"size": 1e-9}),
        (BLOCK % 1 + "Mesh.MeshSizeMax = 0.005;\n", {}),
        (BLOCK % 1 + "MeshSize{ PointsOf{ Volume{1}; } } = 0.005;\n", {}),
        (BLOCK % 0.001, {"size": 0.002}),
        (OWN_KERNEL % 1, {"size": 0.005}),
        (LAYERED, {"size": 0.001}),
    ],
    ids=["tiny", "option", "points", "thin", "own kernel", "layers"],
)
def test_a_script_is_refused_wherever_its_size_is_set(scripted, no_real_mesh, script, mesh):
    with pytest.raises(InputError, match=r"makes about .* DOFs, and the limit is 3,000,000.* Raise"):
        make_mesh(scripted(script, **mesh))


TURNED = BLOCK % 0.005 + "Rotate {{1, 1, 0}, {0, 0, 0}, 1} { Volume{1}; }\n"
SLOPING = OWN_KERNEL.replace("{0, 1, 0}", "{0, 0.8, 0.6}") % 0.005


@pytest.mark.parametrize("script", [TURNED, SLOPING], ids=["cad", "own kernel"])
def test_a_thin_wall_of_a_million_dofs_passes_whatever_its_bounding_box(scripted, no_real_mesh, script):
    with pytest.raises(Meshing):
        make_mesh(scripted(script, size=0.006))


def test_a_script_that_fixes_its_cells_is_not_judged_by_its_sizes(scripted):
    assert len(make_mesh(scripted(FIXED, size=0.002)).cells) == 8


@pytest.mark.parametrize(
    "script", [BLOCK % 1, BLOCK % 0.01, OWN_KERNEL % 0.5], ids=["cube", "plate", "own kernel"]
)
@pytest.mark.parametrize("order", [1, 2])
def test_the_estimate_is_near_what_gmsh_makes(scripted, monkeypatch, script, order):
    file = scripted(script, size=0.07, order=order)
    made = make_mesh(file).nodes.size
    monkeypatch.setattr("vsense_offline.readers.gmsh_size.MAX_DOFS", 100)
    assert refused_dofs(file) == pytest.approx(made, rel=0.4)
