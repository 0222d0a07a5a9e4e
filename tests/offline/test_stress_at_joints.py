"""Stress beside a joint or a change of material is that of the gauge's own side. Truths are statics, in N and mm."""

import subprocess

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from support.decks import from_deck
from support.outside import program
from support.structures import build, uniform_load
from vsense_offline.junctions import junction_nodes
from vsense_offline.mesh.geometry import Group
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.mesh.shapes import SHAPES
from vsense_offline.results.junctions import parts_by_group

MATERIALS = "".join(
    f"*MATERIAL,NAME={name}\n*ELASTIC\n{modulus},0.\n*DENSITY\n{density}\n"
    for name, modulus, density in (("STEEL", 210e3, 7.85e-9), ("PLASTIC", 3e3, 1.2e-9))
)
KINDS = {"S4": "quad", "S8R": "quad8", "S6": "triangle6", "B32R": "line3", "C3D8I": "hexahedron"}
KINDS |= {"C3D20R": "hexahedron20", "C3D20": "hexahedron20", "C3D15": "wedge15", "C3D10": "tetra10"}
SIMPLICES = {
    2: [[(0, 0), (1, 0), (0, 1)], [(1, 1), (0, 1), (1, 0)]],
    3: [
        [(0, 0, 0), a, b, (1, 1, 1)]
        for ring in [[(1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 1, 1), (0, 0, 1), (1, 0, 1)]]
        for a, b in zip(ring, ring[1:] + ring[:1], strict=True)
    ],
}
X, Y, Z = np.eye(3)


def meshed(kind, *parts, joined=True):
    """Each part is its set's name, a corner, its edges and their numbers of cells. It is clamped at x = 0."""
    shape, nodes, lines, count = SHAPES[KINDS[kind]], {}, [], 0
    patterns = [shape.nodes[[0, 2, 1]] if kind == "B32R" else shape.nodes]
    if (axes := shape.simplex_axes) > 1:
        patterns = [
            np.hstack([own[0] + shape.nodes[:, :axes] @ (own[1:] - own[0]), shape.nodes[:, axes:]])
            for own in np.array(SIMPLICES[axes])
        ]
    for name, corner, edges, cells in parts:
        lines.append(f"*ELEMENT,TYPE={kind},ELSET={name}")
        for pattern in (pattern + cell for cell in np.ndindex(*cells) for pattern in patterns):
            points = np.round(corner + pattern / cells @ edges, 6).tolist()
            row = [
                count := count + 1,
                *(nodes.setdefault((joined or name, *p), len(nodes) + 1) for p in points),
            ]
            lines.append(",\n".join(",".join(map(str, own)) for own in (row[:15], row[15:]) if own))
    lines += ["*NSET,NSET=FOOT", *(str(k) for (name, _, _, z), k in nodes.items() if name == "B" and z == 5)]
    lines += ["*BOUNDARY", *(f"{k},1,{3 if kind[0] == 'C' else 6}" for p, k in nodes.items() if p[1] == 0)]
    return "\n".join(["*NODE", *(f"{k},{x},{y},{z}" for (_, x, y, z), k in nodes.items()), *lines, MATERIALS])


def shell(name, thickness=10, material="STEEL"):
    return f"*SHELL SECTION,ELSET={name},MATERIAL={material}\n{thickness}\n"


def tee(kind, foot=0, **keys):
    plate = "A", -50 * Y, [500 * X, 100 * Y], (10, 2)
    return meshed(kind, plate, ("B", [250, -50, foot], [100 * Y, (200 - foot) * Z], (2, 4)), **keys)


def sandwich(kind):
    edges = [500 * X, 40 * Y, 10 * Z]
    text = meshed(kind, ("A", -20 * Y, edges, (12, 2, 1)), ("B", [0, -20, -10], edges, (12, 2, 1)))
    return text + "*SOLID SECTION,ELSET=A,MATERIAL=STEEL\n*SOLID SECTION,ELSET=B,MATERIAL=PLASTIC\n"


