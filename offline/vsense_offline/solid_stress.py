"""The stress at the surface's nodes of a mesh that vsense assembles."""

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals, Sparse
from vsense.model import SurfaceStress
from vsense_offline.materials import CellMaterials
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.probes import component_tensors


def surface_stress(mesh: Mesh, materials: CellMaterials, free: Indices) -> SurfaceStress:
    """σ = μ (∇u + ∇uᵀ) + λ (∇·u) I, averaged over the cells at each node, as a gauge's is.

    The rows stay in float64. A thin wall moves thousands of times as far as it strains across its thickness, and
    the rounding of float32 would turn that motion into stress.
    """
    nodes, tensors = np.unique(mesh.face_nodes[mesh.boundary]), component_tensors()
    cells, places = np.nonzero(np.isin(mesh.cells, nodes))
    owners = np.searchsorted(nodes, mesh.cells[cells, places])
    shares = 1 / np.bincount(owners)[owners]

    def means(values: Reals) -> Sparse:
        """(nodes, pairs of a cell and its node): the mean at each node, with a factor for each cell."""
        return sparse.csr_array((shares * values[cells], (owners, np.arange(len(cells)))))

    rows = sparse.csr_array((6 * len(nodes), mesh.nodes.size))
    shear, lame = means(materials.shear), means(materials.lame)
    for axis, slope in enumerate(_derivatives(mesh, cells, places)):
        of_lame = np.outer(np.einsum("rii->r", tensors), np.eye(3)[axis])
        rows += sparse.kron(shear @ slope, sparse.coo_array(2 * tensors[:, :, axis]), "csr")
        rows += sparse.kron(lame @ slope, sparse.coo_array(of_lame), "csr")
    rows = rows[:, free]
    if rows.nnz < 2**31:
        rows.indices, rows.indptr = rows.indices.astype(np.int32), rows.indptr.astype(np.int32)
    return SurfaceStress(nodes.astype(np.int32), rows)


def _derivatives(mesh: Mesh, cells: Indices, places: Indices) -> list[Sparse]:
    """Along x, y and z, each (pairs, nodes): in each of `cells`, at its node of that place."""
    slopes, entries = mesh.element.slopes(mesh.element.nodes), []
    for place, slope in enumerate(slopes):
        pairs, felt = np.flatnonzero(places == place), np.abs(slope).max(axis=1) > 1e-9
        nodes = mesh.cells[cells[pairs]][:, felt]
        maps = mesh.nodes[nodes].swapaxes(1, 2) @ slope[felt]
        gradients = slope[felt] @ np.linalg.pinv(maps, rtol=1e-12)
        gradients[np.abs(gradients) < 1e-12 * np.abs(gradients).max(axis=(1, 2), keepdims=True)] = 0
        entries.append((gradients.reshape(-1, 3), np.repeat(pairs, felt.sum()), nodes.ravel()))
    values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
    return [sparse.csr_array((own, (rows, columns)), (len(cells), len(mesh.nodes))) for own in values.T]
