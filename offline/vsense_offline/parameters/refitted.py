"""The reduced model at other values of its uncertain parameters."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from vsense.arrays import Reals
from vsense.model import Damping, Model, Reduction, SurfaceStress
from vsense.model.parameters import Parametric, summed, support_damping_at, support_stiffness_at
from vsense.model.reduction import kept_modes
from vsense_offline.parameters.following import Followed


def model_at(model: Model, ratios: Reals, followed: Followed, least_modes: int = 0) -> Model:
    """It has no calibration, and lists at least `least_modes` modes. Each keeps the damping that it has in `model`."""
    parametric, stress, rigid = model.parametric, model.surface_stress, model.rigid_modes
    assert parametric and stress and model.reduction
    parts, mixes, top_hz = parametric.parts, followed.modes.shapes, model.reduction.max_frequency_hz
    hertz = np.where(np.arange(len(mixes)) < rigid, 0, followed.modes.frequencies_hz)
    shapes = parametric.shapes @ mixes.astype(np.float32)
    load_map = mixes.T @ (model.force_map.T @ parametric.shapes).T
    losses = support_damping_at(  # calibration never changes the loss factor of a model that has an H
        parametric.support_damping, parametric.parameters, parts, ratios, model.damping.loss_factor
    )
    springs = support_stiffness_at(parametric, ratios)
    return replace(
        model,
        stiffness=sparse.diags_array((2 * np.pi * hertz) ** 2, format="csr"),
        mass=sparse.eye_array(len(hertz), format="csr"),
        damping=_damping(model, followed),
        support_stiffness=None if springs is None else sparse.csr_array(mixes.T @ springs @ mixes),
        support_damping=None if losses is None else sparse.csr_array(mixes.T @ losses @ mixes),
        sensor_rows=sparse.csr_array(parametric.sensor_rows @ mixes),
        gauge_rows=sparse.csr_array(summed(parts, "gauge_rows", ratios) @ mixes),
        surface_stress=_stress(stress, parametric, ratios, mixes),
        mass_kg=summed(parts, "mass_kg", ratios),
        natural_frequencies_hz=hertz[rigid : max(kept_modes(hertz, top_hz, rigid), least_modes)],
        reduction=Reduction(top_hz, shapes, load_map, summed(parts, "node_masses", ratios)),
        calibration=None,
    )


def _stress(stress: SurfaceStress, parametric: Parametric, ratios: Reals, mixes: Reals) -> SurfaceStress:
    rows = np.zeros((len(stress.nodes), 6, len(mixes)), np.float32)
    for ratio, part in zip((1.0, *ratios), parametric.parts, strict=True):
        own = part.stress.rows @ (ratio * mixes).astype(np.float32)
        rows[np.searchsorted(stress.nodes, part.stress.nodes)] += own.reshape(-1, 6, len(mixes))
    return SurfaceStress(stress.nodes, rows.reshape(-1, len(mixes)))


def _damping(model: Model, followed: Followed) -> Damping:
    """A mode's ratio goes with its shape. Coordinates that are new take the ratio at their frequency."""
    if len(model.damping.ratios) < 2:
        return model.damping
    rigid = model.rigid_modes
    eigenvalues = model.stiffness.diagonal()[rigid:]
    before = np.take(model.damping.ratios, range(len(eigenvalues)), mode="clip")
    order = np.argsort(eigenvalues)
    ratios = np.interp(
        np.sqrt(followed.modes.eigenvalues[rigid:]), np.sqrt(eigenvalues[order]), before[order]
    )
    ratios[followed.places - rigid] = before[: len(followed.places)]
    return replace(model.damping, ratios=tuple(ratios.tolist()))
