"""A few patterns that stand for all loads, where each pattern costs a solve."""

import heapq
from itertools import count

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense.model import LoadRegion

MAX_PATTERNS = 120


def patch_patterns(regions: tuple[LoadRegion, ...], gauges: Reals) -> Sparse:
    """(load parameters, patterns), orthonormal: a uniform load on each patch, along each direction.

    Patches are halved until they are single points or there are `MAX_PATTERNS`. They are smallest near the
    `gauges`, (gauges, 3), where a load's exact place matters most.
    """
    heap: list[tuple[float, int, int, Indices]] = []
    serials = count()

    def add(index: int, own: Indices) -> None:
        points = regions[index].points[own]
        size = float(np.linalg.norm(np.ptp(points, axis=0)))
        gap = np.linalg.norm(gauges - points.mean(axis=0), axis=1).min() if len(gauges) else 0.0
        heapq.heappush(heap, (-(size**2) / (size + 4 * gap + 1e-300), next(serials), index, own))

    for index, region in enumerate(regions):
        add(index, np.arange(len(region.points)))
    total = sum(region.directions.shape[1] for region in regions)
    while heap[0][0] < 0 and total < MAX_PATTERNS:
        _, _, index, own = heapq.heappop(heap)
        points = regions[index].points[own]
        along = points[:, np.ptp(points, axis=0).argmax()]
        beyond = along > (along.min() + along.max()) / 2
        for half in (own[beyond], own[~beyond]):
            if len(half):
                add(index, half)
        total += regions[index].directions.shape[1]

    blocks = []
    for index, region in enumerate(regions):
        patch = np.empty(len(region.points), int)
        for number, own in enumerate(own for _, _, owner, own in heap if owner == index):
            patch[own] = number
        values = region.scales / np.sqrt(np.bincount(patch, region.scales**2))[patch]
        uniform = sparse.csr_array((values, (np.arange(len(patch)), patch)))
        blocks.append(sparse.kron(uniform, sparse.eye_array(region.directions.shape[1])))
    return sparse.csc_array(sparse.block_diag(blocks))
