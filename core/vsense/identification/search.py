"""Finding the resonances in a structure's motion, each with its shape at the sensors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks, peak_widths

from vsense.arrays import Complexes, Mask, Reals
from vsense.identification.motion import SEARCH, Filtered, Motion, filtered
from vsense.identification.resonance import PROMINENCE, TOO_NARROW, Resonance, fit_resonance
from vsense.identification.tones import Tone, harmonic_mask, tone_mask

_ONE_MOTION = 0.8  # the coherence above which two filters are showing the same resonance
_FAINT = 0.03  # a share of the motion that cannot lean on another mode
_FEWEST_CYCLES = 16  # of a mode in a frame
_MIXED = 0.5  # in half-widths: see `_hidden_hz`
_SHARP_BINS, _SHARP_DAMPING = 1.5, 0.25  # a half-width, and a share of the usual damping


@dataclass(frozen=True, eq=False)
class SeenResonance:
    resonance: Resonance
    shape: Reals  # (channels,), of any size. NaN where a channel does not reach it
    shape_error: float  # over its RMS
    channels: Mask  # those that it was found with
    companions: tuple[int, ...]  # the model's coordinates that resonate apart from it, at about its frequency


@dataclass(eq=False)
class Search:
    seen: list[SeenResonance] = field(default_factory=list)
    refused: list[tuple[float, str]] = field(default_factory=list)  # peaks: where, and why
    tones: list[Tone] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class _Peak:
    coordinate: int
    source: Filtered
    masked: Mask
    centre_hz: float
    half_hz: float

    @property
    def share(self) -> float:
        return float(np.interp(self.centre_hz, self.source.frequencies_hz, self.source.share))


def search(motion: Motion, coordinates: range, used: Mask, stated_hz: Sequence[float]) -> Search:
    """Through the filter of each of the model's modes. `stated_hz` are tones that are known to be there."""
    found, peaks = Search(), list[_Peak]()
    for coordinate in compress(coordinates, motion.is_felt(coordinates, used)):
        if source := filtered(motion, coordinate, used):
            masked, tones = tone_mask(source.values, source.frequencies_hz, motion.starts, stated_hz)
            found.tones += tones
            peaks += _peaks(motion, coordinate, source, masked)
    distinct: list[_Peak] = []
    for peak in sorted(peaks, key=lambda peak: -peak.share):
        if not any(_are_one(peak, other) for other in distinct):
            distinct.append(peak)
    overlap, fitted = _overlap(motion.starts), list[tuple[SeenResonance, float]]()
    for peak in distinct:
        close = [
            other
            for other in distinct
            if other.coordinate != peak.coordinate and other.share > _FAINT and _are_near(peak, other, 3)
        ]
        if isinstance(seen := _examined(motion, peak, close, found.tones, overlap), str):
            found.refused.append((peak.centre_hz, seen))
        else:
            fitted.append(
                (seen, seen.resonance.damping_ratio / (motion.model_ratios[peak.coordinate] + 1e-9))
            )
    for seen, damping in fitted:
        # A tone that drifts a little is as sharp as this. The model's damping is a guess, so the others' counts too.
        usual = min(float(np.median([each for other, each in fitted if other is not seen] or 1)), 1)
        if seen.resonance.half_width_hz < _SHARP_BINS * motion.step_hz and damping < _SHARP_DAMPING * usual:
            found.refused.append((seen.resonance.frequency_hz, TOO_NARROW))
        else:
            found.seen.append(seen)
    return found


def _examined(
    motion: Motion, peak: _Peak, close: Sequence[_Peak], tones: Sequence[Tone], overlap: float
) -> SeenResonance | str:
    """The resonance, or why the peak is not taken for one."""
    source, hertz = peak.source, peak.source.frequencies_hz
    masked = peak.masked | (harmonic_mask(hertz, tones) & (np.abs(hertz - peak.centre_hz) < 3 * peak.half_hz))
    fit = fit_resonance(source.values, hertz, masked, overlap, peak.centre_hz, peak.half_hz)
    if isinstance(fit, str):
        return fit
    hidden_hz = max((_hidden_hz(peak, other) for other in close), default=0.0)
    if hidden_hz > _MIXED * fit.half_width_hz:
        return "it is two close modes, whose shapes are a mix of the model's"
    fit = replace(fit, frequency_error=float(np.hypot(fit.frequency_error, hidden_hz / fit.frequency_hz)))
    return SeenResonance(
        fit, *_shape(motion, peak, fit), source.channels, tuple(other.coordinate for other in close)
    )


