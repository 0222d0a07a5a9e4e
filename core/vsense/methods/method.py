"""What every inverse method takes and gives. A method is prepared once, then solves many windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from vsense.arrays import Complexes, Reals, median
from vsense.methods.intervals import Spread
from vsense.operators.cache import Cache
from vsense.operators.response import Response
from vsense.results import Patch, Termination

if TYPE_CHECKING:  # it imports JAX, which the simulator does without
    from vsense.methods.sensing import Sensing


BATCH = 8
"""How many windows of a backlog are solved at once."""


@dataclass(frozen=True)
class Backend:
    """Where a method computes, and where it keeps what it has prepared."""

    device: Any
    cache: Cache = field(default_factory=Cache)


@dataclass(frozen=True, eq=False)
class Measurement:
    """One tone's amplitudes, and how far to trust them."""

    frequency_hz: float
    amplitudes: Complexes  # (channels,), m/s²; 0 where excluded
    weights: Reals  # (channels,): multiply each channel's misfit; 0 where excluded
    variance: float  # of each weighted channel's error: δ² over the number of channels in use

    @classmethod
    def weigh(
        cls, frequency_hz: float, amplitudes: Complexes, noise: Reals, model_error: float
    ) -> "Measurement":
        """From amplitudes that are NaN where excluded, and the standard deviation of each.

        Weights are powers of two, so that healthy windows share one set and its prepared tables.
        """
        used = ~np.isnan(amplitudes)
        values = np.where(used, amplitudes, 0)
        # Not even exact data is stated to be better than the operator's round-off.
        variances = noise[used] ** 2 + max(model_error, 1e-9) ** 2 * np.vdot(values, values).real / used.sum()
        variances = np.maximum(variances, 1e-60)
        weights = used.astype(float)
        if variances.max() > 2 * variances.min():
            weights[used] = 2.0 ** np.round(np.log2(median(variances) / variances) / 2)
        return cls(frequency_hz, values, weights, float(variances @ weights[used] ** 2 / len(variances)))

    def is_misfit(self, predicted: Complexes) -> bool:
        """Whether the residual is over three times the stated error, and over 1% of the readings."""
        residual, weighted = self.weights * (predicted - self.amplitudes), self.weights * self.amplitudes
        allowed = max(
            9 * self.variance * np.count_nonzero(self.weights), 1e-4 * np.vdot(weighted, weighted).real
        )
        return bool(np.vdot(residual, residual).real > allowed)


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's answer, with its own status."""

    response: Response
    alpha: float
    flags: tuple[str, ...] = ()
    spread: Spread | None = None
    patches: list[list[Patch]] | None = None  # by region
    termination: Termination | None = None
    iterations: int | None = None


class Method(Protocol):
    sensing: "Sensing"

    def solve(self, measurement: Measurement) -> Fit: ...

    def solve_many(self, measurements: Sequence[Measurement]) -> list[Fit]:
        """The same for each. A method overrides this if it is quicker with several."""
        return [self.solve(measurement) for measurement in measurements]
