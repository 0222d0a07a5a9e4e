"""A frame's strongest frequencies, for the checks that are made at one frequency at a time."""

import numpy as np

from vsense.arrays import Mask, Reals
from vsense.broadband.inverse import BinFactors, Solved
from vsense.broadband.spectra import Spectra
from vsense.broadband.tables import Tables
from vsense.methods.whitened import Whitened, squared

_PICKED = 15


def strongest(
    solved: Solved, spectra: Spectra, used: Mask, tables: Tables, band: BinFactors, regions: int
) -> Whitened:
    """Picked evenly through the mean square velocity that a load causes, so a strong tone is picked many times."""
    known = spectra.known & used
    powers = known * squared(band.passed[:, None] * band.to_velocity * solved.values) * solved.loaded[:, None]
    shares: Reals = np.cumsum((powers / (tables.kinds @ powers.sum(axis=0) + 1e-300)).sum(axis=1))
    bins = np.searchsorted(shares, (np.arange(_PICKED) + 0.5) / _PICKED * shares[-1])
    weights = known[bins] / np.sqrt(solved.stated[bins] + 1e-300)
    left, gains, right = np.linalg.svd(weights[..., None] * tables.readings[bins])
    spare = (0, len(used) - gains.shape[1])
    resultants = tables.outputs[bins, : 6 * regions] @ right.conj().swapaxes(1, 2)
    return Whitened(
        values=solved.values[bins],
        weights=weights,
        noise=np.tile(np.maximum(spectra.floors, spectra.band_floors), (_PICKED, 1)),
        stated=1.0,
        project=left.conj().swapaxes(1, 2) * weights[:, None],
        gains=np.pad(gains, ((0, 0), spare)),
        resultants=np.pad(resultants, ((0, 0), (0, 0), spare)),
    )
