import os
from dataclasses import replace

import numpy as np
import pytest

from support.processes import config_for, vsense, write_yaml
from support.waveforms import cut, run_through, tip_load, waveforms
from vsense import Pipeline
from vsense.methods.method import Backend
from vsense.model import Damping
from vsense.model.factor import Factors
from vsense.operators.band import Band
from vsense.operators.cache import Cache
from vsense.operators.device import select_device
from vsense.settings.estimation import EstimatorSettings
from vsense.tones.solver import ToneSolver


def tone(model, cache, band=Band(5.3), **settings):  # noqa: B008
    solver = ToneSolver(model, band, EstimatorSettings(**settings), Backend(select_device("cpu"), cache))
    return solver.solve([solver.measure(band.centre_hz, np.arange(12) + 1j, np.zeros(12))])[0].tone


@pytest.fixture
def cache(tmp_path):
    return Cache(tmp_path, 10**8)


@pytest.mark.parametrize(
    ("band", "settings"), [(Band(5.3), {}), (Band(5.3, 0.1), {}), (Band(5.3), {"method": "rom", "modes": 8})]
)
def test_a_restart_gives_the_same_numbers_without_factorising(
    small_plate, cache, monkeypatch, band, settings
):
    first = tone(small_plate, cache, band, **settings)
    monkeypatch.setattr(Factors, "__init__", None)
    assert tone(small_plate, cache, band, **settings) == first


def test_whatever_determines_the_operator_is_in_its_key(small_plate, cache):
    tone(small_plate, cache)
    changes = [
        {name: 1.01 * getattr(small_plate, name)}
        for name in ("stiffness", "mass", "force_map", "sensor_rows", "gauge_rows")
    ]
    for change in [*changes, {"damping": Damping(0.03)}]:
        changed = replace(small_plate, **change)
        assert tone(changed, cache) == tone(changed, Cache())
    assert tone(small_plate, cache, Band(5.4)) == tone(small_plate, Cache(), Band(5.4))
    assert len(list(cache.folder.iterdir())) == 8


@pytest.mark.parametrize(
    "damage", [lambda b: b"", lambda b: b[:-100], lambda b: b[:20000] + b"damaged!" + b[20008:]]
)
def test_a_damaged_entry_is_made_again(small_plate, cache, caplog, damage):
    first = tone(small_plate, cache)
    (entry,) = cache.folder.iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(damage(whole))
    assert (
        tone(small_plate, cache) == first
        and "is made again" in caplog.text
        and entry.stat().st_size == len(whole)
    )


def test_the_entry_used_longest_ago_makes_room_and_other_files_stay(small_plate, tmp_path):
    cache, computed = Cache(tmp_path, 25_000), []
    (tmp_path / "mine.npz").write_bytes(bytes(50_000))
    for name in "abacab":
        cache.fetch(small_plate, (name,), lambda name=name: computed.append(name) or {"x": np.zeros(1000)})
        for entry in tmp_path.iterdir():
            os.utime(entry, (entry.stat().st_mtime - 10,) * 2)
    assert computed == list("abcb") and len(list(tmp_path.iterdir())) == 3


@pytest.mark.slow
def test_a_cache_that_cannot_be_written_only_warns(small_plate_file, tmp_path):
    (tmp_path / "file").touch()
    config = config_for("mqtt://127.0.0.1:1", small_plate_file) | {"cache": {"directory": "file/below"}}
    assert "not cached" in vsense("run", write_yaml(tmp_path / "config.yaml", config), "--check").stderr


def test_a_batch_gives_the_very_numbers_of_single_windows(small_plate):
    samples = waveforms(tip_load(small_plate), 30, noise=0.01)
    singly, batched = (
        run_through(Pipeline(small_plate, frequencies_hz=5.3), cut(samples, size)) for size in (256, 30720)
    )
    assert len(singly) == 57 and batched == singly
