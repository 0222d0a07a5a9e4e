"""Calibrating a model in which some values are marked as uncertain."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from vsense.model import Model
from vsense.model.record import CalibrationRecord, FittedValue, MeasuredMode
from vsense.model.updating import ASSUMPTIONS, updated
from vsense_offline.parameters.following import Followed
from vsense_offline.parameters.misfit import Misfit
from vsense_offline.parameters.refitted import model_at
from vsense_offline.parameters.search import Search

_LEAST_LIKENESS = 0.5
_DEVIATIONS = 2 * 1.645  # in a 90% interval


def calibrated_with_parameters(model: Model, record: CalibrationRecord) -> Model:
    """As `updated`, but the uncertain values take up what they can first, and change the shapes with them.

    The fit always starts from the stated values, and takes the modes of earlier calibrations too.
    """
    measured = updated(model, record)
    if not model.parametric or not measured.calibration or not measured.calibration.modes:
        return measured
    misfit = Misfit(measured)
    search = Search(model.parametric.parameters, misfit)
    followed = misfit.follower.at(search.ratios)
    modes = tuple(_renumbered(misfit, followed, model.rigid_modes))
    least_modes = max(model.mode_count, model.rigid_modes + 1 + max(each.mode for each in modes))
    result = updated(
        model_at(measured, search.ratios, followed, least_modes),
        replace(measured.calibration, modes=modes, parameters=dict(_values(measured, search, followed))),
    )
    # The record gives each scale as it was measured, and not what the fit has left of it.
    assert result.calibration
    scales = {each.frequency_hz: each.scale for each in misfit.scaled}
    modes = tuple(replace(each, scale=scales.get(each.frequency_hz)) for each in result.calibration.modes)
    return replace(result, calibration=replace(result.calibration, modes=modes))


def assumptions(model: Model) -> tuple[str, ...]:
    """What the calibration of this model has taken for granted."""
    if not model.calibration or not model.calibration.parameters:
        return ASSUMPTIONS
    return (
        "The values marked `uncertain` were wrong. The shapes, stresses and mass are those at the fitted values.",
        *(f"Beyond that, {text[0].lower()}{text[1:]}" for text in ASSUMPTIONS),
    )


def _renumbered(misfit: Misfit, followed: Followed, rigid_modes: int) -> Iterator[MeasuredMode]:
    """The measured modes, in terms of the model at the fitted values."""
    scales = {
        each.mode: (float(scale), float(error))
        for each, scale, error in zip(misfit.scaled, *misfit.scales(followed), strict=True)
    }
    for each in misfit.measured:
        scale, error = scales.get(each.mode, (None, 0.0))
        place = int(followed.places[each.mode]) - rigid_modes
        yield replace(each, mode=place, scale=scale, scale_error=error, mixing_left=())


def _values(measured: Model, search: Search, followed: Followed) -> Iterator[tuple[str, FittedValue]]:
    assert measured.parametric and measured.calibration
    caveat, modes = None, measured.calibration.modes
    if lost := [each for each in modes if followed.likeness[each.mode] < _LEAST_LIKENESS]:
        caveat = (
            f"The mode at {lost[0].frequency_hz:.4g} Hz has quite another shape at these values, so it may be paired "
            "wrongly. Put the fitted values in the structure file, build it, and calibrate again."
        )
    shapes = followed.modes.shapes[:, followed.places[[each.mode for each in modes]]]
    for index, parameter in enumerate(measured.parametric.parameters):
        value, mass = search.fitted(index), measured.parametric.parts[1 + index].mass
        share = value.ratio * np.einsum("ij,ij->j", shapes, mass @ shapes).max()  # of a mode's mass
        error = float(share * np.log(value.interval[1] / value.interval[0]) / _DEVIATIONS)
        yield parameter.name, replace(value, caveat=value.caveat or caveat, scale_error=error)
