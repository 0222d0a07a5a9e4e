"""Parquet files, as pyarrow and pandas write them."""

import json
import sys
from decimal import Decimal

import numpy as np
import pytest

from support.trees import write_parquet
from support.waveforms import START_NS
from vsense.errors import InputError

pa = pytest.importorskip("pyarrow")

COUNT, G = 5000, 9.80665
Z, STEPS = np.round(np.cos(np.arange(COUNT)), 3), 5_000_000 * np.arange(COUNT)
HOUR = 3600 * 10**9


def dates(zone=None, shift=0, unit="ns"):
    return pa.array(START_NS + shift + STEPS, pa.timestamp("ns", zone)).cast(pa.timestamp(unit, zone))


@pytest.mark.parametrize(
    ("times", "keys", "start_ns"),
    [
        ({"time": STEPS / 1e9}, {}, 0),
        ({"elapsed_time": pa.array(STEPS // 1000, pa.duration("us"))}, {}, 0),
        ({"time": pa.array(STEPS + HOUR, pa.time64("ns"))}, {}, HOUR),
        ({"timestamp": START_NS + STEPS}, {}, START_NS),
        ({"timestamp": dates("Asia/Tokyo", unit="ms")}, {"time_zone": "Europe/Oslo"}, START_NS),
        ({"timestamp": dates(shift=HOUR, unit="us")}, {"time_zone": "Europe/Oslo"}, START_NS),
        ({"__index_level_0__": dates("UTC")}, {}, START_NS),
        ({"time": [f"{each}Z" for each in (START_NS + STEPS).astype("datetime64[ns]")]}, {}, START_NS),
    ],
)
def test_every_kind_of_time_gives_its_instants(times, keys, start_ns, read, tmp_path, caplog):
    path = write_parquet(tmp_path / "a.parquet", times | {"a1.z [g]": Z}, row_group_size=1500)
    found = read(path, **keys)
    assert np.array_equal(found.times_ns("a1.z"), start_ns + STEPS)
    assert found.samples("a1.z") == pytest.approx(Z * G)
    assert "no zone" not in caplog.text


def test_dates_with_no_zone_are_utc_with_a_warning(read, tmp_path, caplog):
    found = read(write_parquet(tmp_path / "a.parquet", {"time": dates(), "a1.z": Z}))
    assert found.blocks[0].start_ns == START_NS
    assert "have no zone, and are read as UTC" in caplog.text


@pytest.mark.parametrize(
    ("columns", "keys"),
    [
        ({"a1.z": Z}, {"units": {"a1.z": "g"}, "metadata": {"sample_rate": "200"}}),
        ({"a1_z": Z}, {"metadata": {"units": json.dumps({"a1_z": "g"}), "fs": "200 Hz"}}),
        ({"a1_z": Z}, {"metadata": {"PANDAS_ATTRS": json.dumps({"unit": "g", "rate_hz": 200})}}),
        ({"a1": [{"x": 0.5, "z": z} for z in Z]}, {"units": {"a1": "g"}, "metadata": {"dt": "0.005"}}),
        ({"a1_z_g": [Decimal(str(z)) for z in Z], "state": ["on"] * COUNT}, {"metadata": {"fs": "200"}}),
        ({"a1_z_mg": np.rint(1000 * Z).astype("i2"), "ok": Z > 0}, {"metadata": {"fs": "200"}}),
    ],
)
def test_units_and_rates_come_from_metadata(columns, keys, read, tmp_path):
    found = read(write_parquet(tmp_path / "a.parquet", columns, **keys))
    assert found.rates == {200}
    assert found.samples("a1.z") == pytest.approx(Z * G)


def test_nulls_are_missing_samples(read, tmp_path):
    columns = {"t": [0, 0.01, 0.02], "a1.x": [0.5, None, 1.5], "a1.z [mg]": [None, 1000, 2000]}
    found = read(write_parquet(tmp_path / "a.parquet", columns))
    assert found.samples("a1.x") == pytest.approx([0.5, np.nan, 1.5], nan_ok=True)
    assert found.samples("a1.z") == pytest.approx([np.nan, G, 2 * G], nan_ok=True)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"t": [0, None, 0.02], "a1.z": Z[:3]}, "time that is missing"),
        ({"t": pa.array([0, None, 2], pa.timestamp("ms")), "a1.z": Z[:3]}, "sample with no time"),
        ({"t": [0, 0.01], "a1.z": [16384, 16390]}, "raw counts"),
        ({"t": [0, 0.01], "a1.z": ["0.1", "0.2"]}, "'a1.z' holds text"),
        ({"t": [0, 0.01], "a1.z": [[0.1], [0.2]]}, "'a1.z' has a list in each row"),
        ({"t": [0.0], "a1.z": [0.1]}, "fewer than two rows"),
        (
            {"t": pa.array(1792895400000 + 5 * np.arange(9), pa.timestamp("ms")), "a1.z": Z[:9]},
            "clocks change",
        ),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(columns, message, read, tmp_path):
    with pytest.raises(InputError, match=message):
        read(write_parquet(tmp_path / "a.parquet", columns), time_zone="Europe/Oslo")


def test_a_file_cut_short_is_refused(read, tmp_path):
    path = write_parquet(tmp_path / "a.parquet", {"time": dates(), "a1.z": Z})
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(InputError, match="is damaged"):
        read(path)


def test_without_pyarrow_the_extra_is_named(read, save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(InputError, match="needs pyarrow: install vsense with the extra `recordings`"):
        read(save("PAR1", "a.parquet"))
