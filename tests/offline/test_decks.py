"""Abaqus and Nastran decks as people and preprocessors write them."""

import numpy as np
import pytest

from support.structures import build, meshed
from vsense import InputError
from vsense_offline.mesh.surface import surface_points
from vsense_offline.readers import read_mesh
from vsense_offline.readers.draft import Source

# Two unit cubes along x, with gaps in the numbering.
NODES = {
    10 * (4 * x + k + 1): (x, y, z)
    for x in range(3)
    for k, (y, z) in enumerate([(0, 0), (1, 0), (1, 1), (0, 1)])
}
NODE_LINES = "".join(f"{number}, {x}., {y}., {z}.\n" for number, (x, y, z) in NODES.items())
INP = f"""*HEADING
two cubes
*NODE, NSET=ALL
{NODE_LINES}** a comment
*ELEMENT, TYPE=C3D8R,
 ELSET=BOTH
7, 10, 20, 30, 40,
   50, 60, 70, 80
300, 50, 60, 70, 80, 90, 100, 110, 120,
*NSET, NSET=ROOT, GENERATE
10, 40, 10
*ELSET, ELSET=FAR
300,
*SURFACE, NAME=END
FAR, S2
"""
GRIDS = "".join(f"GRID    {n:<8}        {x:<8.1f}{y:<8.1f}{z:<8.1f}\n" for n, (x, y, z) in NODES.items())
BDF = f"""SOL 103
CEND
BEGIN BULK
{GRIDS}CHEXA   7       1       10      20      30      40      50      60      +A
+A      70      80      $ a comment
CHEXA,300,2,50,60,70,80,90,100,
,110,120
SPC1    1       123     10      THRU    40
PSOLID  1       1
ENDDATA
"""


@pytest.fixture
def read(tmp_path):
    def from_text(text, suffix="inp", encoding="utf-8"):
        (tmp_path / f"a.{suffix}").write_bytes(text.encode(encoding))
        return read_mesh(Source(tmp_path / f"a.{suffix}"))

    return from_text


STYLES = [
    str,
    str.lower,
    lambda text: text.replace("\n", "\r\n"),
    lambda text: "\ufeff" + text.replace("\n", " \n\n"),
]


@pytest.mark.parametrize("style", STYLES)
def test_an_abaqus_deck_gives_its_cells_sets_and_surfaces(read, style):
    mesh = read(style(INP))
    assert mesh.volumes() == pytest.approx([1, 1])
    assert mesh.nodes[mesh.groups["ROOT"].nodes, 0].tolist() == [0] * 4
    assert mesh.centres[mesh.groups["FAR"].cells].tolist() == [[1.5, 0.5, 0.5]]
    assert surface_points(mesh, mesh.groups["END"].faces).points[:, 0] == pytest.approx(2)


@pytest.mark.parametrize("style", STYLES)
def test_a_nastran_deck_gives_its_cells_and_sets(read, style):
    mesh = read(style(BDF), "bdf")
    assert mesh.volumes() == pytest.approx([1, 1])
    assert mesh.nodes[mesh.groups["spc1"].nodes, 0].tolist() == [0] * 4
    assert mesh.centres[mesh.groups["pid2"].cells].tolist() == [[1.5, 0.5, 0.5]]


def test_an_included_file_is_read(read, tmp_path):
    (tmp_path / "Nodes.txt").write_text(NODE_LINES)
    assert len(read(INP.replace(NODE_LINES, "*include, input=Nodes.txt\n")).nodes) == 12
    with pytest.raises(InputError, match="includes it in turn"):
        read("*INCLUDE, INPUT=a.inp")


def test_an_instance_is_moved_and_turned_and_keeps_its_sets(read):
    mesh = read(
        f"*Part, name=P\n{INP}*End Part\n*Assembly, name=A\n*Instance, name=P-1, part=P\n5., 0., 0.\n"
        "0., 0., 0., 0., 0., 1., 90.\n*End Instance\n*Nset, nset=Tip, instance=P-1\n90,\n*End Assembly\n"
    )
    assert mesh.nodes[mesh.groups["TIP"].nodes] == pytest.approx(np.array([[0, 7, 0]]))
    assert mesh.nodes[mesh.groups["ROOT"].nodes, 1] == pytest.approx(5)
    assert len(mesh.groups["P-1.END"].faces) == 1


def test_nastran_points_in_a_cylindrical_system_with_bare_exponents(read):
    system = "CORD2C,5,,0.,0.,1.,0.,0.,2.\n,1.,0.,1.\n"
    mesh = read(
        BDF.replace(
            "GRID    120             2.0     0.0     1.0     \n", f"{system}GRID,120,5,20.-1,3.6+2,0.\n"
        ),
        "bdf",
    )
    assert mesh.volumes() == pytest.approx([1, 1])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            "7, 10, 20, 30, 40,\n   50, 60, 70, 80",
            "7, 50, 60, 70, 80, 10, 20, 30, 40",
            r"element 7 at \(0.5, 0.5, 0.5\) is inverted",
        ),
        ("110, 120,", "110, 999", "node 999, which is not defined"),
        (", 110, 120,", "", r"a.inp:\d+: element 300 should have 8 nodes"),
        ("20, 0., 1., 0.", "20, 0., x, 0.", r"a.inp:5: cannot read"),
        ("20, 0., 1., 0.", "10, 0., 1., 0.", "defined twice"),
        ("*NSET", "*ELEMENT, TYPE=S4R\n1, 10, 20, 30, 40\n*NSET", "1 of type S4R"),
        ("*NSET", "*ELEMENT, TYPE=C3D4\n1, 10, 20, 30, 50\n*NSET", "mixes hexahedron and tetra"),
        ("*NSET", "*TIE, NAME=T\nA, B\n*NSET", r"\*TIE is unsupported"),
        ("FAR, S2", "NEAR, S2", "no set NEAR"),
    ],
)
def test_a_faulty_abaqus_deck_is_refused_with_the_cause(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read(INP.replace(old, new))


@pytest.mark.parametrize(
    "card",
    [
        "CONM2,9,120,,5.",
        "RBE2,9,120,123,110",
        "CQUAD4,9,3,10,20,30,40\nPSHELL,3,1,.1",
        "CQUAD4,9,,10,20,30,40\nPSHELL,9,1,.1",
    ],
)
def test_nastran_elements_that_would_change_the_structure_are_refused(read, card):
    with pytest.raises(InputError, match=f"1 of type {card.partition(',')[0]}"):
        read(BDF.replace("PSOLID", f"{card}\nPSOLID"), "bdf")


def test_a_part_that_hangs_by_an_edge_is_loose(tmp_path):
    hinged = "*NODE\n1, 1., 1., 1.\n2, 1., 0., 1.\n*ELEMENT, TYPE=C3D8\n300, 50, 60, 1, 2,"
    (tmp_path / "a.inp").write_text(INP.replace("300, 50, 60, 70, 80,", hinged))
    with pytest.raises(
        InputError, match=r"loose part of 1 cells around \(1.5, 0.5, 0.5\) m.* Merge the nodes"
    ):
        build(meshed(tmp_path / "a.inp", supports=[{"where": {"group": "root"}}]))