def _peaks(motion: Motion, coordinate: int, source: Filtered, masked: Mask) -> Iterator[_Peak]:
    hertz, own_hz = source.frequencies_hz, motion.model_hz[coordinate]
    if masked.all():
        return
    power = np.interp(hertz, hertz[~masked], (np.abs(source.values[:, ~masked]) ** 2).mean(axis=0)) + 1e-300
    # Smoothed over 0.6% of the frequency, where there are too few frames to do without.
    length = min(0.006 * own_hz / motion.step_hz, 200 / len(source.values))
    power = np.convolve(np.pad(power, 1, "edge"), [0.25, 0.5, 0.25], "valid")
    power = np.exp(uniform_filter1d(np.log(power), 2 * int(length / 2) + 1))
    places = find_peaks(np.log(power), prominence=np.log(0.5 * PROMINENCE))[0]
    _, _, lefts, rights = peak_widths(power, places, 0.75)  # at a quarter of its height, x = ±√3
    for left, right in zip(lefts, rights, strict=True):
        centre_hz = hertz[0] + (left + right) / 2 * motion.step_hz
        if max(SEARCH[0] * own_hz, _FEWEST_CYCLES * motion.step_hz) < centre_hz < SEARCH[1] * own_hz:
            yield _Peak(coordinate, source, masked, centre_hz, (right - left) * motion.step_hz / 12**0.5)


def _overlap(starts: Reals) -> float:
    """How many frames are worth one: 1 + 2 Σ ρ², with ρ the overlap of two Hann tapers."""
    lags = np.minimum(np.abs(starts[:, None] - starts), 1)
    shared = ((1 - lags) * (2 + np.cos(2 * np.pi * lags)) + 1.5 / np.pi * np.sin(2 * np.pi * lags)) / 3
    return float((shared**2).sum() / len(starts))


def _are_near(one: _Peak, other: _Peak, times: float) -> bool:
    return abs(one.centre_hz - other.centre_hz) < times * (one.half_hz + other.half_hz)


def _together(one: _Peak, other: _Peak, half_widths: float) -> tuple[Reals, Complexes]:
    """The frequencies round both peaks that no tone takes, and the two filters' cross-spectra, (2, 2, bins)."""
    middle = (one.centre_hz + other.centre_hz) / 2
    reach = abs(one.centre_hz - middle) + half_widths * max(one.half_hz, other.half_hz)
    free = [
        np.flatnonzero((np.abs(peak.source.frequencies_hz - middle) <= reach) & ~peak.masked)
        + peak.source.first_bin
        for peak in (one, other)
    ]
    bins = np.intersect1d(free[0], free[1])
    both = np.array([peak.source.values[:, bins - peak.source.first_bin] for peak in (one, other)])
    hertz = one.source.frequencies_hz[bins - one.source.first_bin]
    return hertz, np.einsum("afk,bfk->abk", both, both.conj())


def _are_one(one: _Peak, other: _Peak) -> bool:
    if one.coordinate == other.coordinate or not _are_near(one, other, 1):
        return False
    cross = _together(one, other, 2)[1].sum(axis=2)
    return bool(abs(cross[0, 1]) ** 2 >= _ONE_MOTION * (cross[0, 0] * cross[1, 1]).real)


def _hidden_hz(one: _Peak, other: _Peak) -> float:
    """How far the first filter's peak is from a mode's, because each of the two filters holds some of both modes.

    With the cross-spectra G(f), the modes' centres are the eigenvalues of Σ f G against Σ G. A filter that holds one
    mode alone has its own centre at one of them. The band cuts off the skirts, which hides a third of any difference.
    """
    hertz, cross = _together(one, other, 3)
    if len(hertz) < 3:
        return np.inf
    powers, moments = cross.real.sum(axis=2), cross.real @ (hertz - one.centre_hz)
    own, others = moments.diagonal() / powers.diagonal()
    centres = np.sort(np.linalg.eigvals(np.linalg.lstsq(powers, moments)[0]).real)
    return 1.5 * float(abs(centres[int(own > others)] - own))


def _shape(motion: Motion, peak: _Peak, fit: Resonance) -> tuple[Reals, float]:
    """Each channel's part that is in step with the filter's output, across the peak. The rest shows its error."""
    source = peak.source
    apart = np.where(peak.masked, np.inf, np.abs(source.frequencies_hz - fit.frequency_hz))
    bins = np.flatnonzero(apart <= apart.min() + max(fit.half_width_hz, motion.step_hz))
    shape = np.einsum(
        "cfk,fk->c", motion.values[:, :, bins + source.first_bin], source.values[:, bins].conj()
    )
    error = np.linalg.norm(shape.imag[source.channels]) / np.linalg.norm(shape.real[source.channels])
    return np.where(motion.reach > bins[-1] + source.first_bin, shape.real, np.nan), float(error)
