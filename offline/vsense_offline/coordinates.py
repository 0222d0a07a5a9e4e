"""The coordinates of a mesh's model: the degrees of freedom that neither a support nor a rigid body decides.

Of the displacements at a body's attached faces, six stay as coordinates, or fewer if supports hold the body. All
the others follow from those. So the body is exactly rigid, and every coordinate is a displacement in metres.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, qr

from vsense.arrays import Indices, Mask, Reals, Sparse
from vsense_offline.bodies import Body, rigid_motions


@dataclass(frozen=True, eq=False)
class Coordinates:
    """`free` and `links` are those of `Model`."""

    dofs: int
    free: Indices
    links: Sparse | None

    @cached_property
    def expansion(self) -> Sparse:
        """T, (3 nodes, coordinates): u = T q."""
        picks = sparse.eye_array(self.dofs, format="csr")[:, self.free]
        return picks if self.links is None else picks + self.links

    @property
    def movable(self) -> Indices:
        """The degrees of freedom that any coordinate moves."""
        return np.flatnonzero(np.diff(self.expansion.indptr))

    def rows(self, rows: Sparse) -> Sparse:
        """From rows over all degrees of freedom."""
        return rows[:, self.free] if self.links is None else (rows @ self.expansion).sorted_indices()

    def matrix(self, matrix: Sparse) -> Sparse:
        """Tᵀ A T, of a symmetric A over all degrees of freedom. It is exactly symmetric, as the solvers need."""
        own = matrix[self.free][:, self.free]
        if self.links is None:
            return own
        pulled = self.links.T.tocsr() @ matrix
        half = pulled[:, self.free] + pulled @ self.links / 2
        return sparse.csr_array(own + (half + half.T)).sorted_indices()


def coordinates_of(fixed: Mask, bodies: Sequence[Body]) -> Coordinates:
    """`fixed` is (3 nodes,)."""
    is_free, entries = ~fixed, []
    for body in bodies:
        loose = body.dofs[~fixed[body.dofs]]
        leaders, weights = _leaders(body, fixed[body.dofs])
        is_free[np.delete(loose, leaders)] = False
        weights[leaders] = 0
        row, column = np.nonzero(np.abs(weights) > 1e-13)
        entries.append((weights[row, column], loose[row], loose[leaders][column]))
    free = np.flatnonzero(is_free)
    if not bodies:
        return Coordinates(len(fixed), free, None)
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    links = sparse.csr_array((values, (rows, np.searchsorted(free, columns))), (len(fixed), len(free)))
    return Coordinates(len(fixed), free, links)


def _leaders(body: Body, fixed: Mask) -> tuple[Indices, Reals]:
    """Among the attached displacements that are not fixed: those that lead, and (all, leaders), how each follows.

    Pivoting picks leaders that are far apart, so that no weight is much above 1.
    """
    arms = body.arms - body.arms.mean(axis=0)
    motions = rigid_motions(arms / np.abs(arms).max())
    restraints, ways = eigh(motions[fixed].T @ motions[fixed])
    allowed = motions[~fixed] @ ways[:, restraints <= 1e-12 * restraints[-1]]
    if not allowed.size:
        return np.zeros(0, int), allowed
    leaders = qr(allowed.T, mode="r", pivoting=True)[1][: allowed.shape[1]]
    return leaders, allowed @ np.linalg.inv(allowed[leaders])
