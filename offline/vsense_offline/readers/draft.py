"""A mesh as a file gives it, and the step that makes it a checked `Mesh`."""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import linear_sum_assignment

from vsense.arrays import Indices
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.mesh.geometry import Group, no_indices, row_labels
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.mesh.mixed import MeshProblem, places_of, points_of, require_distinct
from vsense_offline.mesh.validity import folded, inverted, mirrored, straightened

ADVICE = (
    "`mesh` takes tetrahedra or hexahedra, linear or quadratic. "
    "In its place, `deck` takes a whole Abaqus or CalculiX model, and `results` the modes from any program."
)

_POINT_MASS = re.compile(r"MASS(21)?|CONM[12]|CMASS[1-4]")  # in Abaqus, Ansys and Nastran


@dataclass(frozen=True)
class Spot:
    """A ball of smaller cells, in m. Without a size and a radius, both are a share of the mesh's own size."""

    centre: tuple[float, float, float]
    radius: float | None = None
    size: float | None = None


@dataclass(frozen=True)
class Source:
    """A file to read. The order and sizes are for files that still have to be meshed."""

    path: Path
    metres_per_unit: float = 1.0
    order: int = 2
    size: float | None = None  # m
    size_factor: float = 1.0
    spots: tuple[Spot, ...] = ()


class Draft:
    """Collects nodes, cells and groups under the file's own numbers.

    `orientation` is `fixed` if the format prescribes which way a cell is numbered, `free` if it does not,
    and `generated` if the cells were made just now and may be mended.
    """

    def __init__(self, scale: float, orientation: Literal["fixed", "free", "generated"]) -> None:
        self._scale, self._orientation = scale, orientation
        self._node_ids, self._points = [no_indices()], [np.zeros((0, 3))]
        self._solids: dict[str, list[tuple[Indices, Indices]]] = defaultdict(list)
        self._markers: list[tuple[str, int, Indices, Indices]] = []
        self.unsupported: Counter[str] = Counter()
        self.node_sets: dict[str, list[int]] = defaultdict(list)
        self.cell_sets: dict[str, list[int]] = defaultdict(list)

    def add_nodes(self, ids: ArrayLike, points: ArrayLike) -> None:
        self._node_ids.append(np.asarray(ids, np.int64))
        self._points.append(np.asarray(points, float).reshape(-1, 3))

    def add_solids(self, kind: str, ids: ArrayLike, nodes: ArrayLike) -> None:
        """Cells of a kind in `ELEMENTS`, with their nodes in VTK's order."""
        self._solids[kind].append((np.asarray(ids, np.int64), np.asarray(nodes, np.int64)))

    def add_markers(self, name: str, corners: int, ids: ArrayLike, nodes: ArrayLike) -> None:
        """Points, lines or faces that only mark a part of the solid. Their `corners` come first."""
        self._markers.append((name, corners, np.asarray(ids, np.int64), np.asarray(nodes, np.int64)))

    def finish(self) -> Mesh:
        if self.unsupported:
            found = ", ".join(
                f"{count} of type {name}{' (a point mass)' * bool(_POINT_MASS.fullmatch(name))}"
                for name, count in self.unsupported.items()
            )
            raise MeshProblem(f"has unsupported cells: {found}. {ADVICE}")
        if len(self._solids) != 1:
            names = " and ".join(self._solids) or ", ".join(sorted({marker[0] for marker in self._markers}))
            found = (
                f"mixes {names} cells" if self._solids else f"has no solid cells{names and f', only {names}'}"
            )
            raise MeshProblem(f"{found}. {ADVICE}")
        ((kind, blocks),) = self._solids.items()
        cell_ids, cells = (np.concatenate(parts) for parts in zip(*blocks, strict=True))
        require_distinct(cell_ids, "element")
        used = np.unique(cells)
        # Gmsh writes a cell once for each group that it is in.
        _, first, copies = np.unique(row_labels(cells), return_index=True, return_inverse=True)
        points = points_of(used, np.concatenate(self._node_ids), np.concatenate(self._points))
        mesh = Mesh(points * self._scale, np.searchsorted(used, cells[first]), ELEMENTS[kind])
        mesh = self._oriented(_with_face_nodes_matched(mesh), cell_ids[first])

        markers = [
            (ids, self._marked(mesh, name, corners, places_of(used, nodes)), corners > 2)
            for name, corners, ids, nodes in self._markers
        ]

        def group(name: str) -> Group:
            members = np.array(self.cell_sets.get(name, []), np.int64)
            nodes, faces = places_of(used, np.array(self.node_sets.get(name, []), np.int64)), np.zeros(0, int)
            for ids, marked, are_faces in markers:
                if are_faces:
                    faces = np.union1d(faces, marked[np.isin(ids, members)])
                else:
                    nodes = np.union1d(nodes, marked[np.isin(ids, members)])
            return Group(np.unique(copies[np.isin(cell_ids, members)]), faces, np.unique(nodes[nodes >= 0]))

        return replace(mesh, groups={name: group(name) for name in self.cell_sets | self.node_sets})

    def _oriented(self, mesh: Mesh, ids: Indices) -> Mesh:
        if self._orientation != "fixed":
            mesh = mirrored(mesh, mesh.volumes() < 0)
        if self._orientation == "generated":
            mesh = straightened(mesh)
        bad = inverted(mesh)
        if (bad := bad if bad.any() else folded(mesh)).any():
            place = ", ".join(f"{part / self._scale:.4g}" for part in mesh.centres[bad][0])
            raise MeshProblem(
                f"element {ids[bad][0]} at ({place}) is inverted, flat or folded over a neighbour; {bad.sum()} of "
                f"{len(bad)} are. Check the order of its nodes and their coordinates, or mesh that part again."
            )
        return mesh

    def _marked(self, mesh: Mesh, name: str, corners: int, nodes: Indices) -> Indices:
        """The solid's face that each face marker lies on, or each point's or line's nodes."""
        faces, found = mesh.face_corners, nodes
        astray = (nodes[:, :corners] < 0).any(axis=1) | (corners > 2)
        if corners == faces.shape[1]:
            labels = row_labels(np.concatenate([faces, nodes[:, :corners]]))
            owners = np.full(labels.max() + 1, -1)
            owners[labels[: len(faces)]] = np.arange(len(faces))
            found = owners[labels[len(faces) :]]
            astray = found < 0
        if corners > 1 and astray.any():  # a stray point is only a construction aid
            raise MeshProblem(
                f"has {astray.sum()} cells of type {name} that are no part of the solid. {ADVICE}"
            )
        return found


def _with_face_nodes_matched(mesh: Mesh) -> Mesh:
    """Programs disagree on the order of a hexahedron's last seven nodes, so it is read from where they lie."""
    if mesh.cells.shape[1] != 27:
        return mesh
    points = mesh.nodes[mesh.cells[:200]]
    expected = ELEMENTS["hexahedron20"].shapes(mesh.element.nodes[20:]) @ points[:, :20]
    _, order = linear_sum_assignment(
        (np.linalg.norm(expected[:, :, None] - points[:, None, 20:], axis=-1) ** 2).sum(0)
    )
    return Mesh(mesh.nodes, mesh.cells[:, [*range(20), *(20 + order)]], mesh.element)
