"""One channel's recent blocks, in order of time."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from operator import attrgetter

import numpy as np

from vsense.signals.block import Block
from vsense.timestamps import SECOND

_END = attrgetter("end_ns")
_STAMPS = 8  # wanted for each window, to show a clock's rate and scatter
_FURTHEST_NS = 120 * SECOND  # back, for the sake of those


def _is_repeat(block: Block, other: Block) -> bool:
    return (block.start_ns, block.channels.keys()) == (other.start_ns, other.channels.keys()) and all(
        np.array_equal(samples, other.channels[axis], equal_nan=True)
        for axis, samples in block.channels.items()
    )


def _runs_into(before: Block, after: Block) -> bool:
    is_alike = (before.rate_hz, before.simulated) == (after.rate_hz, after.simulated)
    return is_alike and after.start_ns - before.end_ns < before.duration_ns / 2


class ChannelBuffer:
    def __init__(self, window_ns: int) -> None:
        self._window_ns = window_ns
        self._blocks: list[Block] = []
        self.disputed: set[Block] = set()  # those whose time another block claims
        self.serials: dict[Block, int] = {}  # each block's place in the order of arrival, lowest first
        self.head_ns = 0  # the end of its last block
        self.live = True  # whether windows wait for this channel
        self.block_ns = 0  # the length of its latest block

    def add(self, block: Block, serial: int, doubtful: bool) -> str | None:
        """Keep the block, or say why not.

        If a different block claims its time, neither is trusted, unless this one is `doubtful`.
        """
        blocks = self._blocks
        index = len(blocks)
        if block.start_ns < self.head_ns:
            index = bisect_right(blocks, block.start_ns, key=lambda other: other.start_ns)
            for other in blocks[max(index - 1, 0) : index + 1]:
                overlap = min(block.end_ns, other.end_ns) - max(block.start_ns, other.start_ns)
                # A fast clock makes neighbours overlap by a few per cent of the longer one.
                short, long = sorted((block.duration_ns, other.duration_ns))
                if overlap > max(0.75 * short, 0.1 * long) or block.start_ns == other.start_ns:
                    if _is_repeat(block, other):
                        return "duplicate"
                    if not doubtful:
                        self.disputed.add(other)
                    return "overlap"
        blocks.insert(index, block)
        self.serials[block], self.head_ns = serial, blocks[-1].end_ns
        if doubtful:  # it has been waiting
            self.serials = dict(sorted(self.serials.items(), key=lambda entry: entry[1]))
        return None

    def passed(self, time_ns: int) -> bool:
        return bool(self._blocks) and self.head_ns >= time_ns

    def first_after(self, time_ns: int) -> int | None:
        """The start of the first block that reaches past `time_ns`."""
        return next((block.start_ns for block in self._blocks if block.end_ns > time_ns), None)

    def complete(self, start_ns: int, end_ns: int) -> bool:
        """Whether the channel has passed `end_ns` with no hole that a late block could still fill."""
        if not self.passed(end_ns):
            return False
        blocks = self._span(start_ns, end_ns)
        return blocks[0].start_ns - start_ns < blocks[0].duration_ns / 2 and all(
            after.start_ns - before.end_ns < before.duration_ns / 2 for before, after in pairwise(blocks)
        )

    def select(self, start_ns: int, end_ns: int) -> list[Block]:
        """The trusted blocks for a window; none if no block reaches into it."""
        blocks = self._span(start_ns, end_ns)
        if self.disputed:
            blocks = [block for block in blocks if block not in self.disputed]
        return blocks if any(b.end_ns > start_ns and b.start_ns < end_ns for b in blocks) else []

    def _span(self, start_ns: int, end_ns: int) -> list[Block]:
        """From the blocks before the window, which help to judge the clock, to the first that passes it.

        Later blocks may or may not have arrived, so they must not change the result.
        """
        blocks, (earliest, first) = self._blocks, self._before(start_ns)
        if first > earliest and start_ns - blocks[first - 1].end_ns < 1.5 * blocks[first - 1].duration_ns:
            first -= 1
            while first > earliest and _runs_into(blocks[first - 1], blocks[first]):
                first -= 1
        return blocks[first : bisect_left(blocks, end_ns, key=_END) + 1]

    def _before(self, start_ns: int) -> tuple[int, int]:
        """The places of the first block that is near enough to help, and of the first that reaches past `start_ns`."""
        first = index = bisect_right(self._blocks, start_ns, key=_END)
        while first:
            block = self._blocks[first - 1]
            wanted = max(
                min(_STAMPS - self._window_ns // block.duration_ns, _FURTHEST_NS // block.duration_ns), 1
            )
            if index - first >= wanted or start_ns - block.end_ns >= (wanted + 0.5) * block.duration_ns:
                break
            first -= 1
        return first, index

    def discard_before(self, start_ns: int) -> None:
        """Forget what no window from `start_ns` on needs."""
        index = self._before(start_ns)[0]
        for block in self._blocks[:index]:
            del self.serials[block]
            self.disputed.discard(block)
        del self._blocks[:index]
