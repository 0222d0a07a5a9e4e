"""A few dozen smooth sums over a long window, in one quick pass.

An FFT makes every bin, and only those near the tones are wanted. Over a short stretch of samples, all of those
bins and the fit's own terms lie in a space of about ten dimensions. So each stretch is projected on it first.
"""

from dataclasses import dataclass

import numpy as np

from vsense.arrays import Reals

_STRETCH = 128
_ROUND_OFF = 3e-8


@dataclass(frozen=True, eq=False)
class PrunedSums:
    """Stands for the product with a matrix (samples, sums), to single precision."""

    basis: Reals  # (stretch, dimensions)
    rest: Reals  # (stretches × dimensions, sums)
    tail: Reals  # for the samples that fill no stretch

    @classmethod
    def of(cls, matrix: Reals) -> "PrunedSums":
        whole = len(matrix) // _STRETCH * _STRETCH
        stretches = matrix[:whole].reshape(-1, _STRETCH, matrix.shape[1])
        probes = np.hstack(list(stretches[:: max(len(stretches) // 16, 1)] / np.abs(matrix).max(axis=0)))
        directions, sizes, _ = np.linalg.svd(probes, full_matrices=False)
        basis = np.ascontiguousarray(directions[:, sizes > _ROUND_OFF * sizes[0]], np.float32)
        rest = np.linalg.pinv(basis.astype(float)) @ stretches
        return cls(basis, rest.reshape(-1, matrix.shape[1]).astype(np.float32), matrix[whole:].copy())

    def of_samples(self, samples: Reals, levels: Reals) -> Reals:
        """(`samples` − `levels`) times the matrix, for rows in single precision and a level for each."""
        whole = samples.shape[1] - len(self.tail)
        moments = samples[:, :whole].reshape(len(samples), -1, _STRETCH) @ self.basis
        moments -= (levels * self.basis.sum(axis=0, dtype=float)).astype(np.float32)[:, None]
        return np.asarray(
            moments.reshape(len(samples), -1) @ self.rest + (samples[:, whole:] - levels) @ self.tail
        )
