"""Patches whose centres and widths are fitted continuously."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import solve_triangular

from vsense.methods.bayes.belief import Array, Data, log_size_prior, squared
from vsense.methods.bayes.stage import Geometry, Stage
from vsense.methods.tikhonov import log_evidence, noise_variance
from vsense.operators.device import product

REACH = 0.5
"""How far a fitted patch may shift, in widths."""

MOVES = np.array([REACH, REACH, REACH, 0.3])
"""The prior on its centre, and on the log of its width."""

BEND_TERMS = 7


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


def shapes_of(geometry: Geometry, patches: Patches, bends: bool) -> Array:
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


def readings_of(stage: Stage, shapes: Array) -> Array:
    """(channels, 3, patches, terms)."""
    parts = product(stage.transfer.reshape(-1, shapes.shape[-1]), shapes.reshape(-1, shapes.shape[-1]).T)
    return jax.lax.complex(*parts.reshape(2, -1, 3, *shapes.shape[:2]))


def _whitened(columns: Array) -> tuple[Array, Array]:
    """L with L Lᴴ = I + Xᴴ X, and L⁻¹ Xᴴ."""
    lower = jnp.linalg.cholesky(jnp.eye(columns.shape[1]) + product(columns.conj().T, columns))
    return lower, solve_triangular(lower, columns.conj().T, lower=True)


def _fit(geometry: Geometry, stage: Stage, data: Data, patches: Patches) -> tuple[Fitted, Array, Array]:
    """The forces for given shapes, with the curvature and the slope of the misfit in the shapes."""
    readings = readings_of(stage, shapes_of(geometry, patches, bends=False))
    roots = jnp.repeat(patches.sizes / jnp.sqrt(3 * data.stated), 3)
    lower, explainer = _whitened(readings[..., 0].swapaxes(1, 2).reshape(len(readings), -1) * roots)
    shadows = product(explainer, data.readings)
    forces = (roots * solve_triangular(lower, shadows, lower=True, trans="C")).reshape(-1, 3)
    quadratic = jnp.maximum(1 - squared(shadows).sum(), 0)
    score = log_evidence(quadratic, 2 * jnp.log(lower.diagonal().real).sum(), stage.channels, data.stated)
    score += log_size_prior(jnp.linalg.norm(forces, axis=1), stage.gain).sum()

    changes = ((readings[..., 1:] * forces.T[..., None]).sum(1) * MOVES).reshape(len(readings), -1)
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
        moves = (moves / jnp.maximum(jnp.abs(moves).max() / 2, 1)).reshape(-1, 4) * MOVES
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
