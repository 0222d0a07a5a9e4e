"""Every atom of the dictionary as the one patch, or as the next one."""

from typing import NamedTuple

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
from vsense.methods.bayes.stage import Geometry, Stage
from vsense.methods.tikhonov import log_evidence, noise_variance
from vsense.operators.device import product


class Atoms(NamedTuple):
    """Each atom as the one patch."""

    load: Array  # (3, sites): the family's mean
    weights: Array  # (atoms,), within the family
    forces: Array  # (3, atoms): the posterior mean
    best: Array
    size: Array  # of the best one's force


class _Fits(NamedTuple):
    log_weights: Array  # (atoms,)
    forces: Array  # (3, atoms)
    covariances: Array  # (3, 3, atoms)


def _inverse(matrices: Array) -> tuple[Array, Array]:
    """Of Hermitian matrices (3, 3, many), with their determinants. Written out, it is one fused loop."""
    a, b, c = (matrices[k, k].real for k in range(3))
    x, y, z = matrices[0, 1], matrices[0, 2], matrices[1, 2]
    p, q, r = y * z.conj() - x * c, x * z - y * b, x.conj() * y - a * z
    rows = [
        [b * c - squared(z), p, q],
        [p.conj(), a * c - squared(y), r],
        [q.conj(), r.conj(), a * b - squared(x)],
    ]
    determinants = a * rows[0][0] + (x * p.conj() + y * q.conj()).real
    return jnp.array(rows) / determinants, determinants


def _free(grams: Array, pulls: Array, power: Array, stage: Stage, data: Data) -> _Fits:
    """A force in any direction. A first fit under a loose prior gives the size of the second's."""
    ceiling = 1e6 / (sum(grams[k, k].real for k in range(3)) + 1e-300)  # keeps the determinants accurate
    size: Array = 8 / stage.gain
    noise = data.stated
    for _ in range(2):
        ratio = jnp.minimum(size**2 / 3 / noise, ceiling)
        inverse, determinants = _inverse(ratio * grams + np.eye(3)[..., None])
        forces = ratio * (inverse * pulls).sum(1)
        quadratic = jnp.maximum(power - (pulls.conj() * forces).sum(0).real, 0)
        size, noise = jnp.sqrt(squared(forces).sum(0)), noise_variance(quadratic, stage.channels, data.stated)
    evidence = log_evidence(quadratic, jnp.log(determinants), stage.channels, data.stated)
    return _Fits(evidence + log_size_prior(size, stage.gain), forces, noise * ratio * inverse)


def _along(axis: int, grams: Array, pulls: Array, stage: Stage, data: Data) -> _Fits:
    gram, pull, unit = grams[axis, axis].real + 1e-100 * stage.gain**2, pulls[axis], np.eye(3)[axis]
    size = jnp.abs(pull) / gram
    ratio = size**2 / noise_variance(1 - squared(pull) / gram, stage.channels, data.stated)
    shrink = ratio / (1 + ratio * gram)
    quadratic = jnp.maximum(1 - shrink * squared(pull), 0)
    evidence = log_evidence(quadratic, jnp.log1p(ratio * gram), stage.channels, data.stated)
    variance = shrink * noise_variance(quadratic, stage.channels, data.stated)
    return _Fits(
        evidence + log_size_prior(size, stage.gain),
        unit[:, None] * shrink * pull,
        np.diag(unit)[..., None] * variance + 0j,
    )


@jax.jit
def weigh_atoms(geometry: Geometry, stage: Stage, data: Data) -> tuple[Belief, Atoms]:
    pulls = adjoint_times(stage.atoms, data.readings[None]).reshape(3, -1)
    variants = [_along(axis, stage.atom_grams, pulls, stage, data) for axis in range(3)]
    fits = _Fits(
        *map(jnp.stack, zip(*variants, _free(stage.atom_grams, pulls, 1.0, stage, data), strict=True))
    )
    total, weights = normalise(fits.log_weights + geometry.atom_log_priors + LOG_DIRECTION + LOG_PRIORS[1])
    weighted, by_atom = (weights[:, None] * fits.forces).sum(0), weights.sum(0)

    variant, atom = jnp.divmod(draw(weights), len(by_atom))
    outputs = stage.atom_outputs[atom]
    means = (fits.forces[variant, :, atom][..., None] * outputs).sum(1)
    variances = (outputs * product(fits.covariances[variant, :, :, atom], outputs.conj())).sum(1).real
    belief = Belief(total, means, variances)
    forces, best = weighted / (by_atom + 1e-300), by_atom.argmax()
    load = through_real(weighted, geometry.atom_profiles)
    return belief, Atoms(load, by_atom, forces, best, jnp.linalg.norm(forces[:, best]))


@jax.jit
def next_atom(geometry: Geometry, stage: Stage, data: Data, explained: Array) -> tuple[Array, Array, Array]:
    """The best atom to add, the size of its force, and the log evidence that it would gain.

    `explained` holds rows q such that I − Σ q qᴴ takes out what the other patches can account for.
    """
    shadows = product(explained.conj(), data.readings)
    residual, power = data.readings - product(shadows, explained), 1 - squared(shadows).sum()
    products = adjoint_times(stage.atoms, jnp.concatenate([residual[None], explained])).reshape(
        -1, 3, len(geometry.atom_log_priors)
    )
    grams = stage.atom_grams - (products[1:, :, None] * products[1:, None].conj()).sum(0)
    fits = _free(grams, products[0], power, stage, data)
    scores = jnp.nan_to_num(fits.log_weights + geometry.atom_log_priors, nan=-1e300)
    best = scores.argmax()
    return (
        best,
        jnp.linalg.norm(fits.forces[:, best]),
        scores[best] - log_evidence(power, jnp.zeros(()), stage.channels, data.stated),
    )
