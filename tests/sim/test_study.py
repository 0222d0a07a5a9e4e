"""The expected figures are those of an independent FEniCSx and SciPy script on the same definitions."""

import json

import numpy as np
import pytest

from support import outside
from support.processes import config_for, vsense, write_yaml
from support.structures import build, small_plate
from support.waveforms import START_NS
from vsense import Pipeline, decode_estimate, load_model
from vsense.messages.blocks import decode_block
from vsense.model import save_model
from vsense.settings.config import load_config
from vsense_offline.build import build_model
from vsense_offline.structure import load_structure
from vsense_sim.cases import structure_path
from vsense_sim.stream import simulated_messages
from vsense_sim.study.families import family_study
from vsense_sim.study.setups import prepare_case
from vsense_sim.study.shapes import FAMILIAR, HELD_OUT

# Without noise, ε_u and ε_f; at 3% noise, ε_u,ns and ε_f. The script's vessel had no nozzles.
EXPECTED = {
    "plate": (0.35, 92.0, 1.55, 67.5),
    "pipe": (0.34, 92.55, 2.80, 95.0),
    "vessel": (1.5, 43.1, 4.1, 55),
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    outside.gmsh()
    folder = tmp_path_factory.mktemp("study")
    assert (
        "under noise"
        in vsense("study", "-o", folder, "--part", "table", "--part", "noise", "--part", "ambiguity").stdout
    )
    return folder


@pytest.fixture(scope="module")
def results(folder):
    return json.loads((folder / "study.json").read_text())


@pytest.mark.slow
def test_the_set_ups_are_the_papers(results):
    assert results["plate"]["table"]["omega"] == pytest.approx(74.26, abs=0.01)
    assert results["pipe"]["table"]["omega"] == pytest.approx(416.2, rel=0.01)
    assert 6500 <= results["vessel"]["table"]["free_dofs"] <= 9500
    assert [results[case]["table"]["channels"] for case in EXPECTED] == [12, 24, 108]


@pytest.mark.parametrize("case", EXPECTED)
def test_pdeco_is_near_the_independent_figures_and_beats_modal(results, case):
    clean, sweep = results[case]["table"]["pdeco"]["errors"], results[case]["noise"]
    noisy = sweep["pdeco"][2]
    found = (
        clean["displacement"],
        clean["force"],
        noisy["unmeasured_displacement"]["median"],
        noisy["force"]["median"],
    )
    assert found == pytest.approx(EXPECTED[case], rel=0.2)
    assert [level["noise"] for level in sweep["rom"]] == [0, 1, 3, 5]
    assert noisy["unmeasured_displacement"]["q3"] < sweep["modal"][2]["unmeasured_displacement"]["q1"]


def test_loads_that_look_alike_differ_in_strain(results):
    differences = results["plate"]["ambiguity"]
    assert differences["force"] == pytest.approx(100) and differences["sensors"] < 1e-6
    assert differences["displacement"] < 1 and differences["strain"] == pytest.approx(31.3, rel=0.2)


def test_every_figure_is_written(folder):
    assert {path.stem for path in folder.glob("*.html")} == {"plate", "pipe", "vessel", "noise"}


@pytest.mark.slow
def test_the_iteration_is_reported_beside_the_closed_form(tmp_path):
    done = vsense("study", "-o", tmp_path, "--case", "plate", "--part", "lbfgs", "--json")
    entry = json.loads(done.stdout)["plate"]["table"]["pdeco-lbfgs"]
    assert entry["termination"] == "converged" and entry["force_from_closed_form"] < 1e-4


def test_truth_from_a_better_model_shows_what_model_error_costs(small_plate_file, tmp_path):
    save_model(build(small_plate(order=1)), tmp_path / "linear.npz")
    config = config_for("mqtt://127.0.0.1:1", "linear.npz", simulation={"model": str(small_plate_file)})
    messages = list(simulated_messages(load_config(write_yaml(tmp_path / "c.yaml", config)), START_NS, 2))
    pipeline = Pipeline(load_model(tmp_path / "linear.npz"), frequencies_hz=5.3)
    (result,) = [
        r
        for m in messages
        if "accel" in m.topic
        for r in pipeline.push(decode_block(m.topic[-2:], m.payload))
    ]
    (truth,) = [decode_estimate(m.payload) for m in messages if m.topic.endswith("truth")]
    assert abs(result.estimate.tones[0].loads["tip"].force[2] / truth.tones[0].loads["tip"].force[2]) > 10


@pytest.mark.parametrize("case", ["pipe", "vessel"])
@pytest.mark.slow
def test_a_case_from_init_builds_and_is_estimated(case, tmp_path):
    outside.gmsh()
    vsense("init", tmp_path, "--case", case)
    assert "warning" not in vsense("build", tmp_path / f"{case}.yaml").stderr
    config, model = load_config(tmp_path / "config.yaml"), load_model(tmp_path / f"{case}.npz")
    messages = list(simulated_messages(config, START_NS, 2))
    pipeline = Pipeline(model, frequencies_hz=config.structures[case].frequencies_hz)
    blocks = [decode_block(m.topic.rpartition("/")[2], m.payload) for m in messages if "accel" in m.topic]
    (found,) = [result.estimate.tones[0] for block in blocks for result in pipeline.push(block)]
    (truth,) = [decode_estimate(m.payload).tones[0] for m in messages if m.topic.endswith("truth")]
    assert model.cell_type == "tetra10"
    assert found.gauges[model.gauges[0].name].value == pytest.approx(
        truth.gauges[model.gauges[0].name].value, rel=0.05
    )


# At 3% noise: the most that the displacement and force errors of `bayes` may be.
TARGETS = {"plate": (1.0, 45), "pipe": (2.3, None), "vessel": (1.0, 10)}


@pytest.mark.parametrize("case", TARGETS)
@pytest.mark.slow
def test_bayes_meets_its_targets_and_says_when_it_cannot_know(case, tmp_path):
    outside.gmsh()
    done = vsense("study", "-o", tmp_path, "--case", case, "--part", "bayes", "--json")
    errors, (displacement, force) = json.loads(done.stdout)[case]["bayes"]["bayes"], TARGETS[case]
    assert errors["unmeasured_displacement"]["median"] <= displacement
    assert force is None or errors["force"]["median"] <= force
    assert errors["flags"] == ({} if case == "vessel" else {"ambiguous_load": 100})


@pytest.mark.slow
def test_on_the_vessel_bayes_covers_on_shapes_that_it_was_not_tuned_on():
    outside.gmsh()
    case = prepare_case(
        "vessel", lambda name, **overrides: build_model(load_structure(structure_path(name), **overrides))
    )
    found = family_study(case, {"bayes": case.noisy.estimator(method="bayes")}, 30, families=HELD_OUT)
    coverages = {family: each["bayes"]["coverage"] for family, each in found.items()}
    print(coverages)
    assert 80 <= np.mean(list(coverages.values())) <= 97 and min(coverages.values()) > 70


@pytest.mark.slow
def test_on_other_shapes_bayes_keeps_up_and_its_intervals_cover(tmp_path):
    done = vsense("study", "-o", tmp_path, "--case", "plate", "--part", "families", "--part", "placement")
    assert "coverage" in done.stdout
    results = json.loads((tmp_path / "study.json").read_text())["plate"]
    assert list(results["families"]) == list(results["families_with_model_error"]) == [*FAMILIAR, *HELD_OUT]
    for name, family in results["families"].items():
        assert family["bayes"]["displacement"] <= 1.1 * family["pdeco"]["displacement"]
        lowest = 75 if name == "wave of order 3" else 80  # the plate's few sensors hardly feel it
        assert lowest <= family["bayes"]["coverage"] <= (97 if name in HELD_OUT else 98)
    layouts = results["placement"]
    assert layouts["placed"] < layouts["random_median"] and layouts["placed"] == pytest.approx(
        layouts["predicted"], rel=0.15
    )


@pytest.mark.slow
def test_broadband_has_under_half_the_stress_error_of_modal_expansion(tmp_path):
    assert (
        "modal expansion" in vsense("study", "-o", tmp_path, "--case", "plate", "--part", "broadband").stdout
    )
    levels = json.loads((tmp_path / "study.json").read_text())["plate"]["broadband"]
    print(levels)
    assert [level["noise"] for level in levels] == [0.001, 0.01, 0.1]
    assert all(level["broadband"] < min(level["modal"] / 2, 4) for level in levels)
