"""Units and headers in the places where loggers put them."""

import logging

import numpy as np
import pytest

from support.waveforms import START_NS
from vsense.errors import InputError
from vsense.model import Channel
from vsense.recordings import Recording
from vsense.recordings.forces import Force
from vsense.settings.config import StructureSettings
from vsense.settings.schema import validate

COUNT, G = 40, 9.80665
X, Z = np.round(np.sin(np.arange(COUNT)) / 10, 4), np.round(np.cos(np.arange(COUNT)) / 5, 4)


def rows(row="{t},{x},{z}", time=lambda k: f"{k / 100:.2f}"):
    return [row.format(t=time(k), k=k, x=X[k], z=Z[k]) for k in range(COUNT)]


def check(found, factor=G, start_ns=0):
    assert np.array_equal(found.times_ns("a1.z"), start_ns + 10**7 * np.arange(COUNT))
    assert found.samples("a1.x") == pytest.approx(X * factor)
    assert found.samples("a1.z") == pytest.approx(Z * factor)


@pytest.mark.parametrize(
    ("label", "factor"),
    [
        *((label, G) for label in ("a1.{}/g", "a1.{} / G", "a1_{}_g", "a1.{} g", "a1.{} in g", "a1.{}-g")),
        *((label, G) for label in ("[g] a1.{}", "a1 (g) {}", "a1.{} {{g}}", "a1.{} <g>", '"a1.{}, g"')),
        *((label, G) for label in ("accel_{}_g", "Acceleration {}/g", "acc_g_{}", "a1.{} [g's]", "a{}_gn")),
        *((label, G / 1000) for label in ("a1_{}_mg", "a1.{}/mg", "a1_mg_{}", "a1_{}_milli_g")),
        *((label, 1) for label in ("a1.{}/m/s²", "a1.{}/(m/s^2)", "a1_{}_m_s2", "a1_{}_mps2", "a1_{}_m_s_2")),
        *((label, 1e-3) for label in ("a1_{}_mm_s2", "a1.{} [mm s-2]", "a1_{}_mm_per_sec2")),
        ("a1.{}/in/s2", 0.0254),
        ("a1.{} [Gal]", 0.01),
    ],
)
def test_a_unit_is_read_anywhere_in_the_name(label, factor, read, save):
    header = f"time,{label.format('x')},{label.format('z')}"
    check(read(save([header, *rows()], "run_a1.csv")), factor)


@pytest.mark.parametrize("keys", [("left/g", "up_g"), ("left", "up")])
def test_a_column_is_mapped_with_or_without_the_unit_in_its_name(keys, read, save):
    check(read(save(["time,left/g,up_g", *rows()]), columns=dict(zip(keys, ("a1.x", "a1.z"), strict=True))))


@pytest.mark.parametrize(
    "label", ["a1.z/V", "a1_z_mV", "a1_z_counts", "a1.z/mm/s", "a1.z mV/g", "a1.z/0.001 g"]
)
def test_a_unit_in_the_name_that_is_not_the_sensors_is_refused(label, read, save):
    with pytest.raises(InputError, match=r"which is (no|a) unit of"):
        read(save([f"time,a1.x,{label}", *rows()]))


@pytest.mark.parametrize("names", [("acc_in", "acc_out"), ("acc_h", "acc_v"), ("pier_f", "pier_g")])
def test_an_ending_that_is_part_of_the_name_is_no_unit(names, read, save):
    path = save([",".join(["time", *names]), *rows()])
    check(read(path, columns=dict(zip(names, ("a1.x", "a1.z"), strict=True))), 1)


def test_a_column_in_volts_beside_a_channel_is_not_that_channel(read, save):
    check(read(save(["time,a1.x,a1.z,a1.z_mV", *rows("{t},{x},{z},7.5")])), 1)


def test_whole_numbers_are_no_counts_if_the_name_has_a_unit(read, save):
    found = read(save(["time,a1_z_mg", *rows("{t},{k}")]))
    assert found.samples("a1.z") == pytest.approx(np.arange(COUNT) * G / 1000)


@pytest.mark.parametrize(("unit", "gain"), [("g", 9.81), ("mV", 0.0981)])
def test_a_gain_that_converts_the_unit_in_a_name_does_so_alone(unit, gain, read, save, caplog):
    check(read(save([f"time,a1_x_{unit},a1_z_{unit}", *rows()]), sensors={"a1": {"gain": gain}}), 1)
    assert "the gain alone is left to convert it" in caplog.text


