"""Supports: fixed degrees of freedom, springs, and the rigid-body motions that they leave."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Mask, Reals, Sparse
from vsense_offline.bodies import Body, rigid_motions
from vsense_offline.coordinates import Coordinates, coordinates_of
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.mesh.surface import surface_points
from vsense_offline.mesh.validity import pieces
from vsense_offline.selection import Selection, Selector
from vsense_offline.structure import StructureFile

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Supports:
    coordinates: Coordinates
    springs: dict[int, Sparse]  # by the place in the file's `supports`: (coordinates, coordinates), N/m
    nodes: Indices  # held in any way
    rigid_modes: int


def apply_supports(mesh: Mesh, file: StructureFile, bodies: Sequence[Body]) -> Supports:
    fixed, held = np.zeros(mesh.nodes.shape, bool), np.zeros(mesh.nodes.shape, bool)
    springs = {}
    for index, support in enumerate(file.spec.supports):
        selection = Selector(mesh, file).select(support.where, ("supports", index, "where"))
        axes = np.isin(["x", "y", "z"], support.fix)
        if support.stiffness is None:
            fixed[selection.nodes] |= axes
        else:
            along = axes * np.array(support.stiffness)
            axes = along > 0
            springs[index] = sparse.kron(_spread(mesh, selection), sparse.diags_array(along), "csr")
        held[selection.nodes] |= axes
    coordinates = coordinates_of(fixed.ravel(), bodies)
    if not len(coordinates.free):
        raise file.error(("supports",), "fix every node, so nothing can move. Narrow their `where`.")
    _check_pieces(mesh, held, file, bodies)
    rigid_modes = _rigid_modes(mesh.nodes, held)
    if rigid_modes and file.spec.supports:
        problem = f"leave the body free to move in {rigid_modes} of its 6 rigid ways. If that is not meant, hold more."
        log.warning(file.about(("supports",), problem))
    springs = {index: coordinates.matrix(each) for index, each in springs.items()}
    return Supports(coordinates, springs, np.flatnonzero(held.any(axis=1)), rigid_modes)


def mount_damping(supports: Supports, file: StructureFile) -> Sparse | None:
    """H = Σ (η_mount − η) K_mount. K holds the springs, so the structure's η acts on them too, and is taken back."""
    terms = [
        (support.loss_factor - file.spec.damping.loss_factor) * supports.springs[index]
        for index, support in enumerate(file.spec.supports)
        if support.loss_factor is not None and support.loss_factor != file.spec.damping.loss_factor
    ]
    return sparse.csr_array(sum(terms[1:], terms[0])) if terms else None


def _check_pieces(mesh: Mesh, held: Mask, file: StructureFile, bodies: Sequence[Body]) -> None:
    piece = pieces(mesh)
    for body in bodies:  # it joins all that it is attached to
        piece[np.isin(piece, piece[body.cells])] = piece[body.cells[0]]
    piece = np.unique(piece, return_inverse=True)[1]
    sizes = np.bincount(piece)
    if len(sizes) == 1:
        return
    remedy = (
        "Merge the nodes where the parts meet (in Gmsh: Coherence or BooleanFragments), or remove the part."
    )
    for index in np.argsort(sizes, kind="stable"):
        nodes = np.unique(mesh.cells[piece == index])
        if _rigid_modes(mesh.nodes[nodes], held[nodes]):
            raise file.error(
                ("mesh",),
                f"has a loose part of {sizes[index]} cells around {file.point_text(mesh.nodes[nodes].mean(axis=0))}, "
                f"which shares no face with the rest and which no support holds. {remedy}",
            )
    log.warning(file.about(("mesh",), f"is in {len(sizes)} parts that pass no load to each other. {remedy}"))


def _spread(mesh: Mesh, selection: Selection) -> Sparse:
    """(nodes, nodes), summing to 1: an even elastic bed on faces, and otherwise equal shares."""
    if len(selection.faces):
        surface = surface_points(mesh, selection.faces)
        return surface.shapes @ sparse.diags_array(surface.areas / surface.areas.sum()) @ surface.shapes.T
    return sparse.diags_array(np.bincount(selection.nodes, minlength=len(mesh.nodes)) / len(selection.nodes))


def _rigid_modes(nodes: Reals, held: Mask) -> int:
    arms = (nodes - nodes.mean(axis=0)) / np.ptp(nodes, axis=0).max()
    at = held.any(axis=1)
    restrained = rigid_motions(arms[at])[held[at].ravel()]
    return 6 - (int(np.linalg.matrix_rank(restrained, rtol=1e-7)) if held.any() else 0)
