"""Modes from another program whose scale is not known, until a tap test gives it."""

import numpy as np
import pytest
from scipy.sparse.linalg import spsolve

from support.results import Exported
from support.structures import bar, build, error, readings_under, uniform_load
from support.tap import Bench, write_frf
from vsense import Estimator, Pipeline
from vsense.errors import InputError
from vsense.model import load_model

SHARED = {
    "loads": {"tip": {"where": {"x": 1}}},
    "sensors": {f"s{k}": {"at": [x, 0.025, 0.04], "axes": ["y", "z"]} for k, x in enumerate((0.4, 0.7, 1))},
    "gauges": {"g": {"at": [0.2, 0.02, 0.04], "quantity": "strain", "direction": "x"}},
    "damping": {"loss_factor": 0.02},
}
HERTZ = np.arange(5, 320, 0.25)


@pytest.fixture(scope="module")
def real():
    """Its outer half is much heavier, so modes that are scaled for an even mass are wrong."""
    masses = [{"at": [0.75, 0.025, 0.02], "mass": 10}]
    return Exported(build(bar((8, 1, 1), masses=masses, **SHARED)))


@pytest.fixture(scope="module")
def frfs(real):
    """By axis, accelerances from the whole matrices."""
    model = real.model
    forces = model.load_map @ np.column_stack([uniform_load(model, axis) for axis in np.eye(3)[1:]])
    values = [
        -((2 * np.pi * f) ** 2)
        * model.sensor_rows
        @ spsolve(model.dynamic_stiffness(2 * np.pi * f).tocsc(), forces)
        for f in HERTZ
    ]
    return dict(zip("yz", np.moveaxis(values, -1, 0), strict=True))


def unscaled(folder, exported, count=8, **changes):
    arrays = {name: mode / np.abs(mode).max() for name, mode in exported.modes(count).items()}
    results = exported.write(folder / "a.vtu", arrays, frequencies_hz=exported.hertz(count))
    return build(
        SHARED | {"results": results | {"modal_masses": "unknown"}, "max_frequency_hz": 100} | changes
    )


def files(bench, frfs, axes, factor=1):
    names = load_model(bench.folder / "old.npz").channel_names
    return {f"tip.{a}": write_frf(bench.folder / f"{a}.csv", factor * frfs[a], names, HERTZ) for a in axes}


def test_it_gives_no_estimate_until_it_is_scaled(tmp_path, real):
    bench = Bench(tmp_path, unscaled(tmp_path, real))
    model = load_model(tmp_path / "old.npz")
    for settings in (
        {},
        {"method": "bayes"},
        {"method": "pdeco-lbfgs"},
        {"method": "modal", "modes": 4},
        {"method": "rom", "modes": 4},
        {"track": 0.1},
    ):
        with pytest.raises(InputError, match="have no scale"):
            Estimator(model, 10, **settings)
    with pytest.raises(InputError, match="have no scale"):
        Pipeline(model, broadband={"low_hz": 5, "high_hz": 80})
    with pytest.raises(InputError, match="only a known force"):
        bench.run(frequencies="1=25")


@pytest.mark.slow
def test_known_forces_scale_motion_and_strain_alike(tmp_path, real, frfs):
    bench = Bench(tmp_path, unscaled(tmp_path, real))
    with pytest.raises(InputError, match="There is none for mode 2"):
        bench.run(frf=files(bench, frfs, "z"))
    model = bench.run(frf=files(bench, frfs, "yz"))
    assert Estimator(model, 10) and "scaled by a known force" in model.notes[-1]
    assert not any("have no scale" in note for note in model.notes)
    for hertz in (3, 20, 60):
        found, expected = (readings_under(each, hertz, (0, 0, 1)) for each in (model, real.model))
        assert error(found["g"], expected["g"]) < 0.04 and error(found["s1.z"], expected["s1.z"]) < 0.04


@pytest.mark.slow
def test_an_expected_mass_shows_a_wrong_unit(tmp_path, real, frfs):
    bench = Bench(tmp_path, unscaled(tmp_path, real, expected_mass=25.7))
    with pytest.raises(InputError, match="suggests a mass of"):
        bench.run(frf=files(bench, frfs, "yz", 1 / 9.81))


@pytest.mark.slow
def test_modes_just_above_the_band_must_be_tested_too(tmp_path, real, frfs):
    bench = Bench(tmp_path, unscaled(tmp_path, real, max_frequency_hz=0.9 * real.hertz(3)[-1]))
    short = {axis: np.where(HERTZ[:, None] < 110, values, np.nan) for axis, values in frfs.items()}
    with pytest.raises(InputError, match=r"no known force has scaled mode 3 .* would give \d\d%"):
        bench.run(frf=files(bench, short, "yz"))


def test_a_free_structure_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot scale rigid-body modes"):
        unscaled(tmp_path, Exported(build(bar((8, 1, 1), supports=[], **SHARED))), 12)
