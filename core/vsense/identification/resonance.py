"""One resonance, fitted to a spectrum of velocity by Whittle's likelihood.

    S(f) = A (f/fₙ)ˢ (1 + βx)² / (1 + x²) + C (f/fₙ)ᵗ,    x = (f/fₙ − fₙ/f) / 2ζ

s is the slope of the load's spectrum, β stands for other modes that the same load moves, and C for all the rest. S is
blurred as the taper blurs the data, so a short frame does not pass for damping.
"""

from dataclasses import dataclass

import numpy as np

from vsense.arrays import Complexes, Mask, Reals

PROMINENCE = 15.0
"""A resonance stands at least this many times above the spectrum on both sides."""

FEWEST_AVERAGES = 5.0
"""Of frames that carry the vibration."""

TOO_NARROW = (
    "it is too narrow to tell from a tone. If it is a lightly damped mode, state a lower damping in the model, and "
    "use a longer run or longer segments"
)
_COVERED = "a tone covers it. Record at another speed"
_TOO_SHORT = "it was excited for too short a time. Record for longer"

_DROWNED = 300.0  # a tone's power over a peak's beside it, at which its skirts may have made the peak
_SPANS = (12, 7, 4.5)  # of the fit on each side, in half-widths ζ fₙ: the widest that fits is taken
_NARROWEST = 0.4  # a half-width in bins, below which a resonance cannot be told from a tone
_WIDEST = 0.15  # ζ
_VAGUEST = 0.35  # an error of ζ, at which the shape of the peak has not been shown
_BINS_ALIKE = 35 / 18  # under a Hann taper, this many bins are worth one independent one
_RIPPLE = 0.2  # by which a real load's spectrum may differ from a smooth one
_PRIORS = np.array([0, 0, 0, 1 / 3, 1 / 0.2, 1 / 5, 1 / 2]) ** 2  # precisions, in the order of `spectra`
_STEP = 1e-5


@dataclass(frozen=True)
class Resonance:
    """The errors are one standard deviation, as shares."""

    frequency_hz: float
    frequency_error: float
    damping_ratio: float
    damping_error: float

    @property
    def half_width_hz(self) -> float:
        return self.damping_ratio * self.frequency_hz


class _PeakBins:
    """The bins round a peak, in groups that are narrower than the peak."""

    def __init__(
        self, values: Complexes, hertz: Reals, masked: Mask, centre_hz: float, half_hz: float, span: float
    ) -> None:
        step = hertz[1] - hertz[0]
        self.centre_hz, self.half_hz, self.step_hz = centre_hz, half_hz, step
        reach = min(max(span * half_hz, (span + 2) * step), 0.4 * centre_hz)
        bins = np.flatnonzero((np.abs(hertz - centre_hz) <= reach) & ~masked)
        _, firsts, self.counts = np.unique(
            bins // max(int(half_hz / step / 2), 1), return_index=True, return_counts=True
        )
        self.hertz = np.add.reduceat(hertz[bins], firsts) / self.counts
        self.powers = np.add.reduceat(np.abs(values[:, bins]) ** 2, firsts, axis=1) / self.counts
        self.powers /= self.powers.mean(axis=0).max(initial=1e-300)
        self.power = self.powers.mean(axis=0)
        self.blur: Reals | None = None
        self.fine = self.hertz
        if half_hz < 8 * step:
            self.fine = centre_hz + np.arange(-reach - 4 * step, reach + 4 * step, min(step, half_hz) / 2.5)
            apart = (self.fine[:, None] - hertz[bins]) / step
            kernel = (np.sinc(apart) + (np.sinc(apart - 1) + np.sinc(apart + 1)) / 2) ** 2
            self.blur = np.add.reduceat(kernel / kernel.sum(axis=0), firsts, axis=1) / self.counts

    def spectra(self, parameters: Reals) -> Reals:
        """For rows of: fₙ's offset in half-widths, ln ζ/ζ₀, ln A, s, β, ln C/0.002, and t."""
        offset, width, height, slope, skew, floor, tilt = parameters.T[..., None]
        ratio = self.fine / (self.centre_hz + offset * self.half_hz)
        x = (ratio - 1 / ratio) / (2 * np.exp(width) * self.half_hz / self.centre_hz)
        logarithm = np.log(ratio)
        fine = np.exp(height + slope * logarithm) * (1 + skew * x) ** 2 / (1 + x**2)
        fine += 0.002 * np.exp(floor + tilt * logarithm)
        return np.asarray(fine if self.blur is None else fine @ self.blur)

    def fit(self, averages: float) -> tuple[Reals, Reals, Reals]:
        """The parameters, their covariance and S. Fisher's scoring minimises Σ n (ln S + P/S)."""
        weights, parameters = self.counts * averages / _BINS_ALIKE, np.zeros(7)
        nudges, lengths = np.vstack([parameters, _STEP * np.eye(7)]), 0.5 ** np.arange(6)[:, None]
        cost = np.inf
        for _ in range(30):
            spectra = self.spectra(parameters + nudges)
            slopes = np.log(spectra[1:] / spectra[0]) / _STEP
            information = slopes * weights @ slopes.T + np.diag(_PRIORS + 1e-6)
            score = slopes @ (weights * (self.power / spectra[0] - 1)) - _PRIORS * parameters
            step = np.linalg.solve(information, score)
            if score @ step < 0.01:
                break
            trials = parameters + lengths * step / max(np.abs(step / [1, 0.7, 1, 5, 0.2, 2, 5]).max(), 1)
            trials[:, :2] = np.clip(trials[:, :2], -2.5, 2.5)
            tried = self.spectra(trials)
            costs = (np.log(tried) + self.power / tried) @ weights + trials**2 @ _PRIORS / 2
            if costs.min() > cost - 0.005:
                break
            parameters, cost = trials[np.argmin(costs)], costs.min()
        return parameters, np.linalg.inv(information), spectra[0]


