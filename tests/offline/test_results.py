"""`results`, on small files that CalculiX solves here or that a post-processor might write."""

from pathlib import Path

import numpy as np
import pytest

from support.manual import code_blocks
from support.results import (
    DENSITY,
    OUTPUT,
    YOUNG,
    calculix,
    modal_step,
    readings,
    static_step,
)
from support.structures import bar, build, parse
from vsense.errors import InputError

SENSORS = {
    "end": {"at": [1, 0.025, 0.04], "axes": ["z"]},
    "middle": {"at": [0.4, 0.025, 0.04], "axes": ["z"]},
}
TOP = {"at": [0.7, 0.025, 0.04], "direction": "x"}
GAUGES = {"stress": TOP | {"quantity": "stress"}, "strain": TOP | {"quantity": "strain"}}
MASS = DENSITY * 0.05 * 0.04


def structure(results, **changes):
    return {
        "results": results,
        "max_frequency_hz": 100,
        "loads": {"tip": {"where": {"x": 1}, "directions": ["z"], "basis": "nodal"}},
        "sensors": SENSORS,
        "gauges": GAUGES,
    } | changes


def notes(model):
    return " ".join(model.notes)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    """Four modes, and 80 N along z on the tip's eight nodes."""
    return calculix(tmp_path_factory.mktemp("bar"), [modal_step(4), static_step(10)])


@pytest.fixture(scope="module")
def unrecorded(tmp_path_factory):
    output = OUTPUT.replace(", RF", "")
    return calculix(tmp_path_factory.mktemp("bar"), [modal_step(4, output), static_step(10, output)])


@pytest.fixture(scope="module")
def whole():
    return build(bar((20, 1, 1), loads={"tip": {"where": {"x": 1}}}, sensors=SENSORS, gauges=GAUGES))


def test_a_cantilever_has_the_frequency_mass_and_static_stress_of_beam_theory(solved):
    model = build(structure(solved))
    assert model.natural_frequencies_hz[0] == pytest.approx(
        0.5596 * 0.04 * np.sqrt(YOUNG / 12 / DENSITY), rel=0.01
    )
    assert model.mass_kg == pytest.approx(MASS, rel=0.01)
    assert "is an estimate" in notes(model) and "no static case" not in notes(model)
    assert model.nodes[model.supported, 0].tolist() == [0] * 8
    stress = -0.3 * 6 / (0.05 * 0.04**2)
    assert readings(model, 0)[1] == pytest.approx([stress, stress / YOUNG], rel=2e-3)


@pytest.mark.parametrize("hertz", [5, 70, 100])
def test_a_static_case_cuts_the_error_against_a_direct_solve(solved, unrecorded, whole, hertz):
    expected = readings(whole, hertz)[1][0]
    with_case, without = (readings(build(structure(r)), hertz)[1][0] for r in (solved, unrecorded))
    assert abs(with_case / expected - 1) < 0.015
    assert abs(without / expected - 1) > 0.1


def test_without_a_static_case_the_model_says_what_that_costs(unrecorded):
    found = notes(build(structure(unrecorded)))
    assert "static case 1 is left out" in found and "results.static_cases" in found
    assert "no static case for the load tip (z)" in found and "still changes stress by" in found


def test_a_static_case_serves_only_its_own_load_and_direction(solved):
    loads = {"tip": {"where": {"x": 1}}, "other": {"where": {"x": 0.5}, "directions": ["z"]}}
    assert "for the load tip (x, y), other (z), so" in notes(build(structure(solved, loads=loads)))


def stated(results, **changes):
    return structure(results | {"static_cases": {"case": 1, "load": "tip", "force": [0, 0, 80]} | changes})


def test_a_stated_load_does_as_well_as_a_recorded_one(solved, unrecorded):
    found, expected = (readings(build(spec), 60)[1] for spec in (stated(unrecorded), structure(solved)))
    assert found == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"force": [0, 0, 10]}, "moves the modes 8 times as far"),
        ({"force": [0, 0, 79]}, "1.01[23] times as far"),
        ({"force": [0, 0, "0.081 kN"]}, "0.987. times as far"),
        ({"force": [0, 0, -80]}, "does not move along that force"),
        ({"force": [0, 80, 0]}, "not along the directions of the load tip"),
        ({"load": "top"}, "Did you mean 'tip'"),
        ({"case": 2}, "the files have 1 static case"),
    ],
)
def test_a_static_case_must_fit_its_stated_load(unrecorded, changes, message):
    with pytest.raises(InputError, match=message):
        build(stated(unrecorded, **changes))


