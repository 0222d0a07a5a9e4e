"""A few dozen smooth sums over a long window, in one quick pass.

An FFT makes every bin, and only those near the tones are wanted. Over a short stretch of samples, all of those
bins and the fit's own terms lie in a space of about ten dimensions. So each stretch is projected on it first.
"""

from dataclasses import dataclass

import numpy as np

from vsense.arrays import Reals

STRETCH = 128
_ROUND_OFF = 3e-8


@dataclass(frozen=True, eq=False)
class PrunedSums:
    """Stands for the product with a matrix (samples, sums), to single precision."""

    basis: Reals  # (stretch, dimensions)
    rest: Reals  # (stretches × dimensions, sums)
    tail: Reals  # for the samples that fill no stretch
    mean: Reals  # (dimensions,): to a stretch's mean

    @classmethod
    def of(cls, matrix: Reals) -> "PrunedSums":
        whole = len(matrix) // STRETCH * STRETCH
        stretches = matrix[:whole].reshape(-1, STRETCH, matrix.shape[1])
        probes = np.hstack(list(stretches[:: max(len(stretches) // 16, 1)] / np.abs(matrix).max(axis=0)))
        directions, sizes, _ = np.linalg.svd(probes, full_matrices=False)
        basis = np.ascontiguousarray(directions[:, sizes > _ROUND_OFF * sizes[0]], np.float32)
        inverse = np.linalg.pinv(basis.astype(float))
        rest = (inverse @ stretches).reshape(-1, matrix.shape[1]).astype(np.float32)
        return cls(basis, rest, matrix[whole:].copy(), inverse.mean(axis=1).astype(np.float32))

    def of_samples(self, samples: Reals, levels: Reals) -> tuple[Reals, Reals]:
        """(`samples` − `levels`) times the matrix, for rows in single precision and a level for each.

        Each stretch's mean comes too, which is right if the matrix can sum a constant.
        """
        whole = samples.shape[1] - len(self.tail)
        moments = samples[:, :whole].reshape(len(samples), -1, STRETCH) @ self.basis
        moments -= (levels * self.basis.sum(axis=0, dtype=float)).astype(np.float32)[:, None]
        sums = moments.reshape(len(samples), -1) @ self.rest + (samples[:, whole:] - levels) @ self.tail
        return sums, moments @ self.mean + levels