def keys(where, *gauges):
    """Each gauge is a place, and then any direction other than x and any quantity other than stress."""
    return {
        "length_unit": "mm",
        "mass_unit": "t",
        "max_frequency_hz": 50,
        "damping": {"ratio": 0.01},
        "loads": {"f": {"where": where, "directions": ["x" if "z" in where else "z"]}},
        "sensors": {"s": {"at": [500, 0, 5]}},
        "gauges": {
            f"g{k}": {"at": list(own[:3]), "direction": "x", "quantity": "stress"}
            | dict(zip(("direction", "quantity"), own[3:], strict=False))
            for k, own in enumerate(gauges)
        },
    }


def under_a_kilonewton(model, way):
    load = model.load_map @ uniform_load(model, 1000 * way)
    return spsolve(model.dynamic_stiffness(0.1).tocsc(), load).real


def megapascals(model, way):
    return model.gauge_rows @ under_a_kilonewton(model, way) / 1e6


def warned(model, words):
    return [g.name for g in model.gauges if any(g.name in note and words in note for note in model.notes)]


@pytest.mark.parametrize("kind", ["S4", "S8R", "S6"])
def test_each_side_of_a_tee_has_its_own_stress(tmp_path, kind):
    spec = keys({"z": 200}, (245, 10, 5), (241, 10, 5), (241, 10, -5), (259, 10, 5), (250, 10, -5))
    spec["sensors"] = {"s": {"at": [241, 10, 5], "quantity": "strain", "axes": {"x": [1, 0, 0]}}}
    model = from_deck(tmp_path, tee(kind) + shell("A") + shell("B"), **spec)
    assert megapascals(model, X)[:4] == pytest.approx([121, 121, -119, 0], abs=3)
    assert model.sensor_rows @ under_a_kilonewton(model, X) == pytest.approx([121 / 210e3], rel=0.03)
    assert warned(model, "joint") == ["g4"]


def test_the_element_under_a_tie_is_warned_of(tmp_path):
    tie = "*SURFACE,NAME=WEB\n21,S3\n25,S3\n*SURFACE,NAME=TOP\nA,SPOS\n"
    tie += "*TIE,NAME=T,POSITION TOLERANCE=6.\nWEB,TOP\n"
    text = tee("S8R", foot=5, joined=False) + shell("A") + shell("B") + tie
    model = from_deck(tmp_path, text, **keys({"z": 200}, (235, 10, 5), (235, 10, -5), (125, 10, 5)))
    assert megapascals(model, X)[2] == pytest.approx(121, abs=3)
    assert warned(model, "tied to") == ["g0", "g1"]


def test_beside_a_clamped_stretch(tmp_path):
    text = meshed(
        "S8R",
        ("B", [0, -50, 5], [100 * X, 100 * Y], (2, 2)),
        ("A", [100, -50, 5], [400 * X, 100 * Y], (8, 2)),
    )
    text += shell("A") + shell("B") + "*BOUNDARY\nFOOT,1,6\n"
    model = from_deck(tmp_path, text, **keys({"x": 500}, (104, 10, 10)))
    assert megapascals(model, Z) == pytest.approx([-396 * 0.6], rel=0.02)


def test_a_composite_tee_is_read_in_the_gauges_layer(tmp_path):
    layers = "*SHELL SECTION,ELSET=A,COMPOSITE\n3.,,STEEL\n4.,,STEEL\n3.,,STEEL\n"
    spec = keys({"z": 200}, (241, 10, 5), (241, 10, -5), (259, 10, 5))
    model = from_deck(tmp_path, tee("S8R") + layers + shell("B"), **spec)
    assert megapascals(model, X) == pytest.approx([121, -119, 0], abs=3)


def test_stress_in_a_turned_material_is_along_the_global_axes(tmp_path):
    turned = "*ORIENTATION,NAME=O\n1.,1.,0.,-1.,1.,0.\n" + shell("A", material="STEEL,ORIENTATION=O")
    spec = keys({"z": 200}, (241, 10, 5), (241, 10, 5, "x", "strain"))
    model = from_deck(tmp_path, tee("S8R") + turned + shell("B"), **spec)
    assert megapascals(model, X) * [1, 210e9] == pytest.approx([121, 121], abs=3)


