"""Static cases, which stand for the modes that a file lacks.

Of the response u to the forces f, the modes give Σ φ (φᵀf) / ω². What is left, r, is the share of all higher modes,
and they respond to f almost statically. So each r becomes a coordinate far above the band. By reciprocity, any
other load g drives it with rᵀg.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from vsense.arrays import Reals, Sparse
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.results.measures import mean_products
from vsense_offline.results.modes import Modes
from vsense_offline.results.solution import Case

ABOVE_MODES = 30.0
"""The new coordinates' frequency, over the highest mode's."""

_DIGITS = 3e-5  # the error of a case's work, where files have six digits
_SAME_CASE = 1e-3


@dataclass(frozen=True, eq=False)
class Residual:
    """A case that is scaled to do unit work, and what is left of it: r = u − Σ shares φ."""

    case: Case
    forces: Reals  # (nodes, 3 or 6)
    shares: Reals  # (modes,)
    motion: Reals  # r, as `forces`
    work: float  # fᵀr, from 0 to 1


class Unfit(Exception):
    """The case is not these modes' response to those forces. The message says what shows it."""


def residual_of(case: Case, forces: Reals, modes: Modes, mesh: MixedMesh) -> Residual:
    """Raises `Unfit`."""
    width = min(case.motion.shape[1], modes.cases[0].motion.shape[1])
    if forces[:, width:].any():
        raise Unfit("it has moments, and the file has no rotations")
    forces, motion = np.pad(forces, ((0, 0), (0, 3)))[:, :width], case.motion[:, :width].astype(float)
    if not (work := float(np.vdot(forces, motion))) > 0:
        raise Unfit("it does not move along that force")
    scale = work**-0.5
    forces, motion, shares = scale * forces, scale * motion, np.zeros(len(modes.cases))
    for index in range(modes.rigid, len(shares)):
        shape = modes.cases[index].motion[:, :width].astype(float)
        shares[index] = np.vdot(forces, shape) / modes.eigenvalues[index]
        motion -= shares[index] * shape

    # A true residual holds none of the modes, and its own size is at most √(fᵀr) / ω of the highest. The mass is
    # taken to be even here. So it may seem to hold a part of that size, as far as the modes seem to hold each other.
    products = mean_products(
        mesh, np.stack([*(mode.motion[:, :3] for mode in modes.cases), motion[:, :3]], axis=-1)
    )
    products /= np.median(np.diag(products)[:-1]) or 1
    held = np.linalg.lstsq(products[:-1, :-1], products[:-1, -1], rcond=1e-4)[0]
    uneven = min(1, 0.03 + 2 * np.sqrt(np.linalg.norm(products[:-1, :-1] - np.eye(len(held)), 2)))
    for index in range(modes.rigid):  # inertia relief leaves a rigid motion open
        shares[index] = held[index]
        motion -= held[index] * modes.cases[index].motion[:, :width]
    left = float(np.vdot(forces, motion))
    stray, size = (float(np.linalg.norm(part[modes.rigid :])) for part in (held, shares))
    if (
        left < -10 * _DIGITS
        or stray > uneven * np.sqrt(max(left, 0) / modes.eigenvalues[-1]) + 10 * _DIGITS * size
    ):
        whole = np.linalg.norm((shares + held)[modes.rigid :])
        raise Unfit(
            f"it moves the modes {whole / max(size, 1e-300):.4g} times as far as that force would"
            if abs(whole - size) > 0.5 * stray
            else f"it moves the modes {stray / max(size, 1e-300):.1%} differently from that force"
        )
    tensors = {key: scale * values for key, values in case.tensors.items()}
    scaled = replace(case, motion=scale * case.motion, tensors=tensors, surface=case.scaled_surface(scale))
    return Residual(scaled, forces, shares, motion, left)


@dataclass(frozen=True, eq=False)
class StaticCoordinates:
    eigenvalues: Reals  # (coordinates,)
    of_modes: Reals  # (modes, coordinates): each shape is this much of the modes
    of_cases: Reals  # (cases, coordinates): and this much of the cases
    shapes: Reals  # (3 nodes, coordinates)
    load_map: Reals  # (coordinates, load parameters)


def static_coordinates(residuals: Sequence[Residual], modes: Modes, force_map: Sparse) -> StaticCoordinates:
    if not residuals:
        dofs, parameters = force_map.shape
        empty = [(0,), (len(modes.cases), 0), (0, 0), (dofs, 0), (0, parameters)]
        return StaticCoordinates(*map(np.zeros, empty))
    width = min(residual.motion.shape[1] for residual in residuals)
    moving = np.any([mode.motion[:, :width] != 0 for mode in modes.cases], axis=0)
    moving |= np.any([residual.motion[:, :width] != 0 for residual in residuals], axis=0)
    # Reactions are left out of F. They do no work, and no load has them.
    forces = np.stack([(moving * r.forces[:, :width]).ravel() for r in residuals], axis=1)
    left = np.stack([r.motion[:, :width].ravel() for r in residuals], axis=1)
    # Cases may repeat one another, so only the combinations whose forces differ are kept.
    lengths = np.linalg.norm(forces, axis=0)
    _, sizes, mixtures = np.linalg.svd(forces / lengths, full_matrices=False)
    combined = np.linalg.qr(mixtures[sizes > _SAME_CASE].T / lengths[:, None])[0]
    flexibility = combined.T @ forces.T @ left @ combined
    flexibilities, turn = np.linalg.eigh((flexibility + flexibility.T) / 2)
    combined = combined @ turn
    forces, left = forces @ combined, left @ combined

    # How much of each case a load g is: rᵀg / fᵀr. Where the digits do not resolve fᵀr, the forces are compared
    # instead. Either way, a case's own forces give exactly that case.
    resolved = flexibilities > _DIGITS
    amounts = np.where(resolved, left / np.maximum(flexibilities, _DIGITS), 0).T
    amounts += (np.eye(len(amounts)) - amounts @ forces) @ np.linalg.pinv(forces)

    omega = ABOVE_MODES * np.sqrt(modes.eigenvalues[-1])
    scales = omega / np.sqrt(np.maximum(flexibilities, _DIGITS))  # to unit mass
    translations = np.tile(np.arange(width) < 3, len(moving))
    return StaticCoordinates(
        np.full(len(scales), omega**2),
        -np.column_stack([r.shares for r in residuals]) @ combined * scales,
        combined * scales,
        left[translations] * scales,
        (force_map.T @ amounts[:, translations].T * (omega**2 / scales)).T,
    )
