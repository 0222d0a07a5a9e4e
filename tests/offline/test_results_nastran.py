"""`.op2` files, and the whole mesh of a Nastran deck."""

import shutil

import numpy as np
import pytest

from support.results import DENSITY, NASTRAN, YOUNG, readings
from support.structures import build
from vsense.errors import InputError
from vsense_offline.readers import nastran, read_mixed_mesh
from vsense_offline.results.op2_tables import Output, Record
from vsense_offline.results.op2_tensors import tensors_in

NORMAL = np.array([0, -0.8, 0.6])
INERTIA = 0.1 * 0.01**3 / 12


def on_strip(x, height):
    return (np.array([x, 30, 40]) + height * NORMAL).tolist()


def strip(folder=NASTRAN, **changes):
    pytest.importorskip("pyyeti")
    files = {"file": "strip_modes.op2", "mesh": "strip_modes.bdf", "static_files": "strip_static.op2"}
    return {
        "results": {key: str(folder / name) for key, name in files.items()},
        "length_unit": "mm",
        "mass_unit": "t",
        "max_frequency_hz": 50,
        "loads": {"tip": {"where": {"group": "load2"}}},
        "sensors": {"s": {"at": on_strip(1000, 5), "axes": {"n": NORMAL.tolist(), "x": "x"}}},
    } | changes


@pytest.mark.parametrize("quantity", ["stress", "strain"])
def test_a_tilted_strip_with_nodal_axes_and_turned_elements_follows_beam_theory(quantity):
    places = [(x, side) for x in (31.25, 93.75, 156.25, 218.75, 718.75) for side in (1, -1)]
    gauges = {
        f"g{k}": {"at": on_strip(x, 5 * side), "quantity": quantity, "direction": "x"}
        for k, (x, side) in enumerate(places)
    }
    model = build(strip(gauges=gauges))
    assert model.mass_kg == pytest.approx(DENSITY * 0.001)
    assert model.natural_frequencies_hz[0] == pytest.approx(
        0.5596 * np.sqrt(YOUNG * INERTIA / model.mass_kg), rel=0.005
    )
    channels, found = readings(model, 0, NORMAL)
    assert channels == pytest.approx(np.array([1 / 3, -0.005 / 2]) / (YOUNG * INERTIA), rel=0.005)
    stresses = np.array([-side * (1 - x / 1000) * 0.005 / INERTIA for x, side in places])
    assert found == pytest.approx(stresses / (YOUNG if quantity == "strain" else 1), rel=0.002)


@pytest.fixture
def folder(tmp_path):
    return shutil.copytree(NASTRAN, tmp_path / "copy")


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (",,,,MASS", ",,,,MAX", "modal_masses is needed"),
        ("POST,-1", "POST,-2", "CD axes or the basic ones"),
        ("117,", "118,", "not the result of strip_modes.bdf: it has grid point 117"),
        (
            "SPC1",
            "GRID,900,,0.,0.,1.\nCROD,90,2,1,900\nSPC1",
            "no displacement at 1 of the 35 nodes, such as 900",
        ),
        ("SPC1", "CYSYM,4,ROT\nSPC1", "cyclic symmetry"),
        ("GRDPNT,0", "WTMASS,.001", "mass of 0.00785 kg, but its modes are scaled as for [78]"),
    ],
)
def test_a_deck_that_does_not_fit_gets_the_cause(folder, old, new, message):
    edit(folder / "strip.blk", old, new)
    with pytest.raises(InputError, match=message):
        build(strip(folder))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data[:30001], "truncated"),
        (lambda data: data[:-12], "truncated"),
        (lambda data: b"", "not a binary Nastran"),
        (lambda data: b"SOL 103\n" * 9, "not a binary Nastran"),
        (lambda data: data[:3000] + data[3001:], "damaged at byte"),
    ],
)
def test_a_damaged_op2_gets_the_cause(folder, change, message):
    path = folder / "strip_modes.op2"
    path.write_bytes(change(path.read_bytes()))
    with pytest.raises(InputError, match=f"strip_modes.op2: .*{message}"):
        build(strip(folder))


def test_an_op2_needs_its_deck():
    with pytest.raises(InputError, match="needs the Nastran deck"):
        build(strip(results={"file": str(NASTRAN / "strip_modes.op2")}))


DECK = """\
CORD2C,1,,0.,0.,0.,0.,0.,1.
,1.,0.,0.
CORD1S,2,1,5,2
GRID,1,,0.,0.,0.
GRID,2,,1.,0.,0.,2
GRID,3,,1.,1.,0.
GRID,4,1,1.,90.,0.,1
GRID,5,,0.,0.,1.
GRID,6,,2.,2.,2.
GRID,7,,3.,3.,3.
CTETRA,1,1,1,2,4,5
CQUAD4,2,2,1,2,3,4
CBAR,3,3,3,5,0.,0.,1.
CELAS2,4,10.,3,1
CELAS2,5,10.,3,1,4,1
CONM2,2,6,,5.
RBE2,6,6,123,1,THRU,3,1.E-5
RBE3,7,,6,123,1.,123,4,5
,2.,12,1
SPC1,4,123,1
"""


def test_a_deck_gives_every_element_that_has_a_place(tmp_path):
    (tmp_path / "a.bdf").write_text(DECK)
    mesh = read_mixed_mesh(tmp_path / "a.bdf", 1e-3, keep=[7])
    cells = {kind: mesh.node_ids[nodes].tolist() for kind, nodes in mesh.cells.items()}
    assert cells["line"] == [[3, 5], [3, 4], *([6, node] for node in (1, 2, 3, 4, 5, 1))]
    assert cells["vertex"] == [[3], [6], [7]] and cells["quad"] == [[1, 2, 3, 4]]
    assert mesh.node_ids[mesh.nodes_of(mesh.groups["pid2"])].tolist() == [1, 2, 3, 4]
    assert mesh.nodes[3] == pytest.approx([0, 1e-3, 0])


def test_cylindrical_and_spherical_axes_follow_the_point(tmp_path):
    (tmp_path / "a.bdf").write_text(DECK)
    axes = nastran.displacement_axes(tmp_path / "a.bdf")
    assert set(axes) == {2, 4}
    assert axes[4] == pytest.approx(np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]]))
    assert axes[2] == pytest.approx(np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]))


@pytest.mark.parametrize("system", [0, -1])
def test_a_solids_stresses_are_matched_to_its_corners_unless_they_are_along_other_axes(tmp_path, system):
    (tmp_path / "a.bdf").write_text(DECK)
    mesh = read_mixed_mesh(tmp_path / "a.bdf", 1)
    (cell,) = np.flatnonzero(mesh.dimensions == 3)
    # At each point: its grid; xx and xy; six more; yy and yz; four more; zz and zx; four more.
    words = [11, system, 0, 4]
    for grid in (0, 5, 4, 2, 1):
        words += [grid, grid, 4, *[9] * 6, 2, 5, *[9] * 4, 3, 6, *[9] * 4]
    header = np.array([22, 5, 39, 1, 1, 0, 0, 0, 1, len(words)])
    output = Output("OES1X1", Record(header, header), Record(np.array(words), np.array(words, float)))
    found = [tensors.tolist() for tensors in tensors_in(output, mesh, [cell]).values()]
    assert found == ([] if system else [[[[[grid, 4, 6], [4, 2, 5], [6, 5, 3]] for grid in (1, 2, 4, 5)]]])
