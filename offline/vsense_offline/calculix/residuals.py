"""Coordinates that stand for the modes above those that are kept, from direct responses alone.

What the kept modes leave of the response to a load f is r(ω²) = Σ φₙ φₙᵀ f / (ωₙ² − ω²), over the modes above twice
the band. Within the band that is smooth, and two oscillators of fixed frequency that match it at two points match
it everywhere, to about 0.2% of itself. A third direct response, at the band's top, checks the result.
"""

from dataclasses import dataclass

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.model.reduction import MODES_UP_TO

_SOLVED_AT = (0.95, 0.146, 0.854)  # as shares of the band's top ω²: the check, and Chebyshev's two
_POLES = np.array([1.2, 5.0])  # times the lowest ω² that the other modes can have
_CHECKED_PATTERNS = 6


def _between_modes(target: float, eigenvalues: Reals) -> float:
    """An ω² near the target, as far as can be from any resonance."""
    choices = np.linspace(0.9, 1.1, 41)
    gaps = np.minimum(np.abs(choices[:, None] - eigenvalues / target).min(axis=1), 0.1)
    return float(target * choices[(gaps - 0.1 * np.abs(choices - 1)).argmax()])


@dataclass(frozen=True, eq=False)
class Residuals:
    eigenvalues: Reals  # (2 patterns,): the first oscillator of each pattern, then the second
    shapes: Reals  # (values, 2 patterns): each has a unit force under its own pattern
    error: float  # of the field, at the check


class ResidualFit:
    """`eigenvalues` are the kept modes', and `modal_forces` is (modes, patterns)."""

    def __init__(self, eigenvalues: Reals, modal_forces: Reals, max_frequency_hz: float) -> None:
        top, every = (2 * np.pi * max_frequency_hz) ** 2, np.arange(modal_forces.shape[1])
        self._eigenvalues, self._modal_forces = eigenvalues, modal_forces
        self._squares = np.array([_between_modes(share * top, eigenvalues) for share in _SOLVED_AT])
        checked = every[:: -(-len(every) // _CHECKED_PATTERNS)]
        self._patterns = checked, *[np.append(checked, np.setdiff1d(every, checked))] * 2
        self._poles = _POLES * np.clip(eigenvalues[-1], MODES_UP_TO**2 * top, 100 * top)

    @property
    def wanted(self) -> list[tuple[float, Indices]]:
        """The direct responses that it needs: each ω, with patterns that start with those before."""
        return list(zip(np.sqrt(self._squares).tolist(), self._patterns, strict=True))

    def fit(self, modes: Reals, responses: Reals, field_size: int) -> Residuals:
        """Both have a column of values for each mode or wanted response. The first `field_size` are the field."""
        checked, order, _ = self._patterns
        direct = np.split(responses, [len(checked), len(checked) + len(order)], axis=1)
        left = [
            own - modes @ (self._modal_forces[:, patterns] / (self._eigenvalues - square)[:, None])
            for own, patterns, square in zip(direct, self._patterns, self._squares, strict=True)
        ]
        flexibilities = 1 / (self._poles - self._squares[:, None])
        # r(ω²) = Σₖ sₖ / (poleₖ − ω²): the last two responses give the two shapes s, and the first checks them.
        shapes = np.tensordot(np.linalg.inv(flexibilities[1:]), left[1:], 1)[..., np.argsort(order)]
        misses = np.tensordot(flexibilities[0], shapes[..., checked], 1) - left[0]
        error = np.linalg.norm(misses[:field_size]) / (float(np.linalg.norm(direct[0][:field_size])) + 1e-300)
        return Residuals(np.repeat(self._poles, len(order)), np.hstack(list(shapes)), float(error))
