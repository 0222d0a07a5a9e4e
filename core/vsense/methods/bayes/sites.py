"""The places where a load may act, and the shapes that hypotheses are made of. Geometry only."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from vsense.arrays import Indices, Reals, Sparse
from vsense.model import LoadRegion, Model

MAX_SITES = 1500
"""Beyond this many points, neighbours share one traction."""

SMOOTH_SCALES = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
"""The correlation lengths of the smooth fields, as shares of a region's size."""

_WIDTH_RATIO = 1.5
_MAX_CENTRES = 200  # for each width but a point's; refining makes up for the gaps between them


@dataclass(frozen=True, eq=False)
class Sites:
    """A load is an array (3, sites) of forces along the region's first, second and third direction, if any.

    A rigid body's forces are one region here, and its moments another, each of a single site.
    """

    points: Reals  # (sites, 3), m
    shares: Reals  # (sites,): of the region's area or nodes
    regions: Indices  # (sites,)
    spacings: Reals  # (regions,), m: between neighbouring sites
    sizes: Reals  # (regions,), m
    to_parameters: Sparse  # (load parameters, 3 sites)
    owners: Indices  # (regions,): the model's region that each is the forces of, or −1 for a body's moments

    @property
    def narrowest(self) -> Reals:
        """(regions,): the width of a patch that is as good as a point."""
        return self.spacings / 4


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Gaussian patches, called atoms."""

    sites: Indices  # (atoms,): at the centre
    widths: Reals  # (atoms,), m: the standard deviation
    log_priors: Reals  # (atoms,): the same total for each region, and for each width within it
    levels: Indices  # (regions,): how many pairs of a region and a width share the prior equally with its own
    profiles: Reals  # (atoms, sites): each sums to 1


def _spread_out(points: Reals, limit: int) -> tuple[Indices, Reals]:
    """Up to `limit` points, each the farthest from those before it, and that distance."""
    order: list[int] = []
    gaps = []
    distances = np.full(len(points), np.inf)
    next_one = int(np.linalg.norm(points - points.mean(axis=0), axis=1).argmin())
    while len(order) < limit and distances[next_one] > 0:
        order.append(next_one)
        gaps.append(distances[next_one])
        distances = np.minimum(distances, np.linalg.norm(points - points[next_one], axis=1))
        next_one = int(distances.argmax())
    return np.array(order), np.array(gaps)


def _spacing(points: Reals) -> float:
    """A long step of the shortest network through the points. Nearest neighbours would give a wall's thickness."""
    steps = minimum_spanning_tree(cdist(points, points)).data
    return float(np.percentile(steps, 90)) if len(steps) else 1.0


def _regions(model: Model) -> Iterator[tuple[int, LoadRegion, Indices]]:
    """For each region of the sites: its owner, the model's region that it is from, and its load parameters."""
    for index, (region, own) in enumerate(zip(model.regions, model.region_slices, strict=True)):
        parameters, is_force = np.arange(own.start, own.stop), np.ones(region.size, bool)
        if region.couples is not None:
            is_force = ~region.couples.any(axis=2).ravel()
        for owner, chosen in ((index, is_force), (-1, ~is_force)):
            if chosen.any():
                yield owner, region, parameters[chosen]


def find_sites(model: Model) -> Sites:
    total = sum(len(region.points) for region in model.regions)
    parts, entries, first = [], [], 0
    for index, (owner, region, own) in enumerate(_regions(model)):
        site = np.arange(len(region.points))
        if len(site) > (allowed := max(MAX_SITES * len(site) // total, 50)):
            site = KDTree(region.points[_spread_out(region.points, allowed)[0]]).query(region.points)[1]
        measure = np.bincount(site, region.scales**2)
        points = (
            np.stack([np.bincount(site, region.scales**2 * axis) for axis in region.points.T], 1)
            / measure[:, None]
        )
        size = float(np.linalg.norm(np.ptp(points, axis=0)))
        shares = measure / measure.sum()
        parts.append((points, shares, np.full(len(points), index), [_spacing(points)], [size], [owner]))
        point, direction = np.divmod(np.arange(len(own)), len(own) // len(site))
        entries.append(
            (
                (region.scales / measure[site])[point],
                own,
                direction,
                first + site[point],
            )
        )
        first += len(points)
    values, rows, directions, sites = map(np.concatenate, zip(*entries, strict=True))
    to_parameters = sparse.csr_array((values, (rows, directions * first + sites)), (len(rows), 3 * first))
    points, shares, regions, spacings, sizes, owners = map(np.concatenate, zip(*parts, strict=True))
    return Sites(points, shares, regions, spacings, sizes, to_parameters, owners)


def make_dictionary(sites: Sites) -> Dictionary:
    """A point at every site, and wider patches at fewer centres."""
    atoms, counts = [], []
    for region, (spacing, size) in enumerate(zip(sites.spacings, sites.sizes, strict=True)):
        own = np.flatnonzero(sites.regions == region)
        order, gaps = _spread_out(sites.points[own], _MAX_CENTRES)
        levels, width = [(sites.narrowest[region], own)], 0.6 * spacing
        while width < size / 3:
            levels.append((width, own[order[gaps > 0.3 * width]]))
            width *= _WIDTH_RATIO
        counts.append(len(sites.sizes) * len(levels))
        for width, centres in levels:
            atoms += [(site, width, -np.log(counts[-1] * len(centres))) for site in centres]
    centres, widths, log_priors = map(np.array, zip(*atoms, strict=True))
    profiles = np.exp(-cdist(sites.points[centres], sites.points, "sqeuclidean") / (2 * widths[:, None] ** 2))
    profiles *= sites.shares * (sites.regions[centres, None] == sites.regions) * (profiles > 1e-12)
    return Dictionary(
        centres, widths, log_priors, np.array(counts), profiles / profiles.sum(axis=1, keepdims=True)
    )


def field_covariances(sites: Sites) -> Reals:
    """(kinds, sites, sites): diffuse, uniform, and then smooth. Each has forces whose sizes sum to about 1."""
    together = np.outer(sites.shares, sites.shares) * (sites.regions[:, None] == sites.regions)
    squares = (
        cdist(sites.points, sites.points, "sqeuclidean") / np.maximum(sites.sizes[sites.regions], 1e-9) ** 2
    )
    diffuse = np.diag(sites.shares / np.bincount(sites.regions)[sites.regions])
    return np.array(
        [diffuse, together, *(together * np.exp(-squares / (2 * scale**2)) for scale in SMOOTH_SCALES)]
    )
