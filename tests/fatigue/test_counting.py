"""Rainflow counting, the curves and the histogram, against the standards and the `rainflow` package."""

from collections import Counter

import numpy as np
import pytest
import rainflow
from hypothesis import given
from hypothesis import strategies as st

from vsense import InputError
from vsense.fatigue.curves import standard_curve
from vsense.fatigue.histogram import Histogram
from vsense.fatigue.rainflow import MAX_RESIDUE, Cycles, Residue, close_cycles, count, left_open
from vsense.settings.fatigue import FatigueSettings
from vsense.settings.schema import validate


def table(*parts):
    found = Counter()
    for part in parts:
        for size, times in zip(*part, strict=True):
            found[size] += times
    return dict(found)


def in_pieces(pieces):
    residue, parts = Residue(), []
    for piece in pieces:
        cycles, residue = count(residue, piece)
        parts.append(cycles)
    return [*parts, left_open(residue)]


def test_the_example_of_astm_e1049():
    points = np.array([-2.0, 1, -3, 5, -1, 3, -4, 4, -2])
    assert table(*in_pieces([points])) == {3: 0.5, 4: 1.5, 6: 0.5, 8: 1, 9: 0.5}


@given(st.lists(st.integers(-6, 6), min_size=3, max_size=60), st.lists(st.integers(0, 60), max_size=6))
def test_turning_points_in_any_pieces_count_as_the_rainflow_package_counts_the_whole(points, cuts):
    open_points, parts = (), []
    for piece in np.split(np.array(points, float), sorted(cuts)):
        cycles, open_points = close_cycles(open_points, piece.tolist())
        parts.append(cycles)
    expected = {size: times for size, times in rainflow.count_cycles(points) if size}
    assert table(*parts, left_open(Residue(open_points))) == expected


@pytest.mark.parametrize("seed", range(5))
def test_a_waveform_in_random_pieces_counts_as_the_whole_and_finds_the_peaks_between_its_samples(seed):
    random = np.random.default_rng(seed)
    spectrum = np.fft.rfft(random.standard_normal(4096))[:400]  # ten samples in the shortest period
    samples, fine = np.fft.irfft(spectrum, 4096), 32 * np.fft.irfft(spectrum, 32 * 4096)[:-31]
    whole = table(*in_pieces([samples]))
    assert table(*in_pieces(np.split(samples, np.sort(random.integers(0, 4096, 300))))) == whole
    true, sampled = (sum(n * s**5 for s, n in rainflow.count_cycles(each)) for each in (fine, samples))
    assert sum(n * s**5 for s, n in whole.items()) == pytest.approx(true, rel=0.003)
    assert sampled < 0.985 * true
    assert max(whole) == pytest.approx(np.ptp(fine), rel=0.003)


def test_a_long_decay_keeps_the_residue_bounded_and_its_damage():
    points = (-1.0) ** np.arange(5000) * np.linspace(2, 1, 5000)
    cycles, residue = count(Residue(), points)
    assert len(residue.points) <= MAX_RESIDUE
    assert sum(n * s**3 for s, n in table(cycles, left_open(residue)).items()) == pytest.approx(
        sum(n * s**3 for s, n in rainflow.count_cycles(points)), rel=0.002
    )


def curve_of(curve):
    return validate(FatigueSettings, {"curve": curve}).sn_curve


def life_of_sine(curve, megapascals):
    samples = megapascals * 1e6 / 2 * np.cos(2 * np.pi * np.arange(16_001) / 16)
    histograms = (Histogram.of(each, 1, None) for each in in_pieces([samples]))
    damage = sum(histograms, Histogram()).damage(curve_of(curve), 1).value
    return 1000 / damage if damage else np.inf


