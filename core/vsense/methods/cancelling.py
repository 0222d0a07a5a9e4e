"""Doubting a load that is far larger than its net forces and moments need.

Where a region allows many shapes of load, a faulty sensor is fitted by large forces that nearly cancel, and the misfit
stays small. A pure moment does not count as cancelling. Nor does a concentrated force, which the sensors cannot resolve
into more parts than they see.
"""

import numpy as np

from vsense.arrays import Mask
from vsense.methods.whitened import Whitened, squared
from vsense.model import Model

_RATIO = 6.0  # of a load's norm to that of the smallest with its net forces and moments
_ALLOWANCE = 4.0  # in variance: the error is stated for the RMS reading, and a gain's is more on the largest


class CancellationCheck:
    def __init__(self, model: Model) -> None:
        # An even pressure on a curved wall cancels too, and is no fault.
        self._applies = all(np.ptp(region.directions, axis=0).max() < 0.1 for region in model.regions)
        gram = (model.resultant_rows @ model.resultant_rows.T).toarray()
        scales = 1 / np.sqrt(np.maximum(gram.diagonal(), 1e-12 * gram.max()) + 1e-300)
        squares, axes = np.linalg.eigh(scales[:, None] * gram * scales)
        kept = squares > 1e-6
        self._to_smallest = (axes[:, kept] / np.sqrt(squares[kept])).T * scales

    def __call__(self, seen: Whitened) -> Mask:
        """At each frequency."""
        rows = np.arange(len(seen.values))
        if not self._applies:
            return np.zeros(len(rows), bool)
        evidence, variances = seen.evidence(seen.quadratic, _ALLOWANCE)
        best = evidence[..., 0].argmax(axis=1)
        alphas, resolved = seen.alphas[rows, best], 1 - seen.unexplained[rows, best]
        load = seen.beta * seen.gains / (seen.gains**2 + alphas[:, None])
        smallest = self._to_smallest @ seen.resultants
        unseen = len(self._to_smallest) - (squared(smallest).sum(axis=1) * resolved).sum(axis=1)
        needed = (
            squared(smallest @ load[..., None]).sum(axis=(1, 2)) + unseen * variances[rows, best, 0] / alphas
        )
        return np.asarray(squared(load).sum(axis=1) > np.maximum(_RATIO, resolved.sum(axis=1)) ** 2 * needed)
