"""A viewer, and models that are no solids. Their shapes are sines, for only their drawing is tested."""

import numpy as np
import pytest
from scipy import sparse

from support.processes import config_for
from vsense.model import Channel, Damping, Model
from vsense.model.types import Reduction


@pytest.fixture
def viewer(broker, daemons, small_plate_file):
    """Starts `vsense view` for structures with these names and settings, and gives its address."""

    def start(names=("plate",), **settings):
        config = config_for(broker.url, small_plate_file, names, **settings)
        return daemons(config, command="view", arguments=["--listen", "127.0.0.1:0"]).url

    return start


def sketch(nodes, cells, modes=3, triangles=(), across=2, **changes):
    """Mode n is at 10 n Hz, has n quarter waves along the longest side, and moves along the axis `across`."""
    nodes, hertz = np.array(nodes, float), 10.0 * np.arange(1, modes + 1)
    shapes = np.zeros((len(nodes), 3, modes), "f4")
    along = nodes[:, np.ptp(nodes, axis=0).argmax()]
    shapes[:, across] = np.sin(np.outer(along / along.max(), np.arange(modes) + 0.5) * np.pi)
    (kind, first), *others = ((kind, np.array(rows)) for kind, rows in cells.items())
    fields = {
        "name": "sketch",
        "assembler": "results of part.op2",
        "nodes": nodes,
        "cells": first,
        "cell_type": kind,
        "other_cells": dict(others),
        "triangles": np.array(triangles, int).reshape(-1, 3),
        "supported": np.zeros(0, int),
        "free": np.arange(nodes.size),
        "stiffness": sparse.diags_array((2 * np.pi * hertz) ** 2, format="csr"),
        "mass": sparse.eye_array(modes, format="csr"),
        "damping": Damping(ratios=(0.02,)),
        "regions": (),
        "force_map": None,
        "channels": (
            Channel("s", "xyz"[across], tuple(nodes[-1].tolist()), tuple(np.eye(3)[across].tolist())),
        ),
        "sensor_rows": sparse.csr_array(shapes[-1:, across].astype(float)),
        "gauges": (),
        "gauge_rows": sparse.csr_array((0, modes)),
        "mass_kg": 12.0,
        "natural_frequencies_hz": hertz,
        "rigid_modes": 0,
        "groups": {},
        "length_unit": "m",
        "reduction": Reduction(8.0 * modes + 5, shapes.reshape(-1, modes), None, np.ones(len(nodes))),
    }
    return Model(**fields | changes).with_nodal_loads({"push": np.array([len(nodes) - 1])})


def flat_shell(**changes):
    """2 × 1 m in 16 × 8 quads."""
    grid = np.arange(17 * 9).reshape(17, 9)
    nodes = [(i / 8, j / 8, 0) for i in range(17) for j in range(9)]
    quads = np.stack([grid[:-1, :-1], grid[1:, :-1], grid[1:, 1:], grid[:-1, 1:]], axis=-1).reshape(-1, 4)
    groups = {"all": grid.ravel(), "left": grid[:9].ravel(), "right": grid[8:].ravel(), "corner": grid[0, :1]}
    return sketch(
        nodes, {"quad": quads}, triangles=quads[:, [0, 1, 2, 0, 2, 3]], **{"groups": groups} | changes
    )


@pytest.fixture(scope="session")
def shell_with():
    return flat_shell


def sketches():
    return {
        "shell": flat_shell(),
        "bars": sketch(
            [(x / 2, 0, 0) for x in range(11)],
            {"line": [(k, k + 1) for k in range(8)], "line3": [(8, 10, 9)]},
            groups={"span": np.arange(11)},
        ),
        "masses": sketch(
            [(0, 0, z) for z in (0.2, 0.4, 0.6)],
            {"vertex": [[0], [1], [2]]},
            across=0,
            groups={"middle": np.array([1])},
        ),
        "point": sketch([(1, 2, 3)], {"vertex": [[0]]}, modes=1),
    }


@pytest.fixture(scope="session")
def thin_models():
    return sketches()
