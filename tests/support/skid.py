"""The skid of shells, beams, masses and springs, and its truth from CalculiX on a finer mesh."""

import json
from functools import cache

import numpy as np

from support import outside

RATIO = 0.015


@cache
def truth():
    return json.loads(outside.data("skid/skid.json").read_text())


def structure(**changes):
    case = truth()
    outside.program("ccx")
    return {
        "name": "skid",
        "deck": str(outside.data("skid/skid.inp")),
        "max_frequency_hz": 120,
        "damping": {"ratio": RATIO},
        "up": "z",
        "loads": {
            name: {"where": {"near": load["at"]}, "directions": [load["direction"]]}
            for name, load in case["loads"].items()
        },
        "sensors": {name: {"at": at} for name, at in case["sensors"].items()},
        "gauges": case["gauges"],
    } | changes


def transfer(output, hertz):
    """(..., loads): the output under a unit force at each load. A sensor's is its displacement."""
    case, omega = truth(), 2 * np.pi * np.asarray(hertz)[..., None]
    natural, own = 2 * np.pi * np.array(case["natural_frequencies_hz"]), case["outputs"][output]
    dynamic = 1 / (natural**2 - omega**2 + 2j * RATIO * natural * omega) - 1 / natural**2
    return (
        own["static"]
        + (own["modes"] * dynamic) @ np.array([load["modes"] for load in case["loads"].values()]).T
    )


def channels():
    return [f"{sensor}.{axis}" for sensor in truth()["sensors"] for axis in "xyz"]
