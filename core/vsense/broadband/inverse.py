"""The inverse problem at every frequency of a frame, and the way back to time, on the device.

At each frequency the load has a white Gaussian prior, and each channel has Gaussian noise: its floor, and the model's
error. The ratio of the two is averaged over a grid, by its evidence in nine neighbouring bins. The noise is free to
rise, for all channels together and for each alone, so drift below the first mode and noise above the last are not
taken for a huge load. "No load at all" is on the grid too, and favoured, so noise alone gives zero.

A channel's gain error is the same at every frequency, so where there are more channels than load patterns it shows
in the residuals, and is fitted first. Otherwise it would be magnified wherever two loads move the sensors alike.
"""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from vsense.broadband.tables import Tables
from vsense.operators.device import product

Array = Any  # on the device inside compiled code, and on the host outside

OVERSAMPLING = 4
"""Peaks are read from this many times a waveform's samples: sixteen or more to the shortest period."""

_NEIGHBOURS, _NOISE_NEIGHBOURS = 9, 17
_RATIOS = np.append(0, 10 ** np.arange(-0.5, 9.1, 0.25))  # the best-seen pattern's signal over the noise
_LOG_PRIORS = np.where(_RATIOS == 0, 9.0, 0.0)
_RISE_PENALTY = 0.5  # for each bin: the noise's prior is its variance to the minus this, as for a tone
_PICKED = 256
_PASSES, _GAP_ROUNDS = 3, 6
_SHARED_WIDTH = 0.2  # times the frequency: a model's error is much the same over this band, so it counts once
_LARGEST_GAIN_ERROR = 3  # times the model's error: more is a fault, and must stay in the residuals


class Sizes(NamedTuple):
    first_bin: int
    margin: int  # in samples, like the next
    segment: int


class Band(NamedTuple):
    """What every frame shares, beside the tables."""

    passed: Array  # (bins,)
    to_velocity: Array  # (bins, channels): strain counts as a displacement


class Frame(NamedTuple):
    values: Array  # (bins, channels)
    known: Array  # (bins, channels)
    used: Array  # (channels,)
    floors: Array  # (channels,)
    blur: Array  # (bins, channels): the share of a channel's own power that its timestamps put in doubt
    gap_shares: Array  # (channels,): of the frame that is missing
    missing: Array  # (channels, samples)
    model_error: Array


class _Fit(NamedTuple):
    loads: Array  # c, (bins, patterns)
    to_loads: Array  # (bins, patterns, channels): from the readings
    directions: Array  # (bins, patterns, patterns): along which the posterior is independent
    variances: Array  # (bins, patterns): along those
    prior_variance: Array  # (bins,)
    leverage: Array  # (bins, channels)
    loaded: Array  # (bins,): the probability that there is any load
    explained: (
        Array  # (bins, patterns, channels): the weighted readings that some load could give, orthonormal
    )


class Picked(NamedTuple):
    """A sample of the bins, whose weighted sums stand for sums over the band."""

    bins: Array
    weights: Array
    readings: Array  # (picked, channels): as predicted
    outputs: Array  # (picked, outputs)
    to_outputs: Array  # (picked, outputs, channels): from the readings


class Solved(NamedTuple):
    picked: Picked
    waveforms: Array  # (outputs, oversampled samples)
    variances: Array  # (outputs,): of each, summed over the bins
    following: Array  # (outputs,): the most of that which can follow the signal x: (Σ |x| σ)² / Σ |x|²
    loads: Array  # c, (bins, patterns)
    loaded: Array  # (bins,)
    values: Array  # (bins, channels): with the gaps filled in
    predicted: Array  # (bins, channels)
    predicted_variances: Array
    stated: Array  # (bins, channels): the noise before it rose
    reliefs: Array  # (channels,): the share of the misfit that would go with each
    sensitivity: Array  # (bins,): the signal over the sensors' own noise, under the unit prior
    channel_levels: (
        Array  # (4, channels): the segment's RMS of measured, predicted, their difference, and velocity
    )


def _squared(values: Array) -> Array:
    return values.real**2 + values.imag**2


