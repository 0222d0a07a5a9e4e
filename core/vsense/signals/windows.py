"""Cutting blocks into windows, by the data's own time.

A window holds the same blocks in whatever order they arrived, and nothing after this stage remembers
earlier windows. That is why a restart or a replay gives the same estimates.
"""

from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from vsense.errors import suggest
from vsense.model import Channel
from vsense.settings.estimation import WindowSettings
from vsense.signals.block import Block, Rejected
from vsense.signals.buffer import ChannelBuffer
from vsense.timestamps import to_ns

_LATE_START = 0.02  # the share of the first window that may be missing, as timestamps jitter


@dataclass(frozen=True, eq=False)
class Window:
    start_ns: int
    seconds: float
    blocks: tuple[list[Block], ...]  # for each channel, in order of time
    astray: frozenset[str] = frozenset()  # sensors that were sending blocks with another time
    margin_ns: int = 0  # of a broadband frame: its segment starts this much later. A tone's window has none

    @property
    def is_simulated(self) -> bool:
        return any(block.simulated for blocks in self.blocks for block in blocks)


class Windower:
    """Collects blocks, and gives out each window once it is complete or has waited long enough.

    Windows start `margin_ns` before the multiples of the hop.
    """

    def __init__(self, channels: Sequence[Channel], settings: WindowSettings, margin_ns: int = 0) -> None:
        self._channels, self._seconds, self.margin_ns = channels, settings.seconds, margin_ns
        self._length, self._hop = to_ns(settings.seconds), to_ns(settings.hop)
        self._max_wait = to_ns(settings.max_wait_seconds)
        self.dropped: Counter[str] = Counter()
        self.restart()

    def restart(self, next_start_ns: int | None = None) -> None:
        """Forget all blocks. The first window starts at `next_start_ns`, or else with the data."""
        self._buffers = [ChannelBuffer() for _ in self._channels]
        self._by_sensor: dict[str, dict[str, ChannelBuffer]] = {}
        for channel, buffer in zip(self._channels, self._buffers, strict=True):
            self._by_sensor.setdefault(channel.sensor, {})[channel.axis] = buffer
        self.next_start_ns = None if next_start_ns is None else self._round_up(next_start_ns)
        self.settled = next_start_ns is not None  # whether it is too late for an earlier first window
        self._latest_start = self._latest_end = 0
        self._waiting = set(self._buffers)

    def buffers_of(self, block: Block) -> list[ChannelBuffer]:
        """Raises `Rejected` if the model has none of the block's channels."""
        axes = self._by_sensor.get(block.sensor)
        if axes is None:
            advice = suggest(block.sensor[:64], self._by_sensor)
            raise Rejected("unknown_sensor", f"the model has no sensor {block.sensor[:64]!r}. {advice}")
        if buffers := [axes[axis] for axis in block.channels if axis in axes]:
            return buffers
        raise Rejected(
            "unknown_channel", f"the block has none of {block.sensor}'s channels: {', '.join(axes)}"
        )

    def add(self, block: Block, serial: int, doubtful: bool = False) -> list[Window]:
        """Take a block, the `serial`-th to arrive, and return the windows that it closes."""
        if not self.settled or self.next_start_ns is None:
            first = self._round_up(block.start_ns - int(min(_LATE_START * self._length, self._hop / 2)))
            if self.next_start_ns is None or first < self.next_start_ns:
                self.next_start_ns, self._waiting = first, set(self._buffers)
        start, reason = self.next_start_ns, None
        for buffer in self.buffers_of(block):
            buffer.block_ns = block.duration_ns
            reason = buffer.add(block, serial, doubtful) or reason
            buffer.live = True
            if buffer.head_ns >= start + self._length and buffer.complete(start, start + self._length):
                self._waiting.discard(buffer)
            else:
                self._waiting.add(buffer)
        if reason:
            self.dropped[reason] += 1
        self._latest_start = max(self._latest_start, block.start_ns)
        self._latest_end = max(self._latest_end, block.end_ns)
        return self._close(force=False)

    def expect(self, block: Block) -> None:
        """Note a block that came too late or early to be used: its sensor is alive, and worth waiting for."""
        for buffer in self.buffers_of(block):
            buffer.block_ns, buffer.live = block.duration_ns, True

    @property
    def patience_ns(self) -> int:
        return max(self._max_wait, 3 * max(buffer.block_ns for buffer in self._buffers) // 2)

    def flush(self) -> list[Window]:
        """Stop waiting: close every window whose end some channel has passed."""
        return self._close(force=True)

    def oldest(self) -> tuple[Block, int] | None:
        """The earliest arrival among the blocks that are still needed, and its serial."""
        firsts = (next(iter(buffer.serials.items())) for buffer in self._buffers if buffer.serials)
        return min(firsts, key=lambda entry: entry[1], default=None)

    def silent(self) -> tuple[str, ...]:
        """The channels that windows do not wait for."""
        return tuple(
            c.name for c, buffer in zip(self._channels, self._buffers, strict=True) if not buffer.live
        )

    def stop_waiting_for(self, channels: Collection[str]) -> None:
        for channel, buffer in zip(self._channels, self._buffers, strict=True):
            if channel.name in channels:
                buffer.live = False
                self._waiting.discard(buffer)

    def _close(self, force: bool) -> list[Window]:
        windows = []
        while (start := self.next_start_ns) is not None and self._latest_end >= start + self._length:
            end = start + self._length
            if self._waiting and not force and not self._timed_out(end):
                break
            for buffer in self._waiting:
                buffer.live = force or buffer.passed(end)
            blocks = tuple(buffer.select(start, end) for buffer in self._buffers)
            if any(blocks):
                windows.append(Window(start, self._seconds, blocks, margin_ns=self.margin_ns))
            self._advance(start + self._hop)
        return windows

    def _timed_out(self, end_ns: int) -> bool:
        # Measured to the newest block's start: a long block says nothing about how late the others are.
        waited = self._latest_start - end_ns
        return waited >= self._max_wait and all(waited >= 1.5 * buffer.block_ns for buffer in self._waiting)

    def _advance(self, start_ns: int) -> None:
        resumes = [time for buffer in self._buffers if (time := buffer.first_after(start_ns)) is not None]
        if resumes and min(resumes) - self._length - self._max_wait > start_ns:  # skip a stretch without data
            start_ns = self._round_up(min(resumes) - self._length - self._max_wait)
        self.next_start_ns, self.settled = start_ns, True
        for buffer in self._buffers:
            buffer.discard_before(start_ns)
        end_ns = start_ns + self._length
        self._waiting = {
            buffer for buffer in self._buffers if buffer.live and not buffer.complete(start_ns, end_ns)
        }

    def _round_up(self, time_ns: int) -> int:
        return max(-(-(time_ns + self.margin_ns) // self._hop) * self._hop, 0) - self.margin_ns
