"""A `.npz` whose headers claim more than it holds is damaged, and no reason to run out of memory."""

import io
import struct
import zipfile

import numpy as np
import pytest

from vsense import InputError, load_model
from vsense.operators.cache import Cache


def rewrite(source, target, member, change, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(source) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(target, "w", compression) as archive:
        for name, data in (members | {member: change(members[member])}).items():
            archive.writestr(name, data)
    return target


def claiming(count):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "<f8", "fortran_order": False, "shape": (count,)})
    return lambda _: header.getvalue() + bytes(64)


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
@pytest.mark.parametrize("member", ["manifest", "nodes", "stiffness.data"])
@pytest.mark.parametrize("count", [750_000_000, 10**17])
def test_a_model_that_claims_gigabytes_is_damaged(small_plate_file, tmp_path, compression, member, count):
    path = rewrite(small_plate_file, tmp_path / "a.npz", f"{member}.npy", claiming(count), compression)
    with pytest.raises(
        InputError, match=rf"a.npz: .* damaged \({member} claims {8 * count:,} bytes, and has 64\)"
    ):
        load_model(path)


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_the_archives_own_sizes_are_not_trusted(small_plate_file, tmp_path, compression):
    path = rewrite(small_plate_file, tmp_path / "a.npz", "nodes.npy", claiming(500_000_000), compression)
    data = bytearray(path.read_bytes())
    struct.pack_into(
        "<I",
        data,
        data.rindex(b"PK\x01\x02", 0, data.rindex(b"nodes.npy", 0, data.rindex(b"cells.npy"))) + 24,
        4_100_000_000,
    )
    path.write_bytes(data)
    with pytest.raises(InputError, match=r"damaged \(nodes claims 4,000,000,000 bytes"):
        load_model(path)


@pytest.mark.parametrize("change", [lambda data: data.replace(b"}", b"(", 1), lambda data: data[3:]])
def test_a_model_with_an_unreadable_header_is_damaged(small_plate_file, tmp_path, change):
    with pytest.raises(InputError, match="truncated or damaged"):
        load_model(rewrite(small_plate_file, tmp_path / "a.npz", "manifest.npy", change))


def test_a_compressed_model_still_opens(small_plate, small_plate_file, tmp_path):
    path = rewrite(small_plate_file, tmp_path / "a.npz", "nodes.npy", bytes, zipfile.ZIP_DEFLATED)
    assert np.array_equal(load_model(path).nodes, small_plate.nodes)


def test_a_cached_operator_that_claims_gigabytes_is_made_again(small_plate_file, tmp_path, caplog):
    model, cache = load_model(small_plate_file), Cache(tmp_path, 10**6)
    cache.fetch(model, (), lambda: {"a": np.zeros(3)})
    (path,) = tmp_path.iterdir()
    rewrite(path, path, "a.npy", claiming(750_000_000))
    assert cache.fetch(model, (), lambda: {"a": np.ones(3)})["a"].tolist() == [1, 1, 1]
    assert "a claims 6,000,000,000 bytes, and has 64" in caplog.text
