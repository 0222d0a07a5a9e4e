"""What a sensor or a gauge takes from a tensor of strain or stress."""

import numpy as np

from vsense.arrays import Reals
from vsense_offline.probe_specs import Probe

PAIRS = np.array([[0, 1, 2, 0, 1, 2], [0, 1, 2, 1, 2, 0]])
"""The row and column of a tensor's components xx, yy, zz, xy, yz, zx."""


def von_mises_tensors() -> Reals:
    """(6, 3, 3): contracted with a stress, they give a vector whose length is the von Mises stress."""
    tensors = np.zeros((6, 3, 3))
    for i, j in ((0, 1), (1, 2), (2, 0)):
        tensors[i, i, i], tensors[i, j, j] = np.sqrt(0.5), -np.sqrt(0.5)
        tensors[3 + i, i, j] = tensors[3 + i, j, i] = np.sqrt(3) / 2
    return tensors


def component_tensors() -> Reals:
    """(6, 3, 3): contracted with a tensor, they give its components."""
    tensors = np.zeros((6, 3, 3))
    tensors[range(6), PAIRS[0], PAIRS[1]] = 0.5
    return np.asarray(tensors + tensors.swapaxes(1, 2))


def tensors_of(probe: Probe) -> Reals:
    """(rows, 3, 3): what a probe of strain or stress contracts its tensor with."""
    if probe.directions:
        return np.array([np.outer(way, way) for way in probe.directions])
    return von_mises_tensors() if probe.quantity == "von_mises" else component_tensors()


def tensor_name(probe: Probe) -> str:
    """Which one a probe of strain or stress reads: `strain`, or `stress` for every kind of stress."""
    return "strain" if probe.quantity == "strain" else "stress"


def contractions(tensors: Reals) -> Reals:
    """(rows, 6): each of (rows, 3, 3), as weights of a symmetric tensor's six components. A shear counts twice."""
    return np.asarray(tensors[:, PAIRS[0], PAIRS[1]] * [1, 1, 1, 2, 2, 2])
