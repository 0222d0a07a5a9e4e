"""Loads that were planted, and whether `bayes` finds them and is honest about it."""

import json

import jax
import numpy as np
import pytest
from jax import export

from support.beam import beam, measurements
from support.structures import build, complex_noise, error, plate
from support.waveforms import cut, together, waveforms
from vsense import Estimator, Pipeline, decode_estimate
from vsense.messages.estimates import encode_json
from vsense.methods.bayes import fields, patches, rough, scan, variants
from vsense.methods.bayes.belief import Data
from vsense.model.factor import Factors

HERTZ = 130.0
GRID = {f"s{i}{j}": {"at": [0.2 * i, 0.2 * j, 0], "axes": ["z"]} for i in range(1, 6) for j in range(4)}
REGIONS = {
    "face": {"where": {"z": 0.01}, "directions": ["z"]},
    "pressure": {"where": {"z": 0.01}, "directions": ["normal"], "basis": "nodal"},
    "line": {"where": {"z": 0.01, "y": 0.2}, "directions": ["z"]},
    "volume": {"where": {"x": [0.5, 1]}},
    "point": {"where": {"near": [0.7, 0.2, 0.01]}},
}


def deck(**loads):
    return build(plate((10, 6, 1), sensors=GRID, loads=loads))


@pytest.fixture(scope="module")
def model():
    return deck(top=REGIONS["face"])


@pytest.fixture(scope="module")
def estimator(model):
    return Estimator(model, HERTZ, method="bayes", model_error=0.005, frequency_error=0)


def plant(model, *loads, hertz=HERTZ, noise=0.005, seed=0):
    """The readings, displacement and gauges under Gaussian z forces on the top face: (x, y, width, force)."""
    top = deck(top={"where": {"z": 0.01}, "directions": ["z"]}) if model.regions[0].name != "top" else model
    region, theta = top.regions[0], 0
    for x, y, width, force in loads:
        profile = np.exp(-((region.points[:, :2] - [x, y]) ** 2).sum(axis=1) / (2 * width**2))
        theta = theta + force * region.scales * profile / (region.scales**2 @ profile)
    displacement = Factors(model.dynamic_stiffness(2 * np.pi * hertz)).solve(top.load_map @ theta + 0j)
    clean = -((2 * np.pi * hertz) ** 2) * (model.sensor_rows @ displacement)
    spoil = complex_noise(np.random.default_rng(seed), len(clean))
    return (
        clean + noise * np.linalg.norm(clean) * spoil / np.linalg.norm(spoil),
        displacement,
        model.gauge_rows @ displacement,
    )


@pytest.mark.slow
def test_a_patch_is_located_with_its_width_force_and_field(model, estimator):
    readings, displacement, _ = plant(model, (0.63, 0.22, 0.08, 30 + 20j))
    solution = estimator.estimate(readings)
    (patch,) = solution.tone.loads["top"].patches
    assert patch.position == pytest.approx((0.63, 0.22, 0.01), abs=0.005)
    assert (patch.width, patch.force[2]) == (pytest.approx(0.08, rel=0.1), pytest.approx(30 + 20j, rel=0.03))
    assert patch.probability > 0.9 and solution.flags == ()
    assert error(solution.displacement.ravel()[model.free], displacement) < 0.005
    assert error(solution.force.sum(axis=0), solution.tone.loads["top"].force) < 1e-9


@pytest.mark.slow
def test_two_patches_are_told_apart(model, estimator):
    loads = [(0.35, 0.45, 0.05, 50), (0.85, 0.12, 0.05, -30j)]
    found = sorted(
        estimator.estimate(plant(model, *loads)[0]).tone.loads["top"].patches,
        key=lambda patch: patch.position,
    )
    found = [patch for patch in found if patch.probability > 0.5]
    for patch, (x, y, _, force) in zip(found, loads, strict=True):
        assert patch.position[:2] == pytest.approx((x, y), abs=0.03) and patch.force[2] == pytest.approx(
            force, rel=0.15
        )


@pytest.mark.slow
def test_a_uniform_load_is_not_made_into_patches(model, estimator):
    load = estimator.estimate(plant(model, (0.5, 0.3, 1e3, 40))[0]).tone.loads["top"]
    assert load.patches == () and load.force[2] == pytest.approx(40, rel=0.02)


@pytest.mark.parametrize("kind", ["pressure", "line", "volume", "point"])
@pytest.mark.slow
def test_every_kind_of_region_works(kind):
    model = deck(region=REGIONS[kind])
    load = (
        Estimator(model, HERTZ, method="bayes")
        .estimate(plant(model, (0.7, 0.2, 0.015, 40))[0])
        .tone.loads["region"]
    )
    assert load.force[2] == pytest.approx(40, rel=0.05)
    assert load.patches[0].position[:2] == pytest.approx((0.7, 0.2), abs=0.02)