IN_G = {
    "above": ["s,g,g", "time,a1.x,a1.z"],
    "above, in brackets": ["Rig 4", ",[g],[g]", "time,a1.x,a1.z"],
    "above, after a word": ["Unit,g,g", "Serial,1234,1235", "time,a1.x,a1.z"],
    "above, after any word": ["Dimension,g,g", "time,a1.x,a1.z"],
    "below, after a word": ["Time,a1.x,a1.z", "Unit,g,g", "Sensitivity,100 mV/g,100 mV/g"],
    "below other rows": ["Time,a1.x,a1.z", "Place,left,top", "Range,2,2", "Gain,1,1", "Zero,0,0", "s,g,g"],
    "below directions": ["Time,a1.x,a1.z", "Direction,H,V", "Units,g,g"],
    "names below numbers": ["Time,Ch1,Ch2", "Name,a1.x,a1.z", "Unit,g,g"],
    "sensors above axes": ["time,a1,", "s,x,z", ",g,g"],
    "a title with a time": ["Time,Date,Operator", "time,a1.x [g],a1.z [g]", "-----"],
    "titles of numbers": ["Rate,100,1", "Range,2,2", "Gain,1,1", "time,a1.x [g],a1.z [g]"],
    "a line for each": ["# a1.x: g", "# a1.z unit = g", "time,a1.x,a1.z"],
    "a comment with a word": [
        ";Title, logger 7",
        ";Start, 2026-02-09, 08:21:42",
        ";Headers, time,a1.x/g,a1.z/g",
    ],
    "comments": ["# Columns: time, a1.x, a1.z", "# Units: s, g, g", "# made by, the logger, itself"],
    "a comment with spaces": ["% time a1.x [g] a1.z [g]"],
    "slashes": ["// time,a1.x,a1.z", "// s,g,g"],
    "line breaks": ['time,"a1.x', '[g]","a1.z', '[g]"'],
}


@pytest.mark.parametrize("name", IN_G)
@pytest.mark.parametrize("delimiter", [",", "\t", ";"])
def test_the_header_and_the_units_are_found_among_other_rows(name, delimiter, read, save):
    check(read(save([line.replace(",", delimiter) for line in (*IN_G[name], *rows())])))


@pytest.mark.parametrize(
    "header", ["# time a1.x/g a1.z/g", "# time,a1.x/g,a1.z/g", "#Fields: time a1.x/g a1.z/g"]
)
def test_a_comment_is_the_header_of_numbers_between_spaces(header, read, save):
    check(read(save([header, *rows("{t} {x} {z}")])))


@pytest.mark.parametrize(
    ("head", "keys"),
    [
        (["time/ms,a1.x,a1.z"], {}),
        (["Time in ms,a1.x,a1.z"], {}),
        (['"t, ms",a1.x,a1.z'], {}),
        (["ms,,", "time,a1.x,a1.z"], {}),
        (["time,a1.x,a1.z", "msec,-,-"], {}),
        (["Time unit: ms", "time,a1.x,a1.z"], {}),
        (["Uhr_ms,a1.x,a1.z"], {"columns": {"Uhr_ms": "time"}}),
    ],
)
def test_the_unit_of_time_is_read_in_the_same_places(head, keys, read, save):
    check(read(save([*head, *rows(time=lambda k: 10 * k)]), **keys), 1)


def test_minutes_in_a_times_name_are_not_taken_for_seconds(read, save):
    with pytest.raises(InputError, match="unknown unit 'min'"):
        read(save(["time/min,a1.x,a1.z", *rows()]), columns={"time/min": "time"})


@pytest.mark.parametrize(
    ("names", "keys"),
    [
        ('"a1_x","a1_z"', {}),
        ('"Accel(1)","Accel(2)"', {"columns": {"Accel(1)": "a1.x", "Accel(2)": "a1.z"}}),
        ('"left","top"', {"header": ["time", "n", "a1.x", "a1.z"]}),
        ('"a2_x","a2_z"', {"header": ["time", "n", "a1.x", "a1.z"]}),
    ],
)
def test_a_campbell_table_keeps_its_units_and_dates(names, keys, read, save):
    head = ['"TOA5","Pier","CR6","1","Std.12","CPU:a.CR6","2","Fast"', f'"TIMESTAMP","RECORD",{names}']
    head += ['"TS","RN","g","g"', '"","","Smp","Smp"']
    body = rows('"2026-12-20 00:00:0{t}",{k},{x},{z}', lambda k: f"{k / 100:g}")
    check(read(save([*head, *body], "a.dat"), **keys), G, START_NS)


@pytest.mark.parametrize("filler", [",-,-", "-,-,-", "Axis,left,top", "=========="])
def test_a_row_that_states_no_units_is_passed_over(filler, read, save):
    check(read(save(["timestamp,a1.x,a1.z", filler, *rows()])), 1)


def test_a_title_that_looks_like_units_is_none(read, save):
    check(read(save(["Direction,H,V", "time,a1.x,a1.z", *rows()])), 1)


