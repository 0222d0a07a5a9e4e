"""One channel's recent blocks, in order of time."""

from bisect import bisect_left, bisect_right
from itertools import pairwise
from operator import attrgetter

import numpy as np

from vsense.signals.block import Block

_END = attrgetter("end_ns")


def _is_repeat(block: Block, other: Block) -> bool:
    return (block.start_ns, block.channels.keys()) == (other.start_ns, other.channels.keys()) and all(
        np.array_equal(samples, other.channels[axis], equal_nan=True)
        for axis, samples in block.channels.items()
    )


class ChannelBuffer:
    def __init__(self) -> None:
        self._blocks: list[Block] = []
        self._disputed: set[Block] = set()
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
                        self._disputed.add(other)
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
        if self._disputed:
            blocks = [block for block in blocks if block not in self._disputed]
        return blocks if any(b.end_ns > start_ns and b.start_ns < end_ns for b in blocks) else []

    def _span(self, start_ns: int, end_ns: int) -> list[Block]:
        """From the block before the window, which helps to measure the rate, to the first that passes it.

        Later blocks may or may not have arrived, so they must not change the result.
        """
        last = bisect_left(self._blocks, end_ns, key=_END)
        return self._blocks[self._first_needed(start_ns) : last + 1]

    def _first_needed(self, start_ns: int) -> int:
        index = bisect_right(self._blocks, start_ns, key=_END)
        if index and start_ns - self._blocks[index - 1].end_ns < 1.5 * self._blocks[index - 1].duration_ns:
            return index - 1
        return index

    def discard_before(self, start_ns: int) -> None:
        """Forget what no window from `start_ns` on needs."""
        index = self._first_needed(start_ns)
        for block in self._blocks[:index]:
            del self.serials[block]
            self._disputed.discard(block)
        del self._blocks[:index]
