"""The RMS von Mises stress over the surface, from how the coordinates vary together.

Its square is a quadratic form of the stress, so its mean is a sum over the coordinates' principal components.
"""

import numpy as np

from vsense.arrays import Reals, real_times
from vsense.model import SurfaceStress


def rms_von_mises(stress: SurfaceStress, coordinates: Reals) -> Reals:
    """(nodes,), from the coordinates' waveforms, (coordinates, samples)."""
    # Each is scaled by the stress that it causes, since a small motion can carry a large one.
    sizes = np.maximum(stress.rows.max(axis=0), -stress.rows.min(axis=0)).astype(float)[:, None] + 1e-300
    powers, components = np.linalg.eigh(
        (sizes * coordinates) @ (sizes * coordinates).T / coordinates.shape[1]
    )
    kept = powers > 1e-8 * powers[-1]
    fields = real_times(stress.rows, components[:, kept] * np.sqrt(powers[kept]) / sizes)
    normal, shear = np.split(fields.reshape(len(stress.nodes), 6, kept.sum()), 2, axis=1)
    return np.asarray(
        np.sqrt((((normal - np.roll(normal, 1, axis=1)) ** 2) / 2 + 3 * shear**2).sum(axis=(1, 2)))
    )
