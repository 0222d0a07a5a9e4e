"""Following a model's modes by their shapes, as the uncertain values change and the modes change places."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import orth, polar
from scipy.optimize import linear_sum_assignment

from vsense.arrays import Indices, Reals
from vsense.model import Model
from vsense.model.modes import Modes, ritz_modes
from vsense.model.parameters import Parametric, summed

_SAME_FREQUENCY = 2e-4  # in ω²: any mix of such modes is a mode too, as in a round shaft
_SPARE_MODES = 6


@dataclass(frozen=True, eq=False)
class Followed:
    """The modes at some values of the parameters. Their shapes are over the coordinates of the `Parametric`."""

    modes: Modes
    places: Indices  # for each elastic mode of the model, which of `modes` it has become
    likeness: Reals  # for each, from 0 to 1: the MAC of the two shapes, weighted by mass


class Follower:
    def __init__(self, model: Model, parametric: Parametric) -> None:
        assert model.reduction
        self._parametric, self._rigid = parametric, model.rigid_modes
        self._shift = 1e-3 * (2 * np.pi * model.reduction.max_frequency_hz) ** 2
        # The model's modes, in the other coordinates: (Ψᵀ W Ψ)⁻¹ Ψᵀ W Φ, with the nodes' masses in W.
        weighted = parametric.shapes.T * np.repeat(model.reduction.node_masses, 3)
        own = model.reduction.shapes[:, model.rigid_modes : model.mode_count]
        self._own = np.linalg.lstsq(weighted @ parametric.shapes, weighted @ own, rcond=1e-12)[0]

    def _modes(self, ratios: Reals, basis: Reals) -> Modes:
        stiffness, mass = (summed(self._parametric.parts, key, ratios) for key in ("stiffness", "mass"))
        return ritz_modes(stiffness, mass, basis, self._shift)

    def basis_for(self, count: int, samples: list[Reals]) -> Reals:
        """Fewer coordinates, for a quick search: those of the lowest `count` elastic modes at each of `samples`."""
        stated = summed(self._parametric.parts, "stiffness", np.ones(len(samples[0])))
        lengths = np.sqrt(np.abs(stated.diagonal()) + self._shift)[:, None]  # in the norm of their energy
        count, all_of_them = self._rigid + count + _SPARE_MODES, np.eye(len(stated))
        shapes = lengths * np.hstack([self._modes(each, all_of_them).shapes[:, :count] for each in samples])
        return np.asarray(orth(shapes / np.linalg.norm(shapes, axis=0), 1e-5) / lengths)

    def at(self, ratios: Reals, basis: Reals | None = None, count: int | None = None) -> Followed:
        """Follows the lowest `count` elastic modes of the model, or all of them."""
        modes = self._modes(ratios, np.eye(len(self._own)) if basis is None else basis)
        own = self._own[:, :count]
        inertia = summed(self._parametric.parts, "mass", ratios) @ own
        shapes, eigenvalues = modes.shapes[:, self._rigid :], modes.eigenvalues[self._rigid :]
        cosines = (inertia / np.sqrt(np.einsum("ij,ij->j", own, inertia))).T @ shapes
        starts = np.flatnonzero(np.diff(eigenvalues) > _SAME_FREQUENCY * eigenvalues[1:]) + 1
        for twins in np.split(np.arange(len(eigenvalues)), starts):
            if 1 < len(twins) <= len(cosines):  # turn them to the model's modes that are most like them
                nearest = np.argsort(-np.linalg.norm(cosines[:, twins], axis=1))[: len(twins)]
                turn = polar(cosines[np.ix_(nearest, twins)].T)[0]
                shapes[:, twins], cosines[:, twins] = shapes[:, twins] @ turn, cosines[:, twins] @ turn
        rows, places = linear_sum_assignment(cosines**2, maximize=True)
        return Followed(modes, self._rigid + places, cosines[rows, places] ** 2)
