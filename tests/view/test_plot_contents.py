import zlib
from dataclasses import replace

import numpy as np
import pytest

from support.structures import bar, build
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.mesh.shapes import SHAPES
from vsense_offline.mesh.surface import triangles
from vsense_view.edges import cell_edges, outline
from vsense_view.plot.contents import contents_of

EDGES = {"triangle": 3, "quad": 4, "tetra": 6, "wedge": 9, "hexahedron": 12, "line": 0, "vertex": 0}


def unpacked(data, dtype):
    return np.frombuffer(zlib.decompress(data), dtype)


def test_things_are_drawn_where_the_structure_file_put_them_in_its_unit(small_plate):
    contents = contents_of(replace(small_plate, length_unit="mm"))
    places = {
        each.name: unpacked(each.at, "<f4").reshape(-1, 3) + contents.centre for each in contents.markers
    }
    assert np.all(places["supports"][:, 0] == 0) and np.all(places["load tip"][:, 0] > 900)
    assert places["sensors"] == pytest.approx(1000 * np.array([c.at for c in small_plate.channels[::3]]))
    assert len(contents.modes) == 6


@pytest.mark.parametrize("kind", SHAPES)
def test_every_shape_of_cell_has_its_edges_and_no_diagonals(small_plate, kind):
    shape = SHAPES[kind]
    nodes, cells = np.pad(shape.nodes, ((0, 0), (0, 3 - shape.dimension))), np.arange(len(shape.nodes))[None]
    mesh = MixedMesh(nodes, {kind: cells})
    model = replace(
        small_plate, nodes=nodes, cells=cells, cell_type=kind, triangles=triangles(mesh, mesh.boundary)
    )
    assert len(cell_edges(model)) == EDGES[kind.rstrip("0123456789")] * shape.order
    assert np.array_equal(cell_edges(model), outline(model))


def test_the_modes_are_all_in_the_band_and_at_least_six(shell_with):
    assert contents_of(shell_with(modes=100)).modes[-1].label == "Mode 80: 800 Hz"
    assert [mode.above_band for mode in contents_of(shell_with(modes=6)).modes] == [False] * 5 + [True]


def test_a_mode_that_only_twists_is_not_magnified_from_round_off(shell_with):
    model = shell_with()
    model.reduction.shapes[:, 1] *= 1e-12
    assert [unpacked(mode.motion, "<i2").any() for mode in contents_of(model).modes] == [True, False, True]


def test_a_group_inside_a_solid_can_be_shown():
    model = build(bar((2, 2, 2), order=1))
    inner = np.setdiff1d(np.arange(27), model.triangles)
    (group,) = contents_of(replace(model, groups={"core": inner})).groups
    assert np.unpackbits(unpacked(group.members, "u1")).sum() == 1
