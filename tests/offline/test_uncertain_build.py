"""The key `uncertain`, and what a model file keeps for it. Direct builds at other values are the truth."""

import numpy as np
import pytest

from support.structures import STEEL, bar, build, error, parse, small_plate, uniform_load
from support.uncertain import cantilever
from vsense.errors import InputError
from vsense.model import load_model, save_model
from vsense_offline.parameters.following import Follower
from vsense_offline.parameters.refitted import model_at


@pytest.mark.parametrize(
    ("written", "factors"),
    [
        (True, [1.3, 10, 1.3]),
        ("yes", [1.3, 10, 1.3]),
        (False, [None] * 3),
        *((text, [1.2] * 3) for text in ("20%", "20 %", "±20%", "+/-20%", 0.2)),
        *((text, [3] * 3) for text in ("factor 3", "a factor of 3", "x3", "3×")),
    ],
)
def test_the_doubt_is_a_share_or_a_factor(written, factors):
    spec = parse(cantilever(uncertain=written)).spec
    assert [each[0].uncertain for each in (spec.materials, spec.supports, spec.masses)] == factors


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        (cantilever(uncertain=10), r"masses\[0\].uncertain could mean `10%` or `factor 10`"),
        (cantilever(uncertain="5 GPa"), "should be true, or how far"),
        (cantilever(uncertain="factor 0.5"), "should be from"),
        (cantilever(uncertain="factor 1000"), "should be from"),
        (cantilever(uncertain=True, max_frequency_hz=None), "max_frequency_hz is needed with `uncertain`"),
        (
            cantilever(supports=[{"where": {"x": 0}, "uncertain": True}]),
            r"structure.yaml:\d+: supports\[0\].uncertain is on a rigid support",
        ),
        (cantilever(uncertain=True, mesh=None, deck="a.inp"), "materials is for a `mesh`"),
    ],
)
def test_a_mark_that_makes_no_sense_is_refused(spec, message):
    with pytest.raises(InputError, match=message):
        parse(spec)


def responses(model, hertz):
    motion = (
        model.load_map
        @ uniform_load(model, [0, 0, 1])
        / model.dynamic_stiffness(2 * np.pi * hertz).diagonal()
    )
    gauges = [(model.gauge_rows @ motion)[part] for part in model.gauge_slices]
    return model.sensor_rows @ motion, *gauges, model.on_all_dofs(motion), model.surface_stress.rows @ motion


def two_materials(first=1.0, second=1.0, support=1.0, uncertain=False):
    """The gauge is where the materials meet, and a third one is not marked."""
    return small_plate(
        max_frequency_hz=100,
        materials=[
            STEEL | {"youngs_modulus": 210e9 * first, "uncertain": uncertain},
            STEEL | {"youngs_modulus": 70e9 * second, "where": {"x": [0.4, 0.8]}, "uncertain": uncertain},
            STEEL | {"where": {"x": [0.8, 1]}},
        ],
        supports=[
            {"where": {"x": 0}},
            {"where": {"near": [1, 0, 0]}, "fix": "z", "stiffness": 1e5 * support, "uncertain": uncertain},
        ],
        gauges={"joint": {"at": [0.4, 0.3, 0.01], "quantity": "von_mises"}},
    )


def free_bar(mass=1.0, uncertain=False):
    return cantilever(supports=[], masses=[{"at": [1, 0, 0], "mass": 4 * mass, "uncertain": uncertain}])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("structure", "values"),
    [
        (cantilever, [(0.7, 0.04, 1.1), (1.4, 25, 0.7), (1.1, 0.2, 1.45)]),
        pytest.param(two_materials, [(0.7, 1.2, 20), (1.3, 0.8, 0.1)], marks=pytest.mark.slow),
        (free_bar, [(1.4,)]),
    ],
)
def test_the_model_file_gives_the_direct_build_at_other_values(structure, values, tmp_path):
    save_model(build(structure(uncertain=True)), tmp_path / "model.npz")
    model = load_model(tmp_path / "model.npz")
    for ratios in map(np.array, values):
        found = model_at(model, ratios, Follower(model, model.parametric).at(ratios))
        direct = build(structure(*ratios.tolist()))
        assert found.natural_frequencies_hz == pytest.approx(direct.natural_frequencies_hz, rel=1e-5)
        assert found.mass_kg == pytest.approx(direct.mass_kg)
        assert found.reduction.node_masses == pytest.approx(direct.reduction.node_masses)
        top_hz = model.reduction.max_frequency_hz
        for hertz in (0.01 * top_hz, direct.natural_frequencies_hz[0], 0.4 * top_hz, top_hz):
            for own, expected in zip(responses(found, hertz), responses(direct, hertz), strict=True):
                assert error(own, expected) < 0.005


def test_marking_changes_nothing_until_the_model_is_calibrated():
    spec = bar((4, 1, 1), max_frequency_hz=300, damping={"ratio": 0.01})
    plain, marked = build(spec), build(spec | {"materials": [STEEL | {"uncertain": True}]})
    assert plain.parametric is None
    for own, expected in zip(responses(marked, 50), responses(plain, 50), strict=True):
        assert np.array_equal(own, expected)


def test_a_file_with_a_damaged_part_is_refused(tmp_path):
    path = tmp_path / "model.npz"
    save_model(build(free_bar(uncertain=True)), path)
    arrays = dict(np.load(path))
    np.savez(path, **arrays | {"part1.mass": arrays["part1.mass"] * np.nan})
    with pytest.raises(InputError, match=r"damaged \(part1.mass"):
        load_model(path)
