"""True loads, as load parameters θ."""

from collections.abc import Mapping

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError, suggest
from vsense.model import LoadRegion, Model
from vsense.settings.simulation import Forces, TrueLoad


def spread(region: LoadRegion, profile: Reals, force: Reals) -> Reals:
    """θ for a net `force` that is shared out over the region's points in proportion to `profile`."""
    density = region.scales * profile / (region.scales**2 @ profile)
    return np.asarray(density[:, None] * (region.directions @ force)).ravel()


def gaussian(region: LoadRegion, centre: Reals, width: float) -> Reals:
    squares = ((region.points - centre) ** 2).sum(axis=1) / (2 * width**2)
    return np.asarray(np.exp(squares.min() - squares))


def uniform_load(model: Model) -> Reals:
    """Of arbitrary size, along the first region's last direction."""
    theta, region = np.zeros(model.load_map.shape[1]), model.regions[0]
    theta[model.region_slices[0]].reshape(len(region.points), -1)[:, -1] = region.scales
    return theta


def placed(model: Model, name: str, load: TrueLoad, force: Forces, key: str) -> Reals:
    """θ for a net `force` with the shape of `load`, on the region `name`. `key` is the force's, for errors."""
    parts = {
        region.name: (region, part) for region, part in zip(model.regions, model.region_slices, strict=True)
    }
    if name not in parts:
        raise InputError(
            f"simulation.loads names {name!r}, which is no region of the model. {suggest(name, parts)}"
        )
    region, part = parts[name]
    theta, profile = np.zeros(model.load_map.shape[1]), np.ones(len(region.points))
    if load.centre and load.width:
        profile = gaussian(region, np.array(load.centre), load.width)
    theta[part] = spread(region, profile, np.array(force))
    if any(force) and not theta.any():
        raise InputError(f"simulation.loads.{name}.{key} has no part along that region's `directions`.")
    return theta


def tone_load(model: Model, loads: Mapping[str, TrueLoad]) -> Reals:
    """The amplitude of θ at each tone."""
    each = [placed(model, name, load, load.force or (0, 0, 0), "force") for name, load in loads.items()]
    return np.asarray(np.sum(each, axis=0))