def test_a_repeated_case_adds_nothing_and_one_whose_support_moves_is_left_out(tmp_path, solved):
    moved = static_step(10).replace("*CLOAD", "*BOUNDARY\nROOT, 3, 3, 1e-4\n*CLOAD")
    model = build(structure(calculix(tmp_path, [modal_step(4), static_step(10), static_step(-3), moved])))
    assert model.size == 5 and "static case 3 is left out, since it does not fit" in notes(model)
    assert readings(model, 60)[1] == pytest.approx(readings(build(structure(solved)), 60)[1], rel=1e-3)


def test_static_cases_may_be_in_another_file_of_the_same_mesh(tmp_path, solved):
    modes, statics = calculix(tmp_path, [modal_step(4)]), calculix(tmp_path, [static_step(1)], name="static")
    model = build(structure(modes | {"static_files": statics["file"]}))
    assert readings(model, 60)[1] == pytest.approx(readings(build(structure(solved)), 60)[1], rel=1e-3)
    other = calculix(tmp_path, [static_step(1)], shell=True, name="other")
    with pytest.raises(InputError, match=r"other.frd: has another mesh"):
        build(structure({"file": modes["file"], "static_files": other["file"]}))
    with pytest.raises(InputError, match=r"static.frd: has no modes. Add a \*FREQUENCY"):
        build(structure(statics))
    with pytest.raises(InputError, match=r"is not the result of other.inp"):
        build(structure(modes | {"mesh": other["mesh"]}))


def test_an_expanded_shell_keeps_the_decks_groups_and_has_two_faces(tmp_path):
    gauges = {
        face: {"at": [0.5, 0.025, z], "quantity": "stress", "direction": "x"}
        for face, z in (("top", 0.005), ("bottom", -0.005))
    }
    results = calculix(tmp_path, [modal_step(6), static_step(10)], shell=True)
    loads = {"tip": {"where": {"group": "TIP"}, "directions": ["z"]}}
    model = build(structure(results, loads=loads, sensors={"s": {"at": [1, 0, 0]}}, gauges=gauges))
    assert set(model.nodes[model.groups["TIP"], 0].round(4)) == {1} and len(model.groups["TIP"]) == 8
    assert readings(model, 0)[1] == pytest.approx(np.array([-1, 1]) * 0.5 * 6 / (0.05 * 0.01**2), rel=0.01)


def in_millimetres(results, **changes):
    def moved(things):
        return {name: thing | {"at": [f"{x} m" for x in thing["at"]]} for name, thing in things.items()}

    loads = {"tip": {"where": {"group": "TIP"}, "directions": ["z"], "basis": "nodal"}}
    spec = structure(results, length_unit="mm", mass_unit="t", loads=loads)
    return spec | {"sensors": moved(SENSORS), "gauges": moved(GAUGES)} | changes


def test_millimetres_and_tonnes_give_the_same_model_and_a_wrong_unit_is_caught(tmp_path, solved):
    results = calculix(tmp_path, [modal_step(4), static_step(10)], millimetres=True)
    found, expected = (readings(build(spec), 60) for spec in (in_millimetres(results), structure(solved)))
    assert np.concatenate(found) == pytest.approx(np.concatenate(expected), rel=1e-3)
    with pytest.raises(
        InputError, match=r"mass_unit is kg .* density of 7.8\d* kg/m3. Are its units mm and t\?"
    ):
        build(in_millimetres(results, mass_unit="kg"))
    with pytest.raises(InputError, match=r"length_unit is m, which makes the body 1002 m across"):
        build(in_millimetres(results, length_unit="m"))
    with pytest.raises(InputError, match=r"expected_mass is 15.7 kg, and the model has 0.015"):
        build(in_millimetres(results, mass_unit="kg", expected_mass=15.7))


