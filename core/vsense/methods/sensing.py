"""The sensors' side of an operator, on the host. What was worked out for recent windows is kept."""

from functools import lru_cache

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.methods.tikhonov import Decomposition, decompose
from vsense.model import Model
from vsense.operators.operator import Operator

KEPT_WEIGHTINGS = 16


class Sensing:
    """`transfer` is by frequency. `system` and `basis` are by frequency and the bytes of the channels' weights."""

    def __init__(self, model: Model, operator: Operator) -> None:
        self.transfer = transfer = lru_cache(1)(operator.at)
        self.nearby = operator.nearby
        self.resultants = model.resultant_rows @ operator.patterns
        """(6 regions, patterns): each pattern's net forces and moments."""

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
