"""Typed frequencies, and tables of modes in CSV and UFF 55."""

import re

import numpy as np
import pytest
import pyuff

from support.structures import bar, build
from support.tap import REAL, Bench, frame_model, measured, write_table
from vsense.errors import InputError
from vsense_offline.calibration.typed import parse_frequencies

F1, F2, F3 = (f"{hertz:.3f}" for hertz in REAL.hertz)
SHAPES = REAL.modes[1]


@pytest.mark.parametrize(
    "text",
    [
        "6.5,17.5",
        " 6.5, 17.5, ",
        "6.5 17.5",
        "6,5;17,5",
        "6.5 Hz; 17.5Hz",
        "[6.5, 17.5]",
        "390 rpm,0.0175kHz",
        "６.５，17.5",
    ],
)
def test_frequencies_are_read_as_people_type_them(text):
    assert [mode.frequency_hz for mode in parse_frequencies([text]).modes] == pytest.approx([6.5, 17.5])


def test_a_frequency_with_fewer_digits_is_less_sure():
    coarse, fine = (parse_frequencies([text]).modes[0].frequency_error for text in ("7", "7.000"))
    assert coarse == pytest.approx(np.random.default_rng(0).uniform(6.5, 7.5, 10_000).std() / 7, rel=0.02)
    assert 0.002 < fine < 0.005


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("nan", "no frequency above 0"),
        ("-6.5", "no frequency above 0"),
        ("0,6.5", "no frequency above 0"),
        ("6.5 m", "no frequency above 0"),
        ("6,5, 17,5", "could mark decimals"),
        ("6,5,17,5", "comes after"),
        ("17.7", r"seems to be mode 2, but that skips mode 1(.|\n)*--frequencies 2=17.7"),
        (f"{F1},{F3}", f"skips mode 2(.|\n)*1={F1},3="),
        (f"{F1},{F2},{F3},31", "31 Hz"),
        (f"{F1},{F1}", "could be|fits no mode"),
        ("39.7,111.2,160.7", "fits no mode|could be"),
        ("1=39.7", "Check that it is in Hz"),
        ("4=30", "modes 1 to 3"),
        ("1=6,1=7", "each mode once"),
        ("0=6.3", "none of the model's modes"),
    ],
)
def test_a_list_that_is_wrong_or_in_doubt_writes_nothing(bench, text, message):
    with pytest.raises(InputError, match=message):
        bench.run(frequencies=text)
    assert not bench.output.exists()


def test_stated_modes_may_skip_and_the_others_move_with_them(bench):
    model = bench.run(frequencies=f"1={F1},3={F3}")
    assert measured(model, "mode") == [0, 2]
    assert model.natural_frequencies_hz == pytest.approx(REAL.hertz, rel=0.005)
    assert "2 *" in bench.said and "1 of the 3 modes only moved with their neighbours" in bench.said


def cantilever(height):
    """50 mm wide, so its first two modes are along z and y, in the ratio of its sides."""
    sensors = {f"s{k}": {"at": [x, 0, 0], "axes": ["y", "z"]} for k, x in enumerate((0.3, 0.6, 1))}
    loads = {"end": {"where": {"x": 1}}}
    return build(
        bar(
            size=(1, 0.05, height),
            sensors=sensors,
            loads=loads,
            max_frequency_hz=100,
            damping={"ratio": 0.01},
        )
    )


def bending(along):
    """The first mode of a cantilever, by Euler and Bernoulli, along a direction (y, z)."""
    x = 1.875 * np.array([0.3, 0.6, 1])
    return np.outer(np.cosh(x) - np.cos(x) - 0.734 * (np.sinh(x) - np.sin(x)), along).ravel()


def write_modes(path, model, hertz, shapes):
    columns = dict(zip(model.channel_names, np.transpose(shapes), strict=True))
    return write_table(path, {"frequency_hz": hertz} | columns)


