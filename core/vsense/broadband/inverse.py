"""The inverse problem at every frequency of a frame, and the way back to time, on the device.

At each frequency the load has a white Gaussian prior, and each channel has Gaussian noise: its floor, and the model's
error. The ratio of the two is averaged over a grid, by its evidence in nine neighbouring bins. The noise is free to
rise, for all channels together and for each alone, so drift below the first mode and noise above the last are not
taken for a huge load. "No load at all" is on the grid too, and favoured, so noise alone gives zero.

A channel's gain error is the same at every frequency, so where there are more channels than load patterns it shows
in the residuals, and is fitted first. Otherwise it would be magnified wherever two loads move the sensors alike.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from vsense.broadband.lanes import Array, Split, applied, laid_out, pooled, stored, summed, times
from vsense.broadband.posterior import NEIGHBOURS, Posterior, posterior, spread
from vsense.broadband.tables import Tables
from vsense.operators.device import product

OVERSAMPLING = 4
"""Peaks are read from this many times a waveform's samples: sixteen or more to the shortest period."""

_NOISE_NEIGHBOURS = 17
_PICKED = 256
_PASSES, _GAP_ROUNDS = 3, 6
_SHARED_WIDTH = 0.2  # times the frequency: a model's error is much the same over this band, so it counts once
_LARGEST_GAIN_ERROR = 3  # times the model's error: more is a fault, and must stay in the residuals


class Sizes(NamedTuple):
    first_bin: int
    margin: int  # in samples, like the next
    segment: int


class BinFactors(NamedTuple):
    """What every frame's spectrum is multiplied by."""

    passed: Array  # (bins,): the share that the band passes
    to_velocity: Array  # (bins, channels): strain counts as a displacement


class DeviceTables(NamedTuple):
    """`Tables` and `BinFactors` as the device takes them: with the bins last."""

    readings: Split
    outputs: Array  # complex, as it is read only once
    unseen: Array
    kinds: Array
    passed: Array
    to_velocity: Split

    @classmethod
    def of(cls, tables: Tables, band: BinFactors) -> "DeviceTables":
        outputs, unseen = (np.moveaxis(each, 0, -1).copy() for each in (tables.outputs, tables.unseen))
        return cls(
            laid_out(tables.readings), outputs, unseen, tables.kinds, band.passed, laid_out(band.to_velocity)
        )


class Frame(NamedTuple):
    values: Split  # (channels, bins)
    known: Array  # (channels, bins)
    used: Array  # (channels, 1), like the next two
    floors: Array
    gap_shares: Array  # of the frame that is missing
    blur: Array  # (channels, bins): the share of a channel's own power that its timestamps put in doubt
    missing: Array  # (channels, samples)
    model_error: Array


class _Pass(NamedTuple):
    """What one pass leaves for the next."""

    values: Split  # with the gaps filled in
    noise: Array
    channel_gains: Array  # (channels, 1)
    reliefs: Array
    means: Split  # of the load, for those values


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
    channel_levels: Array  # (4, channels): the segment's RMS of measured, predicted, miss and velocity


def _channel_gains(fit: Posterior, frame: Frame, sizes: Sizes) -> Array:
    """From the part of the readings that no load could give. The model's error is their prior's spread.

    With the prediction P on a diagonal, and E = (A V)ᴴ W scaled to the weighted readings that some load could give,
    the gains' precision is Σ Re Pᴴ (W − Eᴴ E) P over the bins, and their pull is Σ Re Pᴴ (W − Eᴴ E) y.
    """
    predicted, error, weights = applied(fit.readings, fit.means), frame.model_error, fit.weights
    counts = 1 / np.maximum(_SHARED_WIDTH * (sizes.first_bin + np.arange(weights.shape[1])), 1)
    scales = stored(jnp.minimum(100 * fit.gains, 1 / jnp.maximum(fit.squares, 1e-200)))
    weighted = stored(predicted * weights)
    absorbed = fit.readings.conj() * weighted[:, None] * stored(jnp.sqrt(scales * counts))
    precision = jnp.diag(product((weighted * predicted.conj()).real, counts))
    for part in (absorbed.real, absorbed.imag):
        precision -= product(flat := part.reshape(len(weights), -1), flat.T)
    left = frame.values - applied(fit.readings, stored(fit._replace(gains=scales).means_for(frame.values)))
    pull = product((weighted.conj() * left).real, counts)
    squares, directions = jnp.linalg.eigh(precision)
    along = product(pull, directions) * error**2 / (0.5 + error**2 * jnp.maximum(squares, 0))
    most = _LARGEST_GAIN_ERROR * error
    return 1 + jnp.clip(product(directions, along), -most, most)[:, None]


