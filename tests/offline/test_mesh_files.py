"""Mesh files that Gmsh and meshio wrote, and files from elsewhere."""

import re

import meshio
import numpy as np
import pytest

from support import outside
from support.structures import STEEL, build, meshed
from vsense import InputError
from vsense_offline.mesh.refine import subdivided
from vsense_offline.mesh.surface import surface_points
from vsense_offline.readers import read_mesh
from vsense_offline.readers.draft import Source

# A quarter of a tube, so that a misplaced mid-side node changes the volume.
QUARTER = """
Point(1) = {1, 0, 0}; Point(2) = {2, 0, 0}; Line(1) = {1, 2}; Transfinite Curve{1} = 3;
a[] = Extrude {0, 0, 1} { Curve{1}; Layers{2}; %(recombine)s };
b[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Surface{a[1]}; Layers{6}; %(recombine)s };
Physical Surface("foot", 7) = {a[1]}; Physical Volume("body", 8) = {b[1]}; Physical Volume("again", 9) = {b[1]};
Mesh.SecondOrderIncomplete = %(incomplete)d;
"""
VOLUME = 3 * np.pi / 4
KINDS = {
    "tetra": (1, "", 0),
    "tetra10": (2, "", 0),
    "hexahedron": (1, "Recombine;", 0),
    "hexahedron20": (2, "Recombine;", 1),
    "hexahedron27": (2, "Recombine;", 0),
}


def export(folder, script, name, order=1, **options):
    gmsh = outside.gmsh()
    (folder / "part.geo").write_text(script + "\n")
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.open(str(folder / "part.geo"))
        for key, value in (options | {"ElementOrder": order}).items():
            gmsh.option.setNumber(f"Mesh.{key}", value)
        gmsh.model.mesh.generate(3)
        gmsh.write(str(folder / name))
    finally:
        gmsh.finalize()
    return folder / name


def quarter(folder, kind, name, **options):
    order, recombine, incomplete = KINDS[kind]
    return export(
        folder, QUARTER % {"recombine": recombine, "incomplete": incomplete}, name, order, **options
    )


def check_quarter(mesh, kind, foot="foot"):
    assert mesh.element.name == kind
    chords = 12 / np.pi * np.sin(np.pi / 12)
    assert mesh.volumes().sum() == pytest.approx(
        VOLUME * (chords if mesh.element.order == 1 else 1), rel=1e-4
    )
    if foot:
        assert surface_points(mesh, mesh.groups[foot].faces).areas.sum() == pytest.approx(1, rel=1e-5)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.msh", {"MshFileVersion": 2.2}),
        ("a.msh", {"MshFileVersion": 4.1}),
        ("a.msh", {"MshFileVersion": 4.1, "Binary": 1}),
        ("a.msh", {"MshFileVersion": 4.1, "SaveAll": 1}),
        ("a.inp", {}),
    ],
)
def test_gmshs_exports_keep_their_curves_and_groups(tmp_path, kind, name, options):
    mesh = read_mesh(Source(quarter(tmp_path, kind, name, **options)))
    groups = {name.lower(): name for name in mesh.groups}
    check_quarter(mesh, kind, groups["foot"])
    assert (
        len(mesh.groups[groups["body"]].cells) == len(mesh.groups[groups["again"]].cells) == len(mesh.cells)
    )


@pytest.mark.parametrize("kind", ["tetra", "tetra10", "hexahedron", "hexahedron20"])
@pytest.mark.parametrize("fields", [0, 1, 2], ids=["free", "small", "large"])
def test_nastran_is_read_in_every_field_format(tmp_path, kind, fields):
    path = quarter(tmp_path, kind, "a.bdf", BdfFieldFormat=fields, SaveElementTagType=2)
    check_quarter(read_mesh(Source(path)), kind, "pid7")


@pytest.mark.parametrize("kind", KINDS)
def test_a_geo_script_is_meshed_with_its_own_cells(tmp_path, kind):
    quarter(tmp_path, kind, "a.msh")
    check_quarter(read_mesh(Source(tmp_path / "part.geo", order=KINDS[kind][0])), kind)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("suffix", ["vtu", "xdmf"])
def test_vtu_and_xdmf_get_groups_from_their_integer_arrays(tmp_path, kind, suffix):
    source = meshio.read(quarter(tmp_path, kind, "a.msh"), "gmsh")
    cells = source.cells_dict[kind]
    upper = (source.points[cells, 2].mean(axis=1) > 0.5).astype(int)
    meshio.write_points_cells(
        tmp_path / f"a.{suffix}", source.points, [(kind, cells)], cell_data={"part": [upper]}
    )
    mesh = read_mesh(Source(tmp_path / f"a.{suffix}"))
    check_quarter(mesh, kind, None)
    assert mesh.volumes()[mesh.groups["part=1"].cells].sum() == pytest.approx(
        mesh.volumes().sum() / 2, rel=1e-3
    )


