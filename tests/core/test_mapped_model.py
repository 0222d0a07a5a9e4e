"""A model whose large arrays stay in its file gives the same numbers, or none."""

import os
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from support.structures import build, complex_noise, small_plate
from vsense import Estimator, InputError, archives, load_model, mapped
from vsense.broadband.stress import rms_von_mises
from vsense.mapped import file_of
from vsense.model import save_model
from vsense.model.file import map_model

AMPLITUDES = complex_noise(np.random.default_rng(0), 12)


@pytest.fixture(scope="module")
def reduced():
    return build(small_plate(max_frequency_hz=60))


@pytest.fixture
def path(reduced, tmp_path, monkeypatch):
    """Its shapes and stresses count as large, and come in several pieces."""
    monkeypatch.setattr(archives, "MAPPED_FROM_BYTES", reduced.reduction.shapes.nbytes)
    monkeypatch.setattr(mapped, "_PIECE_BYTES", 4096)
    save_model(reduced, tmp_path / "a.npz")
    return tmp_path / "a.npz"


def doubled(model):
    return replace(model, reduction=replace(model.reduction, shapes=2 * model.reduction.shapes))


def flip_a_bit(path, name):
    with zipfile.ZipFile(path) as archive:
        member = archive.getinfo(f"{name}.npy")
    with path.open("r+b") as file:
        file.seek(place := member.header_offset + member.file_size)
        byte = file.read(1)[0]
        file.seek(place)
        file.write(bytes([byte ^ 1]))


def test_it_gives_the_digits_of_a_model_that_is_read(path):
    read, (model, file) = load_model(path), map_model(path)
    assert file_of(model.reduction.shapes) is file_of(model.surface_stress.rows) is file is not None
    assert file_of(read.reduction.shapes) is None
    ours, theirs = (Estimator(each, 20.0).estimate(AMPLITUDES) for each in (model, read))
    assert ours.tone == theirs.tone and np.array_equal(ours.displacement, theirs.displacement)
    motion = np.random.default_rng(1).standard_normal((model.size, 50)) / model.stiffness.diagonal()[:, None]
    rms = rms_von_mises(model.surface_stress, motion)
    assert np.array_equal(rms, rms_von_mises(read.surface_stress, motion))
    xx, yy, zz, *shears = (read.surface_stress.rows @ motion).reshape(-1, 6, 50).swapaxes(0, 1)
    squares = ((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2 + 3 * sum(each**2 for each in shears)
    assert rms == pytest.approx(np.sqrt(squares.mean(axis=1)), rel=1e-4)


def test_a_compressed_file_is_read_instead(path):
    np.savez_compressed(path, **dict(np.load(path)))
    assert map_model(path)[1] is None


@pytest.mark.parametrize("name", ["shapes", "stress_rows", "leaves.radii", "clusters.nodes"])
def test_one_wrong_bit_is_refused(path, name):
    flip_a_bit(path, name)
    with pytest.raises(InputError, match=rf"a.npz: is truncated or damaged .*{name}"):
        map_model(path)


@pytest.mark.parametrize(
    ("name", "spoil", "cause"),
    [
        ("stress_rows", lambda rows: np.where(rows == rows.max(), np.nan, rows), "stress_rows is not finite"),
        ("shapes", lambda shapes: 2 * shapes, "do not fit its shapes"),
        ("leaves.radii", lambda radii: radii[1:], "do not fit its shapes"),
        ("clusters.nodes", lambda nodes: np.maximum(nodes, 1), "do not hold its nodes"),
    ],
)
def test_arrays_that_do_not_fit_are_refused(path, name, spoil, cause):
    arrays = dict(np.load(path))
    with path.open("wb") as file:
        archives.write_arrays(file, arrays | {name: spoil(arrays[name])})
    with pytest.raises(InputError, match=cause):
        map_model(path)


@pytest.mark.parametrize("change", ["replace", "remove", "touch"])
def test_it_outlives_what_leaves_the_old_bytes_alone(reduced, path, change):
    model, file = map_model(path)
    estimator = Estimator(model, 20.0)
    before = estimator.estimate(AMPLITUDES).displacement
    {"replace": lambda: save_model(doubled(reduced), path), "remove": path.unlink, "touch": path.touch}[
        change
    ]()
    with file.unchanged():
        assert np.array_equal(estimator.estimate(AMPLITUDES).displacement, before)


@pytest.mark.parametrize("change", ["another model", "its times kept", "cut short"])
def test_a_file_that_is_written_over_gives_no_number(reduced, path, change):
    save_model(doubled(reduced), other := path.with_name("b.npz"))
    (model, file), status = map_model(path), path.stat()
    solution = Estimator(model, 20.0).estimate(AMPLITUDES)
    with pytest.raises(InputError, match=r"a.npz: was written over"), file.unchanged():
        path.write_bytes(b"" if change == "cut short" else other.read_bytes())
        if change == "its times kept":
            os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    with pytest.raises(InputError, match="was written over"):
        solution.displacement  # noqa: B018
    with pytest.raises(InputError, match="was written over"):
        rms_von_mises(model.surface_stress, np.ones((model.size, 3)))
