"""Ansys archives, and the records of Ansys's elements."""

import os
import sys

import numpy as np
import pytest

from support.outside import data
from support.structures import build, meshed
from vsense.errors import InputError
from vsense_offline.mesh.mixed import MeshProblem
from vsense_offline.readers import isolated, read_mesh, read_mixed_mesh
from vsense_offline.readers.ansys_elements import Element
from vsense_offline.readers.draft import Source
from vsense_offline.results.rst import element_tensors

pytest.importorskip("mapdl_archive")

POINTS = [(x, y, z) for z in range(3) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))]
BRICKS = [(1, range(1, 9)), (1, range(5, 13))]


def archive(elements=BRICKS, more=""):
    def row(values):
        return "".join(f"{value:9d}" for value in values)

    lines = ["/PREP7", "ET,        1,185", "ET,        2,181", "ET,        3,188", "ET,        4,21"]
    lines += ["NBLOCK,6,SOLID,        12,        12", "(3i9,6e21.13e3)"]
    lines += [row([k, 0, 0]) + "".join(f" {x:.13f}E+000" for x in point) for k, point in enumerate(POINTS, 1)]
    lines += ["N,R5.3,LOC,       -1,", f"EBLOCK,19,SOLID,{len(elements):10},{len(elements):10}", "(19i9)"]
    lines += [row([k, kind, 1, 1, 0, 0, 0, 0, len(n), 0, k, *n]) for k, (kind, n) in enumerate(elements, 1)]
    lines += ["       -1", "CMBLOCK,ROOT,NODE,       2", "(8i10)", f"{1:10}{-4:10}"]
    return "\n".join([*lines, "CMBLOCK,FAR ,ELEM,       1", "(8i10)", f"{2:10}", more, "FINISH", ""])


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        (tmp_path / "a.cdb").write_bytes(text.encode(encoding))
        return tmp_path / "a.cdb"

    return save


@pytest.mark.parametrize(
    ("text", "encoding"), [(archive(), "utf-8"), (archive().lower().replace("\n", " \r\n\r\n"), "utf-16")]
)
def test_an_archive_gives_its_cells_and_components(saved, text, encoding):
    mesh = read_mesh(Source(saved(text, encoding)))
    assert mesh.volumes() == pytest.approx([1, 1])
    assert mesh.nodes[mesh.groups["ROOT"].nodes, 2].tolist() == [0] * 4
    assert mesh.centres[mesh.groups["FAR"].cells].tolist() == [[0.5, 0.5, 1.5]]
    assert mesh.groups["mat2"].cells.tolist() == mesh.groups["FAR"].cells.tolist()


def test_a_brick_with_repeated_nodes_is_a_tetrahedron(saved):
    assert read_mesh(Source(saved(archive([(1, [1, 2, 4, 4, 5, 5, 5, 5])])))).volumes() == pytest.approx(
        [1 / 6]
    )


MIXED = [*BRICKS, (2, [1, 2, 3, 3]), (3, [1, 9, 2]), (4, [12])]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (archive(MIXED), "1 of type SHELL181, 1 of type BEAM188, 1 of type MASS21.*`deck`.*`results`"),
        (archive([(1, [1, 2, 3, 3, 5, 6, 7, 7])]), "SOLID185 shaped as a wedge"),
        (archive(more="CP,R5.0,1,UX,2,9,10"), "couples nodes with CP.*`results`"),
        (archive()[:700], "NBLOCK that is cut short"),
        (archive().partition("       -1\n")[0], "EBLOCK that is cut short"),
        (archive().partition("EBLOCK")[0], "has no EBLOCK"),
        (archive([(9, range(1, 9))]), "no ET command defines"),
        (archive([(1, range(6, 14))]), "node 13, which is not defined"),
    ],
    ids=range(8),
)
def test_an_archive_that_mesh_cannot_take_gets_the_cause(saved, text, message):
    with pytest.raises(InputError, match=f"a.cdb: .*{message}"):
        read_mesh(Source(saved(text)))


def test_shells_beams_and_masses_are_read_for_a_model_that_is_solved_elsewhere(saved):
    mesh = read_mixed_mesh(saved(archive(MIXED)), 1)
    cells = {
        kind: mesh.node_ids[nodes].tolist() for kind, nodes in mesh.cells.items() if kind != "hexahedron"
    }
    assert cells == {"triangle": [[1, 2, 3]], "line": [[1, 9]], "vertex": [[12]]}


def test_a_reader_that_crashes_or_spins_is_reported(saved, monkeypatch):
    with pytest.raises(MeshProblem, match="stopped with status 1"):
        isolated.isolated(sys.exit, saved(""))
    monkeypatch.setattr(isolated, "_LEAST_SECONDS", 0.001)
    with pytest.raises(MeshProblem, match="had not finished"):
        isolated.isolated(os.stat, saved(""))


def test_a_shells_record_loses_its_middle_layer_and_is_turned_to_the_global_axes():
    layers = np.array([5.0, -1.0, 2.0])[:, None, None] * np.tile([1, 0, 0, 0, 0, 0], (4, 1))
    tensors = element_tensors(Element(1, 181, 1, 1, [1, 2, 3, 3]), layers.ravel(), 6, np.array([30.0, 0, 0]))
    along = np.array([np.sqrt(3) / 2, 0.5, 0])
    assert tensors == pytest.approx(np.multiply.outer([[5] * 3, [-1] * 3], np.outer(along, along)))


@pytest.mark.external
def test_the_hex_beam_builds_with_the_frequencies_that_ansys_found():
    steel = {"youngs_modulus": 200e9, "poisson_ratio": 0.3, "density": 7800}
    model = build(
        meshed(data("exports/ansys/HexBeam.cdb"), materials=[steel], supports=[{"where": {"z": 0}}])
    )
    assert model.natural_frequencies_hz[:3] == pytest.approx([32.140, 32.140, 145.478], rel=0.005)
    assert {"ECOMP1", "NCOMP2"} <= set(model.groups)
