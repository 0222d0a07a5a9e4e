"""Patches whose centres and widths are fitted continuously, and the hypotheses around such a fit.

A fit alone would be overconfident. So each patch gets Gaussian terms that shift it, widen it and bend it out
of its shape, and the load gets a diffuse remainder. The evidence says how large these are.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from vsense.methods.bayes.belief import (
    LOG_DIRECTION,
    Array,
    Belief,
    Data,
    adjoint_times,
    draw,
    log_size_prior,
    normalise,
    squared,
)
from vsense.methods.bayes.stage import Geometry, Stage
from vsense.methods.tikhonov import log_evidence, noise_variance
from vsense.operators.device import product

REACH = 0.5
"""How far a fitted patch may shift, in widths."""

_MOVES = np.array([REACH, REACH, REACH, 0.3])  # the prior on its centre, and on the log of its width
# One fit, chosen on the same data, stands for all loads near it. Without this factor on the variance, 90%
# intervals held under 80% of the study's line loads.
_SELECTION = 1.5
_BENDS = np.array([0.04, 0.25, 1.0])  # of the terms that are not Gaussian
_REMAINDERS = np.array([0.012, 0.035, 0.1, 0.3])  # as shares of the readings
_BEND_TERMS = 7


class Patches(NamedTuple):
    """Each array is over the patches."""

    places: Array  # (patches, 4): the centre and the log of the width
    regions: Array
    limits: Array  # (patches, 2): of the log width
    sizes: Array  # of the prior on the force


class Fitted(NamedTuple):
    patches: Patches
    score: Array  # the log evidence with the shapes held fixed
    forces: Array  # (patches, 3)
    explained: Array  # (3 patches, channels), for `next_atom`


def _shapes(geometry: Geometry, patches: Patches, bends: bool) -> Array:
    """(patches, terms, sites): the profile, its four derivatives, and its bends. Only the first has a net force."""
    offsets = (geometry.points.T - patches.places[:, :3, None]) / jnp.exp(patches.places[:, 3, None, None])
    radii = (offsets**2).sum(1)
    inside = geometry.regions == patches.regions[:, None]
    profile = jax.nn.softmax(jnp.where(inside, jnp.log(geometry.shares) - radii / 2, -jnp.inf))[:, None]
    x, y, z = offsets.swapaxes(0, 1)
    terms = [x, y, z, radii]
    if bends:
        terms += [
            x * y,
            y * z,
            z * x,
            (x * x - y * y) / 2,
            (y * y - z * z) / 2,
            (z * z - x * x) / 2,
            radii * (radii / 8 - 1),
        ]
    factors = jnp.stack(terms, axis=1)
    return jnp.concatenate(
        [profile, profile * (factors - (profile * factors).sum(-1, keepdims=True))], axis=1
    )


def _readings(stage: Stage, shapes: Array) -> Array:
    """(channels, 3, patches, terms)."""
    parts = product(stage.transfer.reshape(-1, shapes.shape[-1]), shapes.reshape(-1, shapes.shape[-1]).T)
    return jax.lax.complex(*parts.reshape(2, -1, 3, *shapes.shape[:2]))


def _whitened(columns: Array) -> tuple[Array, Array]:
    """L with L Lᴴ = I + Xᴴ X, and L⁻¹ Xᴴ."""
    lower = jnp.linalg.cholesky(jnp.eye(columns.shape[1]) + product(columns.conj().T, columns))
    return lower, solve_triangular(lower, columns.conj().T, lower=True)


def _fit(geometry: Geometry, stage: Stage, data: Data, patches: Patches) -> tuple[Fitted, Array, Array]:
    """The forces for given shapes, with the curvature and the slope of the misfit in the shapes."""
    readings = _readings(stage, _shapes(geometry, patches, bends=False))
    roots = jnp.repeat(patches.sizes / jnp.sqrt(3 * data.stated), 3)
    lower, explainer = _whitened(readings[..., 0].swapaxes(1, 2).reshape(len(readings), -1) * roots)
    shadows = product(explainer, data.readings)
    forces = (roots * solve_triangular(lower, shadows, lower=True, trans="C")).reshape(-1, 3)
    quadratic = jnp.maximum(1 - squared(shadows).sum(), 0)
    score = log_evidence(quadratic, 2 * jnp.log(lower.diagonal().real).sum(), stage.channels, data.stated)
    score += log_size_prior(jnp.linalg.norm(forces, axis=1), stage.gain).sum()

    changes = ((readings[..., 1:] * forces.T[..., None]).sum(1) * _MOVES).reshape(len(readings), -1)
    left = changes - product(explainer.conj().T, product(explainer, changes))
    scale = 2 / noise_variance(quadratic, stage.channels, data.stated)
    curvature, slope = product(changes.conj().T, left).real, product(left.conj().T, data.readings).real
    return (
        Fitted(patches, jnp.nan_to_num(score, nan=-1e300), forces, explainer.conj()),
        scale * curvature,
        scale * slope,
    )


@jax.jit
def refine(geometry: Geometry, stage: Stage, data: Data, patches: Patches, steps: int) -> Fitted:
    """Levenberg-Marquardt on the centres and widths."""

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        here, damping, _, count = state
        fitted, curvature, slope = here
        moves = jnp.linalg.solve(curvature + damping * jnp.eye(len(slope)), slope)
        moves = (moves / jnp.maximum(jnp.abs(moves).max() / 2, 1)).reshape(-1, 4) * _MOVES
        places, limits = fitted.patches.places, patches.limits
        centres = places[:, :3] + moves[:, :3] * jnp.exp(places[:, 3:])
        places = jnp.concatenate(
            [centres, jnp.clip(places[:, 3:] + moves[:, 3:], limits[:, :1], limits[:, 1:])], axis=1
        )
        there = _fit(geometry, stage, data, patches._replace(places=places))
        gained = jnp.where(count == 0, 1e3, there[0].score - fitted.score)
        kept = jax.tree.map(lambda new, old: jnp.where(gained > 0, new, old), there, here)
        return kept, jnp.where(gained > 0, jnp.maximum(damping / 4, 1), 10 * damping), gained, count + 1

    def worthwhile(state: tuple[Array, ...]) -> Array:
        return (jnp.abs(state[2]) > 0.3) & (state[3] <= steps)

    # The first step moves nothing, so that the fit is compiled once.
    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(_fit, geometry, stage, data, patches))
    start = (blank[0]._replace(patches=patches), *blank[1:])
    fitted: Fitted = jax.lax.while_loop(worthwhile, step, (start, 4.0, 1e3, 0))[0][0]
    return fitted._replace(
        patches=fitted.patches._replace(sizes=jnp.linalg.norm(fitted.forces, axis=1) + 1e-3 / stage.gain)
    )


def _priors(fitted: Fitted) -> tuple[Array, Array]:
    """Roots of the variants' covariances over each patch's terms, and its shape terms' directions.

    The force is either free, or along the axis that it is nearest to. Variants: (2 directions, bends, ...).
    """
    forces, sizes = fitted.forces, fitted.patches.sizes
    axis = jax.nn.one_hot(jnp.abs(forces).argmax(1), 3)
    directions = jnp.stack([forces / sizes[:, None], axis + 0j])
    constants = jnp.stack([jnp.full(axis.shape, 3**-0.5), axis])[:, None].repeat(len(_BENDS), 1)
    terms = np.hstack([np.tile(_MOVES, (len(_BENDS), 1)), np.tile(_BENDS[:, None], _BEND_TERMS)])
    shaping = jnp.broadcast_to(terms[:, None], (*constants.shape[:-1], terms.shape[1]))
    return (jnp.concatenate([constants, shaping], axis=-1) * sizes[:, None]).reshape(
        2, len(_BENDS), -1
    ), directions


@jax.jit
def weigh_patches(geometry: Geometry, stage: Stage, data: Data, fitted: Fitted) -> tuple[Belief, Array]:
    """The belief, without the prior of the patches' number and places, and each patch's mean force."""
    shapes, (roots, directions) = _shapes(geometry, fitted.patches, bends=True), _priors(fitted)
    count, beta = len(shapes), product(stage.field_bases[0], data.readings)

    def columns(responses: Array) -> Array:
        """From (rows, 3, patches, terms) to (2 directions, rows, each patch's three forces and its shape terms)."""
        shaping = (responses[..., 1:] * directions.swapaxes(1, 2)[:, None, ..., None]).sum(2)
        constants = jnp.broadcast_to(responses[..., 0].swapaxes(1, 2), (*shaping.shape[:-1], 3))
        return jnp.concatenate([constants, shaping], axis=-1).reshape(2, len(responses), -1)

    seen = product(stage.field_bases[0], columns(_readings(stage, shapes)))
    flat = shapes.reshape(-1, shapes.shape[-1]).T
    rows = stage.outputs.reshape(-1, len(flat))
    outputs = columns(
        jax.lax.complex(product(rows.real, flat), product(rows.imag, flat)).reshape(-1, 3, *shapes.shape[:2])
    )
    powers, links = stage.field_powers[0], stage.field_links[0]
    ratios = _REMAINDERS**2 / (powers.sum() * data.stated + 1e-300)

    def variants(seen: Array, outputs: Array, roots: Array, ratio: Array) -> tuple[Array, ...]:
        left = 1 / (1 + ratio * powers)
        gram, pull = product(seen.conj().T * left, seen), product(seen.conj().T, left * beta)
        own = outputs - product(ratio * links * left, seen)  # less what the remainder gives up for them

        def variant(root: Array) -> tuple[Array, ...]:
            root = root / jnp.sqrt(data.stated)
            lower = jnp.linalg.cholesky(jnp.eye(len(root)) + root[:, None] * gram * root)
            unmix = solve_triangular(lower, jnp.diag(root) + 0j, lower=True)
            shadows = product(unmix, pull)
            terms = product(unmix.conj().T, shadows)
            quadratic = jnp.maximum((left * squared(beta)).sum() - squared(shadows).sum(), 0)
            volume = 2 * jnp.log(lower.diagonal().real).sum() - jnp.log(left).sum()
            variances = ratio * (stage.field_variances[0] - ratio * product(squared(links), left))
            variances += squared(product(unmix, own.conj().T)).sum(0)
            return (
                log_evidence(quadratic, volume, stage.channels, data.stated),
                terms,
                ratio * left * (beta - product(seen, terms)) * (powers > 0),
                product(own, terms) + product(ratio * links, left * beta),
                _SELECTION * variances * noise_variance(quadratic, stage.channels, data.stated),
            )

        return jax.vmap(variant)(roots)

    over_remainders = jax.vmap(variants, in_axes=(None, None, None, 0))
    evidence, terms, pulls, means, variances = jax.vmap(over_remainders, in_axes=(0, 0, 0, None))(
        seen, outputs, roots, ratios
    )
    prior = (
        count * LOG_DIRECTION
        + log_size_prior(fitted.patches.sizes, stage.gain).sum()
        - np.log(len(_BENDS) * len(_REMAINDERS))
    )
    total, weights = normalise(evidence + prior)

    mean_terms = (weights[..., None] * terms).sum((1, 2)).reshape(2, count, -1)
    forces = mean_terms[..., :3].sum(0)
    shaping = (mean_terms[..., None, 3:] * directions[..., None]).sum(0)
    load = product(
        jnp.concatenate([forces[..., None], shaping], axis=-1).swapaxes(0, 1).reshape(3, -1), flat.T + 0j
    )
    pull = product((weights[..., None] * pulls).sum((0, 1, 2)), stage.field_bases[0].conj())
    remainder = adjoint_times(stage.transfer.reshape(-1, load.size), pull[None]).reshape(3, -1)
    load += remainder * jnp.diagonal(geometry.covariances[0]) / 3
    drawn = draw(weights)
    return Belief(
        total, load, means.reshape(weights.size, -1)[drawn], variances.reshape(weights.size, -1)[drawn]
    ), forces