@pytest.mark.parametrize("kind", ["tetra10", "hexahedron27"])
def test_subdividing_keeps_the_shape_and_the_groups(tmp_path, kind):
    mesh = read_mesh(Source(quarter(tmp_path, kind, "a.msh")))
    fine = subdivided(mesh)
    check_quarter(fine, kind)
    assert len(fine.groups["body"].cells) == 8 * len(mesh.cells) and len(fine.boundary) == 4 * len(
        mesh.boundary
    )
    assert fine.volumes().min() > 0


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["tetra10", "hexahedron20"])
def test_the_assemblers_agree_on_curved_cells(tmp_path, kind):
    spec = meshed(quarter(tmp_path, kind, "a.msh"), sensors={"s": {"at": [1, 0, 0]}})
    first, second = build(spec, "auto"), build(spec, "scikit-fem")
    if first.assembler != "fenicsx":
        pytest.skip("FEniCSx cannot be used")
    assert first.mass_kg == pytest.approx(7850 * VOLUME, rel=1e-4)
    assert abs(first.stiffness - second.stiffness).max() < 1e-10 * abs(second.stiffness).max()


WEDGES = """Point(1) = {0, 0, 0}; a[] = Extrude {1, 0, 0} { Point{1}; }; b[] = Extrude {0, 1, 0} { Curve{a[1]}; };
Extrude {0, 0, 1} { Surface{b[1]}; Layers{1}; Recombine; }"""
FIN = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 1, 1, 1}; Rectangle(20) = {2, 0, 0, 1, 1};'


@pytest.mark.parametrize(
    ("script", "name", "word"),
    [
        (WEDGES, "a.msh", "wedge"),
        (WEDGES, "a.inp", "C3D6"),
        (WEDGES, "a.bdf", "CPENTA"),
        (WEDGES, "part.geo", "Prism"),
        (FIN, "a.msh", "line|triangle"),
        (FIN, "a.inp", "T3D2|CPS3"),
    ],
    ids=lambda value: value[:8],
)
def test_unsupported_cells_are_refused_by_name(tmp_path, script, name, word):
    export(tmp_path, script, name.replace("part.geo", "a.msh"))
    with pytest.raises(InputError, match=f"cells.* of type ({word})"):
        read_mesh(Source(tmp_path / name))


