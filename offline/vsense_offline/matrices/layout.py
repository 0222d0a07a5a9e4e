"""Matching the rows of the matrices to the nodes of a mesh."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from vsense.arrays import Indices, Reals, Sparse
from vsense.errors import InputError
from vsense_offline.matrices.files import KEYS_PER_NODE, MatrixFile, read_matrix
from vsense_offline.matrices.table import INTERNAL, DofTable, read_table
from vsense_offline.mesh.mixed import MixedDraft, MixedMesh, places_of
from vsense_offline.readers import abaqus, nastran, read_mixed_mesh
from vsense_offline.readers.programs import usual_suffix
from vsense_offline.structure import MatricesSource, StructureFile

PENALTY = 1e30
"""Abaqus holds a node with a diagonal of 1e36."""

_SAME_PLACE = 1e-4  # of the mesh's size
_REMEDY = "Export all of them from the same model."


@dataclass(frozen=True, eq=False)
class Layout:
    """K and M in the source's units, along the global axes."""

    stiffness: Sparse
    mass: Sparse
    mesh: MixedMesh
    nodes: Indices  # (rows,); meaningless where the direction is `INTERNAL`
    directions: Indices  # (rows,)

    @property
    def translations(self) -> Reals:
        """(rows, 3): the whole body moved by 1 along x, y and z."""
        return np.asarray(self.directions[:, None] == np.arange(3), float)


def _labels(keys: Indices) -> DofTable:
    """Abaqus gives an element's own unknowns a node below 0."""
    ids, directions = np.divmod(keys, KEYS_PER_NODE)
    return DofTable(
        np.where((ids > 0) & (directions >= 1) & (directions <= 6), directions - 1, INTERNAL), ids, None
    )


