"""What a `where` selects."""

from dataclasses import dataclass

import numpy as np

from vsense.arrays import Indices, Mask, Reals
from vsense.errors import suggest
from vsense.settings.yamlfile import Key
from vsense_offline.directions import AXES
from vsense_offline.mesh.geometry import Geometry, Group
from vsense_offline.structure import StructureFile
from vsense_offline.where_specs import Conditions

_TOLERANCE = 1e-5  # of the mesh's size: decks round their coordinates


@dataclass(frozen=True, eq=False)
class Selection:
    """The selected nodes, and the faces and solid cells whose nodes are all selected."""

    nodes: Indices
    faces: Indices
    cells: Indices


class Selector:
    def __init__(self, mesh: Geometry, file: StructureFile) -> None:
        self._mesh, self._file = mesh, file

    def select(self, where: Conditions, key: Key) -> Selection:
        """Raises if nothing is selected. `key` is the place of `where` in the file."""
        mesh = self._mesh
        held = self._holds(where, mesh.nodes)
        cells, faces = np.arange(len(mesh.cell_nodes)), mesh.boundary
        if where.group is not None:
            group = self._group(where.group, key)
            held &= np.isin(np.arange(len(held)), mesh.nodes_of(group))
            if len(group.faces) or len(group.cells):
                cells = group.cells
                faces = np.union1d(group.faces, faces[np.isin(mesh.face_cells[faces], cells)])
        nodes = np.flatnonzero(held)
        if where.near and not where.radius and len(nodes):
            gaps = np.linalg.norm(mesh.nodes[nodes] - where.near, axis=1)
            nearest = nodes[[gaps.argmin()]]
            if gaps.min() <= self._reach(nearest[0]) / 2:
                return Selection(nearest, faces[:0], cells[:0])
            nodes = nodes[:0]
        if not len(nodes):
            raise self._empty(where, key, "node")
        cells = cells[held[mesh.cell_nodes[cells]].all(axis=1) & (mesh.dimensions[cells] == 3)]
        return Selection(nodes, faces[held[mesh.face_nodes[faces]].all(axis=1)], cells)

    def _reach(self, node: int) -> float:
        """How far the cells around a node go. For a point alone, it is a small part of the body."""
        mesh = self._mesh
        around = mesh.nodes[mesh.cell_nodes[(mesh.cell_nodes == node).any(axis=1)]]
        return float(np.linalg.norm(around - mesh.nodes[node], axis=-1).max()) or 0.04 * mesh.size

    def cells_by_centre(self, centres: Reals, where: Conditions, key: Key) -> Indices:
        """The cells whose centres are selected, so that ranges which meet leave no cell out."""
        held = self._holds(where, centres)
        if where.group is not None:
            held &= np.isin(np.arange(len(held)), self.select(Conditions(group=where.group), key).cells)
        if not held.any() or (where.near and not where.radius):
            raise self._empty(where, key, "cell")
        return np.flatnonzero(held)

    def _holds(self, where: Conditions, points: Reals) -> Mask:
        slack = _TOLERANCE * self._mesh.size
        held = np.ones(len(points), bool)
        for axis, name in enumerate(AXES):
            if bounds := getattr(where, name):
                held &= (points[:, axis] >= bounds[0] - slack) & (points[:, axis] <= bounds[1] + slack)
        if where.near and where.radius:
            held &= np.linalg.norm(points - where.near, axis=1) <= where.radius + slack
        return held

    def _group(self, name: str, key: Key) -> Group:
        groups = self._mesh.groups
        matches = [name] if name in groups else [known for known in groups if known.lower() == name.lower()]
        if len(matches) != 1:
            raise self._file.error(
                key, f"names the group {name!r}, which the mesh lacks. {suggest(name, groups)}"
            )
        return groups[matches[0]]

    def _empty(self, where: Conditions, key: Key, what: str) -> Exception:
        scale, unit = self._file.metres_per_unit, self._file.spec.length_unit
        nodes = self._mesh.nodes / scale
        spans = ", ".join(
            f"{name} {nodes[:, k].min():g} to {nodes[:, k].max():g}" for k, name in enumerate(AXES)
        )
        hints = ""
        for axis, name in enumerate(AXES):
            if bounds := getattr(where, name):
                misses = np.abs(self._mesh.nodes[:, axis] - np.clip(self._mesh.nodes[:, axis], *bounds))
                if misses.min() > _TOLERANCE * self._mesh.size:
                    hints += f" The nearest {name} is {nodes[misses.argmin(), axis]:g}."
        if where.near:
            gap = np.linalg.norm(self._mesh.nodes - where.near, axis=1).min() / scale
            hints += f" The nearest node is {gap:.3g} {unit} away."
        return self._file.error(
            key,
            f"selects no {what}. The mesh spans {spans} (length_unit is {unit}).{hints} "
            "Check the unit, or widen the selection with [low, high] or a radius.",
        )