def _in_time(spectra: Split, sizes: Sizes, oversampling: int = 1) -> Array:
    """From (signals, bins) to (signals, the frame's samples)."""
    count = oversampling * (sizes.segment + 2 * sizes.margin)
    return jnp.fft.irfft(jnp.pad((spectra * count).joined(), ((0, 0), (sizes.first_bin, 0))), count)


def _in_segment(spectra: Split, sizes: Sizes, oversampling: int = 1) -> Array:
    first = oversampling * sizes.margin
    return _in_time(spectra, sizes, oversampling)[:, first : first + oversampling * sizes.segment]


def _refill(fit: Posterior, frame: Frame, last: _Pass, sizes: Sizes) -> tuple[Split, Split]:
    """Within each gap, move the channel towards what all the channels together predict. The load follows."""

    def step(_: int, state: tuple[Split, Split]) -> tuple[Split, Split]:
        values, means = state
        changes = _in_time((applied(fit.readings, means) * last.channel_gains - values) * frame.known, sizes)
        spectra = jnp.fft.rfft(changes * frame.missing) / changes.shape[1]
        spectra = spectra[:, sizes.first_bin : sizes.first_bin + frame.known.shape[1]]
        values += Split(spectra.real, spectra.imag) * frame.known
        return values, fit.means_for(values)

    rounds = _GAP_ROUNDS * frame.missing.any()
    filled: tuple[Split, Split] = jax.lax.fori_loop(0, rounds, step, (last.values, fit.means))
    return filled


def _stated_noise(kinds: Array, frame: Frame) -> tuple[Array, Array]:
    """Each channel's, and its own power. The model's error is a share of the RMS reading of its kind."""
    own = pooled(frame.values.squared(), NEIGHBOURS) / NEIGHBOURS
    used = (frame.known & frame.used).astype(own.dtype)
    peers = product(kinds, used)
    kind = jnp.where(peers > 0, product(kinds, own * used) / jnp.maximum(peers, 1), own)
    return frame.floors + jnp.maximum(frame.model_error, 1e-4) ** 2 * kind + frame.blur * own, own


def _pick(passed: Array, fit: Posterior, rows: Split, outputs: Split, predicted: Array) -> Picked:
    """Evenly through the outputs' power, in which each output counts alike. `rows` give them from the means."""
    powers = passed**2 * outputs.squared()
    chances = summed(powers / (powers.sum(axis=1, keepdims=True) + 1e-300)) + 1e-30
    chances /= chances.sum()
    bins = jnp.minimum(
        jnp.searchsorted(jnp.cumsum(chances), (jnp.arange(_PICKED) + 0.5) / _PICKED), len(chances) - 1
    )
    rows, gains, readings, weights = stored(
        jax.tree.map(lambda each: each[..., bins], (rows, fit.gains, fit.readings, fit.weights))
    )
    pulling = jax.tree.map(lambda part: part.swapaxes(0, 1), readings.conj() * weights[:, None])
    to_outputs = times(*stored((rows * gains, pulling))).by_bin()
    return Picked(
        bins, passed[bins] ** 2 / chances[bins], predicted[bins], outputs.by_bin()[bins], to_outputs
    )


