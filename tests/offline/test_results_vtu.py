"""The `.vtu` that any post-processor can write."""

from dataclasses import replace

import numpy as np
import pytest

from support.results import DENSITY, YOUNG, Exported, grid, readings, write_vtu
from support.structures import bar, build, error
from vsense.errors import InputError
from vsense_offline.results.formats import FORMATS

SHARED = {
    "loads": {"tip": {"where": {"x": 1}}},
    "sensors": {"end": {"at": [1, 0, 0.04]}, "middle": {"at": [0.4, 0.05, 0.04]}},
    "gauges": {"g": {"at": [0.7, 0.02, 0.04], "quantity": "strain", "direction": "x"}},
    "damping": {"loss_factor": 0.02},
}


def model_of(results, **changes):
    return build(SHARED | {"results": results, "max_frequency_hz": 100} | changes)


@pytest.fixture(scope="module")
def held():
    return Exported(build(bar((8, 1, 1), **SHARED)))


@pytest.fixture(scope="module")
def free():
    return Exported(build(bar((8, 1, 1), supports=[], **SHARED)))


def worst(model, exported, force=(0, 0, 1)):
    return max(
        error(found, expected)
        for hertz in (3, 33, 70, 100)
        for found, expected in zip(
            readings(model, hertz, force), readings(exported.model, hertz, force), strict=True
        )
    )


@pytest.mark.parametrize(("support", "count"), [("held", 6), ("free", 10)])
def test_static_cases_bring_the_modes_to_the_direct_solve(request, tmp_path, support, count):
    exported = request.getfixturevalue(support)
    data = {"frequencies_hz": exported.hertz(count), "modal_masses": [1] * count}
    arrays = exported.modes(count)
    alone = model_of(exported.write(tmp_path / "a.vtu", arrays, **data))
    for number, force in enumerate([(0, 0, 50), (0, 3, 3), (7, 0, 0)], 1):
        arrays |= exported.static(force, number)
    model = model_of(exported.write(tmp_path / "a.vtu", arrays, **data))
    assert worst(alone, exported) > 0.01
    assert max(worst(model, exported, force) for force in [(0, 0, 1), (1, 1, 1)]) < 0.002
    assert not any("static" in note for note in model.notes)
    assert model.mass_kg == pytest.approx(DENSITY * 0.002, rel=1e-3)


def test_a_case_that_the_modes_explain_to_the_last_digit_does_no_harm(tmp_path, held):
    arrays = {
        name: np.char.mod("%.5e", a).astype(float)
        for name, a in (held.modes(90) | held.static((0, 0, 1))).items()
    }
    model = model_of(
        held.write(tmp_path / "a.vtu", arrays, frequencies_hz=held.hertz(90), modal_masses=[1] * 90)
    )
    assert model.size == 91 and worst(model, held) < 0.002


def test_rigid_modes_that_were_left_out_are_restored_or_asked_for(tmp_path, free):
    def without_rigid(exported):
        elastic = {f"mode_{k}": mode for k, mode in enumerate(list(exported.modes(40).values())[6:], 1)}
        return exported.write(
            tmp_path / "a.vtu", elastic, frequencies_hz=exported.hertz(40)[6:], modal_masses=[1] * 34
        )

    model = model_of(without_rigid(free))
    assert model.rigid_modes == 6 and error(readings(model, 20)[0], readings(free.model, 20)[0]) < 1e-3
    uneven = Exported(build(bar((8, 1, 1), supports=[], masses=[{"at": [1, 0, 0], "mass": 0.5}], **SHARED)))
    with pytest.raises(InputError, match="no support and no rigid-body modes"):
        model_of(without_rigid(uneven))


def test_a_structure_on_springs_is_not_taken_for_a_free_one(tmp_path):
    sprung = Exported(build(bar((8, 1, 1), supports=[{"where": {"z": 0}, "stiffness": 1e5}], **SHARED)))
    results = sprung.write(
        tmp_path / "a.vtu", sprung.modes(12), frequencies_hz=sprung.hertz(12), modal_masses=[1] * 12
    )
    assert model_of(results).rigid_modes == 0


def test_modes_with_a_peak_of_one_need_their_masses_which_the_structure_file_can_give(tmp_path, held):
    modes = held.modes(6)
    peaks = [float(np.abs(mode).max()) for mode in modes.values()]
    results = held.write(
        tmp_path / "a.vtu", {n: m / p for (n, m), p in zip(modes.items(), peaks, strict=True)}
    )
    with pytest.raises(InputError, match="frequencies_hz is needed"):
        model_of(results)
    results["frequencies_hz"] = held.hertz(6)
    for changes, message in [
        ({}, "modal_masses is needed: .* peak of 1"),
        ({"modal_masses": "unit"}, "is `unit`, but"),
        ({"modal_masses": [1, 2]}, "has 2 values, and the file has 6 modes"),
        ({"modal_masses": "mass"}, "should be `unit`, or a list"),
    ]:
        with pytest.raises(InputError, match=message):
            model_of(results | changes)
    scaled = model_of(results | {"modal_masses": [peak**-2 for peak in peaks]})
    plain = held.write(tmp_path / "b.vtu", modes, frequencies_hz=held.hertz(6))
    with pytest.raises(InputError, match="does not say how its modes are scaled"):
        model_of(plain)
    assert error(readings(scaled, 50)[0], readings(model_of(plain | {"modal_masses": "unit"}), 50)[0]) < 1e-5


def test_an_array_of_reactions_is_not_taken_for_a_real_part(tmp_path, held):
    arrays = held.modes(6) | {"mode_1_reaction": held.modes(6)["mode_1"]}
    results = held.write(tmp_path / "a.vtu", arrays, frequencies_hz=held.hertz(6), modal_masses=[1] * 6)
    assert model_of(results).natural_frequencies_hz == pytest.approx(held.hertz(6))


