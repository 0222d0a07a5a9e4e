"""The load's posterior at every bin, for a given noise.

With readings y = Γ A c + noise, the channels' gains Γ and their weights W, let Aᴴ Γ W Γ A = V diag(s) Vᴴ. Along the
columns of V the posterior is independent. A prior variance of r / max s gives each the variance
ℓ = r / (max s + r s) and the mean ℓ p, where p = (A V)ᴴ Γ W y. That is averaged over a grid of r, by its evidence.
"""

from functools import reduce
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from vsense.broadband.eigen import eigen
from vsense.broadband.lanes import (
    Array,
    Split,
    adjoint_applied,
    gram,
    in_blocks,
    pooled,
    stored,
    summed,
    times,
    total,
)

NEIGHBOURS = 9

_RATIOS = np.append(0, 10 ** np.arange(-0.5, 9.1, 0.25))  # r: the best-seen pattern's signal over the noise
_LOG_PRIORS = np.where(_RATIOS == 0, 9.0, 0.0)
_RISE_PENALTY = 0.5  # for each bin: the noise's prior is its variance to the minus this, as for a tone
_FACTORS = 24  # of up to the largest ratio, whose product cannot overflow


class Posterior(NamedTuple):
    """The last axis of each is the bins."""

    directions: Split  # V, (patterns, patterns)
    readings: Split  # A V, (channels, patterns)
    weights: Array  # Γ W, (channels,)
    squares: Array  # s, (patterns,)
    gains: Array  # the mean of ℓ, (patterns,)
    means: Split  # (patterns,): along V, like the next
    variances: Array
    prior_variance: Array
    loaded: Array  # the probability that there is any load

    def means_for(self, values: Split) -> Split:
        """Of other readings, under the same prior."""
        means: Split = adjoint_applied(self.readings, stored(values * self.weights)) * self.gains
        return means


def spread(rows: Split, variances: Array) -> Array:
    """Σ |row|² variance, over the patterns."""
    return total(lambda k: rows[:, k].squared() * variances[k], len(variances))


def _log_volumes(relative: Array) -> Array:
    """(ratios, bins): Σ ln(1 + r s / max s) over the patterns, as the logarithms of a few products."""
    factors = [1 + _RATIOS[:, None] * each for each in relative]
    return sum(
        jnp.log(reduce(jnp.multiply, factors[k : k + _FACTORS])) for k in range(0, len(factors), _FACTORS)
    )


def _decomposed(readings: Split, weights: Array, weighted: Split) -> tuple[Array, Split, Split, Split]:
    """s, V, A V and p, from A, Γ W Γ and Γ W y."""
    squares, directions = stored(eigen(gram(readings, weights)))
    turned = times(readings, directions)
    return squares, directions, turned, adjoint_applied(turned, weighted)


def posterior(readings: Split, values: Split, weights: Array, channel_gains: Array) -> Posterior:
    """`weights` are 1 / the noise's variance, and 0 where a channel is not used."""
    gained = stored(weights * channel_gains)
    squares, directions, turned, pulls = in_blocks(
        _decomposed, readings, stored(gained * channel_gains), stored(values * gained)
    )
    best = jnp.maximum(squares.max(axis=0), 1e-200)
    relative = stored(jnp.maximum(squares / best, 0))
    ratios, powers = jnp.asarray(_RATIOS)[:, None], stored(pulls.squared() / best)

    def left(ratio: Array, square: Array) -> Array:
        """ℓ max s."""
        return ratio / (1 + ratio * square)

    # (ratios, bins): yᴴ C⁻¹ y = yᴴ W y − Σ ℓ |p|², and ln det C, for the readings' covariance C.
    explained = total(lambda k: left(ratios, relative[k]) * powers[k], len(powers))
    quadratic = pooled(jnp.maximum(summed(weights * values.squared()) - explained, 0), NEIGHBOURS)
    volume, used = pooled(stored(_log_volumes(relative)), NEIGHBOURS), summed(1.0 * (weights > 0))
    count = pooled(used + _RISE_PENALTY, NEIGHBOURS)
    rise = stored(jnp.maximum(quadratic / count, 1))
    evidence = stored(_LOG_PRIORS[:, None] - count * jnp.log(rise) - volume - quadratic / rise)
    odds = stored(jnp.where(used > 0, jnp.exp(evidence - stored(evidence.max(axis=0))), ratios == 0))
    shares = stored(odds / summed(odds))
    risen = stored(shares * rise)

    gains = total(lambda k: shares[k] * left(ratios[k], relative), len(ratios)) / best
    return Posterior(
        directions=directions,
        readings=turned,
        weights=gained,
        squares=squares,
        gains=gains,
        means=pulls * gains,
        variances=total(lambda k: risen[k] * left(ratios[k], relative), len(ratios)) / best,
        prior_variance=summed(risen * ratios) / best,
        loaded=1 - shares[0],
    )
