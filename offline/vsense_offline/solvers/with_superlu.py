"""SciPy's LU, after counting the entries that its factors will have."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import depth_first_order, minimum_spanning_tree

from vsense.arrays import Indices, Sparse
from vsense.memory import REMEDY, require_memory
from vsense.model.factor import Factors, nested_dissection

_BYTES_AN_ENTRY = 24  # of L: measured, for L and U with their indices


def _elimination_tree(lower: Sparse) -> Indices:
    """Each row's parent, or one more root above all rows. A spanning tree that joins early rows first has the same."""
    size = lower.shape[0]
    joins = np.repeat(np.arange(size, dtype=float), np.diff(lower.indptr))
    edges = minimum_spanning_tree(sparse.csr_array((joins, lower.indices, lower.indptr), lower.shape)).tocoo()
    early, late = np.sort(edges.coords, axis=0)[:, np.argsort(edges.data)].tolist()
    parents, tops = np.full(size + 1, size), list(range(size))
    for top, row in zip(early, late, strict=True):
        while tops[top] != top:
            tops[top] = tops[tops[top]]
            top = tops[top]
        parents[top] = tops[top] = row
    return parents


def factor_entries(matrix: Sparse, order: Indices) -> int:
    """Of L in L Lᵀ, for a symmetric matrix that is eliminated in that order.

    Row i of L holds the paths up the elimination tree, from each entry in row i of the matrix to i. With the entries
    in depth-first order, each adds its path as far as its lowest common ancestor with the one before.
    """
    size = len(order)
    pattern = sparse.csr_array((np.ones(matrix.nnz, bool), matrix.indices, matrix.indptr), matrix.shape)
    lower = sparse.tril(pattern[order][:, order], -1, format="csr")
    parents, depths = _elimination_tree(lower), np.zeros(size + 1, np.int32)
    for row in range(size - 1, -1, -1):
        depths[row] = depths[parents[row]] + 1
    tree = sparse.csr_array((np.ones(size), (parents[:-1], np.arange(size))), (size + 1, size + 1))
    visits = depth_first_order(tree, size, return_predecessors=False)
    paths = (lower + sparse.eye_array(size, dtype=bool, format="csr"))[:, visits[1:]]
    paths.sort_indices()
    depths, later = depths[visits[1:]], np.ones(paths.nnz, bool)
    later[paths.indptr[:-1]] = False
    after, before = paths.indices[later], paths.indices[:-1][later[1:]]
    # That ancestor is one above the least depth among the visits in (before, after]. Two windows of 2^k cover them.
    powers, least = np.frexp((after - before).astype(np.float32))[1] - 1, depths
    entries = size + int(depths[after].sum(dtype=np.int64)) + len(after)
    for power in range(powers.max(initial=-1) + 1):
        own, width = powers == power, 2**power
        entries -= int(np.minimum(least[before[own] + 1], least[after[own] + 1 - width]).sum(dtype=np.int64))
        least = np.minimum(least[:-width], least[width:])
    return entries


def factorise(matrix: Sparse, spare_bytes: float) -> Factors:
    """Raises `InputError` unless the factors fit in memory, with that much to spare."""
    order = nested_dissection(matrix)
    # Without METIS the order is SuperLU's own, and all that is known is that L holds the matrix.
    entries = matrix.nnz // 2 if order is None else factor_entries(matrix, order)
    remedy = f"{REMEDY} MUMPS, in the extra `fenics`, needs about half as much for its factors."
    require_memory(_BYTES_AN_ENTRY * entries + spare_bytes, f"solving {matrix.shape[0]:,} DOFs", remedy)
    return Factors(matrix, order)
