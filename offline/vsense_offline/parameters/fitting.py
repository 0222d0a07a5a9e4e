"""Calibrating a model in which some values are marked as uncertain."""

from dataclasses import replace

import numpy as np

from vsense.model import Model
from vsense.model.record import CalibrationRecord
from vsense.model.updating import updated
from vsense_offline.parameters.misfit import Misfit
from vsense_offline.parameters.refitted import model_at
from vsense_offline.parameters.search import Search

_LEAST_LIKENESS = 0.5


def calibrated_with_parameters(model: Model, record: CalibrationRecord) -> Model:
    """As `updated`, but the uncertain values take up what they can first, and change the shapes with them.

    The fit always starts from the stated values, and takes the modes of earlier calibrations too.
    """
    measured = updated(model, record)
    if not model.parametric or not measured.calibration or not measured.calibration.modes:
        return measured
    parameters, misfit = model.parametric.parameters, Misfit(measured)
    search = Search(parameters, misfit)
    followed = misfit.follower.at(search.ratios)

    fitted = {each.name: search.fitted(index) for index, each in enumerate(parameters)}
    if lost := [each for each in misfit.measured if followed.likeness[each.mode] < _LEAST_LIKENESS]:
        caveat = (
            f"The mode at {lost[0].frequency_hz:.4g} Hz has quite another shape at these values, so it may be paired "
            "wrongly. Put the fitted values in the structure file, build it, and calibrate again."
        )
        fitted = {name: replace(each, caveat=each.caveat or caveat) for name, each in fitted.items()}

    scales = {
        each.mode: (float(scale), float(error))
        for each, scale, error in zip(misfit.scaled, *misfit.scales(followed), strict=True)
    }
    modes = []
    for each in misfit.measured:
        scale, error = scales.get(each.mode, (None, 0.0))
        place = int(followed.places[each.mode]) - model.rigid_modes
        modes.append(replace(each, mode=place, scale=scale, scale_error=error))
    least_modes = int(np.max(followed.places[[each.mode for each in misfit.measured]])) + 1
    return updated(
        model_at(measured, search.ratios, followed, least_modes),
        replace(measured.calibration, modes=tuple(modes), parameters=fitted),
    )
