"""Structures with the same model file, loaded together and reloaded."""

import shutil
from dataclasses import replace

import pytest

from support import structures
from support.processes import config_for
from support.waveforms import cut, tip_load, waveforms
from vsense import InputError, archives
from vsense.broadband.framing import intake_for
from vsense.model import save_model
from vsense.pipeline import Memory
from vsense.settings.config import Config
from vsense_daemon.loading import load

BAND = {"low_hz": 3, "high_hz": 20, "seconds": 4}


@pytest.fixture(scope="module")
def model():
    return structures.build(structures.small_plate(max_frequency_hz=60))


@pytest.fixture
def loaded(model, tmp_path):
    """Each structure is given by its own settings."""
    save_model(model, tmp_path / "plate.npz")

    def run(running=None, **named):
        config = config_for("mqtt://127.0.0.1:1", tmp_path / "plate.npz", named, broadband=BAND)
        for name, own in named.items():
            config["structures"][name] |= own
        found = load(Config(**config), running or {})
        assert not found.failures
        return found.structures

    return run


def tables(prepared):
    return prepared.analyses._broadband.prepared


def test_tables_are_shared_only_with_the_same_file_band_and_estimator(loaded, tmp_path):
    shutil.copyfile(tmp_path / "plate.npz", tmp_path / "copy.npz")
    first, same, *others, copy = loaded(
        first={},
        same={"sensors": {"a1": {"gain": 1.1}}, "frequencies_hz": [7]},
        band={"broadband": BAND | {"low_hz": 3.01}},
        estimator={"estimator": {"frequency_error": 0.001}},
        copy={"model": str(tmp_path / "copy.npz")},
    ).values()
    assert all(each.model is first.model for each in (same, *others)) and copy.model is not first.model
    assert tables(same) is tables(first)
    assert all(tables(each) is not tables(first) for each in (*others, copy))


@pytest.mark.slow
def test_a_structure_that_shares_gives_what_it_would_alone(loaded, small_plate):
    blocks = cut(waveforms(tip_load(small_plate), 40, rate=128, noise=0.01), 128, rate=128)

    def estimates(prepared):
        intake = intake_for(prepared.model, prepared.settings)
        windows = [window for block in blocks for window in intake.push(block)]
        return [each.estimate for each in prepared.analyses.analyse(windows, Memory())[0]]

    own = {"sensors": {"a1": {"gain": 1.02}, "a2": {"check": True}}}
    first, second = map(estimates, loaded(first={}, second=own).values())
    assert second == estimates(loaded(second=own)["second"])
    assert any(getattr(each, "loads", None) for each in second)
    assert {each.structure for each in first} == {"first"}


def test_a_reload_shares_with_those_that_run_until_the_file_is_replaced(loaded, model, tmp_path):
    old = loaded(first={})
    more = loaded(old, second={}, first={})
    assert more["first"] is old["first"] and tables(more["second"]) is tables(old["first"])

    save_model(replace(model, stiffness=1.001 * model.stiffness), tmp_path / "plate.npz")
    first, second = loaded(more, first={}, second={}).values()
    assert first.model is second.model and tables(first) is tables(second) is not tables(old["first"])
    assert first.model.stiffness.diagonal() == pytest.approx(1.001 * model.stiffness.diagonal())


def test_a_mapping_that_was_written_over_is_not_handed_on(loaded, tmp_path, monkeypatch):
    """The same model is put back as a new file, so only the mapping tells that the old one is spoilt."""
    monkeypatch.setattr(archives, "MAPPED_FROM_BYTES", 1000)
    path, old = tmp_path / "plate.npz", loaded(first={})
    shutil.copyfile(path, tmp_path / "kept.npz")
    path.write_bytes(bytes(path.stat().st_size + 1))
    (tmp_path / "kept.npz").replace(path)
    with pytest.raises(InputError, match="written over"):
        old["first"].file.require_unchanged()
    for each in loaded(old, second={}, first={}).values():
        assert each.model is not old["first"].model
        each.file.require_unchanged()
