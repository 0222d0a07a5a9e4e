"""The RMS von Mises stress over the surface, from how the coordinates vary together.

Its square is a quadratic form of the stress, so its mean is a sum over the coordinates' principal components.
"""

import numpy as np

from vsense.arrays import Reals, column_sizes, real_times
from vsense.mapped import pieces
from vsense.model import SurfaceStress


def rms_von_mises(stress: SurfaceStress, coordinates: Reals) -> Reals:
    """(nodes,), from the coordinates' waveforms, (coordinates, samples)."""
    # Each is scaled by the stress that it causes, since a small motion can carry a large one.
    sizes = column_sizes(stress.rows)[:, None] + 1e-300
    powers, components = np.linalg.eigh(
        (sizes * coordinates) @ (sizes * coordinates).T / coordinates.shape[1]
    )
    kept = powers > 1e-8 * powers[-1]
    mixes = components[:, kept] * np.sqrt(powers[kept]) / sizes
    by_node = stress.rows.reshape(len(stress.nodes), 6, len(mixes))
    return np.concatenate([_von_mises(piece, mixes) for piece in pieces(by_node)])


def _von_mises(rows: Reals, mixes: Reals) -> Reals:
    """The root of its summed squares under the mixes, (coordinates, mixes). `rows` is (nodes, 6, coordinates)."""
    fields = real_times(rows.reshape(-1, len(mixes)), mixes)
    normal, shear = np.split(fields.reshape(len(rows), 6, mixes.shape[1]), 2, axis=1)
    return np.asarray(
        np.sqrt((((normal - np.roll(normal, 1, axis=1)) ** 2) / 2 + 3 * shear**2).sum(axis=(1, 2)))
    )
