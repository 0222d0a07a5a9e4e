"""Each mode's scale: its measured residue R over the model's, which is its shape φ times its force p."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from vsense.errors import InputError
from vsense.model import Model
from vsense.model.complex_modes import resonances_of
from vsense.model.doubt import Prior
from vsense.model.record import CalibrationRecord, MeasuredMode
from vsense.model.updating import updated
from vsense.recordings.forces import Force, forces_of
from vsense_offline.calibration.comparing import measured_and_expected
from vsense_offline.calibration.driving import Driving, spot_advice
from vsense_offline.calibration.findings import Findings, Peak, combined
from vsense_offline.calibration.measured import Responses
from vsense_offline.calibration.shapes import ModelModes, new_places

_MAX_MASS_FACTOR = 1.6
"""The largest factor by which a model's mass is believed to be off. Beyond it, a unit is the likelier cause."""

_INSTRUMENTS = 0.03  # the calibration of the hammer against the sensors
_LEAST_SHAPE_ERROR, _UNKNOWN_SHAPE_ERROR = 0.02, 0.07  # of a mode's RMS motion
_MISSED_SPOT = 0.05  # likewise: a blow lands a little off its spot, and its axis
_WORST_ERROR = 0.25
_LIKELY = Prior(0.17, shared=0.8)  # how scales differ from 1: mostly alike, as a wrong mass makes them
_WORST_PHASE = math.radians(40)

_Ratios = dict[int, tuple[complex, float]]
"""By a peak's place: its residue over the model's, and the error of that."""


def with_scales(model: Model, findings: Sequence[Findings]) -> list[Findings]:
    """Raises `InputError` for a test whose sizes show a wrong load or a wrong unit.

    A scale multiplies the shape that the new model will have, so it is measured against that.
    """
    if not any(isinstance(each.data, Responses) for each in findings):
        return list(findings)
    shaped = updated(model, CalibrationRecord("", (), combined(findings)))
    modes, places = ModelModes(shaped), new_places(model, shaped)
    return [
        _scaled(modes, places, each, each.data) if isinstance(each.data, Responses) else each
        for each in findings
    ]


def _scaled(
    modes: ModelModes, places: Mapping[int, int], findings: Findings, responses: Responses
) -> Findings:
    peaks = [replace(peak, modes=tuple(places[k] for k in peak.modes)) for peak in findings.peaks]
    ratios, source, force = _ratios(modes, responses.force, peaks), findings.source, responses.force
    real = {key: each for key, each in ratios.items() if abs(np.angle(each[0] ** 2)) < 2 * _WORST_PHASE}
    if 2 * len(real) <= len(ratios):
        cause = (
            "The responses are out of phase with the force. Check whether they are acceleration, velocity or "
            "displacement, and the sensors' delay_seconds."
            if ratios
            else "The force is near their nodes, or they still rang from the blow before, or the load "
            f"{force.load} is too wide to say where it was hit."
        )
        return replace(
            findings, warnings=[*findings.warnings, f"{source}: no mode's scale can be told. {cause}"]
        )
    sign, typical, odd = _consensus(real, modes.model.is_unscaled)
    if 3 * len(odd) >= len(real):
        advice = _likelier_load(modes, force, peaks) or "Check where and along which axis it was hit."
        problem = f"{source}: its modes do not respond as they would to a force at {force.name}. {advice}"
        raise InputError("\n".join([problem, *spot_advice(modes.model, force)]))
    if not modes.model.is_unscaled and abs(np.log(typical)) > np.log(_MAX_MASS_FACTOR):
        advice = (
            "Check the units of force and response (g is 9.81 m/s^2, and lbf 4.45 N), and the model's mass."
        )
        raise InputError(
            f"{source}: the structure responds {typical:.3g} times as strongly as the model does to a force at "
            f"{force.name}. {_likelier_load(modes, force, peaks) or advice}"
        )
    notes = [f"the force is taken to act against {force.name}, as the responses show."] * (sign < 0)
    notes += [
        f"mode {findings.peaks[k].modes[0] + 1} responds unlike the others, so it gives no scale."
        for k in odd
    ]
    scales = {mode: each for k, each in real.items() if k not in odd for mode in findings.peaks[k].modes}
    return replace(
        findings,
        modes=[
            replace(m, scale=abs(scales[m.mode][0]), scale_error=scales[m.mode][1]) if m.mode in scales else m
            for m in findings.modes
        ],
        warnings=[*findings.warnings, *(f"{source}: {note}" for note in notes)],
        data=replace(responses, values=sign * responses.values),
    )


