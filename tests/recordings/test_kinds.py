"""Strain, velocity and displacement in recordings and messages, in the units that people use."""

import csv
import json
import logging
import struct

import numpy as np
import pytest

from support.waveforms import cut, tip_load, waveforms
from vsense import Block, InputError, Pipeline
from vsense.messages.blocks import decode_block, encode_block, si_factor
from vsense.messages.inputs import Inputs
from vsense.model import Channel
from vsense.recordings import Recording
from vsense.settings.config import StructureSettings
from vsense.settings.schema import validate
from vsense_cli.table_file import table_writer

CHANNELS = [
    Channel(sensor, axis, (0, 0, 0), (0, 0, 1), quantity=quantity)
    for sensor, axis, quantity in [
        ("a1", "z", "acceleration"),
        ("v1", "z", "velocity"),
        ("d1", "z", "displacement"),
        ("sg1", "e", "strain"),
    ]
]
UNITS = {
    "strain": {
        1: ["m/m", "in/in", "strain", "ε"],
        1e-3: ["mm/m", "millistrain"],
        1e-6: ["µm/m", "μm/m", "um/m", "µε", "με", "uE", "microstrain", "Micro Strain", "ustrain", "µin/in"],
    },
    "velocity": {1: ["m/s", "m s^-1"], 1e-3: ["mm/s", "MM/SEC"], 0.0254: ["in/s", "IPS", "inch/sec"]},
    "displacement": {
        1: ["m"],
        1e-3: ["mm"],
        1e-6: ["µm", "microns"],
        2.54e-5: ["mil", "mils"],
        0.0254: ["in"],
    },
    "acceleration": {1: ["m/s²", "ms-2"], 9.80665: ["g"], 9.80665e-3: ["mg"]},
}


def settings(**keys):
    return validate(StructureSettings, {"model": "unused.npz", "frequencies_hz": 5} | keys)


def firsts(path, **keys):
    blocks = list(Recording([path], CHANNELS, settings(**keys)).blocks())
    return {block.sensor: next(iter(block.channels.values()))[0] for block in blocks[::-1]}


def rows(cells):
    return [f"{k / 100},{cells}" for k in range(50)]


@pytest.mark.parametrize("quantity", UNITS)
def test_a_unit_is_converted_for_its_own_kind_and_refused_for_the_others(quantity):
    for factor, spellings in UNITS[quantity].items():
        for unit in spellings:
            assert si_factor(unit, quantity) == pytest.approx(factor), unit
            for other in UNITS.keys() - {quantity}:
                with pytest.raises(
                    InputError, match=f"a unit of {quantity}, and the sensor measures {other}"
                ):
                    si_factor(unit, other)
    for unit in ("mV/V", "mm/s rms", "Mg", ""):
        with pytest.raises(InputError, match=f"no unit of {quantity}"):
            si_factor(unit, quantity)


def test_each_format_of_message_carries_any_kind():
    fields = {"channels": {"z": "v"}, "start": "t"}
    sensors = {
        "v1": {"format": "vendor", "fields": fields, "unit": "ips", "rate_hz": 100},
        "d1": {"format": "cpsens", "topic": "d/data"},
    }
    inputs = Inputs("s", CHANNELS, settings(sensors=sensors).sensors, lambda: 0)

    def first(topic, message):
        (block,) = inputs.decode(
            topic, json.dumps(message).encode() if isinstance(message, dict) else message
        )
        return next(iter(block.channels.values()))[0]

    block = {"start": 1, "rate_hz": 100, "channels": {"e": [2]}}
    assert first("vsense/s/accel/sg1", block) == 2
    assert first("vsense/s/accel/sg1", block | {"unit": "µε"}) == pytest.approx(2e-6)
    with pytest.raises(InputError, match="'g' is a unit of acceleration, and the sensor measures strain"):
        first("vsense/s/accel/sg1", block | {"unit": "g"})
    assert first("vsense/s/accel/v1", {"t": 1, "v": [2]}) == pytest.approx(0.0508)
    inputs.decode("d/metadata", b'{"Data": {"Unit": "mm"}, "Analysis chain": [{"Sampling": 100}]}')
    assert first("d/data", struct.pack("<HHQQQf", 28, 1, 1, 0, 0, 2)) == pytest.approx(2e-3)
    with pytest.raises(InputError, match=r"sensors\.d1\.unit is mm/s, which is a unit of velocity"):
        Inputs("s", CHANNELS, settings(sensors={"d1": {"unit": "mm/s"}}).sensors, lambda: 0)


