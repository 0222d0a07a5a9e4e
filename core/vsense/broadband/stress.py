"""The RMS von Mises stress over the surface, from how the coordinates vary together.

Its square is a quadratic form of the stress, so its mean is a sum over the coordinates' principal components.
"""

from weakref import WeakKeyDictionary

import numpy as np

from vsense.arrays import Reals, column_sizes
from vsense.mapped import pieces
from vsense.model import SurfaceStress

_SIZES: WeakKeyDictionary[SurfaceStress, Reals] = WeakKeyDictionary()


def stress_sizes(stress: SurfaceStress) -> Reals:
    """(coordinates,): the largest stress that each causes. Finding them reads all the rows, so they are kept."""
    if stress not in _SIZES:
        _SIZES[stress] = column_sizes(stress.rows)
    return _SIZES[stress]


def rms_von_mises(stress: SurfaceStress, coordinates: Reals) -> Reals:
    """(nodes,), from the coordinates' waveforms, (coordinates, samples)."""
    # Each is scaled by the stress that it causes, since a small motion can carry a large one.
    sizes = stress_sizes(stress)[:, None]
    scaled = sizes * coordinates
    powers, components = np.linalg.eigh(scaled @ scaled.T / coordinates.shape[1])
    kept = powers > 1e-8 * powers[-1]
    # Over the strongest, as the rows may be in single precision, which has a narrow range.
    mixes = components[:, kept] * np.sqrt(powers[kept] / powers[-1]) / np.where(sizes > 0, sizes, np.inf)
    by_node, mixes = stress.rows.reshape(len(stress.nodes), 6, len(mixes)), mixes.astype(stress.rows.dtype)
    fields = (
        (rows.reshape(-1, len(mixes)) @ mixes).reshape(len(rows), 6, mixes.shape[1])
        for rows in pieces(by_node)
    )
    squares = np.concatenate(list(map(von_mises_squares, fields)))
    return np.asarray(np.sqrt(powers[-1] * squares.astype(float)))


def von_mises_squares(fields: Reals) -> Reals:
    """(nodes,): Σ (σᵢ − σⱼ)² / 2 + 3 τ², summed over the `fields`, (nodes, 6, fields)."""
    normal, shear = fields.reshape(len(fields), 2, 3 * fields.shape[2]).swapaxes(0, 1)
    apart = normal - np.roll(normal, fields.shape[2], axis=1)
    return np.asarray(np.vecdot(apart, apart) / 2 + 3 * np.vecdot(shear, shear))
