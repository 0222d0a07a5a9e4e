"""The directions of a curved wall. A pressure on it lies along none of the axes, and nor does a drag."""

import numpy as np

from vsense.arrays import Reals
from vsense.methods.bayes.sites import Sites
from vsense.model import Model

_CURVED = 0.01  # the mean square of the normals off their main axis, beyond which no axis stands for them


def wall_directions(model: Model, sites: Sites) -> Reals:
    """(4, 3, sites): the normal n, and the rows of I − n nᵀ, which span the wall.

    There are none, (0, 3, sites), if each region is flat or has no surface, or if its own directions follow it.
    """
    pressure = np.concatenate(
        [
            np.zeros(region.size) if region.basis == "body" else _unit_pressure(model, own)
            for region, own in zip(model.regions, model.region_slices, strict=True)
        ]
    )
    normals = (sites.to_parameters.T @ pressure).reshape(3, -1)
    squares = np.array([np.bincount(sites.regions, sites.shares * part**2) for part in normals])
    if (squares.sum(axis=0) - squares.max(axis=0)).max() < _CURVED:
        return np.zeros((0, *normals.shape))
    return np.concatenate([normals[None], np.eye(3)[..., None] - normals[:, None] * normals])


def _unit_pressure(model: Model, own: slice) -> Reals:
    """θ for a unit traction along the outward normal, on the part of one region that is a surface."""
    forces = model.force_map[:, own]
    loaded = abs(forces).sum(axis=1).reshape(-1, 3).any(axis=1)
    triangles = model.triangles[loaded[model.triangles].all(axis=1)]
    first, second, third = model.nodes[triangles].swapaxes(0, 1)
    normals = np.zeros(model.nodes.shape)
    np.add.at(normals, triangles, np.cross(second - first, third - first)[:, None])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + 1e-300
    return np.asarray(forces.T @ normals.ravel())