def test_a_block_is_sent_in_the_unit_that_it_states():
    block = Block("sg1", 10**9, 100, {"e": np.array([25e-6])})
    message = json.loads(encode_block(block, "json", "um/m"))
    assert (message["unit"], message["channels"]["e"]) == ("um/m", [pytest.approx(25)])
    packed = encode_block(block, "msgpack", "um/m")
    assert decode_block("sg1", packed, quantity="strain").channels["e"] == pytest.approx([25e-6])


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        (["time,a1.z [g],v1.z [mm/s],d1.z (mil),sg1.e [µε]"], "utf-8"),
        (["time,a1.z,V1,D1,SG1", "s,g,mm/s,mils,µm/m"], "cp1252"),
    ],
)
def test_a_csv_file_holds_all_kinds(save, header, encoding):
    found = firsts(save([*header, *rows("1.5,1.5,1.5,1.5")], encoding=encoding))
    assert found == pytest.approx({"a1": 14.709975, "v1": 1.5e-3, "d1": 38.1e-6, "sg1": 1.5e-6})


def test_a_gauges_own_file_and_an_archive_are_read(save, tmp_path):
    path = save(["time,Strain (microstrain)", *rows("1.5")], "run_sg1.csv")
    assert firsts(path) == pytest.approx({"sg1": 1.5e-6})
    np.savez(
        tmp_path / "run.npz", rate_hz=100, **{"sg1.e [um/m]": np.full(50, 1.5), "d1.z": np.full(50, 0.5)}
    )
    assert firsts(tmp_path / "run.npz") == pytest.approx({"sg1": 1.5e-6, "d1": 0.5})


@pytest.mark.parametrize(
    ("header", "message"),
    [
        (["time,sg1.e [mm]"], "in mm, which is a unit of displacement, and the sensor measures strain"),
        (["time,sg1.e [mV/V]"], r"no unit of strain.*sensors\.sg1\.gain"),
        (["All gauges in microstrain", "time,sg1.e"], "line 1 mentions microstrain"),
        (["Unit: µm", "time,d1.z"], "line 1 mentions µm"),
    ],
)
def test_a_column_that_could_be_misread_is_refused(save, header, message):
    with pytest.raises(InputError, match=message):
        firsts(save([*header, *rows("1.5")]))


def test_the_log_names_unused_columns_and_assumed_units(save, caplog):
    path = save(["time,d1.z,sg2.e,Temp,Spare", *rows("1.5,1.5,1.5,1.5")])
    with caplog.at_level(logging.WARNING):
        firsts(path, recording={"columns": {"Spare": "ignore"}})
    assert "no channel takes the columns 'sg2.e', 'Temp'." in caplog.text
    assert "'d1.z' states no unit, so it is taken as m." in caplog.text


def test_the_table_has_the_checks(small_plate, tmp_path):
    keys, values = {"frequencies_hz": 5.3, "sensors": {"a3": {"check": True}}}, tip_load(small_plate)
    pipeline, path = Pipeline(small_plate, **keys), tmp_path / "table.csv"
    with table_writer(path, small_plate, settings(**keys)) as write:
        for block in cut(waveforms(values | {"a3.x": 0, "a3.z": 2 * values["a3.z"]}, 2)):
            for result in pipeline.push(block):
                write(result)
    (row,) = csv.DictReader(path.read_text().splitlines())
    assert float(row["a3.z.predicted [m/s^2]"]) == pytest.approx(abs(values["a3.z"]), rel=0.01)
    assert float(row["a3.z.error"]) == pytest.approx(0.5, abs=0.01)
    assert (row["a3.x.error"], row["excluded"], row["other_share"]) == ("", "a3.x:flat", "0.0")
