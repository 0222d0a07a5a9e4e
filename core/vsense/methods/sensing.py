"""The sensors' side of an operator, on the host. What was worked out for recent windows is kept."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.methods.tikhonov import Decomposition, decompose
from vsense.operators.operator import Transfer

KEPT_WEIGHTINGS = 16


class Sensing:
    def __init__(self, at: Callable[[float], Transfer]) -> None:
        self.transfer = transfer = lru_cache(1)(at)

        @lru_cache(KEPT_WEIGHTINGS)
        def system(frequency_hz: float, weights: bytes) -> Decomposition:
            return decompose(transfer(frequency_hz).readings, np.frombuffer(weights))

        @lru_cache(KEPT_WEIGHTINGS)
        def basis(frequency_hz: float, weights: bytes) -> tuple[Complexes, Reals]:
            """Uᵀ over the channels in use, and its squared sizes."""
            values = np.frombuffer(weights)
            rows = (
                system(frequency_hz, weights).project[: np.count_nonzero(values), values > 0].conj()
                / values[values > 0]
            )
            return np.ascontiguousarray(rows), np.ascontiguousarray(np.abs(rows) ** 2)

        self.system, self.basis = system, basis
