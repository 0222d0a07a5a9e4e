from dataclasses import replace

import numpy as np
import pytest

from vsense import Field, Mesh
from vsense_view.live.surface import Surface


def load_picture(mesh, newtons):
    force = np.outer(newtons, [0, 0, 1j])
    values = np.frombuffer(Surface(mesh).values(Field("", "", 5, 0 * force, force)), "<f4")
    return values[4 * len(newtons) : -1], "Pa" if values[-1] else "N"


@pytest.mark.filterwarnings("error")
def test_a_load_is_per_area_on_a_surface_and_per_node_where_there_is_no_area():
    nodes = np.array([[0, 0, 0], [2, 0, 0], [0, 3, 0], [0, 0, 1]], "f4")
    mesh = Mesh("", nodes, np.array([[0, 1, 2]]), (), (), lines=np.array([[0, 3]]))
    values, unit = load_picture(mesh, [5, 5, 5, 0])
    assert unit == "Pa" and values == pytest.approx([5, 5, 5, 0])  # 15 N on 3 m²
    values, unit = load_picture(mesh, [5, 0, 0, 40])
    assert unit == "N" and values == pytest.approx([5, 0, 0, 40])
    bars = replace(mesh, triangles=np.zeros((0, 3), int), points=np.array([1, 2]))
    values, unit = load_picture(bars, [0, 0, 0, 0])
    assert unit == "N" and not values.any()


def test_a_contour_has_no_value_where_none_was_sent_and_another_meshs_is_refused():
    surface = Surface(Mesh("", np.eye(4, 3, dtype="f4"), np.array([[0, 1, 3]]), (), ()))
    values = np.frombuffer(surface.scalars(np.array([3, 0]), np.array([7.0, 5.0])), "<f4")
    assert values == pytest.approx([5, np.nan, 7], nan_ok=True)
    assert surface.scalars(np.array([4]), np.array([1.0])) is None
