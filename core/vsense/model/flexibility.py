"""D⁻¹ in a basis of modes, at any frequency, as a sum of simple terms: L diag(f(ω)) R.

With proportional damping each mode is a term, f is 1/d, and L and R are the identity. Mounts with damping of their own
couple the modes. Then each pole of D⁻¹ is a term, which is exact too, and no frequency needs a solve.
"""

from typing import NamedTuple, cast
from weakref import WeakKeyDictionary

import numpy as np

from vsense.arrays import Complexes, Indices, Numbers, Reals
from vsense.model.complex_modes import losses_in, viscous_damping
from vsense.model.modes import Modes
from vsense.model.types import Model

_UNCOUPLED = 1e-12  # an entry of H, over the stiffness of its two modes


class _Poles(NamedTuple):
    alone: Indices  # the modes that H leaves alone. They are the first terms
    shift: float  # σ, 1/s
    times: Complexes  # μ, s: each other term is 1 / (1 + (iω − σ) μ)
    left: Complexes  # L, (modes, terms)
    right: Complexes  # R, (terms, modes)


def _poles(model: Model, eigenvalues: Reals, losses: Reals) -> _Poles:
    """With t = iω − σ, D = A + t B + t² I, where A is D at t = 0 and B = C + 2σ I.

    A diagonal W scales A to Â = W A W, of order one. For u = W x and y = t W x, D u = p then becomes

        (I + t G) [x; y] = [Â⁻¹ W p; 0],   G = [Â⁻¹ W B W, Â⁻¹ W; −W, 0].

    The eigenvalues μ of G are largest, and so most accurate, for the lowest modes.
    """
    shift = 2 * np.pi * float(model.natural_frequencies_hz[0])
    scales = (np.abs(eigenvalues) + shift**2) ** -0.5
    is_coupled = np.abs(scales[:, None] * losses * scales).max(axis=1) > _UNCOUPLED
    if model.reduction:
        is_coupled[: model.rigid_modes] = False  # they strain no mount
    alone, coupled = np.flatnonzero(~is_coupled), np.flatnonzero(is_coupled)
    viscous, scales = viscous_damping(model, eigenvalues)[coupled], scales[coupled]
    diagonal = eigenvalues[coupled] * (1 + 1j * model.damping.loss_factor) + shift * viscous + shift**2
    at_shift = np.diag(diagonal) + 1j * losses[np.ix_(coupled, coupled)]
    driven = np.linalg.inv(scales[:, None] * at_shift * scales) * scales  # Â⁻¹ W
    times, vectors = np.linalg.eig(
        np.block([[driven * (viscous + 2 * shift) * scales, driven], [-np.diag(scales), 0 * driven]])
    )
    left, right = np.zeros((2, len(eigenvalues), len(alone) + len(times)), complex)
    left[alone, : len(alone)] = right[alone, : len(alone)] = np.eye(len(alone))
    left[coupled, len(alone) :] = scales[:, None] * vectors[: len(coupled)]
    right[coupled, len(alone) :] = np.linalg.solve(vectors, np.vstack([driven, 0 * driven])).T
    return _Poles(alone, shift, times, left, right.T)


_KNOWN: WeakKeyDictionary[Model, _Poles] = WeakKeyDictionary()


class Flexibility:
    """Over some of a model's modes, or else all coordinates of a reduced one, whose rigid motions come first."""

    def __init__(self, model: Model, modes: Modes | None = None) -> None:
        self._model, self._poles = model, None
        self._eigenvalues = modes.eigenvalues if modes else model.stiffness.diagonal()
        if modes and (losses := losses_in(model, modes)) is not None:
            self._poles = _poles(model, self._eigenvalues, losses)
        elif model.support_damping is not None:
            if model not in _KNOWN:
                _KNOWN[model] = _poles(model, self._eigenvalues, model.support_damping.toarray())
            self._poles = _KNOWN[model]

    def terms(self, omegas: float | Numbers) -> Numbers:
        """f, (..., terms)."""
        column = cast(float, np.asarray(omegas)[..., None])  # it broadcasts
        stiffness, poles = self._model.modal_stiffness(self._eigenvalues, column), self._poles
        if poles:
            others = 1 + (1j * column - poles.shift) * poles.times
            stiffness = np.concatenate([stiffness[..., poles.alone], others], axis=-1)
        return 1 / stiffness

    def rows(self, rows: Numbers) -> Numbers:
        """`rows` L: from (outputs, modes) to (outputs, terms)."""
        return rows @ self._poles.left if self._poles else rows

    def forces(self, forces: Numbers) -> Numbers:
        """R `forces`: from (modes, ...) to (terms, ...)."""
        return self._poles.right @ forces if self._poles else forces

    def motion(self, terms: Numbers) -> Numbers:
        """L `terms`: from (terms, ...) to (modes, ...)."""
        return self._poles.left @ terms if self._poles else terms

    def solve(self, omegas: float | Numbers, forces: Numbers) -> Numbers:
        """D⁻¹ `forces` for one vector of them, as (..., modes)."""
        return self.motion((self.terms(omegas) * self.forces(forces)).T).T