def _passes(
    shared: DeviceTables, frame: Frame, stated: Array, own: Array, sizes: Sizes
) -> tuple[_Pass, Posterior]:
    """The first fits the channels' gains, and each of the others their noise. One loop compiles the posterior once."""
    used = frame.known & frame.used

    def fitted(last: _Pass) -> Posterior:
        return posterior(shared.readings, last.values, used / last.noise, last.channel_gains)

    def with_gains(_: Array, fit: Posterior, last: _Pass) -> _Pass:
        return last._replace(channel_gains=_channel_gains(fit, frame, sizes))

    def with_noise(index: Array, fit: Posterior, last: _Pass) -> _Pass:
        values, means = _refill(fit, frame, last, sizes)
        misses = stored((values - applied(fit.readings, means) * last.channel_gains).squared() * used)
        free = stored(
            jnp.maximum(1 - spread(fit.readings, fit.gains) * fit.weights * last.channel_gains, 0.05)
        )
        relief = (misses / last.noise / free).sum(axis=1) / ((misses / last.noise).sum() + 1e-300)
        # A residual's variance is the noise's times 1 − leverage. Half as much again may be chance.
        risen = pooled(misses, _NOISE_NEIGHBOURS) / pooled(free, _NOISE_NEIGHBOURS) / 1.5
        reliefs = jnp.where(index == 1, relief, last.reliefs)
        return _Pass(values, jnp.maximum(stated, risen), last.channel_gains, reliefs, means)

    def one_pass(index: Array, state: tuple[_Pass, Posterior]) -> tuple[_Pass, Posterior]:
        fit = fitted(state[0])
        return jax.lax.cond(index == 0, with_gains, with_noise, index, fit, state[0]), fit

    no_load = jax.tree.map(lambda part: jnp.zeros_like(part[0]), shared.readings)
    noise = stated + frame.gap_shares * own
    start = _Pass(frame.values, noise, jnp.ones_like(frame.floors), jnp.zeros(len(stated)), no_load)
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(fitted, start))
    found: tuple[_Pass, Posterior] = jax.lax.fori_loop(0, 1 + _PASSES, one_pass, (start, blank))
    return found


@partial(jax.jit, static_argnames="sizes")
def solve_frame(shared: DeviceTables, frame: Frame, sizes: Sizes) -> Solved:
    stated, own = _stated_noise(shared.kinds, frame)
    last, fit = _passes(shared, frame, stated, own, sizes)

    # Without the fitted gains, which could otherwise hide a wrong model from the misfit.
    passed, predicted = shared.passed, applied(fit.readings, last.means)
    measured, expected, velocity = (
        _in_segment(each * (passed * frame.known), sizes)
        for each in (last.values, predicted, last.values * shared.to_velocity)
    )
    levels = [(each**2).mean(axis=1) for each in (measured, expected, expected - measured, velocity)]
    rows = times(stored(Split(shared.outputs.real, shared.outputs.imag)), fit.directions)
    whole = applied(rows, last.means)
    outputs = whole * passed
    variances = passed**2 * (spread(rows, fit.variances) + shared.unseen * fit.prior_variance)
    seen = spread(shared.readings, jnp.ones_like(fit.gains)) * last.channel_gains**2
    return Solved(
        picked=_pick(passed, fit, rows, whole, predicted.by_bin()),
        waveforms=_in_segment(outputs, sizes, OVERSAMPLING),
        variances=variances.sum(1),
        following=jnp.sqrt(outputs.squared() * jnp.maximum(variances, 0)).sum(1) ** 2
        / (outputs.squared().sum(1) + 1e-300),
        loads=applied(fit.directions, last.means).by_bin(),
        loaded=fit.loaded,
        values=last.values.by_bin(),
        predicted=predicted.by_bin(),
        predicted_variances=(spread(fit.readings, fit.variances) * last.channel_gains**2).T,
        stated=stated.T,
        reliefs=last.reliefs,
        sensitivity=summed((frame.known & frame.used) * seen / (last.noise - stated + frame.floors)),
        channel_levels=jnp.sqrt(jnp.stack(levels)),
    )
