"""The sensors' side of an operator, on the host. What was worked out for recent windows is kept."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from vsense.solve.operator import Transfer
from vsense.solve.tikhonov import Decomposition, decompose

KEPT_WEIGHTINGS = 16


class Sensing:
    def __init__(self, at: Callable[[float], Transfer]) -> None:
        self.transfer = transfer = lru_cache(1)(at)

        @lru_cache(KEPT_WEIGHTINGS)
        def system(frequency_hz: float, weights: bytes) -> Decomposition:
            return decompose(transfer(frequency_hz).accelerations, np.frombuffer(weights))

        self.system = system
