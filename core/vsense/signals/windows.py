"""Cutting blocks into windows, by the data's own time.

A window holds the same blocks in whatever order they arrived, and its numbers owe nothing to
earlier windows. That is why a restart or a replay gives the same estimates.
"""

from collections import Counter
from collections.abc import Collection, Sequence

from vsense.errors import suggest
from vsense.model import Channel
from vsense.settings.estimation import WindowSettings
from vsense.signals.block import Block, Rejected
from vsense.signals.buffer import ChannelBuffer
from vsense.signals.window import Window
from vsense.timestamps import SECOND, to_ns

_LATE_START = 0.02  # the share of the first window that may be missing, as timestamps jitter


class Windower:
    """Collects blocks, and gives out each window once it is complete or has waited long enough.

    Windows start `margin_ns` before the multiples of the hop. Data that ends before any window fits is a burst, and
    gets a window of its own if it lasts `burst_seconds`. Frames have no such thing.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        settings: WindowSettings,
        margin_ns: int = 0,
        burst_seconds: float = 0.0,
    ) -> None:
        self.shortest_ns = to_ns(burst_seconds or settings.seconds)
        self.too_short = "no_segment" if margin_ns else "too_short"  # why a shorter burst is dropped
        self._channels, self._seconds, self.margin_ns = channels, settings.seconds, margin_ns
        self._length, self._hop = to_ns(settings.seconds), to_ns(settings.hop)
        self._max_wait = to_ns(settings.max_wait_seconds)
        self.dropped: Counter[str] = Counter()
        self.unused: set[Block] = set()  # those in the buffers that no window has had yet
        self.settled = False  # whether it is too late for an earlier first window
        self.restart()

    def restart(self, next_start_ns: int | None = None) -> None:
        """Forget all blocks. The first window starts at `next_start_ns`, or else with the data."""
        self.drop_unused("no_window" if self.settled else self.too_short)
        self.burst_end_ns: int | None = None  # of a burst that has had its window
        self._buffers = [ChannelBuffer(self._length) for _ in self._channels]
        self._by_sensor: dict[str, dict[str, ChannelBuffer]] = {}
        for channel, buffer in zip(self._channels, self._buffers, strict=True):
            self._by_sensor.setdefault(channel.sensor, {})[channel.axis] = buffer
        self.next_start_ns = None if next_start_ns is None else self._round_up(next_start_ns)
        self.settled = next_start_ns is not None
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
            if reason == "overlap":
                self._drop(buffer.disputed & self.unused, reason)
            buffer.live = True
            if buffer.head_ns >= start + self._length and buffer.complete(start, start + self._length):
                self._waiting.discard(buffer)
            else:
                self._waiting.add(buffer)
        if reason:
            self.dropped[reason] += 1
        elif self.burst_end_ns and not self.settled and block.start_ns < self.burst_end_ns:
            self.dropped["late"] += 1
        elif self.settled and block.end_ns <= start:
            self.dropped["late" if block.start_ns < start - self._hop + self._length else "no_window"] += 1
        else:
            self.unused.add(block)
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
        """Stop waiting: close every window whose end some channel has passed, or else that of a burst."""
        windows = self._close(force=True)
        if self.settled or self.burst_end_ns or not self.unused:
            return windows
        start, end = self._burst()
        if self.margin_ns or end - start < self.shortest_ns:
            self.drop_unused(self.too_short)
            return []
        self.burst_end_ns, windows = end, self._window(start, end, (end - start) / SECOND)
        self.drop_unused("no_window")
        return windows

    def _burst(self) -> tuple[int, int]:
        """The time that all its sensors share. Where that is too short, the longest of theirs."""
        spans = [(first, b.head_ns) for b in self._buffers if (first := b.first_after(0)) is not None]
        start, end = max(start for start, _ in spans), min(end for _, end in spans)
        longest = max(spans, key=lambda span: span[1] - span[0])
        if end - start < max(self.shortest_ns, (longest[1] - longest[0]) // 2):
            start, end = longest
        return start, min(end, start + self._length)

    def _window(self, start_ns: int, end_ns: int, seconds: float) -> list[Window]:
        """The one window, or none if no block reaches into it."""
        blocks = tuple(buffer.select(start_ns, end_ns) for buffer in self._buffers)
        disputed = frozenset(
            block.sensor
            for buffer in self._buffers
            for block in buffer.disputed
            if block.end_ns > start_ns and block.start_ns < end_ns
        )
        self.unused = {b for b in self.unused if b.start_ns >= end_ns or b.end_ns <= start_ns}
        if not any(blocks) and not disputed:
            return []
        return [Window(start_ns, seconds, blocks, margin_ns=self.margin_ns, disputed=disputed)]

    def drop_unused(self, reason: str) -> None:
        self._drop(self.unused, reason)

    def _drop(self, blocks: set[Block], reason: str) -> None:
        if blocks:
            self.dropped[reason] += len(blocks)
            self.unused = self.unused - blocks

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
            windows += self._window(start, end, self._seconds)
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
        self._drop({block for block in self.unused if block.end_ns <= start_ns}, "no_window")
        for buffer in self._buffers:
            buffer.discard_before(start_ns)
        end_ns = start_ns + self._length
        self._waiting = {
            buffer for buffer in self._buffers if buffer.live and not buffer.complete(start_ns, end_ns)
        }

    def _round_up(self, time_ns: int) -> int:
        return max(-(-(time_ns + self.margin_ns) // self._hop) * self._hop, 0) - self.margin_ns
