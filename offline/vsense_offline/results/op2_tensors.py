"""The stresses and strains of Nastran's plain solids and linear shells, in the basic system."""

import numpy as np

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.mixed import MixedMesh, places_of
from vsense_offline.results.op2_tables import Output, Record
from vsense_offline.results.solution import Tensors, as_matrices, from_axes, own_nodes

STRESS_TABLES, STRAIN_TABLES = ("OES1", "OES1X", "OES1X1"), ("OSTR1", "OSTR1X")

_SOLIDS = (39, 67, 68)  # CTETRA, CHEXA and CPENTA
_SOLID_WORDS, _SOLID_COMPONENTS = 21, [1, 9, 15, 2, 10, 16]  # at each point, whose first word is its grid
_SHELLS = {33: 17, 74: 17, 144: 87}  # a row's words for CQUAD4, CTRIA3, and CQUAD4 with its corners
_FIBRE_WORDS = 8  # its distance from the middle, then xx, yy and xy, then what follows from them


def tensors_in(output: Output, mesh: MixedMesh, cells: list[int]) -> Tensors:
    kind, quantity = output.element_type, "strain" if output.table in STRAIN_TABLES else "stress"
    if not output.is_plain or (kind not in _SOLIDS and _SHELLS.get(kind) != output.header.integers[9]):
        return {}
    shear = 0.5 if quantity == "strain" else 1.0  # its shear strains are angles
    tensors, rows = {}, output.rows
    for cell, place in zip(cells, places_of(output.ids, mesh.cell_ids[cells]), strict=True):
        if place < 0 or (kind in _SOLIDS) != (mesh.dimensions[cell] == 3):
            continue
        row, nodes = Record(rows.integers[place], rows.reals[place]), own_nodes(mesh, cell)
        if kind in _SOLIDS:
            shape = next(block.shape for block in reversed(mesh.blocks) if block.first <= cell)
            found = _solid(row, mesh.node_ids[nodes[: len(shape.corners)]], shear)
        else:
            found = _shell(row, mesh.node_ids[nodes], mesh.nodes[nodes], shear)
        if found is not None:
            tensors[quantity, cell] = found
    return tensors


def _corners_or_centre(grids: Indices, corners: Indices) -> Indices:
    """Which of a row's points to use. The first is the centre."""
    places = places_of(np.asarray(grids[1:], np.int64), corners)
    return places + 1 if (places >= 0).all() else np.zeros(1, int)


def _solid(row: Record, corners: Indices, shear: float) -> Reals | None:
    if row.integers[1] or (len(row.integers) - 4) % _SOLID_WORDS:  # it is not in the basic system
        return None
    points = Record(row.integers[4:], row.reals[4:]).rows(_SOLID_WORDS)
    components = points.reals[_corners_or_centre(points.integers[:, 0], corners)][:, _SOLID_COMPONENTS]
    return as_matrices(components[None] * [1, 1, 1, shear, shear, shear])


def _shell(row: Record, corners: Indices, positions: Reals, shear: float) -> Reals | None:
    first = len(row.integers) % (1 + 2 * _FIBRE_WORDS)
    points = Record(row.integers[first:], row.reals[first:]).rows(1 + 2 * _FIBRE_WORDS)
    fibres = points.reals[_corners_or_centre(points.integers[:, 0], corners), 1:].reshape(-1, 2, _FIBRE_WORDS)
    low, high = fibres[0, :, 0]
    if not high or abs(low + high) > 1e-3 * abs(high):  # curvatures, or fibres that are not the two faces
        return None
    components = np.zeros((2, len(fibres), 6))
    components[..., [0, 1, 3]] = fibres[:, :: 1 if high > 0 else -1, 1:4].swapaxes(0, 1) * [1, 1, shear]
    return from_axes(as_matrices(components), _element_axes(positions))


def _element_axes(corners: Reals) -> Reals:
    """As rows. A triangle's x is along its first edge, and a quadrilateral's halves the angle of its diagonals."""

    def unit(vector: Reals) -> Reals:
        return np.asarray(vector / np.linalg.norm(vector))

    if len(corners) == 3:
        x, normal = corners[1] - corners[0], np.cross(*(corners[1:] - corners[0]))
    else:
        first, second = unit(corners[2] - corners[0]), unit(corners[3] - corners[1])
        x, normal = first - second, np.cross(first, second)
    return np.array([unit(x), unit(np.cross(normal, x)), unit(normal)])
