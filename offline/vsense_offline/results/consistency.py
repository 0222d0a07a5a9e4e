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
    """Where `misfit` needs the tensors: at the corners, and halfway between every two."""
    return np.vstack([shape.corners, shape.corners[_pairs(len(shape.corners))].mean(axis=0)])


def misfit(quantity: str, corners: Reals, motions: Reals, tensors: Reals, normal: Reals | None) -> float:
    """From 0 to 1, over cases that are scaled to the same strain energy.

    `corners` is (corners, 3), `motions` (cases, corners, 3 or 6) and `tensors` (cases, faces, points, 3, 3).
    """
    first, second = _pairs(len(corners))
    lengths = np.linalg.norm(corners[second] - corners[first], axis=1)
    along = (corners[second] - corners[first]) / np.maximum(lengths, 1e-300)[:, None]
    changes = motions[:, second] - motions[:, first]
    means = (
        tensors[:, :, first] + 4 * tensors[:, :, len(corners) :] + tensors[:, :, second]
    ) / 6  # Simpson's rule
    normal_parts = np.einsum("cfpij,pi,pj,p->fcp", means, along, along, lengths)
    traces = np.einsum("cfpii,p->fcp", means, lengths)
    ratios = _POISSON_RATIOS[:, None, None] if quantity == "stress" else np.zeros((1, 1, 1))
    # (faces, ratios, cases, pairs)
    expected = np.array(
        [(1 + ratios) * own - ratios * trace for own, trace in zip(normal_parts, traces, strict=True)]
    )
    stretch, scaled = (changes[..., :3] * along).sum(axis=-1), quantity == "stress"
    if normal is None:
        return _unexplained(expected[0], stretch, scaled)
    curve = (np.cross(changes[..., 3:], normal) * along).sum(axis=-1)
    membrane, bending = expected.mean(axis=0), (expected[1] - expected[0]) / 2
    least = _MINOR * np.linalg.norm([membrane[0], bending[0]])
    misfits = [0.0]
    if np.linalg.norm(bending[0]) > least or _THINNEST * lengths.max() * np.linalg.norm(
        curve
    ) > np.linalg.norm(stretch):
        misfits.append(_unexplained(bending, curve, True))
    if np.linalg.norm(membrane[0]) > least:
        # The nodes of a shell with an offset stretch when it bends, so that share may be left out of both sides.
        unit = curve / max(np.linalg.norm(curve), 1e-300)
        rest, others = (
            part - (part * unit).sum(axis=(-2, -1), keepdims=True) * unit for part in (stretch, membrane)
        )
        misfits.append(min(_unexplained(membrane, stretch, scaled), _unexplained(others, rest, scaled)))
    return max(misfits)


def _unexplained(expected: Reals, found: Reals, scaled: bool) -> float:
    """For the best of the `expected`. If `scaled`, that may be multiplied by any positive number."""
    expected, found = expected.reshape(len(expected), -1), found.ravel()
    if not found.any():
        return float(expected.any())
    if scaled:
        scales = np.maximum(expected @ found, 0) / np.maximum((expected**2).sum(axis=1), 1e-300)
        expected = scales[:, None] * expected
    return min(float(np.linalg.norm(expected - found, axis=1).min() / np.linalg.norm(found)), 1.0)