@pytest.mark.parametrize("section", ["RECT", "PIPE"])
def test_a_branch_of_beams(tmp_path, section):
    sizes, inertia = {"RECT": ("20.,20.", 20**4 / 12), "PIPE": ("10.,1.", np.pi / 4 * (1e4 - 9**4))}[section]
    text = meshed("B32R", ("A", 0 * X, [500 * X], (10,)), ("B", 250 * X, [200 * Z], (4,)))
    text += "".join(
        f"*BEAM SECTION,ELSET={k},MATERIAL=STEEL,SECTION={section}\n{sizes}\n0,1,0\n" for k in "AB"
    )
    model = from_deck(tmp_path, text, **keys({"z": 200}, (238, 0, 10), (262, 0, 10), (125, 0, 10)))
    near, beyond, far = megapascals(model, X)
    assert far == pytest.approx(2e6 / inertia, rel=0.1)
    assert (near / far, beyond / far) == pytest.approx((1, 0), abs=0.02)


@pytest.mark.parametrize("kind", ["C3D20R", "C3D20", "C3D8I", "C3D15", "C3D10"])
def test_steel_on_plastic(tmp_path, kind):
    model = from_deck(tmp_path, sandwich(kind), **keys({"x": 500}, (270, 5, 0.5), (270, 5, -2), (270, 5, 0)))
    axis = 5 * 207 / 213
    bending = 400 * (210e3 * (100 / 12 + (5 - axis) ** 2) + 3e3 * (100 / 12 + (5 + axis) ** 2))
    expected = 230e3 * np.array([210e3 * (axis - 0.5), 3e3 * (axis + 2)]) / bending
    assert megapascals(model, Z)[:2] == pytest.approx(expected, rel=0.04)
    assert warned(model, "joint") == ["g2"]


@pytest.mark.parametrize(("thickness", "material"), [(20, "STEEL"), (10, "PLASTIC")])
def test_a_change_of_section(tmp_path, thickness, material):
    edges = [250 * X, 100 * Y]
    text = meshed("S8R", ("A", -50 * Y, edges, (5, 2)), ("B", [250, -50, 0], edges, (5, 2)))
    spec = keys({"x": 500}, (246, 10, thickness / 2), (254, 10, 5), (254, 10, 5, "x", "strain"))
    model = from_deck(tmp_path, text + shell("A", thickness, material) + shell("B"), **spec)
    expected = [-254 * 60 / thickness**2, -147.6, -147.6]
    assert megapascals(model, Z) * [1, 1, 210e9] == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("text", "where", "gauges"),
    [
        (tee("S4") + shell("A") + shell("B"), {"z": 200}, [(241, 10, 5), (241, 10, -5), (125, 10, 5)]),
        (sandwich("C3D20R"), {"x": 500}, [(270, 5, 0.5), (270, 5, 4), (270, 5, 10)]),
    ],
    ids=["tee", "materials"],
)
@pytest.mark.parametrize("cards", [("NODE FILE", "EL FILE"), ("NODE OUTPUT", "ELEMENT OUTPUT")])
def test_a_frd_warns_of_each_gauge_that_leans_on_a_mean(tmp_path, text, where, gauges, cards):
    step = "*STEP\n*FREQUENCY\n8\n*{},OUTPUT=3D\nU\n*{}\nS\n*END STEP\n".format(*cards)
    (tmp_path / "job.inp").write_text(text + step)
    subprocess.run([program("ccx"), "-i", "job"], cwd=tmp_path, check=True, capture_output=True)
    model = build(keys(where, *gauges) | {"results": {"file": str(tmp_path / "job.frd")}})
    assert warned(model, "mixes the sides") == ["g0", "g1"]


def test_folds_and_borders_of_groups_are_junctions():
    nodes = np.array([(x, y, z) for x, z in ((0, 0), (1, 0), (2, 0), (3, 0), (3, 1)) for y in (0, 1)], float)
    cells = {"quad": 2 * np.arange(4)[:, None] + [0, 2, 3, 1]}
    mesh = MixedMesh(nodes, cells, {"pid2": Group(cells=np.array([0]))}, np.arange(10), np.arange(4))
    assert np.flatnonzero(junction_nodes(mesh, parts_by_group(mesh, r"pid\d+"))).tolist() == [2, 3, 6, 7]
