"""Three forces and three moments on a rigid body, through the simulator and every method."""

from functools import cache

import numpy as np
import pytest

from support import machine as exact
from support.machine import CENTRE, SEATS, lever, machine
from support.segments import segments_of
from support.structures import bar, build, error
from support.waveforms import START_NS, run_through
from vsense import Estimator, InputError, Pipeline
from vsense.methods.bayes.sites import find_sites
from vsense.settings.config import StructureSettings
from vsense.settings.simulation import TrueLoad
from vsense_sim.loads import tone_load
from vsense_sim.simulator import Simulator

LOAD = np.array([30.0, -20, 50, 8, -12, 5])
BAYES = pytest.param("bayes", marks=pytest.mark.slow)  # it compiles
CLEAN = {"variation": 0, "sensor_noise": 0, "amplitude_noise": 0}


@cache
def mounted(top_hz=None, directions=None):
    loads = {"pump": {"body": "pump", "directions": directions and list(directions)}}
    return build(machine((None,) * 4, damping={"loss_factor": 0.15}, max_frequency_hz=top_hz, loads=loads))


def accelerations(hertz, load):
    moved = exact.motion(hertz, load)
    return -((2 * np.pi * hertz) ** 2) * np.ravel([lever(at) @ moved for at in SEATS.values()])


def six(load):
    return np.append(load.force, load.moment)


def blocks(model, seconds, load, **settings):
    simulation = CLEAN | {"loads": {"pump": load}, "rate_hz": 256}
    given = StructureSettings(model="unused", simulation=simulation, **settings)
    return list(Simulator("it", model, given, START_NS, 0).blocks(seconds))


@pytest.mark.parametrize("top_hz", [None, 40])
@pytest.mark.parametrize("method", ["pdeco", "pdeco-lbfgs", BAYES, "modal", "rom"])
def test_every_method_finds_the_six_components_of_the_closed_form(method, top_hz):
    settings = {"method": method, "model_error": 1e-4} | ({"modes": 6} if method in ("modal", "rom") else {})
    solution = Estimator(mounted(top_hz), 24.7, **settings).estimate(accelerations(24.7, LOAD))
    load = solution.tone.loads["pump"]
    assert six(load) == pytest.approx(LOAD, rel=0.005)
    nodal = solution.force.sum(axis=0), np.cross(mounted().nodes - CENTRE, solution.force).sum(axis=0)
    assert error(np.concatenate(nodal), LOAD) < 0.005
    assert method == "modal" or load.centre == pytest.approx(CENTRE)
    assert not {"load_outside_regions", "ambiguous_load"} & set(solution.flags)


@pytest.mark.parametrize("method", ["pdeco", BAYES])
def test_directions_narrow_a_bodys_load(method):
    true = LOAD * [0, 0, 1, 1, 0, 0]
    estimator = Estimator(mounted(directions=("mx", "z")), 24.7, method=method, model_error=1e-4)
    found = estimator.estimate(accelerations(24.7, true)).tone.loads["pump"]
    assert six(found) == pytest.approx(true, rel=0.005, abs=1e-9)


def test_bayes_holds_a_bodys_forces_and_its_moments_apart():
    sites = find_sites(mounted())
    nets = mounted().resultant_rows @ sites.to_parameters.toarray()
    radius = np.sqrt(np.trace(exact.INERTIA) / (3 * exact.MASS))
    assert sites.owners.tolist() == [0, -1]
    assert np.hstack([nets[:, ::2], nets[:, 1::2] / radius]) == pytest.approx(np.eye(6))


def test_the_split_between_force_and_moment_does_not_depend_on_the_machines_size():
    """One triaxial sensor cannot tell them apart, so the regularisation decides."""
    found = []
    for size in (1, 0.01):
        pump = {"at": (size * CENTRE).tolist(), "inertia": (size**2 * exact.INERTIA).tolist()}
        spec = machine(pump=pump, supports=[], sensors={"a": {"at": [0, 0, size], "body": "pump"}})
        spec["mesh"]["box"]["size"] = [size, 0.6 * size, 0.01 * size]
        load = Estimator(build(spec), 24.7).estimate(np.array([1, 2, 3])).tone.loads["pump"]
        found.append(np.append(load.force, np.array(load.moment) / size))
    assert error(*found) < 1e-3


def test_a_simulated_tone_comes_back_about_the_stated_point():
    loads = {"pump": {"body": "pump", "about": [0.5, 0.3, 0]}}
    model = build(machine((None,) * 4, damping={"loss_factor": 0.15}, loads=loads, up="z"))
    data = blocks(
        model, 3, {"force": LOAD[:3].tolist(), "moment": ["8 N m", "-0.012 kN*m", 5]}, frequencies_hz=[25]
    )
    estimate = run_through(Pipeline(model, frequencies_hz=[25], estimator={"model_error": 1e-4}), data)[0]
    assert six(estimate.tones[0].loads["pump"]) == pytest.approx(LOAD, rel=0.01)


@pytest.mark.slow
def test_broadband_gives_the_six_waveforms_of_a_simulated_run_up():
    band = {"low_hz": 4, "high_hz": 35, "seconds": 4}
    load = {"force": LOAD[:3].tolist(), "moment": LOAD[3:].tolist(), "from_hz": 8, "to_hz": 25, "seconds": 5}
    data = blocks(mounted(40), 16, {"run_up": load}, broadband=band)
    samples = next(s.waveforms for s in segments_of(mounted(40), data, broadband=band) if s.waveforms).samples
    found = np.array([samples[f"pump.{name}"] for name in ("x", "y", "z", "mx", "my", "mz")])
    assert found.std(axis=1) == pytest.approx(abs(LOAD) / 2**0.5, rel=0.02)
    assert found @ found[2] / (found[2] @ found[2]) == pytest.approx(LOAD / LOAD[2], rel=0.02)


def test_a_simulated_moment_on_faces_is_about_the_stated_point_or_is_refused():
    model = build(bar((2, 1, 1), loads={"end": {"where": {"x": 1}, "about": [0, 0, 0], "directions": ["x"]}}))
    theta = tone_load(model, {"end": TrueLoad(force=(9, 0, 0), moment=(0, 2, -1))})
    forces = (model.force_map @ theta).reshape(-1, 3)
    assert forces.sum(axis=0) == pytest.approx([9, 0, 0])
    assert np.cross(model.nodes, forces).sum(axis=0) == pytest.approx([0, 2, -1])
    with pytest.raises(InputError, match=r"simulation.loads.end.moment is more .* nearest is \[0, 2, 0\]"):
        tone_load(model, {"end": TrueLoad(moment=(1, 2, 0))})
