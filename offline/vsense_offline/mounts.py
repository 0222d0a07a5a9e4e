"""Telling the mounts' stiffness from the frame's, in a model that gives only its modes.

A rigid motion R strains nothing but the mounts, so K R = Kₘ R. That gives the part of Kₘ which resists rigid motions,
K R (Rᵀ K R)⁻¹ Rᵀ K. It lacks only what resists a twist or stretch of the frame, which soft mounts hardly do.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import eigh, orth

from vsense.arrays import Reals
from vsense.model import Model
from vsense_offline.bodies import rigid_motions
from vsense_offline.mesh.geometry import dofs_of

_NODES = 5000  # that are sampled
_DOFS_PER_MODE = 10  # with fewer, the modes hold any motion
_HEAVIEST = 3  # times the median node: a heavy machine on a clamped frame must not hide the clamp
_MISSED = 0.01  # of a rigid motion's square: with more left over, the modes do not hold it
_SPREAD = 4.0  # of a translation's ω²: its mean over its harmonic mean. On a clamp that grows with each mode


def with_likely_mounts(model: Model) -> Model:
    """The model as it is, unless it is reduced, stands on soft mounts, and does not know their stiffness."""
    if model.support_stiffness is not None or not model.reduction:
        return model
    if model.nodes.size < _DOFS_PER_MODE * model.mode_count:
        return model
    eigenvalues = model.stiffness.diagonal()[: model.mode_count]
    modes, motions = _weighted(model)
    if not any(_is_sprung(translation, modes, eigenvalues) for translation in motions.T[:3]):
        return model
    motions = orth(motions, 1e-6)
    mixes = np.linalg.lstsq(modes, motions)[0]
    missed, held = eigh((left := motions - modes @ mixes).T @ left)
    # In the modes K is Λ, so the formula above is √Λ U Uᵀ √Λ, where U is orthonormal and spans √Λ R.
    roots = np.sqrt(eigenvalues)[:, None]
    strained = np.linalg.svd(roots * (mixes @ held[:, missed < _MISSED]), full_matrices=False)[0]
    forces = roots * strained[:, : max(strained.shape[1] - model.rigid_modes, 0)]
    springs = np.pad(forces @ forces.T, (0, model.size - model.mode_count))
    return replace(model, support_stiffness=sparse.csr_array(springs))


def _weighted(model: Model) -> tuple[Reals, Reals]:
    """The modes and the six rigid motions at some nodes, each row times the root of its node's mass."""
    assert model.reduction
    count = len(model.nodes)
    nodes = np.sort(np.random.default_rng(0).choice(count, min(count, _NODES), replace=False))
    masses = model.reduction.node_masses[nodes]
    heaviest = _HEAVIEST * np.median(masses[masses > 0]) if (masses > 0).any() else 0
    weights = np.repeat(np.sqrt(masses.clip(0, heaviest)), 3)[:, None]
    arms = (model.nodes[nodes] - model.nodes.mean(axis=0)) / (np.ptp(model.nodes, axis=0).max() or 1)
    shapes = model.reduction.shapes[dofs_of(nodes), : model.mode_count]
    return weights * shapes, weights * rigid_motions(arms)


def _is_sprung(translation: Reals, modes: Reals, eigenvalues: Reals) -> bool:
    """Whether it is a mix of elastic modes of about one frequency."""
    modes, eigenvalues = modes[:, eigenvalues > 0], eigenvalues[eigenvalues > 0]
    mix = np.linalg.lstsq(modes, translation)[0]
    if np.sum((translation - modes @ mix) ** 2) >= _MISSED * (translation @ translation):
        return False
    shares = mix**2 / (mix @ mix)
    return bool((shares @ eigenvalues) * (shares @ (1 / eigenvalues)) < _SPREAD)