def fit_resonance(
    values: Complexes, hertz: Reals, masked: Mask, overlap: float, peak_hz: float, half_hz: float
) -> Resonance | str:
    """The resonance at a peak of (frames, bins), or else why there is none. `overlap` frames are worth one."""
    reason = "it is not the shape of one resonance. It may be a peak of the load, or two modes that overlap"
    for span in _SPANS:
        found = _settled(values, hertz, masked.copy(), overlap, peak_hz, half_hz, span)
        if isinstance(found, Resonance):
            return found
        reason = found or reason
    return reason


def _settled(
    values: Complexes,
    hertz: Reals,
    masked: Mask,
    overlap: float,
    centre_hz: float,
    half_hz: float,
    span: float,
) -> Resonance | str | None:
    """The band follows the fit until they agree, and loses the weak tones that stand out of the fit."""
    for _ in range(4):
        if ((np.abs(hertz - centre_hz) < span * max(half_hz, hertz[1] - hertz[0])) & ~masked).sum() < 8:
            return _COVERED
        band = _PeakBins(values, hertz, masked, centre_hz, half_hz, span)
        if len(band.hertz) < 9:
            return None
        averages = _averages(band) / overlap
        parameters, covariance, spectrum = band.fit(averages)
        centre_hz, half_hz = centre_hz + parameters[0] * half_hz, half_hz * np.exp(parameters[1])
        if half_hz < _NARROWEST * band.step_hz:
            return TOO_NARROW
        if half_hz > _WIDEST * centre_hz or not hertz[0] < centre_hz < hertz[-1]:
            return None
        # The deviance of a mean of n exponential variables is about χ² with one degree of freedom.
        ratios, counts = band.power / spectrum + 1e-300, averages * np.maximum(band.counts / _BINS_ALIKE, 1)
        deviances = 2 * (ratios - 1 - np.log(ratios))
        worst = int(np.argmax(deviances * (ratios > 1) / (1 / counts + _RIPPLE**2 / 4)))
        if ratios[worst] > 1 and deviances[worst] > 16 * (1 / counts[worst] + _RIPPLE**2 / 4):
            masked |= np.abs(hertz - band.hertz[worst]) < (band.counts[worst] / 2 + 1) * band.step_hz
        elif abs(parameters[0]) < 1 and abs(parameters[1]) < 0.35:
            break
    else:
        return None
    if averages < FEWEST_AVERAGES:
        return _TOO_SHORT
    freedom = max(len(ratios) - 5 * _BINS_ALIKE / min(band.counts.mean(), _BINS_ALIKE) ** 0.5, 3)
    excess = (deviances / (1 / counts + _RIPPLE**2)).sum() / freedom
    prominence = _prominence(band, spectrum, centre_hz, half_hz)
    if excess > 1 + 3 * (2 / freedom) ** 0.5 or prominence < PROMINENCE:
        return None
    beside = np.abs(hertz - centre_hz) < 4 * half_hz
    power = (np.abs(values[:, beside]) ** 2).mean(axis=0)
    if power.max(initial=0) > _DROWNED * power[~masked[beside]].max(initial=0):
        return _COVERED
    errors = np.sqrt(covariance.diagonal() * max(deviances @ counts / freedom, 1))
    if errors[1] > _VAGUEST:
        return _TOO_SHORT
    # What lies under a low peak is not quite smooth, and leans on it.
    error_hz = np.hypot(errors[0] * band.half_hz, 1.5 * half_hz / prominence)
    return Resonance(*map(float, (centre_hz, error_hz / centre_hz, half_hz / centre_hz, errors[1])))


def _averages(band: _PeakBins) -> float:
    """How many frames count, where their levels differ, as with blows or a machine that stops: (Σ p)² / Σ p²."""
    levels = band.powers / (band.power + 1e-300) @ band.counts
    return float(levels.sum() ** 2 / (levels @ levels))


def _prominence(band: _PeakBins, spectrum: Reals, centre_hz: float, half_hz: float) -> float:
    """How many times the spectrum falls, from the highest that was seen of it, on the side where it falls less."""
    x = (band.hertz - centre_hz) / half_hz
    return min(
        spectrum.max() / side.min() if len(side) > 1 else 0 for side in (spectrum[x < -2], spectrum[x > 2])
    )
