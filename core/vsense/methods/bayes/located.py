"""The concentrated loads that a posterior holds, each with its probability."""

from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes, Indices, Reals
from vsense.methods.bayes.sites import Sites
from vsense.model import Model
from vsense.results import Patch

_LEAST_PROBABILITY = 0.05
_REACH = 0.05  # of the region's size: patches nearer than this, or than their widths, are the same load


@dataclass(frozen=True, eq=False)
class Sightings:
    """Every patch of every hypothesis."""

    weights: Reals  # the hypothesis's posterior probability
    hypotheses: Indices  # its number, so that it counts once
    regions: Indices
    centres: Reals  # (patches, 3), m
    widths: Reals
    forces: Complexes  # (patches, 3), along the region's own directions


def locate(model: Model, sites: Sites, seen: Sightings, count: int) -> list[list[Patch]]:
    """By region, up to `count` in all, the likeliest first. A load takes in the sightings around it."""
    found: list[list[Patch]] = [[] for _ in model.regions]
    left = np.flatnonzero((seen.weights > 1e-7) & (sites.owners[seen.regions] >= 0))
    for _ in range(count):
        if not len(left):
            break
        # Many atoms can share a probability that one refined patch would have alone, so crowds are counted.
        leaders = left[np.argsort(-seen.weights[left], kind="stable")[:32]]
        reach = np.maximum(
            np.minimum(seen.widths[leaders, None], seen.widths[left]),
            _REACH * sites.sizes[seen.regions[leaders], None],
        )
        near = np.linalg.norm(seen.centres[leaders, None] - seen.centres[left], axis=-1) <= reach
        near &= seen.regions[leaders, None] == seen.regions[left]
        crowd = near[(near @ seen.weights[left]).argmax()]
        members, left = left[crowd], left[~crowd]
        probability = float(
            seen.weights[members[np.unique(seen.hypotheses[members], return_index=True)[1]]].sum()
        )
        if probability < _LEAST_PROBABILITY:
            break
        shares = seen.weights[members] / seen.weights[members].sum()
        index = sites.owners[seen.regions[members[0]]]
        region, width = model.regions[index], float(shares @ seen.widths[members])
        profile = region.scales**2 * _gaussian(region.points, shares @ seen.centres[members], width)
        directions = np.tensordot(profile / profile.sum(), region.directions[:, :3], 1)
        force = (seen.weights[members] @ seen.forces[members] / probability)[: len(directions)] @ directions
        position = profile @ region.points / profile.sum() if len(region.points) > 1 else region.points[0]
        width = width if len(region.points) > 1 else 0.0
        found[index].append(
            Patch(tuple(position.tolist()), width, tuple(force.tolist()), min(probability, 1.0))
        )
    return found


def _gaussian(points: Reals, centre: Reals, width: float) -> Reals:
    squares = ((points - centre) ** 2).sum(axis=1) / (2 * width**2)
    return np.asarray(np.exp(squares.min() - squares))
