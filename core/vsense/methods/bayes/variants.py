"""The hypotheses around a fit of patches, which give its evidence and its share of the estimate.

Each patch gets Gaussian terms that shift it, widen it and bend it out of its shape, and the load gets a diffuse
remainder. A variant is one choice of their sizes, and of whether the forces are free or along an axis.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from vsense.arrays import Reals
from vsense.methods.bayes.belief import (
    LOG_DIRECTION,
    Array,
    Data,
    adjoint_times,
    log_size_prior,
    normalise,
    squared,
)
from vsense.methods.bayes.patches import BEND_TERMS, MOVES, Fitted, readings_of, shapes_of
from vsense.methods.bayes.stage import Geometry, Spectrum, Stage
from vsense.methods.tikhonov import log_evidence, noise_variance
from vsense.operators.device import product

_BENDS = np.array([0.04, 0.25, 1.0])  # of the terms that are not Gaussian
_REMAINDERS = np.array([0.012, 0.035, 0.1, 0.3])  # as shares of the readings


class Variants(NamedTuple):
    """Each array is over (2 directions, remainders, shapings)."""

    log_weights: Array  # the evidence with its prior, less that of the patches' number and places
    terms: Array  # (..., terms): their posterior mean
    pulls: Array  # (..., channels): the remainder's mean is its covariance with Uᴴ a, times this
    means: Array  # (..., outputs)
    variances: Array


def force_directions(fitted: Fitted) -> Array:
    """(2, patches, 3): each force's own direction, and the axis that it is nearest to."""
    axis = jax.nn.one_hot(jnp.abs(fitted.forces).argmax(1), 3)
    return jnp.stack([fitted.forces / fitted.patches.sizes[:, None], axis + 0j])


def columns(fitted: Fitted, responses: Array) -> Array:
    """From (rows, 3, patches, shapes) to (2 directions, rows, terms): each patch's three forces, then its shaping."""
    shaping = (responses[..., 1:] * force_directions(fitted).swapaxes(1, 2)[:, None, ..., None]).sum(2)
    constants = jnp.broadcast_to(responses[..., 0].swapaxes(1, 2), (*shaping.shape[:-1], 3))
    return jnp.concatenate([constants, shaping], axis=-1).reshape(2, len(responses), -1)


def weigh_variants(
    stage: Stage,
    data: Data,
    fitted: Fitted,
    responses: Array,
    shapings: Reals,
    remainder: Spectrum,
    remainders: Reals,
) -> Variants:
    """For readings a = X t + r + noise, with independent terms t and a remainder r.

    `responses` is (channels + outputs, 3, patches, shapes), where the outputs may be left out. `shapings` is
    (shapings, shapes − 1): each term's standard deviation, as a share of its patch's force. `remainders` holds
    the remainder's, as shares of the readings.

    In units of the noise, r + noise has the inverse covariance W = U diag(1 / (1 + ρλ)) Uᴴ. With the terms'
    deviations D and L Lᴴ = I + D Xᴴ W X D, they have the mean D L⁻ᴴ L⁻¹ D Xᴴ W a and the covariance D L⁻ᴴ L⁻¹ D.
    """
    sizes, axis = fitted.patches.sizes, force_directions(fitted)[1].real
    constants = jnp.stack([jnp.full(axis.shape, 3**-0.5), axis])[:, None].repeat(len(shapings), 1)
    shaping = jnp.broadcast_to(shapings[:, None], (*constants.shape[:-1], shapings.shape[1]))
    roots = (jnp.concatenate([constants, shaping], axis=-1) * sizes[:, None]).reshape(2, len(shapings), -1)

    seen, outputs = jnp.split(columns(fitted, responses), [len(data.readings)], axis=1)
    seen, beta = product(remainder.bases, seen), product(remainder.bases, data.readings)
    powers, links, spans = remainder.powers, *(part[: outputs.shape[1]] for part in remainder[2:])
    ratios = remainders**2 / (powers.sum() * data.stated + 1e-300)  # ρ

    def with_remainder(seen: Array, outputs: Array, roots: Array, ratio: Array) -> Variants:
        left = 1 / (1 + ratio * powers)
        gram, pull = product(seen.conj().T * left, seen), product(seen.conj().T, left * beta)
        own = outputs - product(ratio * links * left, seen)  # less what the remainder gives up for them
        sides = jnp.concatenate([pull[:, None], own.conj().T], axis=1)

        def variant(root: Array) -> Variants:
            lower = jnp.linalg.cholesky(jnp.eye(len(root)) + root[:, None] * gram * root)
            solved = solve_triangular(lower, root[:, None] * sides, lower=True)
            shadows, spreads = solved[:, 0], solved[:, 1:]
            terms = root * solve_triangular(lower, shadows, lower=True, trans="C")
            quadratic = jnp.maximum((left * squared(beta)).sum() - squared(shadows).sum(), 0)
            volume = 2 * jnp.log(lower.diagonal().real).sum() - jnp.log(left).sum()
            variances = ratio * (spans - ratio * product(squared(links), left)) + squared(spreads).sum(0)
            return Variants(
                log_evidence(quadratic, volume, stage.channels, data.stated),
                terms,
                ratio * left * (beta - product(seen, terms)) * (powers > 0),
                product(shadows, spreads.conj()) + product(ratio * links, left * beta),
                variances * noise_variance(quadratic, stage.channels, data.stated),
            )

        return jax.vmap(variant)(roots / jnp.sqrt(data.stated))

    over_remainders = jax.vmap(with_remainder, in_axes=(None, None, None, 0))
    found = jax.vmap(over_remainders, in_axes=(0, 0, 0, None))(seen, outputs, roots, ratios)
    prior = len(sizes) * LOG_DIRECTION + log_size_prior(sizes, stage.gain).sum()
    return found._replace(log_weights=found.log_weights + prior - np.log(len(shapings) * len(remainders)))


@jax.jit
def weigh_patches(geometry: Geometry, stage: Stage, data: Data, fitted: Fitted) -> tuple[Array, Array, Array]:
    """The log evidence, the mean load (3, sites), and each patch's mean force."""
    shapes = shapes_of(geometry, fitted.patches, bends=True)
    shapings = np.hstack([np.tile(MOVES, (len(_BENDS), 1)), np.tile(_BENDS[:, None], BEND_TERMS)])
    diffuse = Spectrum(*(part[0] for part in stage.fields))
    found = weigh_variants(stage, data, fitted, readings_of(stage, shapes), shapings, diffuse, _REMAINDERS)
    total, weights = normalise(found.log_weights)

    terms = (weights[..., None] * found.terms).sum((1, 2)).reshape(2, len(shapes), -1)
    forces = terms[..., :3].sum(0)
    shaping = (terms[..., None, 3:] * force_directions(fitted)[..., None]).sum(0)
    mixer = jnp.concatenate([forces[..., None], shaping], axis=-1).swapaxes(0, 1).reshape(3, -1)
    load = product(mixer, shapes.reshape(-1, shapes.shape[-1]) + 0j)
    pull = product((weights[..., None] * found.pulls).sum((0, 1, 2)), diffuse.bases.conj())
    remainder = adjoint_times(stage.transfer.reshape(-1, load.size), pull[None]).reshape(3, -1)
    return total, load + remainder * jnp.diagonal(geometry.covariances[0]) / 3, forces
