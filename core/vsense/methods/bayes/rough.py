"""What else the load may be, given a fit of patches: the hypotheses behind the intervals.

A fit finds the part of a load that the sensors feel. What it leaves over cannot be large where they feel it well,
but it can be near a support or a node of the motion, and an even remainder would rule that out too. So here the
remainder gathers where it is concealed. No real load is a Gaussian bell either, so each patch has strays: point
forces around it, of unknown size.
"""

import jax
import jax.numpy as jnp
import numpy as np

from vsense.methods.bayes.belief import Array, Belief, Data, draw, normalise
from vsense.methods.bayes.patches import BEND_TERMS, MOVES, Fitted, Patches, readings_of, shapes_of
from vsense.methods.bayes.stage import Geometry, Stage
from vsense.methods.bayes.variants import weigh_variants
from vsense.operators.device import product

_STRAYS = 12  # for each patch
_SCATTER = 2  # how far they lie from it, in its widths. They reach the next sites at least
_BENDS = np.array([0.25, 0.5, 1.0])
_ROUGHNESS = np.array([0.1, 0.3, 1.0])  # with each of those: the strays' root sum of squares, over its force
_REMAINDERS = np.array([0.012, 0.035, 0.1, 0.3, 0.9])  # as shares of the readings


def _strays(geometry: Geometry, stage: Stage, patches: Patches) -> Array:
    """(patches, strays): their sites, evenly spread through a bell times the concealment."""
    reach = jnp.hypot(_SCATTER * jnp.exp(patches.places[:, 3]), geometry.spacings[patches.regions])
    radii = ((geometry.points - patches.places[:, None, :3]) ** 2).sum(-1) / reach[:, None] ** 2
    density = jnp.log(geometry.shares * stage.concealment) - radii / 2
    inside = geometry.regions == patches.regions[:, None]
    return jax.vmap(lambda row: draw(row, _STRAYS))(jax.nn.softmax(jnp.where(inside, density, -jnp.inf)))


@jax.jit
def weigh_rough_patches(geometry: Geometry, stage: Stage, data: Data, fitted: Fitted) -> Belief:
    """Without the prior of the patches' number and places."""
    shapes, strays = shapes_of(geometry, fitted.patches, bends=True), _strays(geometry, stage, fitted.patches)
    flat, rows = shapes.reshape(-1, shapes.shape[-1]).T, stage.outputs.reshape(-1, shapes.shape[-1])
    outputs = jax.lax.complex(product(rows.real, flat), product(rows.imag, flat))
    of_shapes = jnp.concatenate([readings_of(stage, shapes), outputs.reshape(-1, 3, *shapes.shape[:2])])
    of_strays = jnp.concatenate([jax.lax.complex(*stage.transfer[..., strays]), stage.outputs[..., strays]])
    responses = jnp.concatenate([of_shapes, of_strays], axis=-1)
    shapings = np.array(
        [
            [*MOVES, *[bend] * BEND_TERMS, *[roughness / _STRAYS**0.5] * _STRAYS]
            for bend, roughness in zip(_BENDS, _ROUGHNESS, strict=True)
        ]
    )
    found = weigh_variants(stage, data, fitted, responses, shapings, stage.concealed, _REMAINDERS)
    total, weights = normalise(found.log_weights)
    drawn = draw(weights)
    return Belief(total, *(part.reshape(weights.size, -1)[drawn] for part in (found.means, found.variances)))
