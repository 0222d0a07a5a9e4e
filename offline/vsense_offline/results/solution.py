"""What every result file is read into. Values are in the file's own units, along the global axes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from vsense.arrays import TENSOR, Indices, Reals
from vsense.model.probes import Point
from vsense_offline.hot_spots import HotSpotPath
from vsense_offline.mesh.faces_at import nearest_faces
from vsense_offline.mesh.geometry import Block
from vsense_offline.mesh.locate import Locator
from vsense_offline.mesh.mixed import MeshProblem, MixedMesh
from vsense_offline.mesh.shapes import Shape
from vsense_offline.probe_specs import GaugeSpec
from vsense_offline.tensors import PAIRS

Tensors = dict[tuple[str, int], Reals]
"""By `stress` or `strain`, and cell: (faces, places, 3, 3).

A solid has one face. A shell has its bottom and then its top, which is where its normal points. The places are
all the cell's nodes, its corners, or its centre alone.
"""


@dataclass(frozen=True)
class Request:
    """What a reader is told, beside the file."""

    metres_per_unit: float
    deck: Path | None = None
    gauges: tuple[Point, ...] = ()  # m: strains are wanted only there, and stresses on the surface too
    hot_spots: tuple[GaugeSpec, ...] = ()  # their points may be raised to the surface, into other cells

    def cells(self, mesh: MixedMesh) -> list[int]:
        """The solids and shells at the gauges."""
        if not self.gauges:
            return []
        locator = Locator(mesh)
        places = [locator.locate(np.array(point)) for point in self.gauges]
        for gauge in self.hot_spots:
            places += HotSpotPath(mesh, locator, partial(nearest_faces, mesh), gauge).places
        found = {int(cell) for place in places for cell in place.cells}
        return sorted(cell for cell in found if mesh.dimensions[cell] >= 2)


def surface_cells(mesh: MixedMesh) -> list[tuple[Block, Indices]]:
    """Each block's shells, or its solids with a face on the surface, numbered within the block."""
    outer = np.unique(mesh.face_cells[mesh.boundary])
    found = [(b, outer[(outer >= b.first) & (outer < b.first + len(b.cells))] - b.first) for b in mesh.blocks]
    return [(block, cells) for block, cells in found if len(cells)]


@dataclass(frozen=True, eq=False)
class CellStresses:
    """The stress in one block's `surface_cells`. Cells share the entries of a table, and scaling copies nothing."""

    table: Reals  # (entries, 6), float32: xx, yy, zz, xy, yz, zx. NaN where the file has none
    entries: Indices  # (cells, faces, places), with faces and places as in `Tensors`
    factor: float = 1.0

    @classmethod
    def of(cls, matrices: Reals) -> "CellStresses":
        """From (cells, faces, places, 3, 3)."""
        table = as_components(matrices).reshape(-1, 6).astype(np.float32)
        return cls(table, np.arange(len(table), dtype=np.int32).reshape(matrices.shape[:3]))


@dataclass(frozen=True, eq=False)
class Case:
    """A mode, or the response to a static load."""

    motion: Reals  # (nodes, 3 or 6): displacements and then any rotations. NaN where the file has none
    tensors: Tensors
    forces: Reals | None = None  # (nodes, 3 or 6): a static case's forces and moments, if they are recorded
    surface: Mapping[str, CellStresses] = field(default_factory=dict)  # by the name of a block's shape

    def scaled_surface(self, factor: float) -> dict[str, CellStresses]:
        return {name: replace(own, factor=factor * own.factor) for name, own in self.surface.items()}


@dataclass(frozen=True, eq=False)
class Solution:
    mesh: MixedMesh  # in metres
    modes: Sequence[Case]
    eigenvalues: Reals | None  # (modes,): ω², if the file has them
    modal_masses: Reals | None  # (modes,), if they are known
    statics: Sequence[Case]
    export_advice: Mapping[str, str]  # how to make the program write `modes`, `stress`, `strain`, `statics`
    mass: float | None = None
    units: tuple[str, str] | None = None  # of length and mass, if the file names them
    faces_in_order: bool = True  # if not, the rotations show which of a shell's faces is its top
    notes: Sequence[str] = field(default_factory=list)
    parts: Indices | None = None  # (cells,): alike for one material and section, as far as the file shows
    averaged: Mapping[str, str] = field(default_factory=dict)
    """For `stress` or `strain`, if the file has only its means at the nodes: how to get each cell's own."""


def as_matrices(components: Reals) -> Reals:
    """From (..., 6), in the order xx, yy, zz, xy, yz, zx, to (..., 3, 3)."""
    return np.asarray(components[..., TENSOR], float)


def as_components(matrices: Reals) -> Reals:
    """The reverse of that."""
    return np.asarray(matrices[..., PAIRS[0], PAIRS[1]])


def place_weights(shape: Shape, places: int, points: Reals) -> Reals:
    """(points, places): for values at all of a cell's nodes, at its corners, or at its centre."""
    if places == 1:
        return np.ones((len(points), 1))
    return (shape if places == len(shape.parents) else shape.linear).shapes(points)


def from_axes(matrices: Reals, axes: Reals) -> Reals:
    """Tensors along the rows of `axes`, in the global ones: Aᵀ T A."""
    return np.asarray(np.swapaxes(axes, -1, -2) @ matrices @ axes)


def turned(vectors: Reals, nodes: Indices, axes: Reals) -> Reals:
    """(nodes, 3 or 6) in the global axes. Those of `nodes` were along the rows of `axes`, (nodes, 3, 3)."""
    vectors = vectors.copy()
    for first in range(0, vectors.shape[1], 3):
        vectors[nodes, first : first + 3] = np.einsum("ni,nij->nj", vectors[nodes, first : first + 3], axes)
    return vectors


def own_nodes(mesh: MixedMesh, cell: int) -> Indices:
    block = next(block for block in reversed(mesh.blocks) if block.first <= cell)
    return np.asarray(block.cells[cell - block.first])


def peak_at_one(motions: Iterable[Reals]) -> bool:
    """Whether every mode's largest value is 1, in any of the ways that programs measure it."""

    def peaks(motion: Reals) -> Reals:
        sizes = np.abs(np.nan_to_num(motion))
        return np.array([sizes.max(), sizes[:, :3].max(), np.linalg.norm(sizes[:, :3], axis=1).max()])

    return all(np.abs(peaks(motion) - 1).min() < 1e-3 for motion in motions)


def require_every_mode(numbers: Sequence[int]) -> None:
    """Each mode that is left out is a resonance that the model would not know of."""
    if missing := sorted(set(range(1, len(numbers) + 1)) - set(numbers)):
        raise MeshProblem(f"lacks mode {missing[0]}, and has later ones. Export every mode from the lowest.")


def unusable(what: str) -> MeshProblem:
    return MeshProblem(f"holds {what}. vsense needs the real, undamped modes of the whole structure.")
