"""Finding each tone's frequency within its band: the FFT's peak, refined by fitting all tones together."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.fft import next_fast_len, rfft

from vsense.arrays import Indices, Reals
from vsense.settings.estimation import PipelineSettings
from vsense.signals.series import Series, hann_weights
from vsense.tones.amplitudes import fit_basis

_PADDING = 4
_CHANNELS = 4  # for each frequency: the clearest ones are enough to find it
_SIDELOBE = 3e-3  # of a peak's power; Hann's highest is 7e-4


def _spectra(series: Series, grids: Sequence[Reals]) -> list[Reals]:
    """For each grid of frequencies, (channels, grid): the power under Hann weights, without drift."""
    size = series.samples.shape[1]
    drift, weights = fit_basis(size, series.timing.rate_hz, ()), hann_weights(size, series.timing.present)
    level = np.linalg.solve((drift * weights) @ drift.T, (drift * weights) @ series.samples.T).T @ drift
    length = next_fast_len(_PADDING * size, real=True)
    power = np.abs(rfft((series.samples - level) * weights, length) / weights.sum()) ** 2
    bins = np.arange(power.shape[1]) * series.timing.rate_hz / length
    return [np.array([np.interp(grid, bins, row) for row in power]) for grid in grids]


def _peak(grid: Reals, power: Reals, low: float, high: float) -> float | None:
    """The highest summit in the band that is not the skirt of a tone outside it."""
    step = grid[1] - grid[0]
    summits = 1 + np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] > power[2:]))
    summits = summits[(grid[summits] >= low - step) & (grid[summits] <= high + step)]
    if not len(summits):
        return None
    highest = summits[power[summits].argmax()]
    near = np.abs(grid - grid[highest]) < 4 * _PADDING * step
    return None if power[highest] < _SIDELOBE * power[near].max() else float(grid[highest])


def _step(all_series: Sequence[Series], tones: Reals, multiples: Reals) -> Reals:
    """One Gauss-Newton step for the frequencies. `multiples` is (tones, frequencies): d tone / d frequency."""
    count = len(tones)
    curvature, slope = np.zeros((multiples.shape[1],) * 2), np.zeros(multiples.shape[1])
    for series in all_series:
        size = series.samples.shape[1]
        root = np.sqrt(hann_weights(size, series.timing.present))
        basis, samples = fit_basis(size, series.timing.rate_hz, tuple(tones)) * root, series.samples[0] * root
        projector = np.linalg.pinv(basis @ basis.T, hermitian=True) @ basis
        fitted = projector @ samples
        # For a tone a cos ωt − b sin ωt, the derivative by ω is t (−a sin ωt − b cos ωt).
        turning = (
            fitted[:count, None] * basis[count : 2 * count] - fitted[count : 2 * count, None] * basis[:count]
        )
        change = multiples.T @ turning * (2 * np.pi / series.timing.rate_hz * np.arange(size))
        change -= (change @ projector.T) @ basis
        curvature += change @ change.T
        slope += change @ (samples - fitted @ basis)
    return np.asarray(
        slope / (np.diag(curvature) + 1e-300)
        if len(slope) == 1
        else np.linalg.lstsq(curvature, slope, rcond=1e-12)[0]
    )


def _floors(power: Reals, kinds: Indices) -> Reals:
    """(channels,): the power that is noise to each one's kind. Over it, no kind's unit matters."""
    floors = {
        kind: np.median(power[kinds == kind]) + 1e-4 * power[kinds == kind].max() for kind in set(kinds)
    }
    return np.array([floors[kind] + 1e-300 for kind in kinds])


def find_tones(
    all_series: Sequence[Series], kinds: Indices, settings: PipelineSettings, seconds: float
) -> tuple[tuple[float, ...], list[bool]]:
    """Every tone's frequency, and whether it was found in its band. If not, it is the configured one.

    `kinds` has a number for each channel, the same for those of one kind.
    """
    nominal, bin_hz = np.array(settings.frequencies_hz), 1 / seconds
    low, high = nominal * (1 - settings.track), nominal * (1 + settings.track)
    multiples = np.eye(len(nominal))[list(settings.leaders)] * np.array(settings.tones_hz)[:, None] / nominal
    grids = [
        np.arange(max(a - 16 * bin_hz, 0), b + 16 * bin_hz, bin_hz / _PADDING)
        for a, b in zip(low, high, strict=True)
    ]
    spectra = [np.concatenate(parts) for parts in zip(*(_spectra(s, grids) for s in all_series), strict=True)]
    channels = [replace(series, samples=row[None]) for series in all_series for row in series.samples]
    if np.ptp(kinds):
        floors = _floors(np.hstack(spectra), kinds)
        spectra = [power / floors[:, None] for power in spectra]
        channels = [replace(c, samples=c.samples / f**0.5) for c, f in zip(channels, floors, strict=True)]

    frequencies, found, clearest = nominal.copy(), np.zeros(len(nominal), bool), set()
    for index, (grid, power) in enumerate(zip(grids, spectra, strict=True)):
        # Each channel counts by its own noise, or by 1% of the strongest peak if that is more.
        power = power / (np.median(power, axis=1, keepdims=True) + 1e-4 * power.max() + 1e-300)
        if (peak := _peak(grid, power.sum(axis=0), low[index], high[index])) is not None:
            frequencies[index], found[index] = peak, True
            clearest |= set(np.argsort(power[:, np.abs(grid - peak).argmin()])[-_CHANNELS:])
    for _ in range(8 * found.any()):
        step = _step([channels[k] for k in sorted(clearest)], multiples @ frequencies, multiples[:, found])
        limit = 0.3 * bin_hz / multiples[:, found].max(axis=0)
        frequencies[found] += np.clip(step, -limit, limit)
        if np.abs(step).max() < 1e-5 * bin_hz:
            break
    found &= (frequencies > low - 0.01 * bin_hz) & (frequencies < high + 0.01 * bin_hz)
    tones = multiples @ np.where(found, np.clip(frequencies, low, high), nominal)
    return tuple(tones.tolist()), found[list(settings.leaders)].tolist()
