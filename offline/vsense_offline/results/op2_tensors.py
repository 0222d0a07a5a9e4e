"""The stresses and strains of Nastran's plain solids and linear shells, in the basic system."""

from typing import NamedTuple

import numpy as np

from vsense.arrays import Indices, Mask, Reals
from vsense_offline.mesh.geometry import Block
from vsense_offline.mesh.mixed import MixedMesh, places_of
from vsense_offline.results.op2_tables import Output, Record
from vsense_offline.results.solution import CellStresses, Tensors, as_matrices, from_axes

STRESS_TABLES, STRAIN_TABLES = ("OES1", "OES1X", "OES1X1"), ("OSTR1", "OSTR1X")

_SOLIDS = (39, 67, 68)  # CTETRA, CHEXA and CPENTA
_SOLID_WORDS, _SOLID_COMPONENTS = 21, [1, 9, 15, 2, 10, 16]  # at each point, whose first word is its grid
_SHELLS = {33: 17, 74: 17, 144: 87}  # a row's words for CQUAD4, CTRIA3, and CQUAD4 with its corners
_FIBRE_WORDS = 8  # its distance from the middle, then xx, yy and xy, then what follows from them


def tensors_in(output: Output, mesh: MixedMesh, cells: list[int]) -> Tensors:
    tensors, quantity = {}, "strain" if output.table in STRAIN_TABLES else "stress"
    for block in mesh.blocks:
        own = np.array(
            [cell - block.first for cell in cells if 0 <= cell - block.first < len(block.cells)], int
        )
        if found := _in_block(output, mesh, block, own):
            for place, matrices, cornered in zip(*found, strict=True):
                tensors[quantity, block.first + int(own[place])] = matrices if cornered else matrices[:, :1]
    return tensors


def surface_in(
    outputs: list[Output], mesh: MixedMesh, outer: list[tuple[Block, Indices]]
) -> dict[str, CellStresses]:
    """From the stress tables of one case."""
    surface = {}
    for block, cells in outer:
        if parts := [found for output in outputs if (found := _in_block(output, mesh, block, cells))]:
            matrices = np.full((len(cells), *parts[0].matrices.shape[1:]), np.nan)
            for part in parts:
                matrices[part.places] = part.matrices
            surface[block.shape.name] = CellStresses.of(matrices)
    return surface


class _Found(NamedTuple):
    places: Indices  # (found,), among the cells that were asked for
    matrices: Reals  # (found, faces, corners, 3, 3)
    cornered: Mask  # (found,): if not, each corner has the centre's value


def _in_block(output: Output, mesh: MixedMesh, block: Block, cells: Indices) -> _Found | None:
    kind, solid = output.element_type, output.element_type in _SOLIDS
    if not output.is_plain or (not solid and _SHELLS.get(kind) != output.header.integers[9]):
        return None
    if block.shape.dimension != (3 if solid else 2) or not len(cells):
        return None
    rows = places_of(output.ids, mesh.cell_ids[block.first + cells])
    if not len(places := np.flatnonzero(rows >= 0)):
        return None
    table = Record(*(words[rows[places]] for words in (output.rows.integers, output.rows.reals)))
    corners = block.cells[cells[places], : len(block.shape.corners)]
    shear = 0.5 if output.table in STRAIN_TABLES else 1.0  # its shear strains are angles
    if not solid:
        usable, matrices, cornered = _shells(table, mesh.node_ids[corners], mesh.nodes[corners], shear)
    elif (table.integers.shape[1] - 4) % _SOLID_WORDS:
        return None
    else:
        usable, matrices, cornered = _solids(table, mesh.node_ids[corners], shear)
    return _Found(places[usable], matrices[usable], cornered[usable])


def _at_corners(table: Record, first: int, words: int, corners: Indices) -> tuple[Reals, Mask]:
    """(cells, corners, words) of each row's points, and whether it has its corners. The first is the centre."""
    grids, points = table.integers[:, first::words], table.reals[:, first:].reshape(len(corners), -1, words)
    matches = corners[:, :, None] == grids[:, None]
    matches[..., 0] = False
    cornered = matches.any(axis=2).all(axis=1)
    chosen = cornered[:, None] * matches.argmax(axis=2)
    return np.take_along_axis(points, chosen[..., None], axis=1), cornered


def _solids(table: Record, corners: Indices, shear: float) -> tuple[Mask, Reals, Mask]:
    points, cornered = _at_corners(table, 4, _SOLID_WORDS, corners)
    components = points[:, None][..., _SOLID_COMPONENTS] * [1, 1, 1, shear, shear, shear]
    return table.integers[:, 1] == 0, as_matrices(components), cornered  # usable if in the basic system


def _shells(table: Record, corners: Indices, positions: Reals, shear: float) -> tuple[Mask, Reals, Mask]:
    words = 1 + 2 * _FIBRE_WORDS
    points, cornered = _at_corners(table, table.integers.shape[1] % words, words, corners)
    fibres = points[..., 1:].reshape(*corners.shape, 2, _FIBRE_WORDS).swapaxes(1, 2)
    low, high = fibres[:, :, 0, 0].T
    usable = (high != 0) & (np.abs(low + high) <= 1e-3 * np.abs(high))  # not curvatures, nor other fibres
    fibres = np.where((high > 0)[:, None, None, None], fibres, fibres[:, ::-1])
    components = np.zeros((*fibres.shape[:3], 6))
    components[..., [0, 1, 3]] = fibres[..., 1:4] * [1, 1, shear]
    return usable, from_axes(as_matrices(components), _element_axes(positions)[:, None, None]), cornered


def _element_axes(positions: Reals) -> Reals:
    """As rows. A triangle's x is along its first edge, and a quadrilateral's halves the angle of its diagonals."""

    def unit(vectors: Reals) -> Reals:
        return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))

    corners = positions.swapaxes(0, 1)
    if len(corners) == 3:
        x, normal = corners[1] - corners[0], np.cross(*(corners[1:] - corners[0]))
    else:
        first, second = unit(corners[2] - corners[0]), unit(corners[3] - corners[1])
        x, normal = first - second, np.cross(first, second)
    return np.stack([unit(x), unit(np.cross(normal, x)), unit(normal)], axis=1)