def _pooled(values: Array, count: int) -> Array:
    """The sum over each bin's neighbours."""
    window, padding = (
        (count, *[1] * (values.ndim - 1)),
        [(count // 2, count // 2)] + [(0, 0)] * (values.ndim - 1),
    )
    return jax.lax.reduce_window(values, 0.0, jax.lax.add, window, (1,) * values.ndim, padding)


def _apply(matrices: Array, vectors: Array) -> Array:
    return product(matrices, vectors[..., None])[..., 0]


def _fit(readings: Array, values: Array, weights: Array) -> _Fit:
    """`weights` are 1 / the noise's variance, and 0 where a channel is not used."""
    adjoint = readings.conj().swapaxes(1, 2) * weights[:, None]
    squares, directions = jnp.linalg.eigh(product(adjoint, readings))
    best = jnp.maximum(squares[:, -1:], 1e-200)
    relative = jnp.maximum(squares / best, 0)
    pulling = product(directions.conj().swapaxes(1, 2), adjoint)
    pulls = _apply(pulling, values)

    # (bins, ratios, patterns): the posterior variance over the noise's, times `best`.
    left = _RATIOS[:, None] / (1 + _RATIOS[:, None] * relative[:, None])
    total = (weights * _squared(values)).sum(axis=1, keepdims=True)
    quadratic = _pooled(jnp.maximum(total - _apply(left, _squared(pulls) / best), 0), _NEIGHBOURS)
    volume = _pooled(jnp.log1p(_RATIOS[:, None] * relative[:, None]).sum(axis=2), _NEIGHBOURS)
    count = _pooled((weights > 0).sum(axis=1, keepdims=True) + _RISE_PENALTY, _NEIGHBOURS)
    rise = jnp.maximum(quadratic / count, 1)
    shares = jax.nn.softmax(_LOG_PRIORS - count * jnp.log(rise) - volume - quadratic / rise, axis=1)
    shares = jnp.where((weights > 0).any(axis=1, keepdims=True), shares, _RATIOS == 0)

    gains = (shares[..., None] * left).sum(axis=1) / best
    to_loads = product(directions, gains[..., None] * pulling)
    return _Fit(
        loads=_apply(to_loads, values),
        to_loads=to_loads,
        directions=directions,
        variances=((shares * rise)[..., None] * left).sum(axis=1) / best,
        prior_variance=(shares * rise * _RATIOS).sum(axis=1) / best[:, 0],
        leverage=(readings * to_loads.swapaxes(1, 2)).sum(axis=2).real,
        loaded=1 - shares[:, 0],
        explained=jnp.sqrt(jnp.minimum(100 * gains, 1 / jnp.maximum(squares, 1e-200)))[..., None] * pulling,
    )


def _channel_gains(readings: Array, frame: Frame, weights: Array, sizes: Sizes) -> Array:
    """From the part of the readings that no load could give. The model's error is their prior's spread."""
    fit = _fit(readings, frame.values, weights)
    predicted, error = _apply(readings, fit.loads), frame.model_error
    counts = 1 / jnp.maximum(_SHARED_WIDTH * (sizes.first_bin + jnp.arange(len(weights))), 1)[:, None]
    absorbed = (fit.explained * (predicted * jnp.sqrt(counts))[:, None]).reshape(-1, weights.shape[1])
    precision = jnp.diag((counts * weights * _squared(predicted)).sum(axis=0))
    precision -= product(absorbed.conj().T, absorbed).real
    left = weights * frame.values
    left -= _apply(fit.explained.conj().swapaxes(1, 2), _apply(fit.explained, frame.values))
    pull = (counts * predicted.conj() * left).real.sum(axis=0)
    squares, directions = jnp.linalg.eigh(precision)
    along = _apply(directions.T, pull) * error**2 / (0.5 + error**2 * jnp.maximum(squares, 0))
    return 1 + jnp.clip(_apply(directions, along), -_LARGEST_GAIN_ERROR * error, _LARGEST_GAIN_ERROR * error)


def _in_time(spectra: Array, sizes: Sizes, oversampling: int = 1) -> Array:
    """From (bins, signals) to (signals, the frame's samples)."""
    count = oversampling * (sizes.segment + 2 * sizes.margin)
    return count * jnp.fft.irfft(jnp.pad(spectra.T, ((0, 0), (sizes.first_bin, 0))), count)


def _in_segment(spectra: Array, sizes: Sizes, oversampling: int = 1) -> Array:
    first = oversampling * sizes.margin
    return _in_time(spectra, sizes, oversampling)[:, first : first + oversampling * sizes.segment]


def _refill(readings: Array, fit: _Fit, frame: Frame, values: Array, sizes: Sizes) -> Array:
    """Within each gap, move the channel towards what all the channels together predict."""

    def step(_: int, values: Array) -> Array:
        changes = _in_time((_apply(readings, _apply(fit.to_loads, values)) - values) * frame.known, sizes)
        spectra = jnp.fft.rfft(changes * frame.missing) / changes.shape[1]
        return values + spectra[:, sizes.first_bin : sizes.first_bin + len(values)].T * frame.known

    return jax.lax.fori_loop(0, _GAP_ROUNDS * frame.missing.any(), step, values)


def _stated_noise(tables: Tables, frame: Frame) -> tuple[Array, Array]:
    """Each channel's, and its own power. The model's error is a share of the RMS reading of its kind."""
    own = _pooled(_squared(frame.values), _NEIGHBOURS) / _NEIGHBOURS
    used = (frame.known & frame.used).astype(own.dtype)
    peers = product(used, tables.kinds)
    kind = jnp.where(peers > 0, product(own * used, tables.kinds) / jnp.maximum(peers, 1), own)
    return frame.floors + jnp.maximum(frame.model_error, 1e-4) ** 2 * kind + frame.blur * own, own


def _pick(tables: Tables, band: Band, fit: _Fit, predicted: Array) -> Picked:
    """Evenly through the outputs' power, in which each output counts alike."""
    outputs = _apply(tables.outputs, fit.loads)
    powers = _squared(band.passed[:, None] * outputs)
    chances = (powers / (powers.sum(axis=0) + 1e-300)).sum(axis=1) + 1e-30
    chances /= chances.sum()
    bins = jnp.minimum(
        jnp.searchsorted(jnp.cumsum(chances), (jnp.arange(_PICKED) + 0.5) / _PICKED), len(chances) - 1
    )
    to_outputs = product(tables.outputs[bins], fit.to_loads[bins])
    return Picked(bins, band.passed[bins] ** 2 / chances[bins], predicted[bins], outputs[bins], to_outputs)


@partial(jax.jit, static_argnames="sizes")
def solve_frame(tables: Tables, band: Band, frame: Frame, sizes: Sizes) -> Solved:
    used = frame.known & frame.used
    stated, own = _stated_noise(tables, frame)
    at_first = stated + frame.gap_shares * own
    readings = tables.readings * _channel_gains(tables.readings, frame, used / at_first, sizes)[:, None]

    def one_pass(index: int, state: tuple[Array, ...]) -> tuple[Array, ...]:
        values, noise, reliefs, _ = state
        fit = _fit(readings, values, used / noise)
        values = _refill(readings, fit, frame, values, sizes)
        fit = fit._replace(loads=_apply(fit.to_loads, values))
        misses, free = (
            _squared(values - _apply(readings, fit.loads)) * used,
            jnp.maximum(1 - fit.leverage, 0.05),
        )
        relief = (misses / noise / free).sum(axis=0) / ((misses / noise).sum() + 1e-300)
        # A residual's variance is the noise's times 1 − leverage. Half as much again may be chance.
        risen = _pooled(misses, _NOISE_NEIGHBOURS) / _pooled(free, _NOISE_NEIGHBOURS) / 1.5
        return values, jnp.maximum(stated, risen), jnp.where(index == 0, relief, reliefs), fit

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(_fit, readings, frame.values, stated))
    start = frame.values, at_first, jnp.zeros(len(frame.used)), blank
    values, noise, reliefs, fit = jax.lax.fori_loop(0, _PASSES, one_pass, start)

    def variances_of(rows: Array) -> Array:
        return _apply(_squared(product(rows, fit.directions)), fit.variances)

    # Without the fitted gains, which could otherwise hide a wrong model from the misfit.
    passed, predicted = band.passed[:, None], _apply(tables.readings, fit.loads)
    compared = jnp.stack([values, predicted, predicted - values, values * band.to_velocity], axis=1)
    levels = _in_segment((compared * (passed * frame.known)[:, None]).reshape(len(values), -1), sizes)
    outputs = passed * _apply(tables.outputs, fit.loads)
    variances = passed**2 * (variances_of(tables.outputs) + tables.unseen * fit.prior_variance[:, None])
    return Solved(
        picked=_pick(tables, band, fit, predicted),
        waveforms=_in_segment(outputs, sizes, OVERSAMPLING),
        variances=variances.sum(0),
        following=jnp.sqrt(_squared(outputs) * jnp.maximum(variances, 0)).sum(0) ** 2
        / (_squared(outputs).sum(0) + 1e-300),
        loads=fit.loads,
        loaded=fit.loaded,
        values=values,
        predicted=predicted,
        predicted_variances=variances_of(readings),
        stated=stated,
        reliefs=reliefs,
        sensitivity=(used * _squared(readings).sum(axis=2) / (noise - stated + frame.floors)).sum(axis=1),
        channel_levels=jnp.sqrt((levels**2).mean(axis=1)).reshape(4, -1),
    )
