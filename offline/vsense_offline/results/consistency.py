"""Whether a file's stresses or strains in a cell belong to its displacements.

A wrong axis, face, sign or order of components gives numbers that look right, and files say little of these. So
each line between two of the cell's corners must stretch as the mean tensor along it says, by Hooke's law:

    Δu · t = ℓ [(1 + ν) σ_tt − ν tr σ] / E,    for some E > 0 and ν.

That holds in any element, whatever its formulation. In a shell it holds for the mean of the two faces. Half
their difference goes with the change in rotation, (Δθ × n) · t.
"""

from itertools import combinations

import numpy as np

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.shapes import Shape

TOLERANCE = 0.4
"""Of the misfit. A coarse mesh or a sharp corner gives up to a third, and a wrong axis or sign up to 1."""

_POISSON_RATIOS = np.linspace(0, 0.5, 11)
_MINOR = 0.3  # of a shell's stress: a smaller part is mostly the mesh's error
_THINNEST = 0.01  # shell, over its cell's size, whose bending must show


def _pairs(corners: int) -> Indices:
    return np.array([*combinations(range(corners), 2)]).T


def sample_points(shape: Shape) -> Reals:
    """Where `misfits` needs the tensors: at the corners, and halfway between every two."""
    return np.vstack([shape.corners, shape.corners[_pairs(len(shape.corners))].mean(axis=0)])


def misfits(quantity: str, corners: Reals, motions: Reals, tensors: Reals, normals: Reals | None) -> Reals:
    """(cells,), from 0 to 1, over cases that are scaled to the same strain energy.

    `corners` is (cells, corners, 3), `motions` (cells, cases, corners, 3 or 6), `tensors` (cells, cases, faces,
    points, 3, 3) and a shell's `normals` (cells, 3). All but `tensors` may be those of one cell.
    """
    count, cells = corners.shape[1], len(tensors)
    first, second = _pairs(count)
    lines = corners[:, second] - corners[:, first]
    lengths = np.linalg.norm(lines, axis=-1)
    along = lines / np.maximum(lengths, 1e-300)[..., None]
    changes = motions[:, :, second] - motions[:, :, first]
    # The mean along each line, by Simpson's rule.
    means = (tensors[:, :, :, first] + 4 * tensors[:, :, :, count:] + tensors[:, :, :, second]) / 6
    # Each is (faces, cells, 1, cases × pairs).
    normal_parts, traces = (
        np.einsum("zcfpij,zpij->fzcp", means, weights).reshape(means.shape[2], cells, 1, -1)
        for weights in (lines[..., None] * along[..., None, :], lengths[..., None, None] * np.eye(3))
    )
    ratios = _POISSON_RATIOS[:, None] if quantity == "stress" else np.zeros((1, 1))
    expected, scaled = (1 + ratios) * normal_parts - ratios * traces, quantity == "stress"

    def along_lines(vectors: Reals) -> Reals:
        return np.asarray((vectors * along[:, None]).sum(axis=-1).reshape(len(vectors), 1, -1))

    stretch = along_lines(changes[..., :3])
    if normals is None:
        return _unexplained(expected[0], stretch, scaled)
    curve = along_lines(np.cross(changes[..., 3:], normals[:, None, None]))
    membrane, bending = expected.mean(axis=0), (expected[1] - expected[0]) / 2
    stretched, bent = _size(membrane)[:, 0], _size(bending)[:, 0]
    least = _MINOR * np.hypot(stretched, bent)
    bends = (bent > least) | (_THINNEST * lengths.max(axis=1) * _size(curve)[:, 0] > _size(stretch)[:, 0])
    # The nodes of a shell with an offset stretch when it bends, so that share may be left out of both sides.
    unit = curve / np.maximum(_size(curve), 1e-300)[..., None]
    rest, others = (part - (part * unit).sum(axis=-1, keepdims=True) * unit for part in (stretch, membrane))
    of_membrane = np.minimum(_unexplained(membrane, stretch, scaled), _unexplained(others, rest, scaled))
    return np.asarray(
        np.maximum(bends * _unexplained(bending, curve, True), (stretched > least) * of_membrane)
    )


def _size(values: Reals) -> Reals:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", values, values)))


def _unexplained(expected: Reals, found: Reals, scaled: bool) -> Reals:
    """(cells,), for the best of `expected`, (cells, choices, values). `found` is (cells, 1, values).

    If `scaled`, that may be multiplied by any positive number.
    """
    size, anything = _size(found)[:, 0], expected.any(axis=(1, 2))
    if scaled:
        scales = np.maximum((expected * found).sum(axis=-1), 0) / np.maximum(_size(expected) ** 2, 1e-300)
        expected = scales[..., None] * expected
    misses = np.minimum(_size(expected - found).min(axis=1), size)
    return np.where(size > 0, misses / np.maximum(size, 1e-300), anything)
