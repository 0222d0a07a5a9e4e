"""One table in the many ways in which it gets saved, and the files that could mean two things."""

import re

import numpy as np
import pytest

from support.waveforms import START, START_NS
from vsense.errors import InputError

COUNT, G = 300, 9.80665
X, Z = np.round(np.sin(np.arange(COUNT)), 4), np.round(1 + np.cos(np.arange(COUNT)) / 2, 4)


def table(header="time,a1.x (m/s²),a1.z [g]", time=lambda k: f"{k / 200:.3f}", row="{t},{x},{z}"):
    return "\n".join([header, *(row.format(t=time(k), x=X[k], z=Z[k]) for k in range(COUNT))]) + "\n"


def clock(k, mark="."):
    return f"{k // 200:02d}{mark}{k % 200 * 5:03d}"


def european(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text.replace(",", ";"))


def with_line(number, text):
    lines = table().splitlines()
    lines[number - 1] = text
    return "\n".join(lines)


PLAIN = table()
SAME = {
    "plain": PLAIN,
    "semicolons and decimal commas": european(PLAIN),
    "tabs and decimal commas": european(PLAIN).replace(";", "\t"),
    "quoted decimal commas": '"' + european(PLAIN).strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "spaces": PLAIN.replace(",", "   "),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "CR": PLAIN.replace("\n", "\r"),
    "titles and a footer": f"Rig 4; run 2\nDate,2026-03-01\nRange,2,4\n\n{PLAIN}\nSamples,300,300\nEnd\n",
    "blank rows": PLAIN.replace("\n", "\n\n,,\n"),
    "upper case": PLAIN.upper(),
    "another order": table("A1_Z (G),Time (s),a1 x", row="{z},{t},{x}"),
    "a row of units": table("time,a1.x,a1.z\ns,m/s^2,g"),
    "a row of units with dashes": table("time,a1.x,a1.z\n-,-,g"),
    "numpy's header": table("# time,a1.x,a1.z [g]"),
    "other columns": table("n,time,a1.x,state,a1.z [g],", row="7,{t},{x},ok,{z},"),
    "milliseconds": table("time_ms,a1.x,a1.z [g]", lambda k: 5 * k),
    "a last line cut short": PLAIN + "1.500,0.3",
}


def check(found, start_ns=0):
    assert found.rates == {200}
    assert np.array_equal(found.times_ns("a1.z"), start_ns + 5_000_000 * np.arange(COUNT))
    assert np.array_equal(found.samples("a1.x"), X)
    assert np.array_equal(found.samples("a1.z"), Z * G)


@pytest.mark.parametrize("name", SAME)
def test_every_spelling_gives_the_same_samples(name, read, save):
    check(read(save(SAME[name])))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_every_encoding_gives_the_same_samples(encoding, read, save):
    check(read(save(PLAIN, encoding=encoding)))


@pytest.mark.parametrize(
    ("time", "keys"),
    [
        (lambda k: START_NS + k * 5_000_000, {}),
        (lambda k: START * 1000 + k * 5, {}),
        (lambda k: f"{START + k // 200}.{k % 200 * 5:03d}", {}),
        (lambda k: f"2026-12-20T00:00:{clock(k)}Z", {}),
        (lambda k: f"2026-12-20 01:00:{clock(k)}+01:00", {}),
        (lambda k: f"20.12.2026 01:00:{clock(k)}", {"time_zone": "Europe/Oslo"}),
        (lambda k: f"12/19/2026 7:00:{clock(k)} PM", {"time_zone": "-05:00"}),
        (lambda k: f"20-Dec-2026 00:00:{clock(k)}", {}),
        (lambda k: k / 200, {"start": "2026-12-20T00:00:00Z"}),
        (lambda k: 5000 * k, {"start": "2026-12-20T00:00:00Z", "time_unit": "us"}),
    ],
)
def test_every_kind_of_time_gives_the_same_instants(time, keys, read, save):
    check(read(save(table(time=time)), **keys), START_NS)


def test_the_date_may_have_a_column_of_its_own(read, save):
    check(read(save(table("Date,Time,a1.x,a1.z [g]", lambda k: f"2026-12-20,00:00:{clock(k)}"))), START_NS)


@pytest.mark.parametrize(("order", "day"), [("day_first", "2026-02-01"), ("month_first", "2026-01-02")])
def test_the_config_says_whether_the_day_comes_first(order, day, read, save):
    path = save(table(time=lambda k: f"01/02/2026 00:00:{clock(k)}"))
    check(read(path, date_order=order), int(np.datetime64(day, "ns").astype(int)))


