"""Sparse LU factors of a symmetric matrix."""

import importlib.util

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from vsense.arrays import Indices, Numbers, Sparse

LARGE = 20_000
"""Rows. Below that, SuperLU with its own minimum degree order does as well as anything."""


def nested_dissection(matrix: Sparse) -> Indices | None:
    """The order in which to eliminate, if METIS is installed. On a solid it halves the time."""
    if matrix.shape[0] < LARGE or not importlib.util.find_spec("pymetis"):
        return None
    import pymetis

    upper = sparse.triu(sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr)), 1)
    graph = (upper + upper.T).tocsr()
    return np.asarray(
        pymetis.nested_dissection(adjacency=pymetis.CSRAdjacency(graph.indptr, graph.indices))[0]
    )


class Factors:
    """One factorisation, many solves. Symmetry makes the forward solve the adjoint one too.

    Raises `RuntimeError` if the matrix is exactly singular.
    """

    def __init__(self, matrix: Sparse, order: Indices | None = None) -> None:
        self.is_real = not np.iscomplexobj(matrix.data)
        order = nested_dissection(matrix) if order is None else order
        self.order = np.arange(matrix.shape[0]) if order is None else order
        """`lu` is of the matrix with its rows and columns in this order."""
        matrix = matrix if order is None else matrix[order][:, order]
        # Pivots off the diagonal would spoil the ordering, so they are taken only when they must be.
        self.lu = splu(
            matrix.T,  # the same matrix, by columns, with no copy
            permc_spec="MMD_AT_PLUS_A" if order is None else "NATURAL",
            diag_pivot_thresh=1e-3,
            options={"SymmetricMode": True},
        )

    def solve(self, right: Numbers) -> Numbers:
        """The solution for a vector, or for each column of a matrix."""
        if self.is_real and np.iscomplexobj(right):
            return self.solve(right.real) + 1j * self.solve(right.imag)
        solved = self.lu.solve(right[self.order])
        solution = np.empty(solved.shape, solved.dtype)
        solution[self.order] = solved
        return solution
