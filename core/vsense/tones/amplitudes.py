"""Complex amplitudes at given frequencies, and their noise.

Reading the nearest FFT bin would under-read a tone between bins. Instead all tones are fitted together, at
exactly their frequencies, beside a parabola for gravity and drift. Hann weights keep other tones from
leaking in. The FFT of what is left gives the noise near each tone.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import rfft

from vsense.arrays import Complexes, Indices, Reals
from vsense.signals.series import Series, hann_weights
from vsense.tones.pruned import STRETCH, PrunedSums

_DRIFT_TERMS = 3
_PRUNED_FROM = 10_000  # samples
_HANN_TAPS = np.array([-0.25, 0.5, -0.25])  # the weights, over neighbouring bins
_NOISE_BINS = 33
_NOISE_SIDEBANDS = 15  # in floors: noise alone averages about 3 over the lobe
_LOBE = 2.5  # the half-width, in bins, of a slowly modulated tone under Hann weights
_LEAST_MEANS, _MEANS_PER_CYCLE = 256, 8  # in a remainder


@dataclass(frozen=True, eq=False)
class Remainder:
    """The samples less the tones and the drift; 0 where missing."""

    samples: Reals  # (channels, samples)
    rate_hz: float
    coverage: float
    averaged: bool  # whether each is the mean of a run of samples


@dataclass(frozen=True, eq=False)
class Amplitudes:
    """The first three are (channels, tones), in the samples' unit."""

    values: Complexes  # peak, with the phase at the window's start
    noise: Reals  # the standard deviation of each value
    unsteadiness: Reals  # the RMS change of each value during the window, beyond what noise explains
    surroundings: Complexes  # (channels, tones, bins): the spectrum that the noise is taken from
    remainder: Remainder


@dataclass(frozen=True, eq=False)
class _Plan:
    """All that depends only on the sample times."""

    projector: Reals  # (samples, terms): from samples to coefficients
    single_projector: Reals
    variances: Reals  # (tones,): of an amplitude, for white noise of unit variance
    energy: float  # of the weights
    bins: Indices  # (3, wanted): each wanted bin with its two neighbours
    basis_spectrum: Complexes  # (terms, wanted): under Hann weights
    noise_bins: Indices  # (tones, bins), among the wanted
    lobes: Reals  # (wanted, tones): 1 in each tone's own bins
    basis: Reals  # (terms, samples), in single precision; 0 where missing


def fit_basis(size: int, rate_hz: float, frequencies_hz: tuple[float, ...]) -> Reals:
    """(terms, samples): each tone's cosine, then each tone's negative sine, then the drift."""
    index = np.arange(size)
    phases = np.outer(frequencies_hz, 2 * np.pi / rate_hz * index)
    drift = np.polynomial.legendre.legvander(2 * index / size - 1, _DRIFT_TERMS - 1).T
    return np.concatenate([np.cos(phases), -np.sin(phases), drift])


