import numpy as np
import pytest

from support.structures import bar, build, error
from vsense import InputError

POINT = np.array([0.437, 0.013, 0.031])
GRADIENT = np.array([[1.0, 2, -1], [0.5, -3, 4], [2, 1, 0.7]]) * 1e-4


@pytest.mark.parametrize("order", [1, 2])
def test_sensors_and_gauges_between_nodes_read_a_linear_field_exactly(order):
    way = np.array([1, 2, 2]) / 3
    at = POINT.tolist()
    model = build(
        bar(
            order=order,
            supports=[],
            sensors={"s": {"at": at, "axes": {"tilted": [1, 2, 2], "down": "-z"}}},
            gauges={
                "u": {"at": at, "quantity": "displacement", "direction": [0, 5, 0]},
                "e": {"at": at, "quantity": "strain", "direction": [1, 2, 2]},
            },
        )
    )
    field, there = (model.nodes @ GRADIENT.T).ravel(), GRADIENT @ POINT
    assert model.channel_names == ("s.tilted", "s.down")
    assert error(model.sensor_rows @ field, [way @ there, -there[2]]) < 1e-10
    assert model.gauge_rows @ field == pytest.approx([there[1], way @ GRADIENT @ way], rel=1e-10)


def test_a_sensor_just_above_the_surface_reads_the_surface():
    model = build(bar(supports=[], sensors={"s": {"at": [0.437, 0.013, 0.043], "axes": ["z"]}}))
    assert model.channels[0].distance == pytest.approx(0.003)
    assert model.sensor_rows @ (model.nodes @ GRADIENT.T).ravel() == pytest.approx(
        GRADIENT[2] @ [0.437, 0.013, 0.04]
    )


def test_a_sensor_off_the_body_is_refused_with_its_distance():
    with pytest.raises(
        InputError, match=r"structure.yaml:\d+: sensors.a3.at is 490 mm from the body. Move it"
    ):
        build(bar(sensors={"a3": {"at": [0.5, 0.02, 0.53]}}))


def test_coordinates_in_the_wrong_unit_are_recognised():
    with pytest.raises(InputError, match=r"Are the coordinates in mm\? length_unit is m\."):
        build(bar(sensors={"a3": {"at": [500, 20, 40]}}))