def test_close_modes_that_changed_places_are_refused_as_a_list_and_paired_by_shape(tmp_path):
    bench = Bench(tmp_path, old := cantilever(0.049))
    with pytest.raises(InputError, match=r"could be mode 1 .* or mode 2"):
        bench.run(frequencies="38.1,39.6")
    model = bench.run(
        modes=write_modes(tmp_path / "m.csv", old, [38.1, 39.6], [bending((1, 0)), bending((0, 1))])
    )
    y, z = np.abs(model.sensor_rows.toarray()[-2:, :2])
    assert model.natural_frequencies_hz[:2] == pytest.approx([38.1, 39.6])
    assert y[0] > 100 * y[1] and z[1] > 100 * z[0]
    assert bench.said.index("39.6") < bench.said.index("38.1")  # the table keeps the old model's order


def test_twins_take_one_frequency_from_a_shape_that_is_any_mixture_of_them(tmp_path):
    bench = Bench(tmp_path, old := cantilever(0.05))
    y, z = old.sensor_rows.toarray()[-2:, :2].sum(axis=1)
    model = bench.run(modes=write_modes(tmp_path / "m.csv", old, [38.125], [bending((y, z))]))
    assert measured(model, "frequency_hz") == pytest.approx([38.125, 38.125], rel=1e-4)
    assert min(measured(model, "frequency_error")) > 0.01 and min(measured(model, "mac")) > 0.99


def test_a_reversed_sensor_is_named_and_does_not_spoil_the_pairs(tmp_path):
    bench = Bench(tmp_path, old := cantilever(0.04))
    shapes = old.sensor_rows.toarray()[:, :4].T * [1, 1, 1, -1, 1, 1]
    model = bench.run(
        modes=write_modes(tmp_path / "m.csv", old, 0.9 * old.natural_frequencies_hz[:4], shapes)
    )
    assert "channel gain s1.z" in bench.said and min(measured(model, "mac")) > 0.999


def table(damping="damping_ratio", factor=1, suffix="", shapes=SHAPES):
    rows = [
        f"{k + 7},{hertz:.4f},{factor * ratio:.4g}{suffix},{','.join(f'{each:.4f}' for each in shape)}"
        for k, (hertz, ratio, shape) in enumerate(zip(REAL.hertz, REAL.ratios, shapes.T, strict=True))
    ]
    return "\n".join([f"mode,frequency_hz,{damping},f1.x,f2.x,f3.x", *rows]) + "\n"


def check_frame(model):
    assert model.natural_frequencies_hz == pytest.approx(REAL.hertz, rel=1e-4)
    assert model.damping.ratios == pytest.approx(REAL.ratios, rel=1e-3)
    assert min(measured(model, "mac")) > 0.9999 and not any(measured(model, "scale"))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (table(), "utf-8"),
        (
            re.sub(r"(?m)^(\d,[\d.]+)(.*)", r'\1 Hz\2,"two\nlines"', table()).replace("f3.x", "f3.x,note"),
            "utf-8",
        ),
        (table("Damping [%]", 100), "utf-8-sig"),
        (table("damping", 100, " %"), "utf-16"),
        (table("loss_factor", 2).replace(",", "\t"), "utf-8"),
        (
            "Prüfung, frequency list\n\n" + re.sub(r"\.(?=\d)", ",", table().replace(",", ";")) + "\nEnde\n",
            "cp1252",
        ),
        (table("damping", 100).replace("f3.x\n", "f3.x\n,Hz,%,,,\n"), "utf-8"),
    ],
)
def test_a_table_gives_frequencies_damping_and_macs(bench, text, encoding):
    (file := bench.folder / "modes.csv").write_text(text, encoding)
    check_frame(bench.run(modes=file))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("frequency_hz\n#DIV/0!\n17.7\n", "modes.csv:2: .* no number"),
        ("time,f1.x\n0,1\n", "no header with `frequency_hz`"),
        (table("damping", 100), r"modes.csv:2: '1.2' under 'damping' is too large"),
        (table("damping", 10), "too large for a damping ratio"),
        (table(factor=-1), "is negative"),
        (table().replace("frequency_hz", "frequency [s]"), "Use Hz"),
        (table().replace("\n8,", "\n8,x"), "modes.csv:3: .* no number"),
        (table().replace("f2.x", "F1_X"), "another column for the same"),
        (table(shapes=SHAPES * [[1], [-1], [1]]), "only if f2.x is reversed"),
        (table().replace("mode,", "model_mode,"), "modes 1 to 3"),
        ("model_mode,frequency_hz,f1,f2,f3\n2,17.7,1,1.8,2.2\n", "has another shape"),
        ("mode,frequency_hz\n1,6,3\n2,17,7\n", "decimal commas"),
    ],
)
def test_a_bad_table_is_refused_with_its_cause(bench, text, message):
    (file := bench.folder / "modes.csv").write_text(text)
    with pytest.raises(InputError, match=message):
        bench.run(modes=file)


