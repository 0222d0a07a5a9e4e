"""The places where a model's loads may act."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from vsense.arrays import Reals
from vsense.model.probes import Point

Basis = Literal["traction", "nodal", "body"]


@dataclass(frozen=True, eq=False)
class LoadRegion:
    """Where a load may act: the force at point j is scales[j] Σₖ θ[j, k] directions[j, k].

    A nodal region's points are nodes, with scale 1. A traction region's are quadrature points, with the
    root of their area as scale, so that ‖θ‖ is the traction's L² norm. A rigid body's one point is its
    centre. Its moments come after its forces: their `directions` are zero, and they have `couples` instead.
    """

    name: str
    basis: Basis
    points: Reals  # (points, 3), m
    scales: Reals  # (points,)
    directions: Reals  # (points, 1 to 3, 3), orthonormal at each point; up to 6 on a body
    about: Point | None = None  # what moments are taken about, if not the centroid
    middle: Point | None = None  # the centroid, where the scales do not measure the region, as at nodes
    couples: Reals | None = None  # like `directions`, m: the moment that each parameter applies

    @property
    def size(self) -> int:
        """The number of load parameters."""
        return int(self.directions.shape[0] * self.directions.shape[1])

    @cached_property
    def centroid(self) -> Reals:
        return np.asarray(self.middle or np.average(self.points, axis=0, weights=self.scales**2))

    @property
    def pivot(self) -> Reals:
        """What moments are taken about."""
        return np.array(self.about) if self.about else self.centroid

    @cached_property
    def resultant_rows(self) -> Reals:
        """(6, size): from θ to the net force, and the moment about the pivot."""
        force = self.scales[:, None, None] * self.directions
        moment = np.cross((self.points - self.pivot)[:, None], force)
        if self.couples is not None:
            moment = moment + self.couples
        return np.concatenate([force, moment], axis=-1).reshape(-1, 6).T