def drawn_together(modes: Sequence[MeasuredMode]) -> tuple[MeasuredMode, ...]:
    """With each scale weighed against the others, since it will hold for every load and not just the test's.

    For the logarithms x, with the prior's covariance C and the errors E, that is C (C + E)⁻¹ x.
    """
    scaled = [mode for mode in modes if mode.scale]
    prior = _LIKELY.covariance(np.array([mode.frequency_hz for mode in scaled]))
    gain = np.linalg.solve(prior + np.diag([mode.scale_error**2 for mode in scaled]), prior).T
    scales = np.exp(gain @ np.log([mode.scale or 1 for mode in scaled]))
    errors = np.sqrt((prior - gain @ prior).diagonal()).clip(_INSTRUMENTS)
    new = {
        mode.mode: replace(mode, scale=float(scale), scale_error=float(error))
        for mode, scale, error in zip(scaled, scales, errors, strict=True)
    }
    return tuple(new.get(mode.mode, mode) for mode in modes)


def levelled(
    model: Model, modes: Sequence[MeasuredMode], findings: Sequence[Findings]
) -> tuple[MeasuredMode, ...]:
    """With one more factor on all scales, by which the new model gives each test's own force back.

    A peak is a few frequencies, and the rest of a response shows the scales' common part too. The factor is the
    median over all frequencies. One beyond the scales' own error shows some other fault, and is not taken.
    """
    after, weighing, forces = updated(model, CalibrationRecord("", (), tuple(modes))), ModelModes(model), []
    for each in findings:
        if isinstance(each.data, Responses) and any(mode.scale for mode in each.modes):
            measured, expected = measured_and_expected(weighing, after, each.data, list(each.gains))
            forces += (np.abs(np.vecdot(expected, measured)) / np.vecdot(expected, expected).real).tolist()
    level = float(np.median(forces or 1))
    if not abs(np.log(level)) <= min((mode.scale_error for mode in modes if mode.scale), default=0):
        return tuple(modes)
    return tuple(replace(mode, scale=mode.scale * level) if mode.scale else mode for mode in modes)


def _ratios(modes: ModelModes, at: Force, peaks: Sequence[Peak]) -> _Ratios:
    """Of the peaks whose error is small enough."""
    driving = Driving.of(modes.model, at)
    forces, spread = driving.forces[modes.columns], driving.spread[modes.columns]
    shapes, ratios = modes.shapes, {}
    if coupled := resonances_of(modes.model).modes:  # a residue is then S q times the row of Q⁻¹ f
        each_mode = zip(2 * np.pi * modes.frequencies_hz, coupled.shapes[:, modes.columns].T, strict=True)
        shapes = np.array([modes.model.sensor_rows_at(omega) @ q for omega, q in each_mode]) * modes.weights
        forces = coupled.duals[modes.columns] @ driving.forces
    for key, peak in enumerate(peaks):
        own, seen = list(peak.modes), np.isfinite(peak.shape)
        expected, measured = (forces[own] @ shapes[own])[seen], (modes.weights * peak.shape)[seen]
        if not expected.any():
            continue
        ratio = complex(np.vdot(expected, measured) / np.vdot(expected, expected))
        # The shape is as wrong at the force, and along itself at the sensors, as the sensors show it to be.
        free, motion = modes.moving_channels(seen) - 1, float(np.linalg.norm(modes.motions[own]))
        force, sensed = np.linalg.norm(forces[own]), np.linalg.norm(expected) / np.linalg.norm(forces[own])
        missed = np.linalg.norm(measured - ratio * expected) / np.linalg.norm(measured) * sensed
        wrong = (
            max(missed / math.sqrt(free), _LEAST_SHAPE_ERROR * motion)
            if free > 0
            else _UNKNOWN_SHAPE_ERROR * motion
        )
        at_force = math.hypot(wrong, _MISSED_SPOT * motion, np.linalg.norm(spread[own]))
        error = math.hypot(_INSTRUMENTS, peak.size_error, wrong / sensed, at_force / force)
        if error < _WORST_ERROR:
            ratios[key] = ratio, error
    return ratios


def _consensus(ratios: _Ratios, is_unscaled: bool) -> tuple[int, float, list[int]]:
    """The sign and the size that most modes have, and the modes that disagree."""
    sign = 1 if sum(np.sign(ratio.real) / error for ratio, error in ratios.values()) >= 0 else -1
    typical = float(np.exp(np.median([np.log(abs(ratio)) for ratio, _ in ratios.values()])))
    leeway = np.log(30 if is_unscaled else 1.4)
    odd = [
        key
        for key, (ratio, error) in ratios.items()
        if sign * ratio.real <= 0 or abs(np.log(abs(ratio) / typical)) > leeway + 2 * error
    ]
    return sign, typical, odd


def _likelier_load(modes: ModelModes, stated: Force, peaks: Sequence[Peak]) -> str:
    for force in forces_of(modes.model):
        try:
            ratios = _ratios(modes, force, peaks)
        except InputError:
            continue
        if force != stated and len(ratios) > 1:
            _, typical, odd = _consensus(ratios, False)
            if not odd and abs(np.log(typical)) < np.log(_MAX_MASS_FACTOR):
                return f"They fit a force at {force.name}."
    return ""
