"""The most probable values of the uncertain parameters, and how well the data have fixed them.

Each unknown x is the logarithm of a value over the stated one, in standard deviations of its prior, from −3 to 3. The
cost is rᵀ C⁻¹ r + xᵀx, with the misfit r and its covariance C. An interval ends where the least cost that the other
unknowns can reach has risen by χ² at 90%. So it need not be symmetric: a stiff support can hardly be too stiff.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import approx_fprime, brentq, least_squares
from scipy.stats import chi2

from vsense.arrays import Reals
from vsense.model.parameters import Parameter
from vsense.model.record import FittedValue
from vsense_offline.parameters.misfit import Misfit

_EDGE = 3.0
_RISE = float(chi2.ppf(0.9, 1))
_WIDENINGS = (1, 2, 4, 8, 16, 32)
_STEP = 1e-4  # of the differences that give slopes
_WEAK = 0.1  # the weight of a prior that only keeps the problem regular


@dataclass(frozen=True, eq=False)
class _Least:
    at: Reals
    cost: float


class Search:
    def __init__(self, parameters: Sequence[Parameter], misfit: Misfit) -> None:
        self._parameters, self._misfit = parameters, misfit
        self._limits = np.array([each.limit for each in parameters])
        stated = np.zeros(len(parameters))
        starts = [stated, *(2 * np.eye(len(stated))), *(-2 * np.eye(len(stated)))]
        self._best = _Least(stated, np.inf)
        # If the parameters cannot explain the data, the model's other errors are larger than was thought.
        for self._widening in _WIDENINGS:
            for own_starts in ([self._best.at], starts):  # the covariance depends on the values
                covariance = misfit.covariance(self.ratios, self._widening)
                self._whitening = np.linalg.inv(np.linalg.cholesky(covariance))
                self._minima = [self._least(start) for start in own_starts]
                self._best = min(self._minima, key=lambda each: each.cost)
            if self._best.cost - self._best.at @ self._best.at < chi2.ppf(0.99, len(covariance)):
                break

    @property
    def ratios(self) -> Reals:
        """The fitted values over the stated ones."""
        return self._ratios(self._best.at)

    def _ratios(self, unknowns: Reals) -> Reals:
        return np.asarray(self._limits ** (unknowns / _EDGE))

    def _residuals(self, unknowns: Reals) -> Reals:
        return np.asarray(self._whitening @ self._misfit.at(self._ratios(unknowns)))

    def _least(self, start: Reals, held: int | None = None, prior: float = 1.0) -> _Least:
        """The nearest minimum, with one unknown held at its start if asked."""
        free, unknowns = np.arange(len(start)) != held, start.copy()

        def residuals(values: Reals) -> Reals:
            unknowns[free] = values
            return np.append(self._residuals(unknowns), prior * unknowns)

        values = start[free]
        if free.any():
            values = least_squares(
                residuals,
                values,
                lambda values: approx_fprime(values, residuals, _STEP),
                bounds=(-_EDGE, _EDGE),
                method="dogbox",
                ftol=1e-6,
                xtol=1e-5,
            ).x
        cost = float((residuals(values) ** 2).sum())
        return _Least(unknowns, cost)

    def _cost_with(self, index: int, value: float, prior: float = 1.0) -> float:
        start = self._best.at.copy()
        start[index] = value
        return self._least(start, index, prior).cost

    def _end(self, index: int, edge: float) -> float:
        def excess(value: float) -> float:
            return self._cost_with(index, value) - self._best.cost - _RISE

        return edge if excess(edge) <= 0 else float(brentq(excess, self._best.at[index], edge, xtol=2e-3))

    def fitted(self, index: int) -> FittedValue:
        low, high = (self._end(index, edge) for edge in (-_EDGE, _EDGE))
        rivals = [each.at[index] for each in self._minima if each.cost < self._best.cost + _RISE]
        ends = np.array([min(low, *rivals), max(high, *rivals)])
        caveat = self._caveat(index)
        if not caveat and np.ptp(ends) > 1.05 * (high - low):
            caveat = "Quite another value fits the data as well. Measure more modes."
        lowest, highest = (self._limits[index] ** (ends / _EDGE)).tolist()
        return FittedValue(float(self.ratios[index]), (lowest, highest), caveat)

    def _caveat(self, index: int) -> str | None:
        at_edge = np.abs(self._best.at) > 0.99 * _EDGE
        if at_edge[index]:
            return (
                "It ended at the edge of its range, so it is further off still, or something else is wrong. Check "
                "the stated value, or widen `uncertain`."
            )
        if self._widening > 1 or at_edge.any():
            return (
                "The marked values cannot explain the measured modes within their ranges, so it may stand in for "
                "another error. Check the dimensions, the mesh, and the values that are not marked."
            )
        # Would the data rule out the ends of its range, if there were no priors?
        least = self._least(self._best.at, prior=_WEAK).cost
        lower, higher = (self._cost_with(index, edge, _WEAK) < least + _RISE for edge in (-_EDGE, _EDGE))
        if not lower and not higher:
            return None
        others = " and ".join(self._entangled_with(index))
        cause = f"The data cannot tell it from {others}" if others else "The data say little about it"
        if lower and higher:
            return f"{cause}, so it rests on the stated values. Measure more modes, or mark fewer values."
        bound, way = ("an upper", "lower") if lower else ("a lower", "higher")
        cause = f"{cause}, and give" if others else "The data give"
        return f"{cause} only {bound} bound: it may be {way} than its interval."

    def _entangled_with(self, index: int) -> list[str]:
        """The parameters that could take over this one's effect, but for their priors."""
        slopes = approx_fprime(self._best.at, self._residuals, _STEP).reshape(-1, len(self._limits))
        information = slopes.T @ slopes
        covariance = np.linalg.inv(information + _WEAK**2 * np.eye(len(information)))
        errors = np.sqrt(covariance.diagonal())
        # Alone, the data would fix it better than its prior does. Together with the others, they do not.
        if information[index, index] < 1 or errors[index] < 1:
            return []
        correlations = np.abs(covariance[index]) / (errors * errors[index])
        return [
            each.name
            for other, each in enumerate(self._parameters)
            if other != index and correlations[other] > 0.5
        ]
