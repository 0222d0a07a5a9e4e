"""An endless signal through a linear filter, read at any times.

The signal is a function of time alone. So each chunk is computed afresh, by FFT, from the signal over the chunk and a
margin on each side in which the filter's memory dies away. Nothing depends on what was read before, and the filter
need not be causal, as a loss factor is not.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.errors import InputError

OVERSAMPLING = 3
"""The grid's samples to a period of the highest frequency that the filter passes."""

EDGE_CYCLES = 16
"""A `smooth_step` over Δf has settled after this many times 1/Δf, to about 10⁻⁵."""

_TAPS = np.arange(-11, 13)
_WINDOW_SHAPE = 12.5  # with those taps, interpolation is right to about 10⁻⁶
_LEAST_FRAME, _LARGEST_FRAME = 2**13, 2**23


class Filtered:
    """`signal` gives (inputs, samples) at a run of the grid's sample numbers, which may be negative.

    `gains` gives (frequencies, outputs, inputs), and is 0 from `highest_hz` on.
    `remedy` says how to make `margin_seconds` shorter, if it is too long.
    """

    def __init__(
        self,
        signal: Callable[[range, float], Reals],
        gains: Callable[[Reals], Complexes],
        highest_hz: float,
        margin_seconds: float,
        remedy: str,
    ) -> None:
        self._signal, self._rate_hz = signal, OVERSAMPLING * highest_hz
        if not margin_seconds * self._rate_hz < _LARGEST_FRAME / 4:
            raise InputError(f"the simulator would have to look {margin_seconds:.3g} s ahead. {remedy}")
        self._margin = math.ceil(margin_seconds * self._rate_hz) + len(_TAPS)
        self._frame = max(1 << (3 * self._margin).bit_length(), _LEAST_FRAME)
        self._length = self._frame - 2 * self._margin
        hertz = np.fft.rfftfreq(self._frame, 1 / self._rate_hz)
        self.frequencies_hz = hertz = hertz[hertz < highest_hz]
        self.gains = np.concatenate([gains(hertz[k : k + 4096]) for k in range(0, len(hertz), 4096)])
        self._chunk = lru_cache(maxsize=3)(self._new_chunk)

    def _new_chunk(self, number: int) -> Reals:
        """With the samples beyond its ends that interpolation needs."""
        first = number * self._length - self._margin
        spectra = np.fft.rfft(self._signal(range(first, first + self._frame), self._rate_hz))
        outputs = np.einsum("foi,if->of", self.gains, spectra[:, : len(self.gains)])
        kept = slice(self._margin + _TAPS[0], self._margin + self._length + _TAPS[-1])
        return np.array([np.fft.irfft(each, self._frame)[kept] for each in outputs])

    def at(self, times: Reals, rows: Sequence[int] | None = None) -> Reals:
        """(rows, times), by windowed sinc interpolation. `times` are in seconds, ascending."""
        rows = range(self.gains.shape[1]) if rows is None else rows
        whole, fraction = np.divmod(times * self._rate_hz, 1)
        numbers, places = np.divmod(whole.astype(int), self._length)
        found = np.empty((len(rows), len(times)))
        edges = np.union1d(np.flatnonzero(np.diff(numbers)) + 1, np.arange(0, len(times), 8192))
        for part in map(slice, edges, [*edges[1:], None]):
            distances = fraction[part, None] - _TAPS
            # exp β (√(1 − x²) − 1), which is close to Kaiser's window.
            window = np.exp(_WINDOW_SHAPE * (np.sqrt(1 - (distances / _TAPS[-1]) ** 2) - 1))
            weights, nearby = np.sinc(distances) * window, places[part, None] + _TAPS - _TAPS[0]
            chunk = self._chunk(int(numbers[part][0]))
            for index, row in enumerate(rows):
                found[index, part] = (chunk[row][nearby] * weights).sum(axis=1)
        return found
