"""How wrong a model may be: the errors of its frequencies, damping and scales, and what couples its modes.

Errors are logarithms, and Gaussian. Those of the frequencies are mostly shared by all modes, as a wrong modulus
makes them; the rest is shared by neighbours or is a mode's own, as wrong supports make it. Calibration conditions
this prior on what it measured, so a mode that it did not see keeps its own doubt and loses the shared part.

Rubber mounts and the frame on them are wrong independently. So there the shared part has two causes, and each mode
follows them by where its strain energy is.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.model.complex_modes import resonances_of
from vsense.model.record import CalibrationRecord
from vsense.model.types import Model

if TYPE_CHECKING:
    from vsense.settings.estimation import EstimatorSettings


@dataclass(frozen=True)
class Prior:
    """One kind of error. `shared` and `neighbours` are shares of its variance, and the rest is each mode's own."""

    error: float
    shared: float
    neighbours: float = 0.0
    causes: tuple[float, ...] = ()  # for each mode, an angle from one cause of the shared error to a second

    def covariance(self, frequencies_hz: Reals) -> Reals:
        """error² (shared cos(θᵢ − θⱼ) + neighbours exp(−octaves apart) + own δᵢⱼ), with the `causes` θ."""
        octaves = np.log2(np.maximum(frequencies_hz, 1e-9))
        near = np.exp(-np.abs(octaves[:, None] - octaves))
        own = (1 - self.shared - self.neighbours) * np.eye(len(octaves))
        causes = np.array(self.causes[: len(octaves)] or [0.0])
        shared = self.shared * np.cos(causes[:, None] - causes)
        return np.asarray(self.error**2 * (shared + self.neighbours * near + own))

    def given(
        self, frequencies_hz: Reals, measured: Mapping[int, tuple[float, float]]
    ) -> tuple[Reals, Reals]:
        """The mean and covariance of all modes' errors, given some modes' with their standard deviations.

        A measured mode takes its value in full: the prior only carries it over to the others.
        """
        covariance, seen = self.covariance(frequencies_hz), list(measured)
        if not seen:
            return np.zeros(len(covariance)), covariance
        values, errors = np.array(list(measured.values())).T
        gain = np.linalg.solve(covariance[np.ix_(seen, seen)] + np.diag(errors**2), covariance[seen]).T
        gain[seen] = np.eye(len(seen))
        left = np.eye(len(covariance))
        left[:, seen] -= gain
        return gain @ values, left @ covariance @ left.T + (gain * errors**2) @ gain.T


FREQUENCY = Prior(0.1, shared=0.9, neighbours=0.05)
DAMPING = Prior(0.5, shared=0.7)
SCALE = Prior(0.03, shared=0.8)


def mount_shares(eigenvalues: Reals, springs: Reals) -> Reals:
    """S = Λ^−½ Φᵀ Kₘ Φ Λ^−½. Its diagonal is the mounts' share of each mode's strain energy."""
    roots = np.sqrt(np.where(eigenvalues > 0, eigenvalues, np.inf))
    return np.asarray((springs / np.outer(roots, roots)).clip(-1, 1))


def mount_shares_of(model: Model, numbers: Indices) -> Reals:
    """Among some modes of a reduced model. A negative number has none."""
    if model.support_stiffness is None or not model.reduction:
        return np.zeros((len(numbers),) * 2)
    shares = mount_shares(model.stiffness.diagonal(), model.support_stiffness.toarray())
    places = model.rigid_modes + numbers.clip(0)
    return np.asarray(shares[np.ix_(places, places)] * np.outer(numbers >= 0, numbers >= 0))


def frequency_prior(shares: Reals, prior: Prior = FREQUENCY) -> Prior:
    """For modes with these `mount_shares` s: each follows the frame by 1 − s and the mounts by s."""
    return replace(prior, causes=tuple(np.arctan2(shares.diagonal(), 1 - shares.diagonal()).tolist()))


def mount_couplings(shares: Reals, frequencies_hz: Reals, errors: Reals) -> Reals:
    """(draws, modes, modes): 2 (b − a) S, the stiffness that couples the modes, as in `coupling_error`.

    The frame alone would move the frequencies by a, and the mounts by b. Each draw's b − a is the likeliest one,
    given its modes' `errors` x: cov(b − a, x) cov(x)⁻¹ x.
    """
    prior = frequency_prior(shares)
    with_modes = prior.error**2 * prior.shared * (np.sin(prior.causes) - np.cos(prior.causes))
    differences = errors @ np.linalg.solve(prior.covariance(frequencies_hz), with_modes)
    return np.asarray(2 * differences[:, None, None] * shares)


