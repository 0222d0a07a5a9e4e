"""A local load on a wide wall moves the sensors near it more. That is no fault of theirs."""

import numpy as np
import pytest
from scipy.sparse.linalg import splu

from support import outside
from support.waveforms import cut, run_through, waveforms
from vsense import Pipeline
from vsense_offline.build import build_model
from vsense_offline.structure import load_structure
from vsense_sim.cases import structure_path

pytestmark = pytest.mark.slow

HERTZ, RATE, LOADS = 27.5, 256, 40


@pytest.fixture(scope="module")
def vessel():
    outside.gmsh()
    return build_model(load_structure(structure_path("vessel")))


@pytest.fixture(scope="module")
def readings(vessel):
    """(loads, channels): under the case's own load, and then under patches of any place, width and direction."""
    random, wall = np.random.default_rng(50), np.unique(vessel.force_map.nonzero()[0] // 3)
    patches = [((1.575, 0, 3), 0.4, (1, 0, 0))] + [
        (vessel.nodes[random.choice(wall)], random.choice([0.1, 0.2, 0.4, 0.8]), random.standard_normal(3))
        for _ in range(LOADS - 1)
    ]
    forces = np.zeros((LOADS, *vessel.nodes.shape))
    for force, (centre, width, direction) in zip(forces, patches, strict=True):
        force[wall] = np.outer(
            np.exp(-((vessel.nodes[wall] - centre) ** 2).sum(axis=1) / width**2 / 2), direction
        )
    dynamic = (vessel.stiffness - (2 * np.pi * HERTZ) ** 2 * vessel.mass).tocsc()
    factors = splu(dynamic, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})
    found = (vessel.sensor_rows @ factors.solve(forces.reshape(LOADS, -1).T[vessel.free])).T
    found *= 1 + 0.02 * random.standard_normal(found.shape)
    return found / np.sqrt(np.mean(found**2, axis=1, keepdims=True))


@pytest.fixture(scope="module")
def flags(vessel, readings):
    """Of a window under each healthy load, and then of five with the upper sensors reversed."""
    upper = np.where([channel.at[2] > 3 for channel in vessel.channels], -1, 1)
    rows = np.vstack([readings, upper * readings[:5]])
    parts = [
        waveforms(
            dict(zip(vessel.channel_names, row, strict=True)), 2, hertz=HERTZ, rate=RATE, noise=0.03, seed=k
        )
        for k, row in enumerate(rows)
    ]
    samples = {name: np.concatenate([part[name] for part in parts]) for name in vessel.channel_names}
    samples = {name: values - 9.81 * name.endswith("z") for name, values in samples.items()}
    pipeline = Pipeline(vessel, frequencies_hz=[HERTZ], window={"seconds": 2, "hop_seconds": 2})
    found = run_through(pipeline, cut(samples, 2 * RATE, rate=RATE))
    assert len(found) == len(rows)
    return ["sensors_disagree" in each.flags for each in found]


def test_healthy_sensors_seldom_disagree(flags):
    assert not flags[0] and sum(flags[:LOADS]) <= 1


def test_a_reversed_half_still_does(flags):
    assert all(flags[LOADS:])
