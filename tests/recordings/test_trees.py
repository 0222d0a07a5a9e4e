"""The layouts that MATLAB and HDF5 files share, in each of their formats."""

import logging
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from support.trees import write_hdf5, write_mat5, write_mat73
from support.waveforms import START, START_NS
from vsense.errors import InputError

COUNT, G = 600, 9.80665
T = np.arange(COUNT) / 200
X, Z = np.sin(np.arange(COUNT)), np.cos(np.arange(COUNT))
BOTH, AXES = np.column_stack([X, Z]), {"a1_x": X, "a1_z": Z}
NUMBERED = {"columns": {"acc.1": "a1.x", "acc/2": "a1.z"}}
WRITERS = {"v5.mat": write_mat5, "v73.mat": write_mat73, "a.h5": write_hdf5}


@pytest.fixture(params=WRITERS)
def write(request, tmp_path):
    return lambda tree: WRITERS[request.param](tmp_path / request.param, tree)


def check(found, start_ns=0, within_ns=2):
    assert np.abs(found.times_ns("a1.z") - start_ns - 5_000_000 * np.arange(COUNT)).max() <= within_ns
    assert found.samples("a1.x") == pytest.approx(X * G)
    assert found.samples("a1.z") == pytest.approx(Z * G)


def channel(name, values):
    return {"name": name, "data": values, "unit": "g", "fs": 200.0}


SAME = {
    "rows and columns": ({"t": T[:, None], "a1_x": X[None], "a1_z": Z[:, None], "unit": "g"}, {}),
    "units in names": ({"time_ms": 1000 * T, "a1_x_g": X, "a1_z_mg": 1000 * Z, "units": "g"}, {}),
    "units beside": (AXES | {"Fs": 200, "a1_x_unit": "g", "a1_unit": "g", "unit": "mm"}, {}),
    "a struct of units": (AXES | {"t": 1000 * T, "units": {"t": "ms", "a1_x": "g", "a1_z": "g"}}, {}),
    "an interval": (AXES | {"dt": np.float32(0.005), "unit": "g"}, {}),
    "an interval in ms": (AXES | {"dt_ms": 5.0, "unit": "g"}, {}),
    "a rate as text": (AXES | {"SampleRate": "0.2 kHz", "unit": "g"}, {}),
    "the config's rate": (AXES | {"unit": "g", "strain_rate": 7.0}, {"rate_hz": 200}),
    "two rates and the config's": (AXES | {"unit": "g", "fs": 100.0, "dt": 0.005}, {"rate_hz": 200}),
    "nested": ({"run": {"fs": 200.0, "a1": {"x": X, "z": Z, "unit": "g"}}, "fs": 50.0}, {}),
    "a group of metadata": ({"data": AXES, "meta": {"sampling_rate": 200.0, "units": "g"}}, {}),
    "times apart": ({"data": AXES | {"unit": "g"}, "axes": {"time": T}}, {}),
    "a sensor's own times": (AXES | {"a1_t": T, "a2_t": 3 * T[:99], "a2_z": Z[:99], "unit": "g"}, {}),
    "tall": ({"acc": BOTH, "fs": 200.0, "unit": "g"}, NUMBERED),
    "wide": ({"acc": BOTH.T, "t": T, "acc_units": "g"}, NUMBERED),
    "a unit in a matrix's name": ({"acc_g": BOTH, "t": T}, {"columns": {"acc_g.1": "a1.x", "acc.2": "a1.z"}}),
    "a unit in a group's name": ({"accel_g": AXES, "t": T}, {}),
    "a unit in a named matrix's name": ({"acc_mg": 1000 * BOTH, "t": T}, {"header": ["a1.x", "a1.z"]}),
    "a header": ({"acc": np.column_stack([T, BOTH])}, {"header": ["time", "a1.x [g]", "a1.z [g]"]}),
    "times in the matrix": (
        {"acc": np.column_stack([BOTH, T]), "unit": "g"},
        {"columns": NUMBERED["columns"] | {"acc.3": "time"}},
    ),
    "lists of names and units": (
        {"data": np.vstack([1000 * T, 1000 * Z, X]), "channels": ["time", "a1.z", "a1.x"]}
        | {"units": ["ms", "mg", "g"]},
        {},
    ),
    "a struct for each channel": ({"ch": (channel("a1.x", X), channel("a1.z", Z))}, {}),
    "Simulink's": (
        {"out": {"time": T, "signals": ({"values": X, "label": "a1.x"}, {"values": Z, "label": "a1.z"})}},
        {"sensors": {"a1": {"unit": "g"}}},
    ),
    "a run set aside": (
        {"raw": {"a1_z": X}, "good": AXES, "fs": 200.0, "unit": "g"},
        {"columns": {"raw": "ignore"}},
    ),
    "other arrays with no times": ({"run": AXES | {"t": T, "unit": "g"}, "modes": X[:9], "fs": "?"}, {}),
}


