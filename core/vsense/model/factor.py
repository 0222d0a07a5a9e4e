"""Sparse LU factors of a symmetric matrix."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vsense.arrays import Numbers, Sparse


class Factors:
    """One factorisation, many solves. Symmetry makes the forward solve the adjoint one too.

    Raises `RuntimeError` if the matrix is exactly singular.
    """

    def __init__(self, matrix: Sparse) -> None:
        self.is_real = not np.iscomplexobj(matrix.data)
        # Pivots off the diagonal would spoil the ordering, so they are taken only when they must be.
        self.lu = splu(
            sparse.csc_array(matrix),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=1e-3,
            options={"SymmetricMode": True},
        )

    def solve(self, right: Numbers) -> Numbers:
        """The solution for a vector, or for each column of a matrix."""
        if self.is_real and np.iscomplexobj(right):
            return self.solve(right.real) + 1j * self.solve(right.imag)
        return np.asarray(self.lu.solve(np.asfortranarray(right)))
