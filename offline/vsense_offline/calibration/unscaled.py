"""Scaling the modes of a model whose file did not say how they were scaled."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from vsense.errors import InputError
from vsense.model import Model
from vsense.model.description import UNSCALED
from vsense.model.record import MeasuredMode

_MASS_LEEWAY = 5.0  # a factor: the provisional scales take the mass to be spread evenly


def scaled(model: Model, modes: Sequence[MeasuredMode]) -> tuple[Model, tuple[MeasuredMode, ...], str]:
    """The model with modes of unit mass, the measured modes against that model, and what had to be assumed.

    This is no change of the structure's mass, so a mode's stress is multiplied as its motion is.
    """
    assert model.reduction
    hertz, band = model.natural_frequencies_hz, model.reduction.max_frequency_hz
    known = {mode.mode: mode.scale for mode in modes if mode.scale}
    if lacking := [k for k in range(len(hertz)) if (hertz[k] <= band or not k) and k not in known]:
        lower = f", or build the model with max_frequency_hz under {hertz[lacking[0]]:.4g}" * bool(lacking[0])
        raise InputError(
            f"the modes of {model.name!r} have no scale, so each one up to {band:g} Hz needs a known force that "
            f"drives it. There is none for {', '.join(f'mode {k + 1} ({hertz[k]:.5g} Hz)' for k in lacking[:8])}. "
            f"Add a tap test at another load or along another axis{lower}."
        )
    typical = float(np.exp(np.median(np.log(list(known.values())))))
    mass_kg = (model.mass_kg or 1.0) / typical
    if model.mass_kg and abs(math.log(typical)) > math.log(_MASS_LEEWAY):
        raise InputError(
            f"the test suggests a mass of {mass_kg:.3g} kg, and expected_mass is {model.mass_kg:.4g} kg. Check the "
            "units of the force and the responses."
        )
    factors = np.sqrt([known.get(k, typical) for k in range(model.size)])
    single, stress = factors.astype(np.float32), model.surface_stress
    result = replace(
        model,
        is_unscaled=False,
        sensor_rows=sparse.csr_array(model.sensor_rows.toarray() * factors),
        gauge_rows=sparse.csr_array(model.gauge_rows.toarray() * factors),
        surface_stress=stress and replace(stress, rows=stress.rows * single),
        reduction=replace(
            model.reduction,
            shapes=model.reduction.shapes * single,
            load_map=factors[:, None] * model.load_map,
        ),
    )
    # With the mass unknown, a frequency that moved may be of the stiffness or of the mass, and stresses differ.
    relative = tuple(
        replace(m, scale=1.0, scale_error=math.hypot(m.scale_error, math.log(m.frequency_hz / hertz[m.mode])))
        if m.scale
        else m
        for m in modes
    )
    note = (
        f"the modes were scaled by a known force, and suggest a mass of about {mass_kg:.2g} kg. Check that."
    )
    if guessed := len(hertz) - len(known):
        spread = max(known.values()) / min(known.values())
        note += (
            f" {guessed} above {band:g} Hz are scaled as if the mass were spread evenly. By that rule, the measured "
            f"ones would be within a factor of {spread:.2f} of each other."
        )
    return replace(result, notes=(*(each for each in model.notes if each != UNSCALED), note)), relative, note