def test_a_table_with_no_shapes_can_name_the_models_modes(bench):
    (file := bench.folder / "modes.csv").write_text(f"model_mode,frequency_hz\n3,{F3}\n0,12.1\n")
    assert measured(bench.run(modes=file), "mode") == [2]


def test_an_undamped_model_takes_the_measured_damping_for_all_modes_or_says_that_it_has_none(tmp_path):
    bench = Bench(tmp_path, frame_model(tmp_path, damping={}))
    bench.run(frequencies=F1)
    assert "the model has no damping" in bench.said
    (file := tmp_path / "modes.csv").write_text(f"frequency_hz,damping_ratio\n{F1},0.012\n")
    assert bench.run(modes=file).damping.ratios == pytest.approx([0.012] * 3)


def universal_modes(path, before=(), is_complex=False, factor=1):
    """Written by pyuff, at the nodes 11 to 13, with zeros along y and z."""
    sets = list(before)
    for k, (omega, ratio, shape) in enumerate(zip(REAL.modes[0], REAL.ratios, SHAPES.T, strict=True)):
        own = {
            "analysis_type": 2,
            "data_type": 2,
            "freq": omega / (2 * np.pi),
            "modal_damp_vis": factor * ratio,
        }
        if is_complex:
            shape = shape * np.exp(0.7j)
            own = {"analysis_type": 3, "data_type": 5, "eig": omega * (-ratio + 1j * np.sqrt(1 - ratio**2))}
        common = {"model_type": 1, "data_ch": 2, "spec_data_type": 8, "n_data_per_node": 3, "load_case": 1}
        parts = {"r1": shape, "r2": 0 * shape, "r3": 0 * shape, "node_nums": np.array([11, 12, 13])}
        sets.append({"type": 55, "mode_n": k + 1} | common | parts | own)
    file = pyuff.UFF(str(path))
    (getattr(file, "write_datasets", None) or file.write_sets)(sets, mode="overwrite")
    return path


MILLIMETRES = {"type": 164, "units_code": 5, "length": 1e3, "force": 1e3, "temp": 1.0, "temp_offset": 0.0}
PLACES = {"type": 15, "node_nums": [13, 12, 11], "x": [2.0] * 3, "y": [0.0] * 3, "z": [600.0, 400.0, 200.0]}


@pytest.mark.parametrize("is_complex", [False, True])
def test_universal_modes_go_to_the_sensors_by_their_nodes_places(bench, is_complex):
    check_frame(bench.run(modes=universal_modes(bench.folder / "m.unv", [MILLIMETRES, PLACES], is_complex)))


def test_universal_modes_without_places_need_their_nodes_mapped(bench):
    file = universal_modes(bench.folder / "m.uff")
    with pytest.raises(InputError, match=r"nodes 11, 12, 13, and none .* map them"):
        bench.run(modes=file)
    bench.configure(recording={"columns": {f"1{k}+X": f"f{k}.x" for k in (1, 2, 3)}})
    check_frame(bench.run(modes=file))
    with pytest.raises(InputError, match="not in percent"):
        bench.run(modes=universal_modes(bench.folder / "p.uff", factor=100))
    file.write_text(file.read_text()[:300])
    with pytest.raises(InputError, match=r"no dataset 55|damaged"):
        bench.run(modes=file)