def _in_order(mesh: MixedMesh, stiffness: MatrixFile, name: Path) -> DofTable:
    """Three or six rows for each node, by rising number."""
    size, count = _size(stiffness), len(mesh.nodes)
    if size not in (3 * count, 6 * count):
        raise InputError(
            f"{stiffness.path}: has {size:,} rows, which is not 3 or 6 for each of the {count:,} nodes of {name.name}. "
            "Is the file whole, and from that mesh? If it is, say where each row is with `dofs`."
        )
    return DofTable(np.arange(size) % (size // count), np.repeat(mesh.node_ids, size // count), None)


def _size(matrix: MatrixFile) -> int:
    return matrix.size or int(matrix.places.max(initial=-1)) + 1


def _points_alone(table: DofTable, name: Path) -> MixedMesh:
    if table.points is None:
        raise InputError(f"{name}: gives nodes by number, so `matrices` needs the `mesh` too.")
    placed, draft = table.directions != INTERNAL, MixedDraft()
    if not placed.any():
        raise InputError(f"{name}: has no row with a direction.")
    if table.node_ids is None:
        points = np.unique(table.points[placed], axis=0)
        ids = np.arange(1, len(points) + 1)
    else:
        ids, first = np.unique(table.node_ids[placed], return_index=True)
        points = table.points[placed][first]
    draft.add_nodes(ids, points)
    return draft.finish(1.0, keep=ids)


def _nodes_of(table: DofTable, mesh: MixedMesh, name: Path) -> Indices:
    if table.node_ids is not None:
        nodes = places_of(mesh.node_ids, table.node_ids)
    else:
        gaps, nodes = KDTree(mesh.nodes).query(table.points)
        nodes[gaps > _SAME_PLACE * mesh.size] = -1
    placed = np.flatnonzero(table.directions != INTERNAL)
    if len(astray := placed[nodes[placed] < 0]):
        what = (
            "at no node of"
            if table.node_ids is None
            else f"at node {table.node_ids[astray[0]]}, which is not in"
        )
        raise InputError(f"{name}: row {astray[0] + 1} is {what} the mesh. {_REMEDY}")
    _, first = np.unique(6 * nodes[placed] + table.directions[placed], return_index=True)
    if len(again := np.delete(placed, first)):
        cause = (
            "CalculiX numbers the rows of shells and beams so. Use `deck`."
            if name.suffix.lower() == ".dof"
            else "If two points are in one place, number them in a column `node`."
        )
        raise InputError(
            f"{name}: row {again[0] + 1} has the node and the direction of an earlier row. {cause}"
        )
    return np.asarray(nodes)


def _nodal_axes(mesh: Path) -> dict[int, Reals]:
    if (suffix := usual_suffix(mesh)) == ".inp":
        return abaqus.displacement_axes(mesh)
    return nastran.displacement_axes(mesh) if suffix == ".bdf" else {}


def _to_global(layout: Layout, axes: dict[int, Reals], name: Path) -> Layout:
    """Where nodes have directions of their own.

    Programs and their options differ in whether the matrices follow those. The way that fits is the one in which
    moving the whole body takes less force.
    """
    rows = np.full((len(layout.mesh.nodes), 7), -1)
    rows[layout.nodes, layout.directions] = np.arange(len(layout.nodes))
    turn = sparse.eye_array(len(layout.nodes), format="lil")
    for (number, own), node in zip(axes.items(), places_of(layout.mesh.node_ids, list(axes)), strict=True):
        for triple in (rows[node, :3], rows[node, 3:6]) if node >= 0 else ():
            if (triple >= 0).all() and np.isfinite(own).all():
                turn[np.ix_(triple, triple)] = own
            elif (triple >= 0).any() and not np.allclose(own, np.eye(3)):
                raise InputError(
                    f"{name}: node {number} has directions of its own, and the matrices lack some. "
                    f"Use `deck` or `results`."
                )
    turn = turn.tocsr()
    stiffness, mass = (sparse.csr_array(turn.T @ matrix @ turn) for matrix in (layout.stiffness, layout.mass))
    motions = layout.translations
    turned, given = (
        np.linalg.norm((k @ motions)[layout.stiffness.diagonal() < PENALTY])
        for k in (stiffness, layout.stiffness)
    )
    if given < 0.999 * turned:
        return layout
    return Layout(stiffness, mass, layout.mesh, layout.nodes, layout.directions)


def read_layout(source: MatricesSource, file: StructureFile) -> Layout:
    stiffness, mass = read_matrix(source.stiffness), read_matrix(source.mass)
    if stiffness.labelled != mass.labelled:
        raise InputError(f"{mass.path}: is in another format than {stiffness.path.name}. {_REMEDY}")
    name, table, keys = source.dofs or source.stiffness, None, None
    if stiffness.labelled:
        if source.dofs:
            raise file.error(
                ("matrices", "dofs"), "is not needed: these matrices name their nodes. Give the `mesh`."
            )
        table = _labels(keys := np.union1d(stiffness.places, mass.places))
    elif source.dofs or source.stiffness.suffix.lower() == ".sti":
        table = read_table(name := source.dofs or source.stiffness.with_suffix(".dof"), file.metres_per_unit)

    if source.mesh:
        numbered = table.node_ids.tolist() if table and table.node_ids is not None else []
        mesh = read_mixed_mesh(source.mesh, file.metres_per_unit, numbered)
        table = table or _in_order(mesh, stiffness, source.mesh)
    else:
        assert table
        mesh = _points_alone(table, name)

    size = len(table.directions)
    if keys is None:
        for matrix in (stiffness, mass):
            # A list of entries does not show the last rows, if they have no mass.
            may_end_early = matrix is mass and not mass.size and mass.path.suffix.lower() != ".mas"
            if _size(matrix) > size or (_size(matrix) < size and not may_end_early):
                raise InputError(
                    f"{matrix.path}: has {_size(matrix):,} rows, and {name.name} has {size:,}. "
                    f"Is one of them truncated? {_REMEDY}"
                )
    matrices = (
        m.symmetric(size, None if keys is None else np.searchsorted(keys, m.places))
        for m in (stiffness, mass)
    )
    layout = Layout(next(matrices), next(matrices), mesh, _nodes_of(table, mesh, name), table.directions)
    if source.mesh and table.points is None and (axes := _nodal_axes(source.mesh)):
        return _to_global(layout, axes, source.mesh)
    return layout
