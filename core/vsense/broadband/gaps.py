"""A first guess at missing samples, from the rest of their own channel."""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft
from scipy.ndimage import uniform_filter1d
from scipy.sparse.linalg import LinearOperator, cg

from vsense.arrays import Mask, Reals

_RANGE = 1e-5  # the least power that the spectrum is given, over its mean
_ITERATIONS = 40


def bridged(samples: Reals, missing: Mask) -> Reals:
    """The likeliest values for a Gaussian signal with this one's spectrum S: those that minimise Σ |X|² / S.

    Tones and ringing are carried across a gap, and what cannot be foreseen fades to zero within it. The samples
    are tapered, and zero where missing.
    """
    size, places = next_fast_len(len(samples), real=True), np.flatnonzero(missing)
    filled = np.pad(samples, (0, size - len(samples)))
    for _ in range(2):  # the gaps' own edges blur the first spectrum
        power = uniform_filter1d(np.abs(rfft(filled)) ** 2, 9)
        if not power.mean() > 0:
            break
        precision = 1 / (np.maximum(power / power.mean(), 0) + _RANGE)

        def pull(values: Reals, precision: Reals = precision) -> Reals:
            alone = np.zeros(size)
            alone[places] = values
            return np.asarray(irfft(precision * rfft(alone), size)[places])

        operator = LinearOperator((len(places),) * 2, pull, dtype=float)
        filled[places] -= cg(operator, irfft(precision * rfft(filled), size)[places], maxiter=_ITERATIONS)[0]
    return filled[: len(samples)]
