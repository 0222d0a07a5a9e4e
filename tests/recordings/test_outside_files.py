"""Recordings from real instruments. Rates and lengths are from their headers and their counts of lines."""

import numpy as np
import pytest

from support.outside import data
from support.waveforms import lay_out
from vsense.errors import InputError
from vsense.tones.amplitudes import extract

pytestmark = pytest.mark.external

G = 9.80665
FILES = {  # column, unit for the config, rate, length, first value in m/s²
    "cantilever_three_tones.lvm": ("Acceleratio", None, 3200, 63041, -0.016694 * G),
    "labview_decimal_comma_hammer.lvm": ("Acceleration (Trigger)", None, 50000, 50030, -0.007387 * G),
    "labview_multi_time_column.lvm": ("Acceleration", None, 51200, 3, 0.532608 * G),
    "uff58_catman.uff": ("1x : m/s²", None, 20000, 13, -3.81956),
    "uff58_force_time.unv": (".1.Z-", "m/s2", 2048, 4096, 1.06578e-2),
    "daqmx_raw_volts.tdms": ("First Channel", "m/s2", 50000, 2000, -0.18402661),
}


def test_the_table_has_every_file():
    assert {path.name for path in data("recordings").iterdir()} == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_each_file_has_its_rate_and_length(name, read):
    column, unit, rate, length, first = FILES[name]
    path = data(f"recordings/{name}")
    found = read(path, columns={column: "a1.z"}, sensors={"a1": {"unit": unit}})
    assert found.rates == {rate}
    assert len(found.samples("a1.z")) == length
    assert found.samples("a1.z")[0] == pytest.approx(first)
    assert np.abs(np.diff(found.times_ns("a1.z")) - 1e9 / rate).max() <= 2
    if unit:
        with pytest.raises(InputError, match=r"is in (N|Volts), which is no unit of acceleration"):
            read(path, columns={column: "a1.z"})


def test_the_cantilever_has_its_three_tones(read):
    found = read(data("recordings/cantilever_three_tones.lvm"), columns={"Acceleratio": "a1.z"})
    blocks = [block for block in found.blocks if block.end_ns > 10e9 and block.start_ns < 11e9]
    values = extract(lay_out(blocks, ["z"], 10 * 10**9, 1.0), (100.0, 120.0, 150.0)).values[0]
    assert np.abs(values) / G == pytest.approx([0.0436, 0.0510, 0.0833], rel=0.01)
    assert np.angle(values) == pytest.approx([2.76, -2.27, 0.85], abs=0.02)
