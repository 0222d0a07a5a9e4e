"""The minimiser of ‖w (B c − a)‖² + α ‖c‖², and the rules that choose α.

With w B = U diag(s) Qᴴ and β = Uᴴ w a, it is c = Q (s β / (s² + α)). A rule needs only s and |β|².
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from vsense.arrays import Numbers, Reals
from vsense.operators.device import product

GRID = 10.0 ** np.linspace(-24, 6, 241)  # α over the largest s²
_STEP = float(np.log(GRID[1] / GRID[0]))


class Decomposition(NamedTuple):
    """One set of channel weights, prepared. Padding keeps the shapes whichever channels are in use."""

    project: Numbers  # Uᴴ w, (channels, channels)
    gains: Reals  # s, (channels,)
    expand: Numbers  # Q, (patterns, channels)
    channels: Reals  # how many are in use
    alphas: Reals  # (grid,)
    unexplained: Reals  # α / (α + s²), (grid, channels): the share of each β left in the residual
    log_volume: Reals  # Σ log(1 + s² / α), (grid,)


def decompose(readings: Numbers, weights: Reals) -> Decomposition:
    """Prepare B = `readings`, (channels, patterns), for the given weights."""
    channels, patterns = readings.shape
    used = weights > 0
    left, values, right = np.linalg.svd(
        (weights[:, None] * readings)[used], full_matrices=used.sum() > patterns
    )
    project = np.zeros((channels, channels), complex)
    project[: len(left), used] = left.conj().T * weights[used]
    gains = np.zeros(channels)
    gains[: len(values)] = values
    expand = np.zeros((patterns, channels), complex)
    expand[:, : len(values)] = right[: len(values)].conj().T
    alphas = max(values[0] ** 2, 1e-200) * GRID
    ratios = gains**2 / alphas[:, None]
    count = np.asarray(used.sum(), float)
    return Decomposition(project, gains, expand, count, alphas, 1 / (1 + ratios), np.log1p(ratios).sum(1))


def noise_variance(quadratic: ArrayLike, count: ArrayLike, stated: ArrayLike) -> jax.Array:
    """The likeliest noise variance that is no less than `stated`, under a prior ∝ variance^(−1/2)."""
    return jnp.maximum(stated, quadratic / (count + 0.5))


def log_evidence(
    quadratic: ArrayLike, log_volume: ArrayLike, count: ArrayLike, stated: ArrayLike
) -> jax.Array:
    """The log marginal likelihood, up to a constant, of data with covariance σ² C at the likeliest σ².

    `quadratic` is aᴴ C⁻¹ a and `log_volume` is log det C.
    """
    variance = noise_variance(quadratic, count, stated)
    return -(jnp.log(variance / stated) * (count + 0.5) + log_volume + quadratic / variance)


def _by_evidence(system: Decomposition, power: jax.Array, stated: jax.Array) -> jax.Array:
    quadratic = product(system.unexplained, power)
    evidence = log_evidence(quadratic, system.log_volume, system.channels, stated)
    best = jnp.clip(jnp.argmax(evidence), 1, len(GRID) - 2)
    # The vertex of the parabola through the best three points makes α vary smoothly with the data.
    before, here, after = evidence[best - 1], evidence[best], evidence[best + 1]
    curvature = jnp.minimum(before - 2 * here + after, -1e-12)
    return jnp.asarray(system.alphas)[best] * jnp.exp(
        _STEP * jnp.clip((before - after) / (2 * curvature), -1, 1)
    )


def _by_discrepancy(system: Decomposition, power: jax.Array, stated: jax.Array) -> jax.Array:
    def halve(_: int, bracket: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        low, high = bracket
        middle = jnp.sqrt(low) * jnp.sqrt(high)
        too_loose = jnp.sum(power * (middle / (middle + system.gains**2)) ** 2) > stated * system.channels
        return jnp.where(too_loose, low, middle), jnp.where(too_loose, middle, high)

    low, _ = jax.lax.fori_loop(0, 44, halve, (system.alphas[0], system.alphas[-1]))
    return jnp.asarray(low)


_RULES = {"evidence": _by_evidence, "discrepancy": _by_discrepancy}


class Minimum(NamedTuple):
    coefficients: jax.Array  # c
    alpha: jax.Array
    unmet: jax.Array  # whether the discrepancy rule found no α that fits within the stated noise
    load_variance: jax.Array  # of the Gaussian prior that α stands for: the noise variance over α
    remaining: jax.Array  # (channels,): the share of it that is left along each column of Q


def minimise(system: Decomposition, amplitudes: jax.Array, stated: jax.Array, rule: float | str) -> Minimum:
    beta = product(system.project, amplitudes)
    power = beta.real**2 + beta.imag**2
    alpha = _RULES[rule](system, power, stated) if isinstance(rule, str) else jnp.asarray(rule)
    remaining = alpha / (system.gains**2 + alpha)
    coefficients = product(system.expand, beta * (system.gains / (system.gains**2 + alpha)))
    noise = noise_variance(jnp.sum(power * remaining), system.channels, stated)
    return Minimum(
        coefficients, alpha, (rule == "discrepancy") & (alpha <= system.alphas[0]), noise / alpha, remaining
    )