def test_an_integer_array_gives_groups(tmp_path, held):
    arrays = held.modes(6) | {"seat": (held.model.nodes[:, 0] == 1).astype(np.int32)}
    results = held.write(tmp_path / "a.vtu", arrays, frequencies_hz=held.hertz(6), modal_masses=[1] * 6)
    assert model_of(results, loads={"tip": {"where": {"group": "seat=1"}}}).regions[0].points[
        :, 0
    ] == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: {}, "has 6 frequencies_hz and 0 modes"),
        (lambda a: {name.replace("_3", "_9"): v for name, v in a.items()}, "lacks mode 3"),
        (lambda a: {name.replace("_6", "_0"): v for name, v in a.items()}, "numbers its arrays from 0"),
        (lambda a: a | {"mode_2": a["mode_2"][:, 2]}, "mode_2 that is not three components"),
        (lambda a: a | {"mode_2_stress": a["mode_2"]}, "A tensor has 6 or 9"),
        (lambda a: a | {"mode_2_imag": a["mode_2"]}, "complex mode"),
        (lambda a: a | {"mode_2": a["mode_2"] * np.nan}, "mode 2 has no displacement"),
        (lambda a: a | {"mode_2": a["mode_2"] * 0}, "mode 2 is all zeros"),
        (lambda a: a | {"static_1_force": a["mode_2"]}, "has static_1_force and no static_1"),
    ],
)
def test_a_faulty_vtu_gets_the_cause(tmp_path, held, change, message):
    with pytest.raises(InputError, match=f"a.vtu: .*{message}"):
        model_of(
            held.write(
                tmp_path / "a.vtu", change(held.modes(6)), frequencies_hz=held.hertz(6), modal_masses=[1] * 6
            )
        )


THICKNESS, WIDTH = 0.01, 0.1


def strip(path, change=lambda arrays: arrays, **gauge):
    """A simply supported shell with no Poisson effect: w = A sin kx, and σ = −E z w″."""
    points, cells = grid((1, WIDTH), (40, 1), [(0, 0), (2, 0), (2, 2), (0, 2)])
    x, amplitude, arrays = points[:, :1], np.sqrt(2 / (DENSITY * WIDTH * THICKNESS)), {}
    waves = np.pi * np.arange(1, 5)
    for number, k in enumerate(waves, 1):
        top = YOUNG * THICKNESS / 2 * amplitude * k**2 * np.sin(k * x) * np.eye(6)[0]
        arrays |= {
            f"mode_{number}": amplitude * np.sin(k * x) * [0, 0, 1],
            f"mode_{number}_rotation": -amplitude * k * np.cos(k * x) * [0, 1, 0],
            f"mode_{number}_stress_top": top,
            f"mode_{number}_stress_bottom": -top,
        }
    hertz = waves**2 * THICKNESS * np.sqrt(YOUNG / 12 / DENSITY) / (2 * np.pi)
    results = write_vtu(
        path,
        points,
        [("quad", np.array(cells) - 1)],
        change(arrays),
        frequencies_hz=hertz,
        modal_masses=[1] * 4,
    )
    return model_of(
        results,
        damping={},
        loads={"all": {"where": "all", "directions": ["z"]}},
        sensors={"s": {"at": [0, 0.05, THICKNESS / 2], "axes": ["x"]}},
        gauges={"g": {"at": [0.5, 0.05, THICKNESS / 2], "quantity": "stress", "direction": "x"} | gauge},
    )


@pytest.mark.parametrize("side", [1, -1])
def test_a_point_off_a_shells_middle_picks_that_face(tmp_path, side):
    channels, gauges = readings(strip(tmp_path / "a.vtu", at=[0.5, 0.05, side * THICKNESS / 2]), 0)
    assert gauges == pytest.approx([side / 8 * 6 / (WIDTH * THICKNESS**2)], rel=0.01)
    slope = 1 / (24 * YOUNG * WIDTH * THICKNESS**3 / 12)
    assert channels == pytest.approx([-slope * THICKNESS / 2], rel=0.01)


def changed(part, function):
    return lambda arrays: {name: function(v) if part in name else v for name, v in arrays.items()}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (changed("stress", np.negative), "from what its displacements imply"),
        (changed("stress", np.abs), "from what its displacements imply"),
        (changed("stress", np.zeros_like), "from what its displacements imply"),
        (changed("stress", lambda values: np.roll(values, 1, axis=1)), "from what its displacements imply"),
        (lambda arrays: {n: v for n, v in arrays.items() if "rotation" not in n}, "without rotations"),
        (lambda arrays: {n: v for n, v in arrays.items() if "bottom" not in n}, "mode_1_stress_bottom"),
    ],
)
def test_a_stress_of_the_wrong_face_sign_or_axes_is_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=f"gauges.g .*{message}"):
        strip(tmp_path / "a.vtu", change)


def test_a_gauge_must_be_on_a_face_and_along_it(tmp_path):
    with pytest.raises(InputError, match="is in a shell's middle surface"):
        strip(tmp_path / "a.vtu", at=[0.5, 0.05, 0])
    with pytest.raises(InputError, match="points out of the shell"):
        strip(tmp_path / "a.vtu", direction="z")


def test_where_a_format_leaves_the_order_of_the_faces_open_the_rotations_settle_it(tmp_path, monkeypatch):
    expected, read = readings(strip(tmp_path / "a.vtu"), 0)[1], FORMATS[".vtu"]
    monkeypatch.setitem(FORMATS, ".vtu", lambda *given: replace(read(*given), faces_in_order=False))
    assert readings(strip(tmp_path / "a.vtu", changed("stress", np.negative)), 0)[1] == pytest.approx(
        expected
    )
