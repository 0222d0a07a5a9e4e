"""The level at rest, held against the unit."""

import numpy as np
import pytest

TIMES = np.arange(2000) / 500
UP = {"x": 0.6, "y": 0.0, "z": 0.8}


@pytest.fixture
def warning(read, tmp_path, caplog):
    def warning(rest, unit="", hertz=5.3, swing=0.3, axes=UP, **sensor):
        shake = swing * np.sin(2 * np.pi * hertz * TIMES + 1)
        arrays = {f"a1.{axis} [{unit}]": rest * share + shake for axis, share in axes.items()}
        np.savez(tmp_path / "a.npz", time=TIMES, **arrays)
        read(tmp_path / "a.npz", sensors={"a1": sensor})
        return " ".join(each.message for each in caplog.records if "rests at" in each.message)

    return warning


@pytest.mark.parametrize(
    ("rest", "keys", "meaning"),
    [
        (1.02, {}, "look like g."),
        (-0.98, {"axes": {"z": 1}}, "look like g."),
        (1, {"unit": "m/s2"}, "look like g."),
        (1000, {}, "look like mg"),
        (16384, {}, "look like raw counts"),
        (25000, {}, "look like raw counts"),
        (9.8, {"unit": "g"}, "look like m/s2"),
        (1, {"unit": "g", "gain": 9.81}, "a1 rests at 96"),
        (1000, {"unit": "g"}, "look like mg"),
    ],
)
def test_gravity_in_another_unit_is_warned_of(rest, keys, meaning, warning):
    assert meaning in warning(rest, **keys)


@pytest.mark.parametrize(
    ("rest", "keys"),
    [
        (9.81, {}),
        (1, {"unit": "g"}),
        (1000, {"unit": "mg"}),
        (16384, {"unit": "g", "gain": 1 / 16384}),
        (0, {}),
        (0, {"unit": "g", "swing": 12}),
        (0.3, {}),  # the offset of a sensor with no DC response
        (3.5, {"unit": "g"}),
        (1, {"unit": "m/s2", "axes": {"x": 1}}),  # a tilt of six degrees
        (0, {"hertz": 0.15, "swing": 1.3, "axes": {"z": 1}}),  # part of a slow cycle
    ],
)
def test_the_right_unit_or_no_dc_response_gives_no_warning(rest, keys, warning):
    assert not warning(rest, **keys)
