"""The stress at the surface's nodes of a mesh that vsense assembles."""

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals
from vsense.model import SurfaceStress
from vsense_offline.coordinates import Coordinates
from vsense_offline.materials import CellMaterials
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.tensors import component_tensors


def surface_stress(mesh: Mesh, materials: CellMaterials, coordinates: Coordinates) -> SurfaceStress:
    """σ = μ (∇u + ∇uᵀ) + λ (∇·u) I, averaged over the cells at each node, as a gauge's is.

    The rows stay in float64. A thin wall moves thousands of times as far as it strains across its thickness, and
    the rounding of float32 would turn that motion into stress.
    """
    nodes, tensors = np.unique(mesh.face_nodes[mesh.boundary]), component_tensors()
    cells, places = np.nonzero(np.isin(mesh.cells, nodes))
    owners = np.searchsorted(nodes, mesh.cells[cells, places])
    shares = 1 / np.bincount(owners)[owners]
    pairs, felt, gradients = _gradients(mesh, cells, places)
    # One entry for each surface node and each node that it feels, which sums over the cells that have both.
    links, entries = np.unique(owners[pairs] * len(mesh.nodes) + felt, return_inverse=True)
    shear, lame = (
        sparse.coo_array(((shares * values[cells])[pairs], (entries, np.arange(len(entries))))) @ gradients
        for values in (materials.shear, materials.lame)
    )
    of_shear, of_lame = 2 * tensors.transpose(2, 0, 1), np.einsum("rii,jk->jrk", tensors, np.eye(3))
    blocks = np.tensordot(np.hstack([shear, lame]), np.concatenate([of_shear, of_lame]), 1)
    kind = np.int32 if blocks.size < 2**31 else np.int64
    starts = np.searchsorted(links, len(mesh.nodes) * np.arange(len(nodes) + 1)).astype(kind)
    columns = (links % len(mesh.nodes)).astype(kind)
    rows = sparse.bsr_array((blocks, columns, starts), (6 * len(nodes), mesh.nodes.size)).tocsr()
    rows.eliminate_zeros()
    return SurfaceStress(nodes.astype(np.int32), coordinates.rows(rows))


def _gradients(mesh: Mesh, cells: Indices, places: Indices) -> tuple[Indices, Indices, Reals]:
    """In each of `cells`, at its node of that place: which pair that is, a node, and its shape function's gradient."""
    slopes, entries = mesh.element.slopes(mesh.element.nodes), []
    for place, slope in enumerate(slopes):
        pairs, felt = np.flatnonzero(places == place), np.abs(slope).max(axis=1) > 1e-9
        nodes = mesh.cells[cells[pairs]][:, felt]
        gradients = slope[felt] @ _inverses(mesh.nodes[nodes].swapaxes(1, 2) @ slope[felt])
        gradients[np.abs(gradients) < 1e-12 * np.abs(gradients).max(axis=(1, 2), keepdims=True)] = 0
        entries.append((np.repeat(pairs, felt.sum()), nodes.ravel(), gradients.reshape(-1, 3)))
    pairs, nodes, gradients = map(np.concatenate, zip(*entries, strict=True))
    return pairs, nodes, gradients


def _inverses(maps: Reals) -> Reals:
    """At a collapsed corner there is only the pseudo-inverse, which is too slow to take everywhere."""
    regular = np.abs(np.linalg.det(maps)) > 1e-9 * np.linalg.norm(maps, axis=(1, 2)) ** 3
    inverses = np.empty_like(maps)
    inverses[regular] = np.linalg.inv(maps[regular])
    inverses[~regular] = np.linalg.pinv(maps[~regular], rtol=1e-12)
    return inverses
