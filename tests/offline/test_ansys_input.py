"""Ansys Mechanical's solver input, and other decks whose names do not tell their program."""

import pytest

from support.decks import from_deck, grid
from vsense import InputError
from vsense_offline.readers import read_mesh, read_mixed_mesh
from vsense_offline.readers.draft import Source

pytest.importorskip("mapdl_archive")

POINTS = [(10 * x - 5, 20 * y, 30 * z) for z in range(3) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]


def row(*values):
    return "".join(f"{value:9d}" for value in values)


def node_block(numbers):
    rows = (row(k) + "".join(f"{part:20.9E}" for part in POINTS[k - 1]) for k in numbers)
    return "\n".join(["nblock,3,,12", "(1i9,3e20.9e3)", *rows, "-1"])


def solver_input(more="", blocks=(range(1, 13),)):
    """Two bodies of one brick each, in mm."""
    lines = ["/batch", "/title,costs $5", "/units,MPA", "/wb,file,start  ! generated", "/prep7"]
    lines += map(node_block, blocks)
    for k, name in enumerate(["185", "SOLID185"], 1):
        record = row(k, k, 1, k, 0, 0, 0, 0, 8, 0, k, *range(4 * k - 3, 4 * k + 5))
        lines += [f"et,{k},{name}", "eblock,19,solid,,1", "(19i9)", record, "-1"]
    lines += ["CMBLOCK,_FIXEDSU,NODE,        4", "(8i10)", "".join(f"{k:10}" for k in (1, 2, 3, 4))]
    return "\n".join([*lines, more, "/solu", "solve", "fini", ""])


def overlay(routine):
    return f"*set,cid,3\net,cid,{routine}\neblock,10,,,1\n(15i9)\n{row(3, 3, 3, 3, 12, 9, 10, 11, 12)}\n-1"


@pytest.fixture
def saved(tmp_path):
    def save(text, name="ds.dat", encoding="utf-8"):
        (tmp_path / name).write_text(text, encoding)
        return tmp_path / name

    return save


@pytest.mark.parametrize(
    ("name", "encoding"), [("ds.dat", "utf-8"), ("DS.DAT", "utf-16"), ("ds.inp", "utf-8")]
)
def test_solver_input_is_read_in_its_own_unit(saved, name, encoding):
    mesh = read_mesh(Source(saved(solver_input(overlay(154)), name, encoding)))
    assert 1e3 * mesh.centres.ravel() == pytest.approx([0, 10, 15, 0, 10, 45])
    assert mesh.volumes() == pytest.approx([6e-6, 6e-6])
    assert mesh.nodes[mesh.groups["_FIXEDSU"].nodes, 2].tolist() == [0] * 4


def test_the_nodes_of_every_block_are_read(saved):
    mesh = read_mixed_mesh(saved(solver_input(blocks=(range(1, 9), range(9, 13)))), 1)
    assert list(map(tuple, mesh.nodes.tolist())) == POINTS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (solver_input(overlay(174)), "of type CONTA174.*`results`"),
        (solver_input("et,3,21 $ type,3 $ en,9,12"), "of type MASS21"),
        (solver_input("nsel,all $ cp,1,ux,9,10"), "couples nodes with CP"),
        (solver_input("egen,2,100,all"), "builds its mesh with EGEN.*CDWRITE"),
        (solver_input(f"eblock,9,compact,,1\n(9i9)\n{row(*range(9))}\n-1"), "COMPACT form.*CDWRITE"),
        (solver_input().replace("-5.000000000E+00", "-5,000000000E+00"), "does not fit its NBLOCK's format"),
        ("/PREP7\nET,1,185\nN,1,0,0,0\n", "has no EBLOCK or NBLOCK.*CDWRITE"),
        ("\n     E I G E N V A L U E   O U T P U T\n\n      1   0.3E+10\n", "no GRID card.*printed output"),
    ],
    ids=range(8),
)
def test_a_dat_file_that_mesh_cannot_take_gets_the_cause(saved, text, message):
    with pytest.raises(InputError, match=f"ds.dat: .*{message}"):
        read_mesh(Source(saved(text)))


GRIDS = "$ from /PREP7\nGRID,1,,0.,0.,0.\nGRID,2,,1.,0.,0.\nGRID,3,,0.,1.,0.\nGRID,4,,0.,0.,6.\nCTETRA,1,1,1,2,3,4\n"


@pytest.mark.parametrize("text", [GRIDS, grid("C3D8", (1, 1, 1), (1, 1, 1))], ids=["nastran", "abaqus"])
def test_another_programs_dat_file_is_read_as_that(saved, text):
    assert read_mesh(Source(saved(text))).volumes() == pytest.approx([1])


@pytest.mark.parametrize(
    ("text", "name", "program"),
    [(solver_input(), "ds.dat", "Ansys"), (GRIDS, "a.dat", "Nastran")],
    ids=[0, 1],
)
def test_deck_names_the_program_that_a_file_is_for(saved, tmp_path, text, name, program):
    keys = {"loads": {"all": {"where": "all"}}, "sensors": {"s": {"at": [0, 0, 0]}}}
    with pytest.raises(InputError, match=f"{name}: is for {program}.*`results`"):
        from_deck(tmp_path, "", deck=str(saved(text, name)), **keys)
