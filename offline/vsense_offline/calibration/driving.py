"""What the model does under a test's force."""

from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.errors import InputError
from vsense.model import LoadRegion, Model
from vsense.model.flexibility import Flexibility
from vsense.recordings.forces import Force


@dataclass(frozen=True, eq=False)
class Driving:
    """1 N that is spread evenly over a load's region. On a rigid body it points through the region's pivot."""

    forces: Reals  # (coordinates,)
    spread: Reals  # (coordinates,): how far a blow on one of its points may differ, as a standard deviation

    @classmethod
    def of(cls, model: Model, force: Force) -> "Driving":
        index = [region.name for region in model.regions].index(force.load)
        region, axis = model.regions[index], "xyz".index(force.axis)
        along = region.directions[..., axis]  # (points, directions)
        shares = region.scales**2 / (region.scales @ region.scales)
        net = np.einsum("p,pd,pdk->k", shares, along, region.directions)
        if net[axis] < 0.9:
            raise InputError(
                f"the load {force.load} cannot act along {force.axis} alone. For a tap test, give the model a "
                f"load at the spot that was hit, with `directions: [{force.axis}]`."
            )
        rows = model.load_map[:, model.region_slices[index]]
        if region.basis == "body":
            return cls(rows @ _through_pivot(region, force), np.zeros(model.size))
        at_points = (rows.reshape(model.size, *along.shape) * along).sum(axis=-1) / region.scales / net[axis]
        mean = at_points @ shares
        return cls(mean, np.sqrt((at_points - mean[:, None]) ** 2 @ shares))

    def responses(self, model: Model, frequencies_hz: Reals, decay: float = 0.0) -> Complexes:
        """(bins, channels): displacement or strain, at s = `decay` + iω. A tilt counts as the motion that it mimics."""
        flexibility = Flexibility(model)
        omegas = 2 * np.pi * frequencies_hz - 1j * (decay + 1e-9)  # an undamped peak stays finite
        terms = np.array([flexibility.terms(omega) for omega in omegas]) * flexibility.forces(self.forces)
        found = terms @ flexibility.rows(model.sensor_rows.toarray()).T
        if model.tilt_rows is not None:
            found -= terms @ flexibility.rows(model.tilt_rows.toarray()).T / omegas[:, None] ** 2
        return np.asarray(found)


def spot_advice(model: Model, force: Force) -> list[str]:
    """For a test that does not fit the model: a sentence if its load is on a body."""
    return [
        f"The blow is taken to point through {'its `about`' if region.about else 'the centre of its body'}: "
        f"set `about` of the load {force.load} to the spot that was hit."
        for region in model.regions
        if region.name == force.load and region.basis == "body"
    ]


def _through_pivot(region: LoadRegion, force: Force) -> Reals:
    """θ of 1 N on a rigid body, with no moment about the pivot."""
    wanted = np.eye(6)["xyz".index(force.axis)]
    load = np.linalg.lstsq(region.resultant_rows, wanted)[0]
    if not np.allclose(region.resultant_rows @ load, wanted, atol=1e-3):
        raise InputError(
            f"a blow along {force.axis} at the `about` of the load {force.load} turns its body, and its "
            "`directions` leave that moment out. Remove them for the tap test."
        )
    return np.asarray(load)


def even_forces(model: Model) -> Reals:
    """(coordinates, patterns): 1 N that is spread evenly, along each direction of each load."""
    columns = []
    for region, part in zip(model.regions, model.region_slices, strict=True):
        rows = model.load_map[:, part].reshape(model.size, *region.directions.shape[:2])
        columns.append(np.einsum("cpd,p->cd", rows, region.scales / (region.scales @ region.scales)))
    return np.hstack(columns)
