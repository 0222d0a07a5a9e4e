"""A growing set of shapes that are orthonormal in A = K + σM."""

import numpy as np
from scipy.linalg import eigh

from vsense.arrays import Reals, Sparse
from vsense.memory import require_memory

_FIRST_ROOM = 384  # shapes. Room that is never written takes no memory


class Span:
    """The shapes V, with Vᵀ A V = I, and their mass matrix Vᵀ M V."""

    def __init__(self, shifted: Sparse, mass: Sparse) -> None:
        self.shifted, self._mass = shifted, mass
        self._room = np.empty((mass.shape[0], 0), order="F")
        self.masses = np.empty((0, 0))

    def __len__(self) -> int:
        return len(self.masses)

    @property
    def shapes(self) -> Reals:
        """(coordinates, shapes): a view, which holds until the span is cut."""
        return self._room[:, : len(self)]

    def cut(self, count: int) -> None:
        """Keep only the first shapes."""
        self.masses = self.masses[:count, :count]

    def append(self, shapes: Reals) -> Reals:
        """Add shapes that are orthonormal already, to the others too. Gives M times them."""
        (size, room), old, new = self._room.shape, len(self), len(self) + shapes.shape[1]
        require_memory(2 * shapes.nbytes + 8 * size * old * (new > room), f"keeping {new:,} shapes")
        if new > room:
            before, self._room = self.shapes, np.empty((size, max(2 * new, _FIRST_ROOM)), order="F")
            self._room[:, :old] = before
        self._room[:, old:new] = shapes
        inertia: Reals = self._mass @ shapes
        self.masses = np.pad(self.masses, (0, new - old))
        self.masses[:, old:] = self.shapes.T @ inertia
        self.masses[old:, :old] = self.masses[:old, old:].T
        return inertia

    def less(self, shapes: Reals, shares: Reals) -> Reals:
        """`shapes` − V `shares`."""
        rest = self.shapes @ shares
        return np.asarray(np.subtract(shapes, rest, out=rest))

    def extend(self, shapes: Reals, forces: Reals, tolerance: float) -> Reals:
        """Add what it lacks of `shapes`, where that is longer than `tolerance`. `forces` is about A `shapes`.

        Gives (columns of `shapes`, added): the orthonormal mixes of them that it lacked.
        """
        shapes, lacked = self.less(shapes, self.shapes.T @ forces), []
        # A second pass mends the round-off of the first. What that shortens much was nothing else.
        for least in (tolerance, 0.1):
            forces = self.shifted @ shapes
            shares, products = self.shapes.T @ forces, shapes.T @ forces
            squares, mixes = eigh(products - shares.T @ shares)
            lacked.append(mixes[:, (kept := squares > least**2)])
            if not kept.any():
                return np.asarray(lacked[0][:, :0])
            mixes = mixes[:, kept] / np.sqrt(squares[kept])
            shapes = self.less(shapes @ mixes, shares := shares @ mixes)
            # Only round-off makes the products unsymmetric, so that measures it.
            if np.abs(mixes.T @ (products - products.T) @ mixes).max() < 1e-9 and np.abs(shares).max() < 0.1:
                break
        self.append(shapes)
        return np.asarray(lacked[0])
