"""What only HDF5 has: attributes, records, packed integers and links."""

import sys

import h5py
import numpy as np
import pytest

from support.trees import write_hdf5, write_mat73
from support.waveforms import START_NS
from vsense.errors import InputError

G, Z = 9.80665, np.cos(np.arange(600))
T = np.arange(600) / 200
RECORDS = np.rec.fromarrays([1000 * T, Z], names=["time", "a1.z"])
TRIAXIAL = np.array([(t, (0, 0, z)) for t, z in zip(T, Z, strict=True)], [("t", "f8"), ("a1", "f8", 3)])
STAMPS = np.array([f"2026-12-20T00:00:{t:06.3f}Z" for t in T], "S")


@pytest.mark.parametrize(
    ("tree", "start_ns"),
    [
        ({"a1": {"z": Z, "z@units": np.bytes_("g"), "@fs": [200], "@units": "mm"}}, 0),
        ({"a1.z": Z.astype(">f4"), "fs": 0.2, "fs@units": "kHz", "@unit": "g"}, 0),
        ({"a1.z": Z, "a1.z@unit": "g", "time": 1000 * T, "time@units": "ms"}, 0),
        ({"log": RECORDS, "log@units": ["ms", "g"]}, 0),
        ({"log": TRIAXIAL, "@channels": "x, y, z", "@unit": "g"}, 0),
        ({"a1": np.vstack([0 * Z, Z]), "a1@columns": ["x", "z"], "a1@units": "g", "a1@dt": 0.005}, 0),
        ({"a1.z [g]": Z, "timestamp": STAMPS}, START_NS),
        ({"kept": {"clock": T}, "a1": {"z/g": Z, "time": h5py.SoftLink("/kept/clock")}}, 0),
    ],
)
def test_attributes_records_and_soft_links_are_read(tree, start_ns, read, tmp_path):
    found = read(write_hdf5(tmp_path / "a.hdf5", tree))
    assert found.samples("a1.z") == pytest.approx(Z * G, abs=1e-6)
    assert np.array_equal(found.times_ns("a1.z"), start_ns + 5_000_000 * np.arange(600))


def test_packed_integers_are_scaled_and_their_fill_value_is_missing(read, tmp_path):
    tree = {"a1.z": np.array([100, -32768, 300, 0], "i2"), "@fs": 200, "a1.z@units": "g"}
    tree |= {"a1.z@scale_factor": 0.01, "a1.z@add_offset": -1, "a1.z@_FillValue": np.int16(-32768)}
    found = read(write_hdf5(tmp_path / "a.h5", tree))
    assert found.samples("a1.z") == pytest.approx([0, np.nan, 2 * G, -G], nan_ok=True)


@pytest.mark.parametrize("how", ["link", "soft link through a link", "storage", "virtual"])
def test_no_other_file_is_read(how, read, tmp_path):
    other = write_hdf5(tmp_path / "other.h5", {"z": Z})
    Z.tofile(tmp_path / "other.bin")
    with h5py.File(write_hdf5(tmp_path / "a.h5", {"a2.z": Z, "fs": 200}), "a") as file:
        if how == "link":
            file["a1.z"] = h5py.ExternalLink(other, "z")
        elif how == "storage":
            file.create_dataset("a1.z", Z.shape, float, external=[(tmp_path / "other.bin", 0, Z.nbytes)])
        elif how == "virtual":
            layout = h5py.VirtualLayout(Z.shape, float)
            layout[:] = h5py.VirtualSource(other, "z", Z.shape)
            file.create_virtual_dataset("a1.z", layout)
        else:
            file["outside"], file["a1.z"] = h5py.ExternalLink(other, "/"), h5py.SoftLink("/outside/z")
    with pytest.raises(InputError, match=r"'a1.z' .*(another file|other files)"):
        read(tmp_path / "a.h5")
    assert [c.name for c in read(tmp_path / "a.h5", columns={"a1.z": "ignore"}).recording.channels] == [
        "a2.z"
    ]


def test_links_that_go_round_in_a_circle_end(read, tmp_path):
    with h5py.File(write_hdf5(tmp_path / "a.h5", {"run": {"a1.z": Z, "fs": 200}}), "a") as file:
        file["run/again"], file["loop"] = file["run"], h5py.SoftLink("/loop")
    assert read(tmp_path / "a.h5").samples("a1.z") == pytest.approx(Z)


@pytest.mark.parametrize(
    ("name", "message"), [("unit", "'unit' gives in a form that cannot be read"), ("time", r"posixtime\(t\)")]
)
def test_a_matlab_object_is_not_passed_over_where_it_matters(name, message, read, tmp_path):
    with h5py.File(write_mat73(tmp_path / "a.mat", {"a1_z": Z, "fs": 200, name: np.ones(6)}), "a") as file:
        file[name].attrs["MATLAB_class"] = np.bytes_("string" if name == "unit" else "datetime")
    with pytest.raises(InputError, match=message):
        read(tmp_path / "a.mat")


def test_pandas_own_layout_is_refused_with_a_remedy(read, tmp_path):
    with pytest.raises(InputError, match="to_parquet"):
        read(write_hdf5(tmp_path / "a.h5", {"df": {"block0_values": Z, "@pandas_type": "frame"}}))


def test_without_h5py_the_extra_is_named(read, tmp_path, monkeypatch):
    path = write_hdf5(tmp_path / "a.h5", {"a1.z": Z, "@fs": 200})
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="needs h5py: install vsense with the extra `recordings`"):
        read(path)
