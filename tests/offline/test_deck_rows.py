"""The rows of nodes and elements in an Abaqus deck: whose numbers they have, and their spare fields."""

import re

import numpy as np
import pytest

from support.decks import STEEL, from_deck, grid
from vsense import InputError
from vsense_offline.readers import read_mesh, read_mixed_mesh
from vsense_offline.readers.draft import Source

CUBE = grid("C3D8", (1, 1, 1), (1, 1, 1))
KEYS = {"loads": {"tip": {"where": {"group": "TIP"}}}, "sensors": {"s": {"at": [1, 0, 0]}}}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "a.inp").write_text(text)
        return tmp_path / "a.inp"

    return save


def assembly(more="", part=CUBE, own="", shifts=(0,)):
    instances = "".join(
        f"*Instance, name=P-{k}, part=P\n{shift}.,0.,0.\n{own}*End Instance\n"
        for k, shift in enumerate(shifts, 1)
    )
    return f"*Part, name=P\n{part}*End Part\n*Assembly, name=A\n{instances}{more}*End Assembly\n"


def test_the_assemblys_node_1_is_not_the_instances(saved):
    path = saved(assembly("*Node\n1, 0.5, 0.5, 2.\n*Nset, nset=RP\n1,\n*Nset, nset=Own, instance=P-1\n1,\n"))
    mesh = read_mesh(Source(path))
    assert mesh.volumes() == pytest.approx([1]) and not len(mesh.groups["RP"].nodes)
    assert mesh.nodes[mesh.groups["OWN"].nodes].tolist() == [[0, 0, 0]]


@pytest.mark.parametrize(
    "where", [{"part": CUBE}, {"part": "", "own": CUBE}], ids=["dependent", "independent"]
)
def test_each_instance_has_its_own_numbers(saved, where):
    path = saved(assembly(shifts=(2, 4), **where))
    mesh = read_mesh(Source(path))
    assert mesh.centres[:, 0].tolist() == [2.5, 4.5]
    assert mesh.nodes[mesh.groups["P-2.TIP"].nodes, 0].tolist() == [5] * 4
    assert read_mixed_mesh(path, 1).node_volumes.sum() == pytest.approx(2)


@pytest.mark.parametrize("members", [", generate\n5, 100", "\n5, 6, 7, 8, 9\n10"])
def test_a_set_does_not_reach_into_the_next_instance(saved, members):
    mesh = read_mesh(Source(saved(assembly(f"*Nset, nset=S, instance=P-1{members}\n", shifts=(0, 2)))))
    assert mesh.nodes[mesh.groups["S"].nodes, 0].tolist() == [1] * 4


def test_a_bare_number_is_that_of_the_only_instance_if_the_assembly_has_no_nodes(saved):
    mesh = read_mesh(Source(saved(assembly("*Nset, nset=S\n8,\n"))))
    assert mesh.nodes[mesh.groups["S"].nodes].tolist() == [[1, 1, 1]]


@pytest.mark.parametrize(
    ("deck", "message"),
    [
        (assembly(part=CUBE.replace("8,1,1,1\n", ""), shifts=(0, 2)), "P-1 has no node 8"),
        (assembly(shifts=(0, 2)).replace("P-2", "P-1"), "an instance above has that name"),
        (
            assembly("*Element, type=MASS, elset=M\n1, P-1.7\n*Mass, elset=M\n5.,\n"),
            r"1 of type MASS \(a point mass\).*`deck` takes",
        ),
    ],
    ids=["node", "name", "mass"],
)
def test_an_assembly_that_mesh_cannot_take_gets_the_true_cause(saved, deck, message):
    with pytest.raises(InputError, match=message):
        read_mesh(Source(saved(deck)))


def test_a_deck_puts_the_assemblys_point_mass_on_the_instances_node(tmp_path):
    part = grid("C3D20", (1, 0.1, 0.1), (4, 1, 1)) + "*Solid Section, elset=E, material=Steel\n"
    corner = re.search(r"^(\d+),1,0,0$", part, re.MULTILINE)[1]
    deck = assembly(f"*Element, type=MASS, elset=M\n1, P-1.{corner}\n*Mass, elset=M\n5.,\n", part)
    model = from_deck(tmp_path, f"{deck}{STEEL}*Boundary\nP-1.ROOT, ENCASTRE\n", **KEYS)
    assert model.mass_kg == pytest.approx(78.5 + 5)


def test_an_initial_stress_names_an_element_and_no_node(saved):
    deck = (
        assembly(part=CUBE.replace("ELSET=E\n1,", "ELSET=E\n50,"))
        + "*Initial Conditions, type=STRESS\nP-1.50, 1e6\n"
    )
    assert read_mixed_mesh(saved(deck), 1).cell_ids.tolist() == [50]


def with_spare_fields(deck, on_nodes, on_elements):
    nodes, elements, rest = re.split(r"(?=\*ELEMENT|\*NSET,NSET=ROOT)", deck)
    return (
        re.sub(r"(?<=\d)\n", f"{on_nodes}\n", nodes).replace(f"\n1,0,0,0{on_nodes}\n", "\n1\n")
        + re.sub(r"(?<=\d)\n", f"{on_elements}\n", elements)
        + rest
    )


@pytest.mark.parametrize("kind", ["C3D8", "C3D20"])
@pytest.mark.parametrize("wrap", [str, lambda part: assembly(part=part)], ids=["flat", "instance"])
@pytest.mark.parametrize("spare", [(",0.0", ",9,93,"), (", ,0.5", ",0"), (",0,0,1,20.", ",0" * 12)])
def test_spare_fields_are_left_out(saved, kind, wrap, spare):
    deck = grid(kind, (3, 1, 2), (3, 1, 1))
    expected = read_mesh(Source(saved(deck)))
    mesh = read_mesh(Source(saved(wrap(with_spare_fields(deck, *spare)))))
    assert mesh.volumes() == pytest.approx([2, 2, 2])
    assert np.array_equal(mesh.nodes[mesh.cells], expected.nodes[expected.cells])


@pytest.mark.parametrize("wrap", [str, lambda part: assembly(part=part)], ids=["flat", "instance"])
def test_spare_fields_do_not_reach_calculix_as_elements(tmp_path, wrap):
    part = with_spare_fields(grid("C3D8", (1, 0.1, 0.1), (4, 1, 1)), ",0.0", ",1" * 12)
    deck = wrap(part + "*SOLID SECTION,ELSET=E,MATERIAL=STEEL\n") + STEEL
    assert from_deck(tmp_path, deck, **KEYS).mass_kg == pytest.approx(78.5)


@pytest.mark.parametrize(
    "read", [lambda path: read_mesh(Source(path)), lambda path: read_mixed_mesh(path, 1)]
)
@pytest.mark.parametrize(
    ("kind", "old", "new", "message"),
    [
        ("C3D8", r"(ELSET=E\n.*),\d+\n", r"\1\n", "element 1 should have 8 nodes"),
        ("C3D20", r"(ELSET=E\n.*\n.*),\d+\n", r"\1,\n", "element 1 should have 20 nodes"),
        ("C3D20", "C3D20", "C3D8", "should have 8 nodes. Check its row and its TYPE"),
        ("C3D8", "\n2,0,0,1\n", "\n2, 0,0, 0,0, 1,0\n", "a.inp:3: .* decimal commas"),
    ],
)
def test_a_slip_does_not_pass_for_spare_fields(saved, read, kind, old, new, message):
    with pytest.raises(InputError, match=message):
        read(saved(re.sub(old, new, grid(kind, (3, 1, 1), (3, 1, 1)))))