def test_the_config_names_the_columns_and_rate_of_a_bare_table(read, save):
    check(read(save(table("Rig four, left side", row="{x},{z}")), header=["a1.x", "a1.z [g]"], rate_hz=200))


def test_columns_are_mapped_by_name(read, save):
    path = save(table("Uhr [s],Kanal 1,Kanal 2 [g]"))
    check(read(path, columns={"uhr": "time", "KANAL 1": "a1.x", "Kanal 2": "a1.z"}))


def test_the_configs_unit_wins_and_its_gain_is_left_to_the_pipeline(read, save):
    path = save(table("time,a1.x [V],a1.z [m/s2]"))
    found = read(path, sensors={"a1": {"unit": "g", "gain": 10, "delay_seconds": 0.1}})
    assert np.array_equal(found.samples("a1.x"), X * G)
    assert np.array_equal(found.samples("a1.z"), Z * G)
    assert found.blocks[0].start_ns == 0


def test_milli_g_may_be_in_upper_case(read, save):
    assert read(save(table("TIME,A1.X [MG],A1.Z"))).samples("a1.x") == pytest.approx(X * G / 1000)


def test_empty_cells_are_missing_samples(read, save):
    found = read(save(with_line(12, "0.050,,NaN")))
    assert np.flatnonzero(np.isnan(found.samples("a1.x"))).tolist() == [10]
    assert np.flatnonzero(np.isnan(found.samples("a1.z"))).tolist() == [10]


REFUSED = [
    (table(time=lambda k: f"01/02/2026 00:00:{clock(k)}"), r"csv:2: .*01/02/2026.*date_order"),
    (table(time=lambda k: k), "no unit.*time_unit"),
    (table(time=lambda k: k // 200), "csv:3: has the same time"),
    (table(time=lambda k: k / 200 - 1), "recording.start"),
    (table("time [min],a1.x,a1.z"), "unknown unit 'min'"),
    (table("time,a1.x [V],a1.z"), r"'a1.x' is in V.*sensors.a1.unit.*gain"),
    (table(row="{t},{x},{z:.0f}").replace(" [g]", ""), "raw counts"),
    ("Units: g\n" + table("time,a1.x,a1.z"), "line 1 mentions g"),
    (table("time,a1.x,A1.X"), "are both a1.x"),
    (table("time,a1.x,time"), "time columns"),
    (table("time,left,right"), "no column maps.*'left'.*a1.x"),
    (table("n,a1.x,a1.z"), "no time column.*rate_hz"),
    (table(""), "csv:2: has 3 columns.*header"),
    (european(PLAIN).replace(";", ","), "header"),
    (with_line(40, "0.190,0.1"), "csv:40: has 2 cells"),
    (with_line(40, "0.190,0,1,0,2"), "csv:40: has 5 cells.*decimal commas"),
    (with_line(40, "0.190,1_0,0.2"), "csv:40: '1_0'"),
    (with_line(40, ",0.1,0.2"), "csv:40: has '' under 'time'"),
    (with_line(40, "#REF!,0.1,0.2"), "csv:40: has '#REF!'"),
    (with_line(40, "0.001,0.1,0.2"), "csv:40: the time goes back"),
    (with_line(40, "0.185,0.1,0.2"), "csv:40: has the same time"),
    (with_line(40, '0.190,"1,234",0.2'), "csv:40: .*decimals or thousands"),
    (with_line(40, "time,a1.x [g],a1.z [g]"), "csv:40: .*other units"),
    ("time;a1.x [mg]\n0;998\n0,01;1.002\n0,02;997\n", "csv:3: .*decimals or thousands"),
    ("time;a1.x [mg]\n0;13,000\n0.01;12,569\n0.02;12,243\n", "csv:2: .*decimals or thousands"),
    (with_line(2, "#REF!,0.1,0.2"), "csv:2: has '#REF!'"),
    ("time,a1.x\n", "no rows"),
]


@pytest.mark.parametrize(("text", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(text, message, read, save):
    with pytest.raises(InputError, match=message):
        read(save(text))


def test_the_hour_that_comes_twice_is_refused(read, save):
    with pytest.raises(InputError, match="clocks change"):
        read(save(table(time=lambda k: f"2026-10-25 02:30:{clock(k)}")), time_zone="Europe/Oslo")
