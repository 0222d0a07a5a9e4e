"""The RMS von Mises stress over the surface, from all tones of a window."""

import numpy as np
from scipy import sparse

from vsense.broadband.stress import rms_von_mises, von_mises_squares
from vsense.model import Model
from vsense.results import StressField
from vsense.tones.analysis import Result
from vsense.tones.solution import coordinates_of


def stress_field(model: Model, result: Result) -> StressField | None:
    """Its mean square is Σ (σ(Re q)² + σ(Im q)²) / 2 over the tones' coordinates q. None if it cannot be had."""
    found = [q for each in result.solutions if (q := coordinates_of(model, each)) is not None]
    if not (stress := model.surface_stress) or not found or len(found) < len(result.solutions):
        return None
    parts = np.column_stack([*np.real(found), *np.imag(found)]) / np.sqrt(2)
    if sparse.issparse(stress.rows):
        rms = np.sqrt(von_mises_squares((stress.rows @ parts).reshape(len(stress.nodes), 6, -1)))
    else:  # as samples whose mean square is that sum
        rms = (
            rms_von_mises(stress, parts * np.sqrt(parts.shape[1]))
            if parts.any()
            else np.zeros(len(stress.nodes))
        )
    estimate = result.estimate
    return StressField(
        estimate.structure, estimate.model, estimate.start, estimate.seconds, stress.nodes, rms
    )
