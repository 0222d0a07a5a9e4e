"""The shipped skid, from `vsense init` to its weld's damage."""

import numpy as np
import pytest
import rainflow
from scipy.sparse.linalg import splu

from support import outside
from support.processes import vsense
from support.structures import error
from support.waveforms import START_NS
from vsense import Pipeline, Segment, load_model
from vsense.settings.config import load_config
from vsense_offline.build import build_model
from vsense_offline.structure import load_structure
from vsense_sim.simulator import Simulator

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    outside.gmsh()
    folder = tmp_path_factory.mktemp("skid")
    vsense("init", folder, "--case", "skid")
    assert "warning" not in vsense("build", folder / "skid.yaml", "--check-mesh").stderr
    return folder


def test_its_weld_has_settled_and_its_mass_is_the_pumps_and_the_frames(folder):
    model, section = load_model(folder / "skid.npz"), 2 * 60 * 8 + 64 * 8
    litres = (2 * 2200 * section + 2 * (2 * 60 * 8 * 440 + 64 * 8 * 492) + 4 * 60 * (100 * 16 + 36)) / 1e6
    assert model.mass_kg == pytest.approx(300 + 7.85 * litres, rel=1e-6)
    assert model.gauges[0].quantity == "hot_spot" and 0 < model.gauges[0].mesh_error < 0.05


def test_the_reduced_model_gives_the_direct_solve_on_its_mounts(folder):
    model = load_model(folder / "skid.npz")
    whole = build_model(load_structure(folder / "skid.yaml", max_frequency_hz=None))
    omega = 2 * np.pi * model.natural_frequencies_hz[6]
    factors = splu(
        whole.dynamic_stiffness(omega).tocsc(), "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True}
    )
    direct = factors.solve(whole.load_map.toarray().astype(complex))
    found = np.linalg.solve(model.dynamic_stiffness(omega).toarray(), model.load_map)
    for key in ("sensor_rows", "gauge_rows"):
        assert max(map(error, getattr(model, key) @ found, getattr(whole, key) @ direct)) < 1e-3


def test_its_config_gives_the_simulated_load_and_stress_and_their_damage(folder):
    model, settings = load_model(folder / "skid.npz"), load_config(folder / "config.yaml").structures["skid"]
    keys = ("frequencies_hz", "broadband", "estimator", "fatigue", "limits")
    pipeline = Pipeline(model, **{key: getattr(settings, key) for key in keys})
    simulator = Simulator("skid", model, settings, START_NS, 0)
    results = [result for block in simulator.blocks(60) for result in pipeline.push(block)]
    found = {each.estimate.start: each for each in results if isinstance(each, Segment)}
    assert len(found) >= 5 and {each.estimate.status for each in found.values()} == {"ok"}

    stress = []
    for true, waveforms in simulator.true_segments():
        if segment := found.pop(true.start, None):
            for name in ("weld", "pump.z", "pump.my"):
                assert error(segment.waveforms.samples[name], waveforms.samples[name]) < 0.1
            stress.append(waveforms.samples["weld"])
        if not found:
            break
    ranges, counts = np.array(rainflow.count_cycles(np.concatenate(stress) / 1e6)).T
    damage = (counts / np.maximum(10**12.164 / ranges**3, 10**15.606 / ranges**5)).sum()
    assert pipeline.fatigue.gauges["weld"].damage == pytest.approx(damage, rel=0.05)
    assert set(pipeline.alarms.limits) == {"weld", "weld.life"}
