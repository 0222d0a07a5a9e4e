"""Wrong mode shapes, as a rotation of the modes into each other.

A stiffness that the model lacks couples two modes by some ε √(λᵢ λⱼ), and turns them by about that over λᵢ − λⱼ. Shapes
that were measured at the sensors show those angles, and the same rotation then corrects the loads' and gauges' rows.
"""

from collections.abc import Sequence

import numpy as np

from vsense.arrays import Reals
from vsense.model.record import MeasuredMode

_GAIN_ERROR = 0.02  # of each channel, in all modes alike
_LEAST_ERROR = 0.02  # of a shape's RMS: no sensor is placed and aimed better
_LEAST_CHANNELS = 3
_STEPS = 4


def angles_of(eigenvalues: Reals, couplings: Reals | float) -> Reals:
    """(..., modes, modes), from each pair's own 2 × 2 eigenproblem. A mode whose eigenvalue is 0 is left alone."""
    gaps = np.abs(eigenvalues[:, None] - eigenvalues)
    return np.triu(np.arctan2(2 * couplings * np.sqrt(np.outer(eigenvalues, eigenvalues)), gaps), 1) / 2


def rotation(angles: Reals) -> Reals:
    """Cayley's formula makes one rotation of the angles above the diagonal."""
    skew, unit = (angles - angles.swapaxes(-1, -2)) / 2, np.eye(angles.shape[-1])
    return np.asarray(np.linalg.solve(unit - skew, unit + skew))


def fitted_rotation(
    rows: Reals, eigenvalues: Reals, modes: Sequence[MeasuredMode], coupling: float
) -> tuple[Reals, Reals]:
    """The likeliest rotation U, and the share of each angle's doubt that is left; both are (modes, modes).

    `rows` is S Φ, (channels, modes), and NaN for a channel that is not used. A measured shape is taken as a column
    of S Φ U, times a number of its own and each channel's gain.
    """
    size, channels = len(eigenvalues), len(rows)
    # Adding 0 times a row makes a shape NaN at the channels that are not used.
    measured = {m.mode: np.array(m.shape, float) + 0 * rows[:, 0] for m in modes if m.shape}
    seen = [m for m in modes if m.shape and np.isfinite(measured[m.mode]).sum() >= _LEAST_CHANNELS]
    chosen = np.isin(np.arange(size), [m.mode for m in seen])
    firsts, seconds = np.nonzero(np.triu(chosen[:, None] | chosen, 1))
    if not len(firsts) or not coupling:
        return np.eye(size), np.ones((size, size))
    spreads = np.append(angles_of(eigenvalues, coupling)[firsts, seconds], np.full(channels, _GAIN_ERROR))
    # The unknowns are the angles and then the gains, each over its spread.
    unknowns, angles, noise = np.zeros(len(spreads)), np.zeros((size, size)), 1.0
    for _ in range(_STEPS):
        gains = 1 + (spreads * unknowns)[len(firsts) :]
        shapes, slopes, misses = gains[:, None] * rows @ rotation(angles), [], []
        for mode in seen:
            used = np.isfinite(measured[mode.mode])
            found, own = measured[mode.mode][used], shapes[used, mode.mode]
            # Turning i towards j by a small angle adds φᵢ to φⱼ, and takes φⱼ from φᵢ.
            turned = shapes[used][:, firsts] * (seconds == mode.mode) - shapes[used][:, seconds] * (
                firsts == mode.mode
            )
            slope = np.hstack([turned, np.eye(channels)[used] * own[:, None]]) * spreads
            across = np.eye(len(own)) - np.outer(found, found) / (found @ found)  # its own size is unknown
            error = np.hypot(mode.shape_error, _LEAST_ERROR) * np.sqrt(np.mean(own**2)) + 1e-300
            slopes.append(across @ slope / error)
            misses.append(-across @ own / error)
        slope = np.vstack(slopes)
        left, values, right = np.linalg.svd(slope, full_matrices=False)
        whole = np.concatenate(misses) + slope @ unknowns
        along = left.T @ whole
        # Shapes that no rotation explains are worse than was stated, and count for less.
        unexplained = whole @ whole - along @ (along * values**2 / (values**2 + noise))
        noise = max(unexplained / (len(whole) - len(seen)), 1.0)
        unknowns = right.T @ (along * values / (values**2 + noise))
        angles[firsts, seconds] = (spreads * unknowns)[: len(firsts)]
    doubts = np.ones((size, size))
    remaining = 1 - (values**2 / (values**2 + noise)) @ right[:, : len(firsts)] ** 2
    doubts[firsts, seconds] = doubts[seconds, firsts] = np.sqrt(np.maximum(remaining, 0))
    return rotation(angles), doubts
