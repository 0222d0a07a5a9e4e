"""The lowest modes by block Lanczos, for factors that solve many columns almost as fast as one.

The span grows by A⁻¹M times its last block, with A = K + σM. The eigenvalues θ of its mass matrix tend to
1/(ω² + σ), and each block's coupling to the one before gives the residuals. A block also finds repeated
frequencies, as a round structure has, which a single vector finds only through round-off.
"""

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh

from vsense.arrays import Reals, Sparse
from vsense.model.span import Span

BLOCK = 16
_RESIDUAL = 1e-4  # of a mode, in the norm of its energy. Its frequency is right to about the square
_NEXT_RESIDUAL = 1e-2  # of the first mode that is not wanted, which only has to be known as that


def _orthonormal(span: Span, shapes: Reals, forces: Reals) -> Reals:
    """Directions beyond the span that hold `shapes`, however short. `forces` is A `shapes`."""
    shapes = span.less(shapes, span.shapes.T @ forces)
    for _ in range(6):
        forces = span.shifted @ shapes
        shares, products = span.shapes.T @ forces, shapes.T @ forces
        scales = 1 / np.sqrt(np.abs(products.diagonal()) + 1e-300)
        squares, mixes = eigh(scales[:, None] * (products - shares.T @ shares) * scales)
        mixes *= scales[:, None] / np.sqrt(np.maximum(squares, 1e-14))
        shapes = span.less(shapes @ mixes, shares @ mixes)
        if squares[0] > 1e-3:  # else the round-off has grown, and needs another pass
            break
    return np.asarray(shapes[:, squares > 1e-3])


def block_lanczos(
    shifted: Sparse,
    mass: Sparse,
    solve: Callable[[Reals], Reals],
    wanted: Callable[[Reals], int],
    report: Callable[[int], None],
) -> tuple[Reals, Reals]:
    """ω² + σ, ascending, and the shapes with unit modal mass.

    `wanted` says how many, from the values so far, which are upper bounds. `report` is told how many are found.
    """
    span, checked = Span(shifted, mass), 0
    forces = mass @ np.random.default_rng(0).standard_normal((mass.shape[0], BLOCK))
    while True:
        known = len(span)
        forces = span.append(_orthonormal(span, solve(forces), forces))
        exhausted = len(span) == known
        if known <= 1.05 * checked and not exhausted:  # with many modes, the small problem is costly too
            continue
        inverses, mixes = (each[..., ::-1] for each in eigh(span.masses[:known, :known]))
        inverses = inverses[inverses > 1e-14 * inverses[0]]  # the others have no mass
        residuals = np.linalg.norm(span.masses[known:, :known] @ mixes[:, : len(inverses)], axis=0) / inverses
        count, checked = wanted(1 / inverses), known
        limits = np.where(np.arange(len(inverses)) < count, _RESIDUAL, _NEXT_RESIDUAL)
        found = int(np.append(residuals > limits, True).argmax())
        if found > count or exhausted or found == len(inverses) < known - BLOCK:
            break
        report(min(found, count))
    inverses, mixes = (each[..., ::-1][..., : min(count, found)] for each in eigh(span.masses))
    return 1 / inverses, span.shapes @ (mixes / np.sqrt(inverses))