@pytest.mark.parametrize("head", [["time,a1.x,a1.z", "# Units: g,g"], ["Unit,g", "time,a1.x,a1.z"]])
def test_too_few_units_are_not_dealt_out(head, read, save):
    with pytest.raises(InputError, match="mentions g"):
        read(save([*head, *rows("2026-12-20 00:00:0{t},{x},{z}")]))


def test_the_configs_header_keeps_the_files_units_and_titles(read, save):
    names = ["time", "a1.x", "a1.z"]
    check(read(save(["Uhr,left/g,top_g", *rows()]), header=names))
    with pytest.raises(InputError, match="line 1 mentions g"):
        read(save(["Values in g", *rows("{t} {x} {z}")]), header=names)


@pytest.mark.parametrize("ending", ["", ","])
def test_a_header_after_a_word_may_be_quoted_and_padded(ending, read, save):
    check(read(save([line + ending for line in ('";Headers","time","a1.x/g","a1.z/g"', *rows())])))


def test_a_load_has_its_unit_in_its_name_too(save):
    settings = validate(StructureSettings, {"model": "unused.npz", "frequencies_hz": 5})
    path, sensor = save(["time,top_x_kN,a1.z", *rows()]), Channel("a1", "z", (0, 0, 0), (0, 0, 1))
    blocks = Recording([path], [sensor], settings, [Force("top", "x")], with_forces=True).blocks()
    assert np.concatenate([b.channels["x"] for b in blocks if "x" in b.channels]) == pytest.approx(1000 * X)


def test_the_word_for_a_row_of_units_is_under_the_time_wherever_that_is(read, save):
    check(read(save(["a1.x,a1.z,Time", "g,g,Unit", *rows("{x},{z},{t}")])))


def test_a_first_row_that_went_wrong_is_not_taken_for_the_header(read, save):
    with pytest.raises(InputError, match="csv:2: the time '0x'"):
        read(save(["time,a1.z", "0x,0.5", *rows("{t},{z}")[1:]]))


def test_a_footer_does_not_make_the_spaces_after_commas_the_delimiter(read, save):
    check(read(save(["time, a1.x/g, a1.z/g", *rows("{t}, {x}, {z}"), "; stopped at 7 5"])))


def test_a_comment_in_prose_is_no_row(read, save):
    check(read(save(["time,a1.x [g],a1.z [g]", "# logged in m", *rows()])))


def test_a_missing_first_sample_keeps_its_place_where_there_are_no_times(read, save):
    found = read(save(["a1.x,a1.z", "NaN,NaN", *rows("{x},{z}")]), rate_hz=100)
    assert found.samples("a1.z") == pytest.approx([np.nan, *Z], nan_ok=True)


def test_two_units_for_one_column_are_warned_of(read, save, caplog):
    check(read(save(["time,a1.x [g],a1.z_mg", "s,m/s2,g", *rows()])))
    assert "is read in g, though line 2 says m/s2" in caplog.text
    assert "is read in g, though its name says mg" in caplog.text


def test_a_head_of_several_rows_may_come_again_but_not_with_other_units(read, save):
    head, body = ["time,a1.x,a1.z", "s,g,g"], rows()
    check(read(save([*head, *body[:20], "; paused", *head, *body[20:]])))
    with pytest.raises(InputError, match="csv:24: "):
        read(save([*head, *body[:20], head[0], "s,mg,mg", *body[20:]]))


@pytest.mark.parametrize(
    "remark", ['"pump on\nsecond, line"', '"a ""b""\n\n3 bar"', '"never closed', '5" pipe']
)
@pytest.mark.parametrize("at", [0, 17, COUNT - 1])
def test_a_quoted_remark_may_span_lines_and_a_stray_quote_swallows_none(remark, at, read, save):
    body = rows("{t},{x},{z},")
    body[at] += remark
    body[30] += '"later"'
    check(read(save(["time,a1.x [g],a1.z [g],comment", *body])))


def test_lines_are_counted_through_a_quoted_line_break(read, save):
    body = rows("{t},{x},{z},")
    body[0], body[5] = body[0] + '"one\ntwo"', "0.05,oops,1,"
    with pytest.raises(InputError, match="csv:8: 'oops'"):
        read(save(["time,a1.x,a1.z,comment", *body]))


def test_the_log_says_which_units_are_assumed_or_taken_from_names(read, save, caplog):
    with caplog.at_level(logging.INFO):
        read(save(["time,a1.x,a1.z_g", *rows()]))
    assert "states no unit for 'a1.x', so m/s^2 is assumed" in caplog.text
    assert "the unit of 'a1.z_g' is taken from the name: g" in caplog.text
    assert "times state no unit, so they are taken as seconds" in caplog.text
