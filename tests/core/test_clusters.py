"""The largest displacement is that of the whole field, however few nodes are looked at."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.structures import build, complex_noise, error, small_plate
from vsense import Estimator, load_model
from vsense.methods import pdeco
from vsense.methods.method import BATCH
from vsense.model import clusters, save_model
from vsense.model.clusters import clusters_of


@pytest.fixture(scope="module")
def reduced():
    return build(small_plate(max_frequency_hz=60))


def largest_axis(field):
    """Of any node's ellipse, from the singular values of its real and imaginary parts."""
    return np.linalg.svd(np.stack([field.real, field.imag], -1).astype(float).reshape(-1, 3, 2))[1].max()


def with_waves(model, random, nodes, count, wavenumber):
    points = random.random((nodes, 3)) * [3, 1, 0.01]
    phases = points @ random.normal(0, wavenumber, (3, 3 * count)) + random.uniform(0, 7, 3 * count)
    shapes = np.cos(phases).reshape(-1, count).astype(np.float32)
    return replace(model, nodes=points, reduction=replace(model.reduction, shapes=shapes))


@given(
    st.integers(0, 10**6),
    st.sampled_from([1, 33, 512, 513, 6000]),
    st.integers(1, 12),
    st.sampled_from([0, 0.1, 3, 1000]),
    st.sampled_from([1e-30, 1, 1e30]),
    st.booleans(),
)
def test_it_is_the_largest_of_all_nodes(reduced, seed, nodes, count, wavenumber, scale, has_spike):
    random = np.random.default_rng(seed)
    model = with_waves(reduced, random, nodes, count, wavenumber)
    if has_spike:
        model.reduction.shapes[random.integers(3 * nodes), random.integers(count)] = 30
    for coordinates in scale * complex_noise(random, 3 * count).reshape(3, -1):
        expected = largest_axis(model.reduction.shapes.astype(float) @ coordinates)
        assert clusters_of(model).largest_displacement(coordinates) == pytest.approx(
            expected, rel=2e-6, abs=0
        )


def test_few_nodes_of_a_smooth_field_are_looked_at(reduced, monkeypatch):
    random, seen, peaks = np.random.default_rng(0), [], clusters._peaks
    model = with_waves(reduced, random, 50_000, 8, 2)
    monkeypatch.setattr(
        clusters, "_peaks", lambda shapes, mix: seen.append(len(shapes)) or peaks(shapes, mix)
    )
    clusters_of(model).largest_displacement(complex_noise(random, 8))
    assert sum(seen) < 5000


def test_silence_gives_zero_and_an_overflow_no_number(reduced):
    largest = clusters_of(reduced).largest_displacement
    assert largest(np.zeros(reduced.size, complex)) == 0
    assert not any(np.isfinite(largest(np.full(reduced.size, bad, complex))) for bad in (np.inf, np.nan))


SETTINGS = [{}, {"track": 0.05}, {"method": "rom", "modes": 4}, {"method": "modal", "modes": 4}]


@pytest.mark.parametrize("settings", SETTINGS, ids=str)
@pytest.mark.parametrize("is_reduced", [False, True])
def test_the_estimate_has_its_own_fields_largest(small_plate, reduced, is_reduced, settings):
    estimator = Estimator(reduced if is_reduced else small_plate, 20.0, **settings)
    for amplitudes in complex_noise(np.random.default_rng(1), 120).reshape(10, 12):
        solution = estimator.estimate(amplitudes)
        assert solution.tone.max_displacement == pytest.approx(largest_axis(solution.displacement), rel=2e-6)


@pytest.mark.parametrize("settings", SETTINGS[:3], ids=str)
def test_the_gpus_readout_agrees_with_the_hosts(small_plate, settings, monkeypatch):
    draws = complex_noise(np.random.default_rng(2), 12 * (BATCH + 1)).reshape(-1, 12)

    def solved():
        solver = Estimator(small_plate, 20.0, **settings)._solver
        return solver.solve([solver.measure(20.0, each, np.zeros(12)) for each in draws])

    on_host = solved()
    monkeypatch.setattr(pdeco, "reads_on_host", lambda *_: False)
    for ours, theirs in zip(on_host, solved(), strict=True):
        assert error(ours.displacement, theirs.displacement) < 1e-6
        assert ours.tone.max_displacement == pytest.approx(theirs.tone.max_displacement, rel=2e-6)
        assert ours.tone.loads["tip"].centre == pytest.approx(theirs.tone.loads["tip"].centre, abs=1e-6)


def test_a_file_gives_the_same_digits_with_its_clusters_and_without(reduced, tmp_path):
    save_model(reduced, tmp_path / "with.npz")
    with np.load(tmp_path / "with.npz") as stored:
        kept = {key: stored[key] for key in stored if not key.startswith(("clusters.", "leaves."))}
        assert len(kept) < len(stored)
    np.savez(tmp_path / "without.npz", **kept)
    models = reduced, load_model(tmp_path / "with.npz"), load_model(tmp_path / "without.npz")
    coordinates = complex_noise(np.random.default_rng(3), reduced.size)
    assert len({clusters_of(model).largest_displacement(coordinates) for model in models}) == 1
