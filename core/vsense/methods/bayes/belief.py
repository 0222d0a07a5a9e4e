"""What all families of hypotheses share: the data, the prior on a load's size, and the form of a posterior."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from vsense.operators.device import product

Array = Any  # on the device inside compiled code, and on the host outside

SAMPLES = 128
"""How many of a family's hypotheses stand for it in the intervals."""

LOG_PRIORS = {
    name: float(np.log(share))
    for name, share in {"diffuse": 0.1, "uniform": 0.05, "smooth": 0.15, 1: 0.45, 2: 0.17, 3: 0.08}.items()
}
"""Of each kind of field, and of each number of patches."""

LOG_DIRECTION = float(np.log(1 / 4))
"""Along the first, second or third axis, or free."""


class Data(NamedTuple):
    """Scaled so that the readings have length 1."""

    readings: Array  # (channels,), weighted
    stated: Array  # the least noise variance


class Belief(NamedTuple):
    """A family's posterior of the outputs."""

    log_evidence: Array  # with its prior
    means: Array  # (samples, outputs), for hypotheses drawn by their weight
    variances: Array


def log_size_prior(size: Array, gain: Array) -> Array:
    """For a load's total force, in steps of a factor of two.

    It peaks at the least force that could give the readings. Without its fall, a huge force that the
    sensors hardly feel would explain them as well as a small one that they do.
    """
    excess = jnp.log(size * gain + 1e-100)
    return np.log(0.4) - jnp.where(excess > 0, 2 * excess, -excess)


def normalise(log_weights: Array) -> tuple[Array, Array]:
    """The log of the sum, and the weights."""
    log_weights = jnp.nan_to_num(log_weights, nan=-1e300, posinf=-1e300, neginf=-1e300)
    weights = jnp.exp(log_weights - log_weights.max())
    return log_weights.max() + jnp.log(weights.sum()), weights / weights.sum()


def draw(weights: Array, count: int = SAMPLES) -> Array:
    """Evenly spaced through the weights, so that the same data gives the same draws."""
    marks = (jnp.arange(count) + 0.5) / count
    return jnp.minimum(jnp.searchsorted(jnp.cumsum(weights.ravel()), marks), weights.size - 1)


def squared(values: Array) -> Array:
    return values.real**2 + values.imag**2


def adjoint_times(parts: Array, vectors: Array) -> jax.Array:
    """Xᴴ v for each row v of `vectors`, where X's real part is stacked on its imaginary part."""
    mixer = jnp.block([[vectors.real, vectors.imag], [vectors.imag, -vectors.real]])
    both = product(mixer, parts)
    return jax.lax.complex(both[: len(vectors)], both[len(vectors) :])


def through_real(values: Array, matrix: Array) -> jax.Array:
    """Complex rows times a float32 matrix."""
    scale = jnp.abs(values).max() + 1e-300
    both = product((jnp.concatenate([values.real, values.imag], axis=-2) / scale).astype(jnp.float32), matrix)
    return scale * jax.lax.complex(*jnp.split(both.astype(jnp.float64), 2, axis=-2))
