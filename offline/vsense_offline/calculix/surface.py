"""The stress at the surface of CalculiX's solids."""

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense.model import SurfaceStress
from vsense_offline.calculix.expanded import Expanded, in_round_beam
from vsense_offline.calculix.jobs import Solved
from vsense_offline.calculix.residuals import ResidualFit
from vsense_offline.mesh.locate import Location

_ROWS = 6 * 4096  # that are fitted at a time, to save memory


class SurfaceReader:
    """Reads each node as a gauge there would, but for a junction, where it has the mean of the sides."""

    def __init__(self, expanded: Expanded) -> None:
        self._mesh = mesh = expanded.mesh
        self._nodes = np.unique(
            mesh.face_nodes[mesh.boundary[mesh.dimensions[mesh.face_cells[mesh.boundary]] == 3]]
        )
        self._weights = _nodal_weights(expanded)[self._nodes]

    def read(self, solved: Solved, count: int) -> Reals:
        """(6 nodes, the first `count` cases), float32, in the deck's units. NaN where CalculiX gives none."""
        found = np.full((count, len(self._nodes), 6), np.nan, np.float32)
        for own, case in zip(found, solved.cases, strict=False):
            if "STRESS" in case:
                own[:] = self._weights @ solved.results.values(case["STRESS"], self._mesh.node_ids)
        return found.reshape(count, 6 * len(self._nodes)).T

    def on_coordinates(
        self, modes: Reals, responses: Reals, fitter: ResidualFit, scales: Reals
    ) -> tuple[SurfaceStress | None, list[str]]:
        """From what `read` gave, with any notes. `scales` are those of the modes and the residual shapes."""
        rows = np.empty((len(modes), len(scales)), np.float32)
        for first in range(0, len(rows), _ROWS):
            own = slice(first, first + _ROWS)
            rows[own] = scales * np.hstack([modes[own], fitter.fit(modes[own], responses[own], 0).shapes])
        given = np.isfinite(rows).all(axis=1).reshape(-1, 6).all(axis=1)
        note = (
            f"the stress field leaves out {(~given).sum():,} of the surface's {len(given):,} nodes, where CalculiX "
            "gives no stress, as in rubber."
        )
        stress = SurfaceStress(self._nodes[given].astype(np.int32), rows[np.repeat(given, 6)])
        return stress if given.any() else None, [] if given.all() else [note]


def _nodal_weights(expanded: Expanded) -> Sparse:
    """(nodes, nodes): from CalculiX's values to the true ones, which differ only in round beams."""
    mesh, count = expanded.mesh, len(expanded.mesh.nodes)
    plain = np.isin(np.arange(count), mesh.cell_nodes[~expanded.rounds & (mesh.dimensions == 3)])
    sums, cells_at = sparse.diags_array(plain.astype(float), format="csr"), plain.astype(int)
    for shape, cells, first in mesh.blocks:
        own, places = np.nonzero(expanded.rounds[first : first + len(cells), None] & ~plain[cells])
        if shape.dimension == 3 and len(own):
            nodes: Indices = cells[own, places]
            found = in_round_beam(mesh, Location(shape, first + own, cells[own], shape.nodes[places], 0.0))
            weights = found.shape.shapes(found.reference)
            sums += sparse.csr_array(
                (weights.ravel(), (np.repeat(nodes, 8), found.nodes.ravel())), sums.shape
            )
            cells_at += np.bincount(nodes, minlength=count)
    return sparse.csr_array(sparse.diags_array(1 / np.maximum(cells_at, 1)) @ sums)
