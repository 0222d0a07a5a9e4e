"""The solids that CalculiX makes of a deck's shells and beams, and how they relate to the deck's own mesh."""

import re
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from vsense.arrays import Indices, Mask, Sparse
from vsense_offline.calculix.deck import Deck
from vsense_offline.calculix.jobs import Solved
from vsense_offline.mesh.geometry import Geometry, Group
from vsense_offline.mesh.locate import Location
from vsense_offline.mesh.mixed import MixedDraft, MixedMesh, places_of
from vsense_offline.mesh.shapes import SHAPES

_DISCRETE = re.compile(r"SPRING.|DASHPOT.|GAPUNI|MASS|DCOUP3D|U\w+")


def discrete_cells(deck: Deck, mesh: MixedMesh) -> Mask:
    """Springs, masses and the like, which stay as they are."""
    elements = deck.contents.elements
    return np.array(
        [not number or bool(_DISCRETE.fullmatch(elements[number].type)) for number in mesh.cell_ids]
    )


@dataclass(frozen=True, eq=False)
class Expanded:
    mesh: MixedMesh
    spread: Sparse  # (its nodes, the deck's nodes): the nodes that each became, in shares that sum to 1
    shells: Mask  # (cells,): its third axis runs through a shell
    rounds: Mask  # (cells,): it is a beam with a solid round section
    parents: Indices  # (its nodes,): the deck's node that each stems from

    def nodes_of(self, own: MixedMesh, group: Group) -> Indices:
        """What a group of the deck's `own` mesh became. A beam does not take in the shell that shares its nodes."""
        cells = places_of(self.mesh.cell_ids, own.cell_ids[group.cells])
        rest = own.nodes_of(replace(group, cells=group.cells[cells < 0]))
        return np.union1d(self.mesh.cell_nodes[cells[cells >= 0]], self.spread[:, rest].nonzero()[0])


def expand(deck: Deck, own: MixedMesh, solved: Solved, metres_per_unit: float) -> Expanded:
    written, draft = solved.results.mesh.finish(metres_per_unit), MixedDraft()
    draft.add_nodes(written.node_ids, written.nodes)
    for shape, cells, first in written.blocks:
        if shape.dimension == 3:
            kept = ~np.isin(written.node_ids[cells[:, 0]], solved.added_ids)
            draft.add_cells(
                shape.name, written.cell_ids[first + np.flatnonzero(kept)], written.node_ids[cells[kept]]
            )
    discrete = discrete_cells(deck, own)
    lone = np.setdiff1d(own.cell_nodes[discrete], places_of(own.node_ids, written.node_ids))
    draft.add_nodes(own.node_ids[lone], own.nodes[lone])
    for shape, cells, first in own.blocks:
        kept = discrete[first : first + len(cells)]
        draft.add_cells(shape.name, own.cell_ids[first : first + len(cells)][kept], own.node_ids[cells[kept]])
    mesh = draft.finish(1.0)

    # A new node stems from the nearest node of its own element. A composite's layers are new elements too.
    parents, origins = places_of(own.node_ids, mesh.node_ids), places_of(own.cell_ids, mesh.cell_ids)
    renewed = np.flatnonzero((origins >= 0) & (parents[mesh.cell_nodes] < 0).any(axis=1))
    for cells in np.array_split(renewed, len(renewed) // 5000 + 1):
        nodes, candidates = mesh.cell_nodes[cells], own.cell_nodes[origins[cells]]
        gaps = np.linalg.norm(mesh.nodes[nodes][:, :, None] - own.nodes[candidates][:, None], axis=-1)
        parents[nodes] = np.take_along_axis(candidates, gaps.argmin(axis=2), axis=1)
    if (layered := parents < 0).any():
        on_shells = np.unique(own.cell_nodes[own.dimensions == 2])
        parents[layered] = on_shells[KDTree(own.nodes[on_shells]).query(mesh.nodes[layered])[1]]
    shares = 1 / np.bincount(parents)[parents]
    spread = sparse.csc_array((shares, (np.arange(len(parents)), parents)), (len(parents), len(own.nodes)))
    if len(orphans := np.flatnonzero(np.diff(spread.indptr) == 0)):
        nearest = KDTree(mesh.nodes).query(own.nodes[orphans])[1]
        spread = spread + sparse.csc_array((np.ones(len(orphans)), (nearest, orphans)), spread.shape)
    shells = (mesh.dimensions == 3) & ((origins < 0) | (own.dimensions[origins] == 2))
    return Expanded(mesh, spread, shells, np.isin(mesh.cell_ids, list(deck.contents.round_beams)), parents)


def in_round_beam(mesh: Geometry, location: Location) -> Location:
    """CalculiX extrapolates stress to a brick's corners as if its sides were flat.

    So in a round beam, the corners' values are those of other points: the corners of the flat-sided brick
    that has the same integration points. The point is placed in that brick.
    """
    flat, points, at = SHAPES["hexahedron"], mesh.nodes[location.nodes], location.reference
    sampled = 0.5 + (flat.corners - 0.5) / np.sqrt(3)
    corners = np.linalg.solve(flat.shapes(sampled), location.shape.shapes(sampled)) @ points
    targets = location.shape.shapes(at)[:, None] @ points
    for _ in range(4):
        misses = targets - flat.shapes(at)[:, None] @ corners
        at = at + np.linalg.solve(corners.swapaxes(1, 2) @ flat.slopes(at), misses.swapaxes(1, 2))[..., 0]
    return Location(flat, location.cells, location.nodes[:, :8], at, location.distance)
