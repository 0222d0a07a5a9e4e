"""Which of the model's modes each resonance is: by its shape, and among like shapes by its frequency."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import linear_sum_assignment

from vsense.arrays import Mask, Reals
from vsense.identification.motion import SEARCH, Motion
from vsense.identification.search import SeenResonance

LEAST_MAC = 0.8

_MAC_SCALE = 0.04  # a shape that is worse by this much is e times less likely
_CLEAR = 3.0  # a pairing is e³, or 20, times likelier than any without it
_UNPAIRED = 16.0  # more than any pair that is allowed can cost


@dataclass(frozen=True, eq=False)
class Pair:
    seen: SeenResonance
    coordinate: int
    mac: float


def macs_of(motion: Motion, seen: SeenResonance, coordinates: range, used: Mask) -> Reals:
    """(aᵀb)² / aᵀa bᵀb with each of the model's modes, or 0 if its frequency is too far off.

    One load moves close modes in step, so a companion's shape is first taken out of both.
    """
    used = used & seen.channels
    shapes, measured = motion.shapes[used][:, coordinates], seen.shape[used]
    sizes = (shapes**2).sum(axis=0)
    if seen.companions:
        others = np.linalg.qr(motion.shapes[used][:, sorted(set(seen.companions))])[0]
        shapes, measured = (each - others @ (others.T @ each) for each in (shapes, measured))
    left = (shapes**2).sum(axis=0)
    ratios = seen.resonance.frequency_hz / motion.model_hz[coordinates]
    possible = (ratios > SEARCH[0]) & (ratios < SEARCH[1]) & (left > 0.1 * sizes)
    possible &= motion.is_felt(coordinates, used)
    return np.asarray(possible * (measured @ shapes) ** 2 / (left * (measured @ measured) + 1e-300))


def pair(
    motion: Motion, resonances: Sequence[SeenResonance], coordinates: range, used: Mask, spreads: Reals
) -> tuple[list[Pair], list[tuple[float, str]]]:
    """The pairs that are clear, and for each other resonance its frequency and the reason.

    `spreads` say how far each mode is expected from the model's frequency, as a share.
    """
    if not resonances:
        return [], []
    macs = np.array([macs_of(motion, seen, coordinates, used) for seen in resonances])
    hertz = np.array([seen.resonance.frequency_hz for seen in resonances])
    model_hz = motion.model_hz[coordinates]
    # The tails are long, so that a mode which has moved far is still paired if nothing else is like it.
    costs = (1 - macs) / _MAC_SCALE + 4 * np.log1p((np.log(hertz[:, None] / model_hz) / spreads) ** 2 / 7)
    costs = np.where(macs >= LEAST_MAC - 0.15, np.minimum(costs, _UNPAIRED - 2 * _CLEAR + 2), np.inf)
    costs = np.hstack([costs, np.full((len(hertz),) * 2, _UNPAIRED)])
    rows, columns = linear_sum_assignment(costs)
    pairs, refused = [], []
    for row, column in zip(rows, columns, strict=True):
        best, without = int(np.argmax(macs[row])), costs.copy()
        without[row, column] = np.inf
        if macs[row, best] < LEAST_MAC:
            reason = (
                f"its shape is like none of the model's (MAC {macs[row, best]:.2f} at best). Check the sensors' "
                "places and directions, and the model's supports"
            )
        elif (
            column >= len(model_hz)
            or macs[row, column] < LEAST_MAC
            or without[linear_sum_assignment(without)].sum() < costs[rows, columns].sum() + _CLEAR
        ):
            reason = (
                f"its pairing is in doubt. It is most like the model's mode at {model_hz[best]:.4g} Hz, but the "
                "sensors cannot tell that from another mode or peak. Add a sensor where they differ"
            )
        else:
            pairs.append(Pair(resonances[row], coordinates[column], float(macs[row, column])))
            continue
        refused.append((float(hertz[row]), reason))
    return pairs, refused