def test_nodal_axes_change_nothing_unless_the_output_is_along_them(tmp_path, solved):
    turn = "*TRANSFORM, NSET=TIP\n0, 0, 1, 1, 0, 0"
    steps = [modal_step(4), static_step(10).replace("TIP, 3", "TIP, 1")]
    found = readings(build(structure(calculix(tmp_path, steps, extra=turn))), 60)
    assert np.concatenate(found) == pytest.approx(
        np.concatenate(readings(build(structure(solved)), 60)), rel=1e-3
    )
    local = calculix(tmp_path, [modal_step(4, "*NODE FILE, GLOBAL=NO\nU\n")], extra=turn)
    with pytest.raises(InputError, match=r"bar.inp:\d+: writes displacements along the axes of \*TRANSFORM"):
        build(structure(local))


def test_without_stresses_a_gauge_is_refused_or_lists_its_values_and_strain_needs_none(tmp_path):
    results = calculix(tmp_path, [modal_step(4, "*NODE FILE\nU\n")], millimetres=True)
    spec = in_millimetres(results)
    with pytest.raises(
        InputError, match=r"gauges.stress needs the modes' stress.* S under \*EL FILE.*modal_values"
    ):
        build(spec)
    strain = spec["gauges"]["strain"]
    in_si = build(spec | {"gauges": {"strain": strain}}).gauge_rows.toarray()[0]
    # A mode of unit mass in tonnes is √1000 times as large, and counts in mm.
    listed = strain | {"quantity": "stress", "modal_values": (210e3 * in_si * 1e3**0.5 / 1e3).tolist()}
    assert build(spec | {"gauges": {"g": listed}}).gauge_rows.toarray()[0] == pytest.approx(YOUNG * in_si)
    with pytest.raises(InputError, match="has 2 values, and the file has 4 modes"):
        build(spec | {"gauges": {"g": listed | {"modal_values": [1, 2]}}})


def test_modes_must_reach_the_band_and_should_reach_twice_as_far(solved):
    with pytest.raises(InputError, match=r"is 300 Hz, and the 4 modes end at 26\d.* lower it to 1[23]\d"):
        build(structure(solved, max_frequency_hz=300))
    assert "less than twice" in notes(build(structure(solved, max_frequency_hz=200)))
    assert "less than twice" not in notes(build(structure(solved)))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[: len(text) // 2], "truncated"),
        (lambda text: "", "not a CalculiX result file"),
        (lambda text: text.replace("1PHID                         -1", "1PHID      2"), "cyclic symmetry"),
        (lambda text: text.replace("-4  STRESS", "-4  PDISP "), "complex modes"),
        (lambda text: text.replace("1PGK    ", "1PGX    "), "a mode's header"),
        (lambda text: text.replace("1PMODE                         2", "1PMODE  7"), "lacks mode 2"),
    ],
)
def test_an_unusable_frd_gets_the_cause(tmp_path, solved, change, message):
    (tmp_path / "a.frd").write_text(change(Path(solved["file"]).read_text()))
    with pytest.raises(InputError, match=f"a.frd: .*{message}"):
        build(structure({"file": str(tmp_path / "a.frd")}))


def test_displacements_of_a_node_set_alone_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"mode 1 has no displacement at 240 of the 248 nodes"):
        build(structure(calculix(tmp_path, [modal_step(4, "*NODE FILE, NSET=TIP\nU\n")])))


def test_the_manuals_examples_are_valid():
    for example in code_blocks("results", "yaml"):
        whole = "max_frequency_hz: 1\nloads: {a: {where: all}}\nsensors: {s: {at: [0, 0, 0]}}\n"
        assert parse(example if "sensors:" in example else example + whole).spec.results


def test_a_surface_of_the_deck_is_a_group_of_faces_and_a_pressure_on_it_a_static_case(tmp_path):
    step = f"*STATIC\n*DLOAD\nBAR, P2, 1000.\n{OUTPUT}"
    results = calculix(tmp_path, [modal_step(4), step], extra="*SURFACE, NAME=DECK\nBAR, S2")
    model = build(structure(results, loads={"wind": {"where": {"group": "DECK"}, "directions": ["z"]}}))
    assert model.regions[0].points[:, 2] == pytest.approx(0.04) and "static case" not in notes(model)
    assert readings(model, 0)[1][0] == pytest.approx(-(0.3**2) / 2 * 6 / (0.05 * 0.04**2), rel=0.01)
