"""A reduced model with measured frequencies, damping, scales and shapes in place of its own.

Frequencies fix only stiffness over mass, so the mass is taken as right unless a known force has scaled a mode. A
mode's stress balances its inertia forces, so it goes with its ω² and its mass: the stress under a static load stays
what it was. Strain follows stress, as the materials' moduli are taken as right.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import block_diag

from vsense.arrays import Indices, Mask, Reals, Sparse
from vsense.model.complex_modes import resonances_of
from vsense.model.doubt import SCALE, coupling_error, damping_prior, frequency_prior, mount_shares_of
from vsense.model.mixing import fitted_rotation
from vsense.model.mounted import tuned
from vsense.model.record import CalibrationRecord, MeasuredMode
from vsense.model.types import Damping, Model

ASSUMPTIONS = (
    "Each mode's shape is a mix of the model's, fitted to the measured shapes where there are any.",
    "The mass is right, except where a known force has scaled a mode.",
    "Stress and strain under a static load are as before, so a mode's go with its frequency squared.",
    "Modes that were not seen have moved with their neighbours, and keep their own doubt.",
)

_LEAST_RATIO = 1e-4


def damping_ratios(model: Model) -> Reals:
    """ζ of each coordinate of a reduced model at its own frequency, without the rigid-body motions."""
    return resonances_of(model).ratios


def stress_like(model: Model) -> tuple[Mask, Mask]:
    """Which channels, and which rows of the gauges, are a stress or a strain."""
    motion = ("displacement", "velocity", "acceleration")
    return (
        np.array([channel.quantity not in motion for channel in model.channels]),
        np.array([g.quantity not in motion for g in model.gauges for _ in range(g.size)], bool),
    )


def updated(model: Model, record: CalibrationRecord) -> Model:
    """`record.modes` name the modes of `model`, which is reduced. In the result they are in order again."""
    assert model.reduction
    rigid, modes = model.rigid_modes, record.modes
    hertz = np.sqrt(model.stiffness.diagonal()[rigid:]) / (2 * np.pi)
    resonant_hz, ratios = resonances_of(model).frequencies_hz, damping_ratios(model)
    if any(m.damping_ratio for m in modes):
        ratios = np.maximum(ratios, _LEAST_RATIO)
    numbers = np.arange(len(hertz))
    shares, of_damping = mount_shares_of(model, numbers), damping_prior(model, numbers)
    # With the mounts' share s, a mode moves by (1 − s) a + s b, where a is the frame's move and b the mounts'.
    # The prior's weights are (1 − s, s) over their length, so the moves are divided by that, and multiplied after.
    lengths = np.hypot(shares.diagonal(), 1 - shares.diagonal())
    moves = {
        m.mode: (np.log(m.frequency_hz / resonant_hz[m.mode]) / lengths[m.mode], m.frequency_error)
        for m in modes
    }
    damped = {
        m.mode: (np.log(m.damping_ratio / ratios[m.mode]), m.damping_error) for m in modes if m.damping_ratio
    }
    scaled = {m.mode: (np.log(m.scale), m.scale_error) for m in modes if m.scale}
    # The data may be far outside the priors, whose sizes must not hold the other modes back.
    shifts, dampings, scales = (
        np.exp(replace(prior, error=10 * prior.error).given(hertz, measured)[0])
        for prior, measured in ((frequency_prior(shares), moves), (of_damping, damped), (SCALE, scaled))
    )
    shifts, count = shifts**lengths, len(model.natural_frequencies_hz)
    record = _merged(model, record, resonant_hz, shifts)
    of_channels, of_gauges = stress_like(model)
    at_sensors = np.where(of_channels[:, None], np.nan, model.resonant_rows[:, rigid : rigid + count])
    turn, left = fitted_rotation(at_sensors, (hertz * shifts)[:count] ** 2, modes, coupling_error(record))
    turn, mounts = block_diag(np.eye(rigid), turn, np.eye(len(hertz) - count)), None
    if model.support_damping is not None:
        mounts = tuned(model, turn, ratios, shifts, dampings, modes)
        shifts = mounts.shifts
    order = np.append(np.argsort((hertz * shifts)[:count], kind="stable"), np.arange(count, len(hertz)))

    # From the old coordinates to the new: Φ′ = Φ T, and for stresses Λ⁻¹ T Λ′ times each mode's mass.
    sizes = np.sqrt(scales)
    sizes = np.append(np.full(rigid, np.median(sizes[:count])), sizes)
    columns = np.append(np.arange(rigid), rigid + order)
    before, after = (np.append(np.ones(rigid), each**2) for each in (hertz, hertz * shifts))
    motion, stress = (turn * sizes)[:, columns], (turn * (after / sizes) / before[:, None])[:, columns]

    def moved(rows: Sparse, is_stress: Mask) -> Sparse:
        return sparse.csr_array(np.where(is_stress[:, None], rows @ stress, rows @ motion))

    damping = Damping(ratios=tuple((ratios * dampings)[order].tolist())) if damped else model.damping
    if mounts and damped:
        damping = Damping(model.damping.loss_factor, ratios=tuple(mounts.ratios[order].tolist()))
    if not damped and len(damping.ratios) > 1:  # each goes with its mode
        damping = replace(damping, ratios=tuple(np.take(damping.ratios, order, mode="clip").tolist()))
    surface, moved_hz = model.surface_stress, (hertz * shifts)[order]
    # Each shape keeps its share in the mounts: Kₘ′ = Λ′^½ Uᵀ S U Λ′^½, with the rotation U and the shares S.
    roots = (turn * np.sqrt(after))[rigid:, columns] * 2 * np.pi
    springs = None if model.support_stiffness is None else sparse.csr_array(roots.T @ shares @ roots)
    return replace(
        model,
        support_stiffness=springs,
        stiffness=sparse.diags_array(np.append(np.zeros(rigid), (2 * np.pi * moved_hz) ** 2), format="csr"),
        damping=damping,
        support_damping=sparse.csr_array(mounts.losses[np.ix_(columns, columns)]) if mounts else None,
        natural_frequencies_hz=moved_hz[:count],
        sensor_rows=moved(model.sensor_rows, of_channels),
        gauge_rows=moved(model.gauge_rows, of_gauges),
        surface_stress=surface and replace(surface, rows=surface.rows @ stress.astype(np.float32)),
        reduction=replace(
            model.reduction,
            shapes=model.reduction.shapes @ motion.astype(np.float32),
            load_map=motion.T @ model.load_map,
        ),
        calibration=_in_order(record, order[:count], left),
    )


def _merged(model: Model, record: CalibrationRecord, hertz: Reals, shifts: Reals) -> CalibrationRecord:
    """With what an earlier calibration measured and this one did not."""
    earlier: Sequence[MeasuredMode] = model.calibration.modes if model.calibration else ()
    modes = {
        m.mode: replace(
            m,
            frequency_hz=float(hertz[m.mode] * shifts[m.mode]),
            frequency_error=float(np.hypot(m.frequency_error, np.log(shifts[m.mode]))),
        )
        for m in earlier
    }
    for new in record.modes:
        old, own = modes.get(new.mode, new), replace(new, before_hz=new.before_hz or float(hertz[new.mode]))
        if not new.damping_ratio:
            own = replace(own, damping_ratio=old.damping_ratio, damping_error=old.damping_error)
        if not new.scale:
            own = replace(own, scale=old.scale, scale_error=old.scale_error)
        modes[new.mode] = replace(own, mixing_left=old.mixing_left)
    before = model.calibration.sources if model.calibration else ()
    return replace(record, sources=(*before, *record.sources), modes=tuple(modes.values()))


def _in_order(record: CalibrationRecord, order: Indices, left: Reals) -> CalibrationRecord:
    """With the modes' new numbers, and what is `left` of the doubt in their shapes."""
    modes, places = [], np.argsort(order)
    for mode in sorted(record.modes, key=lambda mode: places[mode.mode]):
        own = left[mode.mode]
        if len(mode.mixing_left) == len(own):
            own = np.minimum(own, mode.mixing_left)
        shares = tuple(own[order].round(3).tolist()) if own.min() < 1 else ()
        modes.append(replace(mode, mode=int(places[mode.mode]), mixing_left=shares))
    return replace(record, modes=tuple(modes))