@pytest.mark.parametrize("name", SAME)
def test_every_layout_gives_the_same_samples(name, write, read):
    tree, keys = SAME[name]
    check(read(write(tree), **keys))


@pytest.mark.parametrize(
    ("tree", "keys"),
    [
        ({"time": START + T}, {}),
        ({"timestamps": START_NS + 5_000_000 * np.arange(COUNT)}, {}),
        ({"fs": 200.0, "start_time": "2026-12-20T01:00:00+01:00"}, {}),
        ({"fs": 200.0, "t0": float(START)}, {}),
        ({"t": T, "start": "20-Dec-2026 01:00:00"}, {"time_zone": "Europe/Oslo"}),
        ({"t": 740336 + 1 / 24 + T / 86400}, {"time_zone": "+01:00"}),
        ({"fs": 200.0, "t0": 740336.0}, {}),
        ({"dt": 5.0, "start": START}, {"time_unit": "ms"}),
        ({"t": T, "t_units": "seconds since 2026-12-20 00:00:00Z"}, {}),
        ({"fs": 200.0, "start": "after lunch"}, {"start": "2026-12-20T00:00:00Z"}),
    ],
)
def test_every_kind_of_time_gives_the_same_instants(tree, keys, write, read):
    check(read(write(AXES | {"unit": "g"} | tree), **keys), START_NS, within_ns=10_000)


COUNTS = np.rint(1000 * Z)
REFUSED = [
    ({"a1_z": Z}, "no time column.*rate_hz"),
    ({"a1_z": Z, "t": T[:-1]}, "'a1_z' has 600 samples and 't' has 599"),
    ({"a1_z": Z, "fs": 200.0, "dt": 0.01}, "'fs' gives 200 Hz, and 'dt' gives 100 Hz"),
    ({"a1_z": Z, "dt": 5.0}, "as seconds they give only 0.2.*time_unit"),
    ({"a1_z": Z, "fs": "fast"}, "'fs' should be a number"),
    ({"a1_z": Z, "t": T, "t_unit": "days"}, "unknown unit 'days'"),
    ({"a1_z": Z, "fs": 200.0, "start": "after lunch"}, "'start' is not one date.*recording.start"),
    ({"a1_z": COUNTS.astype("i2"), "fs": 200.0}, "like raw counts.*gain"),
    ({"a1_z": COUNTS, "fs": 200.0}, "whole numbers.*gain"),
    ({"a1_z": COUNTS.astype("i2"), "fs": 200.0, "unit": "g", "scale": 1e-3}, "which 'scale' may scale"),
    ({"a1_z": Z, "fs": 200.0, "unit": "V"}, "is in V"),
    ({"a1_z": Z, "fs": 200.0, "acc_unit": "g"}, "'acc_unit' mentions g"),
    ({"a1_z": Z, "fs": 200.0, "note": "all channels in mg"}, "'note' mentions mg"),
    ({"a1_z": Z, "fs": 200.0, "units": ["g", "mm"]}, "'units' has g, mm"),
    ({"a1_z_g": Z, "fs": 200.0, "unit": "m/s2"}, "g by its name, and m/s2 by the file"),
    ({"a1_z": Z + 1j, "fs": 200.0}, "'a1_z' holds complex numbers"),
    ({"acc": np.eye(20), "fs": 200.0}, "20 × 20, so it is not clear which way time runs"),
    ({"acc": np.ones((300, 3, 2)), "fs": 200.0}, "not clear which way"),
    ({"acc": BOTH, "fs": 200.0}, "no column maps.*acc/1"),
    ({"raw": {"a1_z": Z}, "good": {"a1_z": X}, "fs": 200.0}, "are both a1.z"),
    ({"a1": {"z": Z, "t": T}, "a2": {"z": Z}}, "no time column"),
]


