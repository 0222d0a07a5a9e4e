"""Cutting windows of one kind, and going on with that where another run stopped."""

from collections.abc import Sequence

from vsense.model import Channel
from vsense.settings.estimation import WindowSettings
from vsense.signals.block import Block, Rejected
from vsense.signals.cursor import Position
from vsense.signals.timeline import Timeline
from vsense.signals.window import Window
from vsense.signals.windows import Windower
from vsense.timestamps import to_ns

MAX_WINDOW_SAMPLES = 2**24

USABLE_BAND = 0.45
"""Of the sample rate. Just under Nyquist, a tone's phase is lost."""


class Cutter:
    """`highest_hz` is what a sensor's rate has to reach, and `key` the setting that it comes from."""

    def __init__(
        self,
        channels: Sequence[Channel],
        settings: WindowSettings,
        highest_hz: float,
        key: str,
        margin_ns: int = 0,
        burst_seconds: float = 0.0,
    ) -> None:
        self.windower = Windower(channels, settings, margin_ns, burst_seconds)
        self.timeline = Timeline(self.windower, settings)
        self._seconds, self._highest_hz, self._key = settings.seconds, highest_hz, key
        self._resumed = Position()

    def refusal(self, block: Block) -> Rejected | None:
        if self._highest_hz > USABLE_BAND * block.rate_hz:
            return Rejected(
                "rate_too_low",
                f"{block.sensor} samples at {block.rate_hz:g} Hz, which puts {self._highest_hz:g} Hz above or too "
                f"near the Nyquist frequency. Sample at {self._highest_hz / USABLE_BAND:.4g} Hz or more, or lower "
                f"{self._key}.",
            )
        if block.rate_hz * self._seconds > MAX_WINDOW_SAMPLES:
            remedy = (
                "Raise low_hz, or shorten broadband.seconds"
                if self.windower.margin_ns
                else "Shorten window.seconds"
            )
            return Rejected(
                "limit", f"at {block.rate_hz:g} Hz a window has over {MAX_WINDOW_SAMPLES} samples. {remedy}."
            )
        return None

    def position(self, serial: int) -> Position:
        """After the block with that serial."""
        windower, parked = self.windower, self.timeline.parked()
        start_ns, (block, held) = windower.next_start_ns, windower.oldest() or (None, serial + 1)
        return Position(
            next_ns=start_ns + windower.margin_ns if windower.settled and start_ns is not None else None,
            margin_ns=windower.margin_ns,
            oldest=min(held, min(parked, default=held)),
            oldest_ns=(block.start_ns, block.end_ns) if block else None,
            since=self.timeline.since,
            silent=windower.silent(),
            parked=parked,
            burst_end_ns=windower.burst_end_ns,
        )

    def resume(self, position: Position | None, oldest: int) -> int:
        """Returns the first serial for `take_again`. With no position, it starts with the block `oldest`."""
        position = self._resumed = position or Position(oldest=oldest, since=oldest)
        start_ns = None if position.next_ns is None else position.next_ns - self.windower.margin_ns
        self.timeline.restart(start_ns, position.oldest_ns)
        self.timeline.since = position.since
        reaches_further_back = start_ns is not None and self.windower.margin_ns > position.margin_ns
        return min(position.since, position.oldest) if reaches_further_back else position.oldest

    def take_again(self, block: Block, serial: int) -> list[Window]:
        position, start_ns = self._resumed, self.windower.next_start_ns
        if serial >= position.oldest:
            return self.timeline.add(block, serial, redelivered=serial not in position.parked)
        # A new model's longer margin needs blocks that the old one was done with.
        if start_ns is None or serial < position.since or self.windower.margin_ns <= position.margin_ns:
            return []
        is_needed = start_ns - 1.5 * block.duration_ns < block.end_ns < start_ns + to_ns(self._seconds)
        return self.windower.add(block, serial) if is_needed else []

    def caught_up(self) -> None:
        """After the last block that is taken again. What became of those was counted the first time."""
        self.windower.stop_waiting_for(self._resumed.silent)
        self.windower.burst_end_ns = self._resumed.burst_end_ns
        self.windower.dropped.clear()
        if self.windower.settled or self.windower.burst_end_ns:
            self.windower.unused.clear()
        self.timeline.steps = 0