@lru_cache(maxsize=8)
def _plan(size: int, rate_hz: float, frequencies_hz: tuple[float, ...], present: bytes | None) -> _Plan:
    basis, weights = fit_basis(size, rate_hz, frequencies_hz), hann_weights(size, present)
    weighted = basis * weights
    projector = np.linalg.pinv(weighted @ basis.T, hermitian=True) @ weighted
    variances = (projector[: 2 * len(frequencies_hz)] ** 2).sum(1).reshape(2, -1).sum(0)

    candidates = np.arange(1, size // 2)
    distances = np.abs(candidates - np.array(frequencies_hz)[:, None] * size / rate_hz)
    quiet = (distances.min(0) > _LOBE) & (candidates >= _DRIFT_TERMS)
    if not quiet.any():
        quiet[:] = True
    noise_bins = [candidates[quiet][np.argsort(row[quiet], kind="stable")[:_NOISE_BINS]] for row in distances]
    tone_bins = [candidates[row <= _LOBE] for row in distances]
    wanted = np.unique(np.concatenate(noise_bins + tone_bins))
    return _Plan(
        projector=np.ascontiguousarray(projector.T),
        single_projector=np.asfortranarray(projector.T, np.float32),
        variances=variances,
        energy=float(weights @ weights),
        bins=wanted + np.array([[-1], [0], [1]]),
        basis_spectrum=rfft(weighted)[:, wanted],
        noise_bins=np.searchsorted(wanted, noise_bins),
        lobes=np.array([np.isin(wanted, bins) for bins in tone_bins], float).T,
        basis=(basis if present is None else basis * np.frombuffer(present, bool)).astype(np.float32),
    )


@lru_cache(maxsize=4)
def _pruned(plan: _Plan) -> PrunedSums:
    size = len(plan.projector)
    bins = np.exp(-2j * np.pi / size * np.arange(size))[np.outer(np.arange(size), plan.bins[1]) % size]
    return PrunedSums.of(np.hstack([(hann_weights(size, None)[:, None] * bins).view(float), plan.projector]))


def _fit_and_spectrum(series: Series, levels: Reals, plan: _Plan, run: int) -> tuple[Reals, Complexes, Reals]:
    """The coefficients, and the wanted bins under Hann weights, of the samples less their `levels`.
    Last come the means of each `run` samples.

    Without gravity in them, samples in single precision lose nothing to sums in single precision.
    """
    timing, single = series.timing, series.samples.dtype == np.float32
    # Pruning takes time to prepare, which pays only if later windows have the same rate and no gaps.
    if single and timing.size >= _PRUNED_FROM and not timing.present and timing.rate_hz % 1 == 0:
        (sums, means), bins = _pruned(plan).of_samples(series.samples, levels), 2 * plan.bins.shape[1]
        means = _means(means, run // STRETCH) if run >= STRETCH else _means(series.samples, run)
        return sums[:, bins:], np.ascontiguousarray(sums[:, :bins]).view(complex), means
    samples = series.samples - levels
    if timing.present:
        samples *= np.frombuffer(timing.present, bool)
    coefficients = (samples @ (plan.single_projector if single else plan.projector)).astype(np.float64)
    return (
        coefficients,
        _HANN_TAPS @ rfft(samples, overwrite_x=True)[:, plan.bins],
        _means(series.samples, run),
    )


def _means(samples: Reals, run: int) -> Reals:
    """Of each `run` samples in turn."""
    if run == 1:
        return samples
    runs = samples[:, : samples.shape[1] // run * run].reshape(len(samples), -1, run)
    return np.asarray(runs @ np.full(run, 1 / run, samples.dtype))


@lru_cache(maxsize=8)
def _basis_means(plan: _Plan, run: int) -> Reals:
    return _means(plan.basis, run).astype(float)


def _remainder(
    series: Series, means: Reals, levels: Reals, coefficients: Reals, plan: _Plan, run: int
) -> Remainder:
    terms = coefficients.copy()
    terms[:, -_DRIFT_TERMS] += levels[:, 0]
    samples = means - terms @ _basis_means(plan, run)
    return Remainder(samples, series.timing.rate_hz / run, series.timing.coverage, run > 1)


def extract(series: Series, frequencies_hz: tuple[float, ...], accelerations: bool = True) -> Amplitudes:
    """Each tone's amplitude on each channel. The remainder of `accelerations` is shortened to means of samples."""
    timing, tones = series.timing, len(frequencies_hz)
    plan = _plan(timing.size, timing.rate_hz, frequencies_hz, timing.present)
    levels = series.samples[:, timing.pieces[0][2].start, None]
    longest = min(timing.size / _LEAST_MEANS, timing.rate_hz / (_MEANS_PER_CYCLE * max(frequencies_hz)))
    run = 2 ** int(math.log2(max(longest, 1))) if accelerations else 1
    coefficients, spectrum, means = _fit_and_spectrum(series, levels, plan, run)
    spectrum -= coefficients @ plan.basis_spectrum  # the fit's own spectrum is known
    power = (spectrum.real**2 + spectrum.imag**2) / plan.energy
    # The median ignores other tones. For exponentially distributed power it is ln 2 of the mean.
    floor = np.sort(power[:, plan.noise_bins])[..., plan.noise_bins.shape[1] // 2] / np.log(2)
    # Nothing is known better than single precision, whose rounding makes faint tones of its own.
    floor += (
        1e-7 * (np.abs(levels) + 3 * np.abs(coefficients).sum(axis=1, keepdims=True))
    ) ** 2 / plan.variances
    values = coefficients[:, :tones] + 1j * coefficients[:, tones : 2 * tones]
    if timing.offset:  # back to the window's start
        values = values * np.exp(-2j * np.pi * timing.offset * np.array(frequencies_hz))
    return Amplitudes(
        values=values,
        noise=np.sqrt(floor * plan.variances),
        unsteadiness=np.sqrt(4 / timing.size * np.maximum(power @ plan.lobes - _NOISE_SIDEBANDS * floor, 0)),
        surroundings=spectrum[:, plan.noise_bins],
        remainder=_remainder(series, means, levels, coefficients, plan, run),
    )
