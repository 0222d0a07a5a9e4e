"""Rainflow counting as in ASTM E1049, of a waveform that comes in pieces."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from msgspec import Struct

from vsense.arrays import Reals

MAX_RESIDUE = 1000
"""Only a long, smooth decay leaves more turning points open. The innermost are then closed, as they will be anyway."""

_FEW_POINTS = 32  # that are quicker to count one by one


class Residue(Struct, frozen=True):
    """What the next piece needs of those before."""

    points: tuple[float, ...] = ()  # the turning points that are in no cycle yet
    tail: tuple[float, ...] = ()  # the last two samples


class Cycles(NamedTuple):
    ranges: Reals
    counts: Reals  # 1, or 0.5 for half a cycle


def turning_points(samples: Reals) -> Reals:
    """Between the first sample and the last. Each is the top of the parabola through three samples.

    Beside a change of sign the sample itself is taken, since a principal stress jumps there.
    """
    before, here, after = samples[:-2], samples[1:-1], samples[2:]
    turns = (here - before) * (after - here) <= 0
    before, here, after = before[turns], here[turns], after[turns]
    bend = before - 2 * here + after
    is_smooth = (bend != 0) & (before * here > 0) & (here * after > 0)
    return np.asarray(
        here - np.divide((after - before) ** 2, 8 * bend, out=np.zeros(len(here)), where=is_smooth)
    )


def _inner_cycles(points: Reals) -> tuple[Reals, Reals]:
    """The ranges of most whole cycles, taken out many at a time, and the points that are left.

    Of four points that go up and down in turn, the middle two are a cycle if the others enclose them.
    """
    found = [np.zeros(0)]
    while len(points) > _FEW_POINTS:
        steps = np.diff(points)
        sizes, turns = np.abs(steps), np.sign(steps[:-1]) * np.sign(steps[1:]) < 0
        inner = 1 + np.flatnonzero(
            turns[:-1] & turns[1:] & (sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] <= sizes[2:])
        )
        if _FEW_POINTS * len(inner) < len(points):
            break
        found.append(sizes[inner])
        points = np.delete(points, np.append(inner, inner + 1))
    return np.concatenate(found), points


def close_cycles(open_points: Iterable[float], points: Iterable[float]) -> tuple[Cycles, tuple[float, ...]]:
    """The cycles that more points close, and the points that stay open. A point need not be a reversal."""
    stack, whole, halves = list(open_points), list[float](), list[float]()
    for point in points:
        if stack and point == stack[-1]:
            continue
        if len(stack) > 1 and (point > stack[-1]) == (stack[-1] > stack[-2]):
            stack.pop()
        stack.append(point)
        while len(stack) > 2:
            size = abs(stack[-2] - stack[-3])
            if abs(point - stack[-2]) < size and len(stack) <= MAX_RESIDUE:
                break
            if len(stack) == 3:  # the range holds the starting point
                halves.append(size)
                del stack[0]
            else:
                whole.append(size)
                del stack[-3:-1]
    return Cycles(np.array(whole + halves), np.repeat([1.0, 0.5], [len(whole), len(halves)])), tuple(stack)


def count(residue: Residue, samples: Reals, *, follows: bool = True) -> tuple[Cycles, Residue]:
    """Unless this piece `follows` the last in time, no peak is sought between the two pieces."""
    tail = residue.tail if follows else ()
    ends = [] if tail else [*residue.tail[-1:], *samples[:1].tolist()]
    samples = np.concatenate([tail, samples])
    inner, left = _inner_cycles(turning_points(samples))
    outer, points = close_cycles(residue.points, ends + left.tolist())
    cycles = Cycles(np.append(inner, outer.ranges), np.append(np.ones(len(inner)), outer.counts))
    return cycles, Residue(points, tuple(samples[-2:].tolist()))


def left_open(residue: Residue) -> Cycles:
    """The residue as cycles, if the waveform were to end here."""
    closed, points = close_cycles(residue.points, residue.tail[-1:])
    halves = np.abs(np.diff(points))
    return Cycles(np.append(closed.ranges, halves), np.append(closed.counts, np.full(len(halves), 0.5)))