def damping_prior(model: Model, numbers: Indices) -> Prior:
    """For some modes of a reduced model. What is measured of the frame's damping says little of the mounts'."""
    if model.support_damping is None:
        return DAMPING
    found = resonances_of(model)
    mounts = model.support_damping.diagonal()[model.rigid_modes :] / (
        2 * (2 * np.pi * found.frequencies_hz) ** 2
    )
    angles = np.arctan2(mounts.clip(0), (found.ratios - mounts).clip(0))
    return replace(DAMPING, causes=tuple(np.where(numbers < 0, 0, angles[numbers.clip(0)]).tolist()))


def covariances(
    model: Model,
    settings: "EstimatorSettings",
    frequencies_hz: Reals,
    numbers: Indices,
    shares: Reals | None = None,
) -> tuple[Reals, Reals, Reals]:
    """Of the frequencies, damping ratios and scales of some modes. What the settings state overrides a calibration.

    `numbers` are the modes' places in `natural_frequencies_hz`. A negative one is no mode of the model.
    `shares` are their `mount_shares`, which a reduced model can tell itself.
    """
    modes, stated = model.calibration.modes if model.calibration else (), settings.frequency_error
    others = [m for m in modes if m.mode not in numbers]
    hertz = np.append(frequencies_hz, [m.frequency_hz for m in others])
    places = {number: place for place, number in enumerate([*numbers.tolist(), *(m.mode for m in others)])}

    def left(prior: Prior, error: float | None, measured: dict[int, float]) -> Reals:
        if error is not None:
            return replace(prior, error=error).covariance(frequencies_hz)
        if stated == 0:
            return np.zeros((len(numbers),) * 2)
        given = prior.given(hertz, {places[mode]: (0, each) for mode, each in measured.items()})
        return given[1][: len(numbers), : len(numbers)]

    of_masses = (
        [each.scale_error for each in model.calibration.parameters.values()] if model.calibration else []
    )
    every = np.append(numbers, [m.mode for m in others]).astype(int)
    frequency = frequency_prior(mount_shares_of(model, every) if shares is None or others else shares)
    damping = damping_prior(model, every) if modes else DAMPING
    return (
        left(frequency, stated, {m.mode: m.frequency_error for m in modes}),
        left(damping, settings.damping_error, {m.mode: m.damping_error for m in modes if m.damping_ratio}),
        left(
            # A wrong mass would move the frequencies too.
            replace(SCALE, error=min(math.hypot(SCALE.error, *of_masses), stated or 1)),
            settings.scale_error,
            {m.mode: m.scale_error for m in modes if m.scale},
        ),
    )


def coupling_error(record: CalibrationRecord | None, stated: float | None = None) -> float:
    """The stiffness that may couple two modes, over the geometric mean of their own. It makes their shapes wrong.

    Whatever moves the frequencies unequally couples the modes about as much. Calibration shows how unequally they
    moved, beside which the prior counts as two more modes. `stated` is a `frequency_error` from the settings.
    """
    variance = (1 - FREQUENCY.shared) * (FREQUENCY.error if stated is None else stated) ** 2
    if stated is None and record and record.modes and not record.parameters:
        moves = np.log([m.frequency_hz / (m.before_hz or m.frequency_hz) for m in record.modes])
        variance = (2 * variance + len(moves) * moves.var()) / (1 + len(moves))
    return float(np.sqrt(2 * variance))


def mass_coupling_error(settings: "EstimatorSettings") -> float:
    """Likewise the mass that may couple two modes: whatever scales them unequally does that about as much."""
    stated = settings.frequency_error
    error = (
        min(SCALE.error, 1 if stated is None else stated)
        if settings.scale_error is None
        else settings.scale_error
    )
    return math.sqrt(2 * (1 - SCALE.shared)) * error


def frequency_errors(model: Model, settings: "EstimatorSettings") -> Reals:
    """One standard deviation of each of `natural_frequencies_hz`, as a share."""
    hertz = model.natural_frequencies_hz
    return np.asarray(np.sqrt(covariances(model, settings, hertz, np.arange(len(hertz)))[0].diagonal()))