@pytest.mark.parametrize(("tree", "message"), REFUSED, ids=[message for _, message in REFUSED])
def test_what_is_ambiguous_or_wrong_is_refused_with_its_cause(tree, message, write, read):
    with pytest.raises(InputError, match=message):
        read(write(tree))


def test_counts_are_read_with_the_configs_unit(write, read):
    found = read(write({"a1_z": COUNTS.astype("i2"), "fs": 200.0}), sensors={"a1": {"unit": "mg"}})
    assert found.samples("a1.z") == pytest.approx(COUNTS * G / 1000)


def test_each_group_has_its_own_rate(write, read):
    found = read(write({"a1": {"z": Z, "fs": 200.0}, "a2": {"z": X[:300], "fs": 100.0}}))
    assert [found.of(name)[0].rate_hz for name in ("a1.z", "a2.z")] == [200, 100]
    assert found.samples("a2.z") == pytest.approx(X[:300])


def test_a_rate_of_its_own_wins_over_times_that_disagree(write, read, caplog):
    found = read(write({"t": T, "a1_z": Z, "a2": {"z": X, "fs": 100.0}}))
    assert [found.of(name)[0].rate_hz for name in ("a1.z", "a2.z")] == [200, 100]
    assert "'a2/z' has its own rate" in caplog.text


def test_the_log_has_what_is_assumed_and_what_disagrees(write, read, caplog):
    with caplog.at_level(logging.INFO):
        read(write({"a1_z": 1 + Z / 9, "t": T, "fs": 2000.0, "cube": np.ones((3, 3, 3))}))
    for said in (
        "m/s^2 is assumed",
        "taken as seconds",
        "look like g.",
        "though 'fs' gives 2000",
        "3 × 3 × 3",
    ):
        assert said in caplog.text


def test_a_file_cut_short_is_refused(write, read):
    path = write(AXES | {"t": T})
    whole = path.read_bytes()
    for size in (20, len(whole) // 2, len(whole) - 200):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match="is damaged"):
            read(path)


def test_files_that_matlab_itself_wrote(read):
    """SciPy ships them. `testdouble` is 0 to 2π in nine steps."""
    folder = Path(scipy.io.__file__).parent / "matlab/tests/data"
    if not (folder / "testmatlabstring_7_WIN64.mat").exists():
        pytest.skip("this SciPy has no test files")
    for name in (
        "testdouble_4.2c_SOL2",
        "testdouble_6.1_SOL2",
        "testdouble_7.4_GLNX86",
        "testhdf5_7.4_GLNX86",
    ):
        found = read(folder / f"{name}.mat", columns={"testdouble": "a1.z"}, rate_hz=100)
        assert found.samples("a1.z") == pytest.approx(np.linspace(0, 2 * np.pi, 9))
    with pytest.raises(InputError, match=r"is a MATLAB object.*char\(s\)"):
        read(folder / "testmatlabstring_7_WIN64.mat")