@pytest.mark.parametrize("category", [160, 140, 125, 112, 100, 90, 80, 71, 63, 56, 50, 45, 40, 36])
def test_a_sine_on_each_eurocode_curve(category):
    """The standard gives the knee as 0.737 of the category, and the cut-off as 0.549 of the knee."""
    curve, knee = f"EN 1993-1-9 {category}", 0.737 * category
    assert life_of_sine(curve, 2 * category) == pytest.approx(2e6 / 8)
    assert life_of_sine(curve, 1.01 * knee) == pytest.approx(5e6 / 1.01**3, rel=0.002)
    assert life_of_sine(curve, 0.8 * knee) == pytest.approx(5e6 / 0.8**5, rel=0.002)
    assert life_of_sine(curve, 0.551 * knee) == pytest.approx(5e6 / 0.551**5, rel=0.002)
    assert life_of_sine(curve, 0.548 * knee) == np.inf


DNV_AT_1E7 = {"B1": 106.97, "B2": 93.59, "C": 73.10, "C1": 65.50, "C2": 58.48, "D": 52.63, "E": 46.78}
DNV_AT_1E7 |= {"F": 41.52, "F1": 36.84, "F3": 32.75, "G": 29.24, "W1": 26.32, "W2": 23.39, "W3": 21.05}


@pytest.mark.parametrize(("name", "knee"), DNV_AT_1E7.items())
def test_a_sine_on_each_dnv_curve(name, knee):
    """From the standard's column of the range at 10⁷ cycles, which the code does not use."""
    slope = 4 if name.startswith("B") else 3
    assert life_of_sine(f"DNV-RP-C203 {name}", 2 * knee) == pytest.approx(1e7 / 2**slope, rel=0.003)
    assert life_of_sine(f"DNV-RP-C203 {name}", knee / 4) == pytest.approx(1e7 * 4**5, rel=0.003)


def test_a_sine_on_curves_of_ones_own():
    one = {"range": "100 MPa", "cycles": 1e6, "slope": 3}
    two = one | {"knee_cycles": 8e6, "second_slope": 7, "cutoff": "20 MPa"}
    assert [life_of_sine(one, size) for size in (200, 10)] == pytest.approx([1.25e5, 1e9])
    assert [life_of_sine(two, size) for size in (200, 25, 19.9)] == pytest.approx(
        [1.25e5, 8e6 * 2**7, np.inf]
    )
    assert life_of_sine(one | {"cutoff_cycles": 8e6}, 49.9) == np.inf


@pytest.mark.parametrize("name", ["EN 1993-1-9 36", "EN 1993-1-9 125", "DNV-RP-C203 B1", "DNV-RP-C203 W3"])
@pytest.mark.parametrize("factor", [0.7, 1, 2.37])
def test_the_histogram_takes_any_curve_and_factor_afterwards(name, factor):
    ranges, curve = np.random.default_rng(0).rayleigh(25e6, 100_000), standard_curve(name)
    parts = (Histogram.of(Cycles(part, np.ones(len(part))), 1, None) for part in np.split(ranges, 50))
    found = sum(parts, Histogram()).damage(curve, factor).value
    assert found == pytest.approx(curve.damage(factor * ranges).sum(), rel=0.01) and found > 0


@pytest.mark.parametrize(
    ("curve", "words"),
    [
        ("EN 1993-1-9 70", "Choose from 160"),
        ("DNV-RP-C203 T", "Choose from B1"),
        (71, "EN 1993-1-9 71"),
        ({"range": 71, "cycles": 2e6, "slope": 3}, "Give the unit"),
        ({"range": "71 MPa", "cycles": 2e6, "slope": -3}, "slope"),
        ({"range": "71 MPa", "cycles": 2e6, "slope": 3, "knee_cycles": 1e7}, "second_slope"),
        ({"range": "71 MPa", "cycles": 2e6, "slope": 3, "cutoff": "80 MPa"}, "cut-off above"),
    ],
)
def test_a_wrong_curve_is_refused(curve, words):
    with pytest.raises(InputError, match=words):
        curve_of(curve)
