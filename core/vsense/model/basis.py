"""The shapes of a reduced model: modes, then static responses."""

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from vsense.arrays import Reals
from vsense.memory import require_memory
from vsense.model.modes import Modes, ritz_modes
from vsense.model.shifted import Inverse
from vsense.model.span import Span
from vsense.model.types import Model

_MODE_TOLERANCE = 1e-3  # of a shape, in the norm of its energy


class Basis:
    """Shapes that are orthonormal in A = K + σM, starting with the modes."""

    def __init__(
        self, model: Model, max_frequency_hz: float, shift: float, span: Span, inverse: Inverse, modes: Modes
    ) -> None:
        self.model, self.max_frequency_hz, self.shift = model, max_frequency_hz, shift
        self.span, self.inverse, self.modes = span, inverse, modes
        self._inertia = span.append(self._unit_modes()) * np.sqrt(modes.eigenvalues + shift)  # M Φ

    def _unit_modes(self) -> Reals:
        return np.asarray(self.modes.shapes / np.sqrt(self.modes.eigenvalues + self.shift))

    def start_from(self, shapes: Reals) -> None:
        """Begin with the shapes of a similar model instead, and add what they lack of the modes."""
        modes, lower = self._unit_modes(), cholesky(shapes.T @ (self.span.shifted @ shapes), lower=True)
        self.span.cut(0)
        self.span.append(solve_triangular(lower, shapes.T, lower=True).T)
        self.span.extend(modes, self.span.shifted @ modes, _MODE_TOLERANCE)

    def ritz(self) -> Modes:
        """The modes within the span, as mixes of its shapes."""
        masses, unit = self.span.masses, np.eye(len(self.span))
        return ritz_modes(unit - self.shift * masses, masses, unit, self.shift)

    def residual(self, forces: Reals) -> tuple[Reals, Reals]:
        """A⁻¹ `forces`, less the share of the modes; and the forces less theirs, which is A times that."""
        modes = self.modes.shapes
        forces = forces - self._inertia @ (modes.T @ forces)
        solved = self.inverse.solve(forces)
        solved -= modes @ (self._inertia.T @ solved)
        return solved, forces

    def add_responses(self, forces: Reals, tolerance: float, *, local: bool = False) -> Reals:
        """The series for each column of `forces`. Gives its first terms, of unit length or zero.

        Nearly all the energy of a `local` force, as a strain gauge's is, stays beside it and says nothing of
        what happens elsewhere. So its second term counts as much as its first.
        """
        require_memory(5 * forces.nbytes, f"solving {forces.shape[1]:,} static responses")
        modal = np.linalg.norm(self.span.shapes.T @ forces, axis=0)
        first, forces = self.residual(forces)
        lengths = _lengths(first, forces)
        matters = lengths > 1e-7 * modal
        for each in (first, forces):
            each /= np.where(matters, lengths, np.inf)
        if not matters.any():
            return first
        self.span.extend(term := first, forces, tolerance / 10)
        for order in range(4):
            term, forces = self.residual(self.model.mass @ term)
            scales = np.full(term.shape[1], (2 * np.pi * self.max_frequency_hz) ** 2)
            if local and not order:
                scales /= np.maximum(scales * _lengths(term, forces), 1e-4)
            term *= scales
            forces *= scales
            if not (lacked := self.span.extend(term, forces, tolerance)).size:
                break
            term = term @ lacked  # the series of the other mixes ends here
        return first


def _lengths(shapes: Reals, forces: Reals) -> Reals:
    return np.asarray(np.sqrt(np.abs(np.einsum("ij,ij->j", shapes, forces))))
