"""The parts of the band in which a load would be lost in the sensors' noise."""

from itertools import pairwise

import numpy as np

from vsense.arrays import Reals, median
from vsense.broadband.framing import Framing
from vsense.model import Model
from vsense.settings.units import STANDARD_GRAVITY

TYPICAL_LOAD = 0.02
"""As a share of the structure's weight: an RMS load that is worth knowing of."""

_PER_OCTAVE = 3


def typical_load(model: Model) -> float:
    return TYPICAL_LOAD * STANDARD_GRAVITY * model.mass_kg


def force_variance(model: Model) -> float:
    """Of all regions' net forces together, under the unit prior."""
    return float((model.resultant_rows**2).sum(axis=1).reshape(-1, 6)[:, :3].sum())


def spans(edges_hz: Reals, chosen: Reals) -> tuple[tuple[float, float], ...]:
    """The runs of chosen bands between the edges, to three digits."""
    changes = np.flatnonzero(np.diff(np.pad(chosen.astype(int), 1))).reshape(-1, 2)
    return tuple((float(f"{edges_hz[low]:.3g}"), float(f"{edges_hz[high]:.3g}")) for low, high in changes)


def blind_spans(
    model: Model, framing: Framing, sensitivity: Reals, seen_load: float
) -> tuple[tuple[float, float], ...]:
    """Where a load that is spread over an octave would be below the noise, even if it mattered.

    It matters if it is `typical_load`, but that is kept within a factor of three of any RMS load that was seen.
    """
    band, hertz = framing.band, framing.frequencies_hz
    edges = np.geomspace(
        band.low_hz, band.high_hz, int(np.ceil(_PER_OCTAVE * np.log2(band.high_hz / band.low_hz))) + 1
    )
    # Beyond the reach of the sample rate nothing is seen, however narrow that part is.
    reach_hz = hertz[sensitivity > 0].max(initial=0) if not sensitivity[-1] else np.inf
    if band.low_hz < reach_hz < band.high_hz - 1 / framing.frame_seconds:
        edges = np.union1d(edges, reach_hz)
    parts = pairwise(np.searchsorted(hertz, edges))
    typical = np.array([median(sensitivity[low - 1 : high + 1]) for low, high in parts])
    octave_bins = np.sqrt(edges[1:] * edges[:-1] / 2) * framing.frame_seconds
    lost = np.sqrt(force_variance(model) * framing.power_per_bin * octave_bins / (typical + 1e-200))
    matters = np.clip(typical_load(model), seen_load / 3, 3 * seen_load) if seen_load else typical_load(model)
    return spans(edges, (lost > matters) | (edges[:-1] >= reach_hz))