@pytest.mark.slow
def test_the_loaded_one_of_two_regions_gets_the_force():
    model = deck(edge={"where": {"x": 1}, "directions": ["z"]}, line=REGIONS["line"])
    loads = (
        Estimator(model, HERTZ, method="bayes").estimate(plant(model, (0.5, 0.2, 0.015, 40))[0]).tone.loads
    )
    assert loads["line"].force[2] == pytest.approx(40, rel=0.05) and abs(loads["edge"].force[2]) < 1


@pytest.mark.slow
def test_too_few_channels_give_a_flag_and_wide_intervals(model, estimator):
    readings = plant(model, (0.63, 0.22, 0.08, 40))[0]
    sure, unsure = (estimator.estimate(np.where(np.arange(20) < kept, readings, np.nan)) for kept in (20, 2))
    widths = [np.ptp(each.tone.loads["top"].force_interval[2]) for each in (sure, unsure)]
    assert "ambiguous_load" in unsure.flags and widths[1] > 5 * widths[0]


@pytest.mark.slow
def test_silence_gives_no_load(estimator):
    load = estimator.estimate(np.zeros(20)).tone.loads["top"]
    assert (load.force, load.force_interval[2]) == ((0, 0, 0), (0, 0))


@pytest.mark.slow
def test_it_tracks_two_tones_in_the_pipeline_without_compiling_or_factorising(model, caplog, monkeypatch):
    pipeline = Pipeline(model, frequencies_hz=[65], harmonics=[2], track=0.05, estimator={"method": "bayes"})
    planted = {
        66.5: plant(model, (0.63, 0.22, 0.08, 40), hertz=66.5),
        133: plant(model, (0.4, 0.4, 0.05, 10), hertz=133),
    }
    parts = [
        waveforms(dict(zip(model.channel_names, each[0], strict=True)), 2, hertz=f, noise=0.001)
        for f, each in planted.items()
    ]
    blocks = cut(dict(list(together(*parts).items())[1:]))
    monkeypatch.setattr(Factors, "__init__", None)
    with jax.log_compiles():
        (result,) = [result for block in blocks for result in pipeline.push(block)] + pipeline.flush()
    assert "Compiling" not in caplog.text and result.estimate.excluded == {"s10.z": "silent"}
    assert [tone.loads["top"].force[2] for tone in result.estimate.tones] == pytest.approx([40, 10], rel=0.06)
    for solution, (_, displacement, _) in zip(result.solutions, planted.values(), strict=True):
        assert error(solution.displacement.ravel()[model.free], displacement) < 0.01
    message = encode_json(result.estimate)
    assert decode_estimate(message) == result.estimate
    assert set(json.loads(message)["tones"][0]["loads"]["top"]["patches"][0]) == {
        "position",
        "width",
        "force",
        "probability",
    }


@pytest.mark.slow
def test_it_lowers_for_cuda(estimator):
    method = estimator._solver.method
    given = (
        method._geometry,
        method.stage(HERTZ, np.ones(20).tobytes()),
        Data(np.ones(20, complex), np.float64(1e-4)),
    )
    start = patches.Patches(np.zeros((2, 4)), np.zeros(2, int), np.zeros((2, 2)), np.ones(2))
    with jax.enable_x64():
        fitted = jax.eval_shape(patches.refine, *given, start, 1)
        calls = {
            fields.weigh_fields: (0.0,),
            scan.weigh_atoms: (),
            scan.next_atom: (fitted.explained,),
            patches.refine: (start, 1),
            variants.weigh_patches: (fitted,),
            rough.weigh_rough_patches: (fitted,),
        }
        for function, more in calls.items():
            leaves, tree = jax.tree.flatten((*given, *more))
            flat = jax.jit(
                lambda *parts, f=function, t=tree: jax.tree.leaves(f(*jax.tree.unflatten(t, parts)))
            )
            assert export.export(flat, platforms=["cuda"])(*leaves).platforms == ("cuda",)


@pytest.mark.slow
@pytest.mark.external
def test_the_hammer_is_found_on_the_measured_beam():
    """Run with -s for the figures."""
    model = build(beam({"hammer": {"where": {"y": 0.02, "z": 0.012}, "directions": ["z"]}}))
    misses, errors, covered = [], [], []
    for hertz, by_position in measurements().items():
        estimator = Estimator(model, hertz, method="bayes")
        for x, readings in by_position.items():
            load = estimator.estimate(readings).tone.loads["hammer"]
            misses.append(abs(load.patches[0].position[0] - x) if load.patches else 0.6)
            errors.append(abs(abs(load.force[2]) - 1))
            covered.append(load.force_interval[2][0] <= 1 <= load.force_interval[2][1])
    print(
        f"median errors: {1e3 * np.median(misses):.1f} mm and {np.median(errors):.2%}; {np.mean(covered):.0%} covered"
    )
    assert np.median(misses) <= 0.015 and np.median(errors) <= 0.05 and np.mean(covered) >= 0.8
