"""Diffuse, uniform and smooth loads."""

import jax
import jax.numpy as jnp
import numpy as np

from vsense.methods.bayes.belief import (
    Array,
    Belief,
    Data,
    adjoint_times,
    draw,
    log_size_prior,
    normalise,
    squared,
    through_real,
)
from vsense.methods.bayes.field_table import KINDS, field_table
from vsense.methods.bayes.stage import Geometry, Stage
from vsense.methods.tikhonov import log_evidence, noise_variance
from vsense.operators.device import product

_SIZES = 2.0 ** np.arange(-6, 10)  # times the least force


@jax.jit
def weigh_fields(geometry: Geometry, stage: Stage, data: Data, floor: Array) -> tuple[Belief, Array, Array]:
    """The family's belief, its mean load (3, sites), and the share of each kind of covariance in it.

    If its log evidence is below `floor`, the load and the outputs are not worked out.
    """
    table, fields = field_table(len(geometry.wall) > 0), stage.fields
    beta = product(fields.bases, data.readings)
    # Sizes are judged within a kind: a diffuse load needs more force than a patch, as its parts cancel.
    gains = jnp.sqrt(jax.ops.segment_max(fields.powers.sum(1), table.kinds, KINDS) + 1e-200)[
        table.kinds, None
    ]
    ratios = (_SIZES / gains) ** 2 / data.stated  # of the load's variance to the noise's
    left = 1 / (1 + ratios[..., None] * fields.powers[:, None])  # (fields, sizes, channels)
    quadratic = (left * squared(beta)[:, None]).sum(-1)
    noise = noise_variance(quadratic, stage.channels, data.stated)
    log_weights = log_evidence(quadratic, -jnp.log(left).sum(-1), stage.channels, data.stated)
    total, weights = normalise(
        log_weights + table.log_priors[:, None] + log_size_prior(jnp.sqrt(ratios * noise), gains)
    )

    def posterior() -> tuple[Array, Array, Array]:
        filters = ratios[..., None] * left * (fields.powers[:, None] > 0)
        pulls = product(((weights[..., None] * filters).sum(1) * beta)[:, None], fields.bases.conj())[:, 0]
        load = _load(geometry, stage, jnp.einsum("kfc,fm->kcm", table.shares, pulls, precision="highest"))

        field, size = jnp.divmod(draw(weights), len(_SIZES))
        links, chosen = fields.links[field], filters[field, size][:, None]
        means = (links * (chosen * beta[field][:, None])).sum(-1)
        variances = (ratios * noise)[field, size, None] * (
            fields.variances[field] - (squared(links) * chosen).sum(-1)
        )
        return load, means, variances

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(posterior))
    load, means, variances = jax.lax.cond(total > floor, posterior, lambda: blank)
    return Belief(total, means, variances), load, jax.ops.segment_sum(weights.sum(1), table.kinds, KINDS)


def _load(geometry: Geometry, stage: Stage, pulls: Array) -> Array:
    """Σ e_c K_k (A e_c)ᴴ p_kc, over the kinds K and the components e, for `pulls` p (kinds, components, channels)."""
    transfer, wall = stage.transfer.reshape(-1, *stage.transfer.shape[2:]), geometry.wall
    on_sites = jnp.stack([adjoint_times(transfer[:, axis], pulls[:, axis]) for axis in range(3)], axis=1)
    if len(wall):
        # The three components that span the wall have the same pull.
        both = adjoint_times(transfer.reshape(len(transfer), -1), pulls[:, 3:5].reshape(2 * KINDS, -1))
        on_wall = (both.reshape(KINDS, 2, 3, -1)[:, np.array([0, 1, 1, 1])] * wall).sum(2)
        on_sites = jnp.concatenate([on_sites, on_wall], axis=1)
    spread = through_real(on_sites, geometry.covariances).sum(0)
    return spread[:3] + (spread[3:, None] * wall).sum(0)
