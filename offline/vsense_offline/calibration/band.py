"""Up to which frequency a model is reduced for its calibration, and is valid after it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vsense.model import Model
from vsense.settings.estimation import PipelineSettings
from vsense_offline.calibration.measured import ModeList, Responses

_ROOM = 1.25
"""Modes are kept up to twice the band's top, so the band stays as it is while they fall by less than this factor."""


def needed_hz(settings: PipelineSettings) -> float:
    tones = max(settings.tones_hz, default=0.0) * (1 + settings.track)
    return max(tones, settings.broadband.high_hz if settings.broadband else 0.0)


def band_for(
    model: Model, settings: PipelineSettings, lists: Sequence[ModeList], responses: Sequence[Responses]
) -> float:
    """For a model that is not reduced. A test may reach far above what matters, so it counts only so far."""
    known, needed = float(model.natural_frequencies_hz[-1]), _ROOM * needed_hz(settings)
    listed = max((mode.frequency_hz for each in lists for mode in each.modes), default=0.0)
    swept = max((each.frequencies_hz.max(initial=0) for each in responses), default=0.0)
    top = max(needed, known / 2, min(listed, 4 * max(known, needed)), min(swept, known))
    return _rounded(top, np.ceil)


def is_complete(model: Model) -> bool:
    """Whether a reduced model has every mode of its matrices, and so is exact at any frequency."""
    return model.size == model.mode_count >= len(model.free) > 0


def highest_usable_hz(model: Model) -> float:
    """Above it, a measured mode may be one that the model has left out."""
    assert model.reduction
    band, last = model.reduction.max_frequency_hz, float(model.natural_frequencies_hz[-1])
    if model.is_unscaled:  # it needs the scale of every mode that the test can give
        return max(band, min(5 * band, 1.2 * last))
    return max(band, 1.7 * last if is_complete(model) else min(1.5 * band, 1.2 * last))


def with_band_after(before: Model, after: Model, *, was_reduced: bool) -> Model:
    """The modes that a model leaves out fall with the others, and must stay clear of its band."""
    assert before.reduction and after.reduction
    band, last = before.reduction.max_frequency_hz, float(after.natural_frequencies_hz[-1])
    if is_complete(before):
        band = band if was_reduced else max(band, _rounded(10 * last, np.ceil))
    elif after.parametric and after.size > after.mode_count:  # it has found its modes afresh
        left_out_hz = np.sqrt(after.stiffness.diagonal()[after.mode_count]) / (2 * np.pi)
        band = min(band, _rounded(_ROOM * left_out_hz / 2, np.floor))
    else:
        top = min(len(before.natural_frequencies_hz), len(after.natural_frequencies_hz)) - 1
        fall = float(after.natural_frequencies_hz[top] / before.natural_frequencies_hz[top])
        # Another program's modes may end right at the band's top.
        limit = min(_ROOM * fall * band, last if before.assembler.startswith("results") else np.inf)
        band = band if limit >= band else _rounded(limit, np.floor)
    return replace(after, reduction=replace(after.reduction, max_frequency_hz=band))


def _rounded(hertz: float, direction: np.ufunc) -> float:
    """To three digits."""
    step = 10 ** (np.floor(np.log10(hertz)) - 2)
    return float(f"{direction(round(hertz / step, 6)) * step:.3g}")
