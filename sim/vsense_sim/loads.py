"""True loads, as load parameters θ."""

from collections.abc import Mapping

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError, suggest
from vsense.model import LoadRegion, Model
from vsense.settings.simulation import TrueLoad


def spread(region: LoadRegion, profile: Reals, force: Reals) -> Reals:
    """θ for a net `force` that is shared out over the region's points in proportion to `profile`."""
    density = region.scales * profile / (region.scales**2 @ profile)
    return np.asarray(density[:, None] * (region.directions @ force)).ravel()


def gaussian(region: LoadRegion, centre: Reals, width: float) -> Reals:
    squares = ((region.points - centre) ** 2).sum(axis=1) / (2 * width**2)
    return np.asarray(np.exp(squares.min() - squares))


def true_load(model: Model, loads: Mapping[str, TrueLoad]) -> Reals:
    """With no `loads`, a uniform one of arbitrary size along the first region's last direction."""
    theta = np.zeros(model.load_map.shape[1])
    parts = {
        region.name: (region, part) for region, part in zip(model.regions, model.region_slices, strict=True)
    }
    if not loads:
        region, part = parts[model.regions[0].name]
        theta[part].reshape(len(region.points), -1)[:, -1] = region.scales
    for name, load in loads.items():
        if name not in parts:
            raise InputError(
                f"simulation.loads names {name!r}, which is no region of the model. {suggest(name, parts)}"
            )
        region, part = parts[name]
        profile = np.ones(len(region.points))
        if load.centre and load.width:
            profile = gaussian(region, np.array(load.centre), load.width)
        theta[part] = spread(region, profile, np.array(load.force))
        if any(load.force) and not theta[part].any():
            raise InputError(f"simulation.loads.{name}.force has no part along that region's `directions`.")
    return theta
