"""True loads, as load parameters θ."""

from collections.abc import Mapping

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError, suggest
from vsense.model import LoadRegion, Model
from vsense.settings.simulation import Forces, Moments, TrueLoad


def spread(region: LoadRegion, profile: Reals, force: Reals) -> Reals:
    """θ for a net `force` that is shared out over the region's points in proportion to `profile`."""
    density = region.scales * profile / (region.scales**2 @ profile)
    return np.asarray(density[:, None] * (region.directions @ force)).ravel()


def gaussian(region: LoadRegion, centre: Reals, width: float) -> Reals:
    squares = ((region.points - centre) ** 2).sum(axis=1) / (2 * width**2)
    return np.asarray(np.exp(squares.min() - squares))


def uniform_load(model: Model) -> Reals:
    """Of arbitrary size, along the first region's last direction of force, if it has any."""
    theta, region = np.zeros(model.load_map.shape[1]), model.regions[0]
    last = np.flatnonzero(region.directions.any(axis=(0, 2))).max(initial=0)
    theta[model.region_slices[0]].reshape(len(region.points), -1)[:, last] = region.scales
    return theta


def _couple(region: LoadRegion, theta: Reals, moment: Reals, key: str) -> Reals:
    """The least load with no net force that brings the moment of `theta` to `moment`."""
    rows = region.resultant_rows
    wanted = np.append(np.zeros(3), moment - rows[3:] @ theta)
    added = np.linalg.lstsq(rows, wanted, rcond=1e-9)[0]
    if np.linalg.norm(rows @ added - wanted) > 1e-6 * np.linalg.norm([*moment, *rows @ theta]):
        nearest = ", ".join(f"{round(part, 6) + 0:.4g}" for part in rows[3:] @ (theta + added))
        raise InputError(
            f"simulation.loads.{region.name}.{key} is more than that region's shape and `directions` can give with "
            f"that force. The nearest is [{nearest}] N m. Change it, or leave it out."
        )
    return np.asarray(added)


def placed(model: Model, name: str, load: TrueLoad, force: Forces, moment: Moments | None, key: str) -> Reals:
    """θ for a net `force` and `moment` with the shape of `load`, on the region `name`. `key` is the force's."""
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
    if moment:
        theta[part] += _couple(region, theta[part], np.array(moment), key.replace("force", "moment"))
    return theta


def tone_load(model: Model, loads: Mapping[str, TrueLoad]) -> Reals:
    """The amplitude of θ at each tone."""
    each = [
        placed(model, name, load, load.force or (0, 0, 0), load.moment, "force")
        for name, load in loads.items()
    ]
    return np.asarray(np.sum(each, axis=0))
