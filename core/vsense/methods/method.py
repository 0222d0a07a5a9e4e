"""What every inverse method takes and gives. A method is prepared once, then solves many windows."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from vsense.arrays import Complexes, Mask, Reals, median
from vsense.methods.intervals import Spread
from vsense.methods.kinds import Kinds, balance, typical_powers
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
    amplitudes: Complexes  # (channels,), in SI; 0 where excluded
    weights: Reals  # (channels,): multiply each channel's misfit; 0 where excluded
    variance: float  # of each weighted channel's error: δ² over the number of channels in use
    scales: Reals | None = None  # (channels,): from readings of mixed kinds to accelerations
    shares: Reals | None = None  # (channels,): what makes those kinds count alike in `misfit`

    @classmethod
    def weigh(
        cls, frequency_hz: float, amplitudes: Complexes, noise: Reals, model_error: float, kinds: Kinds
    ) -> "Measurement":
        """From amplitudes that are NaN where excluded, and the standard deviation of each.

        Weights are powers of two, so that healthy windows share one set and its prepared tables.
        """
        used = ~np.isnan(amplitudes)
        values = np.where(used, amplitudes, 0)
        share = max(model_error, 1e-9)  # not even exact data is better than the operator's round-off
        if not kinds.mixed:
            variances = noise[used] ** 2 + share**2 * np.vdot(values, values).real / used.sum()
            return cls(frequency_hz, values, *_weights(variances, used))
        scales, shares = kinds.scales(frequency_hz), np.zeros(len(used))
        scaled = (scales * values)[used], (scales * noise)[used], kinds.is_strain[used]
        weights, variance = _weights(scaled[1] ** 2 + share**2 * typical_powers(*scaled), used)
        shares[used] = scales[used] * balance(*scaled)
        return cls(frequency_hz, values, scales * weights, variance, scales, shares)

    def misfit(self, predicted: Complexes) -> float:
        """The residual's norm over the readings'."""
        residual, measured = predicted - self.amplitudes, self.amplitudes
        if self.shares is not None:
            residual, measured = self.shares * residual, self.shares * measured
        residual, size = residual[self.weights > 0], np.vdot(measured, measured).real
        return float(np.sqrt(np.vdot(residual, residual).real / size)) if size else 0.0

    def is_misfit(self, predicted: Complexes) -> bool:
        """Whether the residual is over three times the stated error, and over 1% of the readings."""
        residual, weighted = self.weights * (predicted - self.amplitudes), self.weights * self.amplitudes
        allowed = max(
            9 * self.variance * np.count_nonzero(self.weights), 1e-4 * np.vdot(weighted, weighted).real
        )
        return bool(np.vdot(residual, residual).real > allowed)


def _weights(variances: Reals, used: Mask) -> tuple[Reals, float]:
    """From the variances of the channels in use: all channels' weights, and the mean weighted variance."""
    variances, weights = np.maximum(variances, 1e-60), used.astype(float)
    if variances.max() > 2 * variances.min():
        weights[used] = 2.0 ** np.round(np.log2(median(variances) / variances) / 2)
    return weights, float(variances @ weights[used] ** 2 / len(variances))


@dataclass(frozen=True, eq=False)
class Fit:
    """A method's answer, with its own status."""

    response: Response
    alpha: float
    modal_forces: Complexes  # of the load, on the modes in `sensing.nearby`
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
