"""Calibrating a model whose mounts have damping of their own.

A measured damping ratio holds the mounts' part too, so it scales all of a mode's losses, and is not added to them. The
mounts also couple the modes, which moves each resonance off its undamped frequency. So the modes are tuned until the
resonances are the measured ones.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from vsense.arrays import Reals
from vsense.model.complex_modes import resonances_among, resonances_of, viscous_damping
from vsense.model.record import MeasuredMode
from vsense.model.types import Damping, Model

_STEPS, _CLOSE = 30, 1e-5
_LARGEST_STEP = 0.5  # of a logarithm


class Tuned(NamedTuple):
    """In the old order of the coordinates. The loss factor η stays as it was, since H is stated against it."""

    shifts: Reals  # the factor on each undamped frequency
    ratios: Reals  # the viscous part of each one's damping
    losses: Reals  # H, with the rigid-body motions


def tuned(
    model: Model, turn: Reals, ratios: Reals, shifts: Reals, dampings: Reals, modes: Sequence[MeasuredMode]
) -> Tuned:
    """`shifts` and `dampings` are first guesses of the factors on the frequencies and on the damping `ratios`.

    With the rotation U of the modes, H′ + ηΛ′ = S Uᵀ (H + ηΛ) U S, where S² is a mode's factor on ζω².
    """
    assert model.support_damping is not None
    rigid, eigenvalues, loss_factor = model.rigid_modes, model.stiffness.diagonal(), model.damping.loss_factor
    whole = turn.T @ (model.support_damping.toarray() + np.diag(loss_factor * eigenvalues)) @ turn
    viscous = viscous_damping(model, eigenvalues)[rigid:] / (2 * np.sqrt(eigenvalues[rigid:]))
    viscous += ratios - resonances_of(model).ratios  # what a mode with no damping was given to start from
    logarithms, trials = np.log([shifts, dampings]), []
    for _ in range(_STEPS):
        shifts, dampings = np.exp(logarithms)
        squares = eigenvalues * np.append(np.ones(rigid), shifts**2)
        sizes = np.append(np.zeros(rigid), shifts * np.sqrt(dampings))
        trial = Tuned(
            shifts, viscous * dampings, sizes[:, None] * whole * sizes - np.diag(loss_factor * squares)
        )
        damped = replace(model, damping=Damping(loss_factor, ratios=tuple(trial.ratios.tolist())))
        found, misses = resonances_among(damped, squares, trial.losses, model.mode_count), 0 * logarithms
        for mode in modes:
            misses[0, mode.mode] = np.log(mode.frequency_hz / found.frequencies_hz[mode.mode])
            if mode.damping_ratio:
                misses[1, mode.mode] = np.log(mode.damping_ratio / max(found.ratios[mode.mode], 1e-9))
        trials.append((np.abs(misses * [[1], [0.1]]).max(), trial))  # damping is known ten times less well
        if trials[-1][0] < _CLOSE:
            break
        logarithms = logarithms + misses.clip(-_LARGEST_STEP, _LARGEST_STEP)
    return min(trials, key=lambda each: each[0])[1]
