"""Diffuse, uniform and smooth loads."""

import jax
import jax.numpy as jnp
import numpy as np

from vsense.methods.bayes.belief import (
    LOG_DIRECTION,
    LOG_PRIORS,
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
from vsense.methods.bayes.sites import SMOOTH_SCALES
from vsense.methods.bayes.stage import FIELD_AXES, FIELD_KINDS, Geometry, Stage
from vsense.methods.tikhonov import log_evidence, noise_variance
from vsense.operators.device import product

_SIZES = 2.0 ** np.arange(-6, 10)  # times the least force
_SMOOTH = LOG_PRIORS["smooth"] + LOG_DIRECTION - np.log(len(SMOOTH_SCALES))
_LOG_PRIORS = np.array([LOG_PRIORS["diffuse"], LOG_PRIORS["uniform"] + LOG_DIRECTION, _SMOOTH])[
    np.minimum(FIELD_KINDS, 2)
]
# From each field's pull on the sites to each kind's, by direction: (kinds, fields, 3).
_GATHER = (
    np.eye(FIELD_KINDS.max() + 1)[FIELD_KINDS].T[..., None] * FIELD_AXES / FIELD_AXES.sum(1, keepdims=True)
)


@jax.jit
def weigh_fields(geometry: Geometry, stage: Stage, data: Data, floor: Array) -> tuple[Belief, Array]:
    """The family's belief, and the share of each kind of covariance in it.

    If its log evidence is below `floor`, that is all of the belief that is worked out.
    """
    beta = product(stage.field_bases, data.readings)
    # Sizes are judged within a kind: a diffuse load needs more force than a patch, as its parts cancel.
    gains = jnp.sqrt(jax.ops.segment_max(stage.field_powers.sum(1), FIELD_KINDS, len(_GATHER)) + 1e-200)[
        FIELD_KINDS, None
    ]
    ratios = (_SIZES / gains) ** 2 / data.stated  # of the load's variance to the noise's
    left = 1 / (1 + ratios[..., None] * stage.field_powers[:, None])  # (fields, sizes, channels)
    quadratic = (left * squared(beta)[:, None]).sum(-1)
    noise = noise_variance(quadratic, stage.channels, data.stated)
    log_weights = log_evidence(quadratic, -jnp.log(left).sum(-1), stage.channels, data.stated)
    total, weights = normalise(
        log_weights + _LOG_PRIORS[:, None] + log_size_prior(jnp.sqrt(ratios * noise), gains)
    )

    def posterior() -> tuple[Array, Array, Array]:
        filters = ratios[..., None] * left * (stage.field_powers[:, None] > 0)
        pulls = product(((weights[..., None] * filters).sum(1) * beta)[:, None], stage.field_bases.conj())[
            :, 0
        ]
        by_kind = jnp.einsum("kfd,fm->kdm", _GATHER, pulls, precision="highest")
        # Each direction's pull acts through that direction's part of the transfer.
        transfer = stage.transfer.reshape(-1, *stage.transfer.shape[2:])
        on_sites = jnp.stack(
            [adjoint_times(transfer[:, axis], by_kind[:, axis]) for axis in range(3)], axis=1
        )
        load = through_real(on_sites, geometry.covariances).sum(0)

        field, size = jnp.divmod(draw(weights), len(_SIZES))
        links, chosen = stage.field_links[field], filters[field, size][:, None]
        means = (links * (chosen * beta[field][:, None])).sum(-1)
        variances = (ratios * noise)[field, size, None] * (
            stage.field_variances[field] - (squared(links) * chosen).sum(-1)
        )
        return load, means, variances

    blank = jax.tree.map(jnp.zeros_like, jax.eval_shape(posterior))
    belief = Belief(total, *jax.lax.cond(total > floor, posterior, lambda: blank))
    return belief, jax.ops.segment_sum(weights.sum(1), FIELD_KINDS, len(_GATHER))