def test_a_vtu_cell_that_meshio_would_skip_is_refused(tmp_path):
    points = np.indices((2, 2, 2)).reshape(3, -1).T
    cells = [("tetra", [[0, 1, 2, 4]]), ("hexahedron", [range(8)])]
    meshio.write_points_cells(tmp_path / "a.vtu", points, cells, binary=False)
    text = (tmp_path / "a.vtu").read_text()
    (tmp_path / "a.vtu").write_text(re.sub(r'("types"[^>]*>\s*10\s+)12', r"\g<1>11", text))
    with pytest.raises(InputError, match="has 1 unsupported cells"):
        read_mesh(Source(tmp_path / "a.vtu"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_scripts_last_line_counts_without_its_newline(tmp_path, encoding):
    outside.gmsh()
    script = 'SetFactory("OpenCASCADE");\nBox(1) = {0, 0, 0, 1, 1, 1};\nPhysical Volume("last") = {1};'
    (tmp_path / "a.geo").write_text(script, encoding)
    assert list(read_mesh(Source(tmp_path / "a.geo", size=1)).groups) == ["last"]
    assert len(list(tmp_path.iterdir())) == 1


@pytest.mark.parametrize(("encoding", "newline"), [("utf-16", "\r\n"), ("utf-8", "\r")])
def test_a_msh_file_that_an_editor_saved_is_read(tmp_path, encoding, newline):
    path = quarter(tmp_path, "tetra", "a.msh")
    path.write_text(path.read_text(), encoding, newline=newline)
    check_quarter(read_mesh(Source(path)), "tetra")


MSH_FORMS = [(2.2, 0), (2.2, 1), (4.1, 0), (4.1, 1), (4.0, 0)]


def with_count(data, section, form, change):
    """With another count: in format 2 the section's, and in format 4 that of its first block."""
    version, binary = form
    start = re.search(rb"\$%s\n" % section.encode(), data).end()
    if binary and version > 4:
        at = start + 4 * 8 + 3 * 4
        count = change(int.from_bytes(data[at : at + 8], "little"))
        return data[:at] + count.to_bytes(8, "little") + data[at + 8 :]
    count = re.compile(rb"(\d+)\n" if version < 4 else rb".*\n.* (\d+)\n").match(data, start)
    return data[: count.start(1)] + b"%d" % change(int(count[1])) + data[count.end(1) :]


@pytest.mark.parametrize("form", MSH_FORMS, ids=str)
@pytest.mark.parametrize("section", ["Nodes", "Elements"])
def test_a_false_count_in_a_msh_file_is_named(tmp_path, form, section):
    path = quarter(tmp_path, "tetra", "a.msh", MshFileVersion=form[0], Binary=form[1])
    whole = path.read_bytes()
    check_quarter(read_mesh(Source(path)), "tetra")
    for data, cause in (
        (with_count(whole, section, form, lambda _: 90_000_000), "(announces 90,000,000|ends before)"),
        (with_count(whole, section, form, lambda count: count - 1), ""),
        (whole[: whole.index(f"$End{section}".encode()) - 60], ""),
    ):
        path.write_bytes(data)
        with pytest.raises(InputError, match=rf"a.msh: its \${section} section {cause}.* export it again"):
            read_mesh(Source(path))


def test_elements_that_run_over_several_lines_are_no_false_count(tmp_path):
    nodes, _, elements = (
        (path := quarter(tmp_path, "tetra", "a.msh", MshFileVersion=2.2)).read_text().partition("$Elements")
    )
    path.write_text(nodes + "$Elements" + re.sub(r" (\d+)\n", r"\n\1\n", elements))
    check_quarter(read_mesh(Source(path)), "tetra")


@pytest.mark.parametrize("suffix", ["msh", "inp", "dat"])
def test_an_empty_file_is_called_empty(tmp_path, suffix):
    (tmp_path / f"a.{suffix}").touch()
    with pytest.raises(InputError, match=f"a.{suffix}: is empty"):
        read_mesh(Source(tmp_path / f"a.{suffix}"))


def test_a_false_total_of_true_blocks_is_refused_for_nodes_and_named_for_elements(tmp_path, caplog):
    text = (path := quarter(tmp_path, "tetra", "a.msh")).read_text()
    path.write_text(re.sub(r"(\$Elements\n\d+) \d+", r"\1 7", text))
    check_quarter(read_mesh(Source(path)), "tetra")
    assert "announces 7 elements" in caplog.text
    path.write_text(re.sub(r"(\$Nodes\n\d+) \d+", r"\1 90000000", text))
    with pytest.raises(InputError, match="announces 90,000,000 nodes, and 63 follow"):
        read_mesh(Source(path))


def test_touching_step_bodies_are_joined_and_keep_their_own_unit(tmp_path):
    script = 'SetFactory("OpenCASCADE"); Box(1) = {0, 0, 0, 100, 20, 20}; Box(2) = {100, 0, 0, 50, 10, 10};'
    path = export(tmp_path, script, "a.step")
    model = build(meshed(path) | {"mesh": {"file": str(path), "size": 0.02}})
    assert model.mass_kg == pytest.approx(7850 * 45e-6) and model.rigid_modes == 6


@pytest.mark.parametrize("suffix", ["msh", "vtu", "xdmf", "inp", "bdf", "geo", "step", "stl"])
@pytest.mark.parametrize("content", [b"", b"not a mesh\n", b"\x00\x81\xfe" * 50])
def test_a_file_that_is_no_mesh_is_refused(tmp_path, suffix, content):
    (tmp_path / f"a.{suffix}").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.{suffix}|Gmsh|gmsh"):
        read_mesh(Source(tmp_path / f"a.{suffix}"))


@pytest.mark.external
@pytest.mark.parametrize(
    ("name", "unit", "where"),
    [
        ("beams.msh", "m", {"group": "fixed"}),
        ("quadratic_sphere_tet.msh", "m", None),
        ("solid_bending.bdf", "in", {"group": "spc1"}),
        ("beam10p.inp", "mm", {"group": "fix"}),
        ("Welle.step", "mm", {"group": "surface1"}),
    ],
)
def test_meshes_from_elsewhere_build(name, unit, where):
    path = outside.data(f"meshes/{name}")
    mesh = read_mesh(Source(path, {"m": 1, "mm": 1e-3, "in": 0.0254}[unit]))
    at = [f"{part} m" for part in mesh.nodes[0]]
    model = build(
        meshed(
            path, length_unit=unit, supports=[{"where": where}] if where else [], sensors={"s": {"at": at}}
        )
    )
    assert model.mass_kg == pytest.approx(7850 * mesh.volumes().sum())
    assert model.natural_frequencies_hz[0] > 0.1
    if "sphere" in name:
        assert model.mass_kg == pytest.approx(7850 * np.pi / 6 * np.ptp(mesh.nodes[:, 2]) ** 3, rel=0.005)


@pytest.mark.external
def test_calculixs_beam_has_calculixs_frequencies():
    spec = meshed(outside.data("meshes/beamf.inp"), length_unit="mm", supports=[{"where": {"group": "CN7"}}])
    model = build(spec | {"materials": [STEEL | {"density": 7800}]})
    rows = re.findall(
        r"^ +[123] +\S+ +\S+ +(\S+) +\S+$", outside.data("meshes/beamf.dat.ref").read_text(), re.M
    )
    assert model.natural_frequencies_hz[:3] == pytest.approx(list(map(float, rows[:3])), rel=0.02)
