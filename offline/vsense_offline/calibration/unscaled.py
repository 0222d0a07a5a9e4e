"""Scaling the modes of a model whose file did not say how they were scaled."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.description import UNSCALED
from vsense.model.record import MeasuredMode
from vsense_offline.calibration.driving import even_forces
from vsense_offline.calibration.shapes import ModelModes

_UNDRIVEN = 0.01  # of a mode's RMS motion, at every load
_MOST_GUESSED = 0.1  # of any output, that may come from modes which no test has scaled
_MASS_LEEWAY = 5.0  # a factor: the provisional scales take the mass to be spread evenly


def scaled(model: Model, modes: Sequence[MeasuredMode]) -> tuple[Model, tuple[MeasuredMode, ...], str]:
    """The model with modes of unit mass, the measured modes against that model, and what had to be assumed.

    This is no change of the structure's mass, so a mode's stress is multiplied as its motion is.
    """
    assert model.reduction
    hertz, band = model.natural_frequencies_hz, model.reduction.max_frequency_hz
    known = {mode.mode: mode.scale for mode in modes if mode.scale}
    forces = np.abs(even_forces(model)).max(axis=1)[: len(hertz)]
    matters = (hertz <= band) & (forces > _UNDRIVEN * ModelModes(model).motions)
    lacking = [k for k in range(len(hertz)) if k not in known]
    if not known or matters[lacking].any():
        raise InputError(
            f"the modes of {model.name!r} have no scale, so each one up to {band:g} Hz needs a known force that "
            f"drives it. There is none for {_listed([k for k in lacking if matters[k]] or lacking, hertz)}. Add a "
            "tap test at another load or along another axis, or build the model with a lower max_frequency_hz."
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
    if lacking:
        name, share = _largest_share(result, lacking)
        if share > _MOST_GUESSED:
            raise InputError(
                f"no known force has scaled {_listed(lacking, hertz)}, which would give {share:.0%} of {name} in "
                "the band. Test up to their frequencies, or build the model with a lower max_frequency_hz."
            )
        note += (
            f" {len(lacking)} of them are only scaled as if the mass were spread evenly, and give up to "
            f"{share:.1%} of {name}."
        )
    return replace(result, notes=(*(each for each in model.notes if each != UNSCALED), note)), relative, note


def _listed(modes: Sequence[int], hertz: Reals) -> str:
    return ", ".join(f"mode {k + 1} ({hertz[k]:.5g} Hz)" for k in modes[:6]) + ", ..." * (len(modes) > 6)


def _largest_share(model: Model, modes: Sequence[int]) -> tuple[str, float]:
    """The output that rests most on those modes, and by how much: the median over the band, under all loads."""
    assert model.reduction
    omegas = 2 * np.pi * model.reduction.max_frequency_hz * np.linspace(0.02, 1, 50)
    stiffness = np.array([model.modal_stiffness(model.stiffness.diagonal(), omega) for omega in omegas])
    motions, own = even_forces(model) / stiffness[:, :, None], list(modes)
    outputs = {"the readings": model.sensor_rows.toarray() * ModelModes(model).weights[:, None]}
    for gauge, part in zip(model.gauges, model.gauge_slices, strict=True):
        outputs[f"the gauge {gauge.name}"] = model.gauge_rows[part].toarray()
    shares = {}
    for name, rows in outputs.items():
        some, whole = (
            np.linalg.norm(x, axis=(1, 2)) for x in (rows[:, own] @ motions[:, own], rows @ motions)
        )
        shares[name] = float(np.median(some / whole.clip(1e-300)))
    return max(shares.items(), key=lambda each: each[1])
