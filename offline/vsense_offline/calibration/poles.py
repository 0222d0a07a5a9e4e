"""The modes in frequency response functions, found without the model.

    H(s) = Σₙ Rₙ / (s² + 2 ζₙ ωₙ s + ωₙ²) + a/s² + b + c s² + d s⁴

The last four terms stand for the modes outside the band. For given poles the residues R follow by linear least
squares, so only the poles are searched. They are added one at a time where they explain most, for as long as that is
more than noise would. Each value is weighed by its noise and by 2% of its size, so a weak mode counts too.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d
from scipy.signal import find_peaks

from vsense.arrays import Complexes, Mask, Reals
from vsense_offline.calibration.measured import (
    DAMPING_BIAS,
    FREQUENCY_BIAS,
    MAX_DAMPING,
    FoundMode,
    Responses,
)

LEAST_BINS = 16

_ACCURACY = 0.02
_MAX_POLES = 80
_TRIED_PEAKS, _TRIED_RATIOS = 12, (0.002, 0.01, 0.05)
_RATIO_RANGE = np.log([1e-5, 0.7])
_WORST_FREQUENCY, _WORST_DAMPING = 0.02, 0.6  # errors beyond which the value is not given
_FAINT = 0.3  # of the response at a mode's own frequency
_RINGS_ON = 0.02  # of a window's decay: what decays more slowly is a machine's tone


def noise_of(responses: Responses) -> Reals:
    """(bins, channels): from the scatter between neighbouring frequencies."""
    curvature = np.abs(np.diff(np.nan_to_num(responses.values), 2, axis=0))
    # A second difference has the variance 6 − 8ρ₁ + 2ρ₂, with the correlations ρ that an exponential window brings.
    spread = responses.decay / (np.pi * np.median(np.diff(responses.frequencies_hz)))
    first, second = spread**2 / (spread**2 + np.array([1, 4]))
    # The median size of complex noise is 0.83 of its RMS.
    typical = median_filter(curvature, (31, 1), mode="mirror") / (0.83 * np.sqrt(6 - 8 * first + 2 * second))
    return np.pad(typical, ((1, 1), (0, 0)), mode="edge")


def _correlated(responses: Responses) -> float:
    """Over how many bins an exponential window spreads the noise."""
    return max(1.0, responses.decay / float(np.median(np.diff(responses.frequencies_hz))))


@dataclass(frozen=True, eq=False)
class _Fit:
    poles: Reals  # (poles, 2): the logarithms of ω and ζ, with ω as a share of the band's top
    basis: Complexes  # (bins, terms): orthonormal, and spanning the weighed terms
    inverse: Complexes  # (terms, terms): from coefficients of `basis` to those of the terms
    residues: Complexes  # (poles, channels)
    misses: Complexes  # (bins, channels), weighed

    @property
    def cost(self) -> float:
        return float(np.vdot(self.misses, self.misses).real)

    @property
    def worth(self) -> Reals:
        """By how much the cost would rise without each pole."""
        spread = np.linalg.norm(self.inverse[: len(self.poles)], axis=1)
        return np.asarray((np.linalg.norm(self.residues, axis=1) / spread) ** 2)


class _Search:
    def __init__(self, responses: Responses, used: Mask, is_strain: Mask) -> None:
        hertz = responses.frequencies_hz
        self.s = (responses.decay / (2 * np.pi) + 1j * hertz) / hertz[-1]
        values = responses.values[:, used]
        errors = np.hypot(noise_of(responses)[:, used], _ACCURACY * np.abs(values))
        self.units = np.median(errors / errors.mean(axis=1, keepdims=True).clip(1e-300), axis=0)
        for kind in (is_strain[used], ~is_strain[used]):  # a channel may read nothing but round-off
            self.units[kind] += 1e-2 * self.units[kind].max(initial=1e-300)
        sizes = np.sqrt(np.mean((errors / self.units) ** 2, axis=1))
        self.weights = 1 / np.maximum(sizes, 1e-6 * np.median(sizes) + 1e-150)
        self.data = self.weights[:, None] * values / self.units
        self.threshold = _correlated(responses) * (4 * values.shape[1] + 25)
        self._background = self.weights[:, None] * self.s[:, None] ** np.array([-2, 0, 2, 4])

    def denominators(self, poles: Reals) -> Complexes:
        omegas, ratios = np.exp(poles.T)
        return np.asarray(self.s[:, None] ** 2 + 2 * ratios * omegas * self.s[:, None] + omegas**2)

    def solve(self, poles: Reals) -> _Fit:
        terms = np.hstack([self.weights[:, None] / self.denominators(poles), self._background])
        lengths = np.linalg.norm(terms, axis=0)
        basis, triangle = np.linalg.qr(terms / lengths)
        inverse = np.linalg.pinv(triangle, 1e-10) / lengths[:, None]
        inside = basis.conj().T @ self.data
        return _Fit(poles, basis, inverse, (inverse @ inside)[: len(poles)], self.data - basis @ inside)

    def normal_equations(self, fit: _Fit) -> tuple[Reals, Reals]:
        """JᵀJ and Jᵀr over the poles' logarithms, where J is what the residues cannot make up for."""
        omegas, ratios = np.exp(fit.poles.T)
        of_ratio = 2 * ratios * omegas * self.s[:, None]
        slopes = np.stack([2 * omegas**2 + of_ratio, of_ratio], axis=-1)
        slopes *= -(self.weights[:, None] / self.denominators(fit.poles) ** 2)[..., None]
        slopes = slopes.reshape(len(self.s), -1)
        slopes -= fit.basis @ (fit.basis.conj().T @ slopes)
        residues = np.repeat(fit.residues, 2, axis=0)
        matrix = (slopes.conj().T @ slopes) * (residues.conj() @ residues.T)
        return matrix.real, ((slopes.conj().T @ fit.misses) * residues.conj()).sum(axis=1).real

    def refined(self, poles: Reals, rounds: int) -> _Fit:
        """By Levenberg and Marquardt."""
        fit, caution = self.solve(poles), 1e-3
        for _ in range(rounds if len(poles) else 0):
            matrix, gradient = self.normal_equations(fit)
            for _ in range(8):
                step = np.linalg.solve(matrix + caution * np.diag(matrix.diagonal() + 1e-9), gradient)
                moved = fit.poles + np.clip(step.reshape(-1, 2), (-0.1, -1), (0.1, 1))
                moved[:, 1] = moved[:, 1].clip(*_RATIO_RANGE)
                if (tried := self.solve(moved)).cost < fit.cost:
                    break
                caution *= 10
            else:
                break
            gain, fit, caution = fit.cost - tried.cost, tried, caution / 10
            if gain < 0.01 + 1e-4 * fit.cost:
                break
        return fit

    def best_new_pole(self, fit: _Fit) -> Reals:
        """(1, 2): among the peaks of what is left, weighed and not."""
        left = (np.abs(fit.misses) ** 2).sum(axis=1)
        bins = [int(left.argmax())]
        for curve in (uniform_filter1d(left, 5), left * np.abs(self.s / self.weights) ** 2):
            peaks = find_peaks(curve, distance=4)[0]
            bins += peaks[np.argsort(-curve[peaks])[:_TRIED_PEAKS]].tolist()
        places = self.s.imag[bins] * (1 + 1e-6)
        poles = np.log([(place, ratio) for place in places for ratio in _TRIED_RATIOS])
        terms = self.weights[:, None] / self.denominators(poles)
        terms /= np.linalg.norm(terms, axis=0)
        new = 1 + 1e-9 - np.linalg.norm(fit.basis.conj().T @ terms, axis=0) ** 2
        return poles[[np.argmax(np.linalg.norm(terms.conj().T @ fit.misses, axis=1) ** 2 / new)]]

    def spare_pole(self, fit: _Fit) -> int | None:
        """One that explains too little, or the weaker half of one peak: two poles of one shape in one bandwidth."""
        worth, (omegas, ratios) = fit.worth, np.exp(fit.poles.T)
        shapes = fit.residues / np.linalg.norm(fit.residues, axis=1, keepdims=True).clip(1e-300)
        widths = np.maximum(ratios * omegas, np.median(np.diff(self.s.imag)))
        halves = np.abs(omegas[:, None] - omegas) < 2 * np.minimum(widths[:, None], widths)
        halves &= (np.abs(shapes.conj() @ shapes.T) ** 2 > 0.9) & (worth[:, None] < worth)
        spare = np.flatnonzero((worth < self.threshold) | halves.any(axis=1))
        return int(spare[worth[spare].argmin()]) if len(spare) else None

    def best_fit(self) -> _Fit:
        fit = self.solve(np.zeros((0, 2)))
        while len(fit.poles) < min(_MAX_POLES, len(self.s) // 4):
            tried = self.refined(np.vstack([fit.poles, self.best_new_pole(fit)]), 6)
            if fit.cost - tried.cost < self.threshold:
                break
            fit = tried
        fit = self.refined(fit.poles, 40)
        while (spare := self.spare_pole(fit)) is not None:
            fit = self.refined(np.delete(fit.poles, spare, axis=0), 20)
        return fit


def find_modes(responses: Responses, is_strain: Mask) -> list[FoundMode]:
    """Those inside the band, rising. Each one's `shape` is its residue. `is_strain` is for each channel."""
    used, hertz = np.nan_to_num(responses.values).any(axis=0), responses.frequencies_hz
    if not used.any():
        return []
    search = _Search(responses, used, is_strain)
    fit = search.best_fit()
    if not len(fit.poles):
        return []
    # The poles' covariance is (2 JᵀJ)⁻¹, which is inverted with its diagonal scaled to 1.
    matrix = 2 * search.normal_equations(fit)[0]
    sizes = np.sqrt(matrix.diagonal() + 1e-30)
    variances = (
        np.linalg.inv(matrix / np.outer(sizes, sizes) + 1e-12 * np.eye(len(sizes))).diagonal() / sizes**2
    )
    parts = np.abs(search.weights[:, None] / search.denominators(fit.poles)) * np.linalg.norm(
        fit.residues, axis=1
    )
    modes = []
    for k, (place, ratio) in enumerate(np.exp(fit.poles).tolist()):
        frequency = place * float(hertz[-1])
        if not hertz[1] < frequency < hertz[-2] or (parts[:, k] ** 2 > used.sum()).sum() < 3:
            continue  # it is outside the band, or it is a spike
        if ratio > MAX_DAMPING or 2 * np.pi * frequency * ratio < _RINGS_ON * responses.decay:
            continue
        # Where the fit misses by more than the weights allow, it does so alike over many bins.
        missed = np.average(np.mean(np.abs(fit.misses) ** 2, axis=1), weights=parts[:, k] ** 2)
        inflation = max(_correlated(responses), 4 * missed)
        of_frequency, of_damping = np.sqrt(inflation * np.abs(variances[2 * k : 2 * k + 2]))
        after = np.searchsorted(hertz, frequency)
        spacing = float(hertz[after] - hertz[after - 1]) / frequency
        leakage = responses.may_leak * (spacing / (2 * ratio)) ** 2  # a window widens a peak of few bins
        frequency_error = math.hypot(FREQUENCY_BIAS, of_frequency, spacing / 10)
        damping_error = math.hypot(DAMPING_BIAS, of_damping, leakage)
        ringing = math.exp(-2 * np.pi * frequency * ratio * responses.rest_seconds)
        shape = np.full(len(used), np.nan, complex)
        shape[used] = fit.residues[k] * search.units * (2 * np.pi * hertz[-1]) ** 2
        is_faint = bool(
            (parts[:, k] / np.linalg.norm(search.data, axis=1).clip(1e-300))[after - 1 : after + 1].max()
            < _FAINT
        )
        if frequency_error < _WORST_FREQUENCY:
            mode = FoundMode(frequency, frequency_error, ratio, damping_error, shape, is_faint=is_faint)
            if damping_error > _WORST_DAMPING:
                mode = replace(mode, damping_ratio=None, damping_error=0.0)
            size_error = math.hypot(math.sqrt(inflation / fit.worth[k]), ringing)
            modes.append(replace(mode, size_error=size_error))
    return sorted(modes, key=lambda mode: mode.frequency_hz)
