"""Supports: fixed degrees of freedom, springs, and the rigid-body motions that they leave."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Mask, Reals, Sparse
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.mesh.surface import surface_points
from vsense_offline.mesh.validity import pieces
from vsense_offline.selection import Selection, Selector
from vsense_offline.structure import StructureFile

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Supports:
    free: Indices  # degrees of freedom
    springs: dict[int, Sparse]  # by the place in the file's `supports`: (3 nodes, 3 nodes), N/m
    nodes: Indices  # held in any way
    rigid_modes: int


def apply_supports(mesh: Mesh, file: StructureFile) -> Supports:
    fixed, held = np.zeros(mesh.nodes.shape, bool), np.zeros(mesh.nodes.shape, bool)
    springs = {}
    for index, support in enumerate(file.spec.supports):
        selection = Selector(mesh, file).select(support.where, ("supports", index, "where"))
        axes = np.isin(["x", "y", "z"], support.fix)
        held[selection.nodes] |= axes
        if support.stiffness is None:
            fixed[selection.nodes] |= axes
        else:
            springs[index] = sparse.kron(
                _spread(mesh, selection), sparse.diags_array(support.stiffness * axes), "csr"
            )
    if fixed.all():
        raise file.error(("supports",), "fix every node, so nothing can move. Narrow their `where`.")
    _check_pieces(mesh, held, file)
    rigid_modes = _rigid_modes(mesh.nodes, held)
    if rigid_modes and file.spec.supports:
        problem = f"leave the body free to move in {rigid_modes} of its 6 rigid ways. If that is not meant, hold more."
        log.warning(file.about(("supports",), problem))
    return Supports(np.flatnonzero(~fixed), springs, np.flatnonzero(held.any(axis=1)), rigid_modes)


def _check_pieces(mesh: Mesh, held: Mask, file: StructureFile) -> None:
    piece = pieces(mesh)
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
    motions = [np.broadcast_to(axis, arms.shape) for axis in np.eye(3)] + [
        np.cross(axis, arms) for axis in np.eye(3)
    ]
    restrained = np.stack([motion[held] for motion in motions], axis=1)
    return 6 - (int(np.linalg.matrix_rank(restrained, rtol=1e-7)) if held.any() else 0)
