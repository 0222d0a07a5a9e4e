"""The pipeline's first half, which is quick: blocks in, windows out."""

import heapq
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from vsense.errors import InputError, suggest
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings, WindowSettings
from vsense.signals.block import Block, Rejected
from vsense.signals.timeline import Timeline
from vsense.signals.windows import Window, Windower
from vsense.timestamps import to_ns

DROP_REASONS = ("duplicate", "overlap", "off_clock")
MAX_WINDOW_SAMPLES = 2**24
REMEMBERED_BLOCKS = 10_000  # at least; at most twice as many

USABLE_BAND = 0.45
"""Of the sample rate. Just under Nyquist, a tone's phase is lost."""


def _check_sensors(channels: Sequence[Channel], settings: PipelineSettings) -> None:
    if all(settings.is_check(channel.sensor) for channel in channels):
        raise InputError(
            "every sensor is a check, so none is left to estimate from. Remove `check` from some."
        )
    for name, sensor in settings.sensors.items():
        axes = [channel.axis for channel in channels if channel.sensor == name]
        if not axes:
            raise InputError(
                f"sensors.{name} is not in the model. {suggest(name, (c.sensor for c in channels))}"
            )
        for by_axis in (sensor.gain, sensor.topic, sensor.fields and sensor.fields.channels):
            for axis in by_axis.keys() - set(axes) if isinstance(by_axis, dict) else ():
                raise InputError(
                    f"sensors.{name} names the axis {axis!r}, which the model lacks. {suggest(axis, axes)}"
                )


def _by_end(windows: list[Window]) -> list[Window]:
    """Tones' windows and frames in the order in which shorter blocks would have closed them."""
    tones, frames = ([each for each in windows if bool(each.margin_ns) == kind] for kind in (False, True))
    return list(heapq.merge(tones, frames, key=lambda each: each.start_ns + to_ns(each.seconds)))


class _Cutter:
    """Cuts windows of one kind. Its `highest_hz` is what a sensor's rate has to reach."""

    def __init__(
        self,
        channels: Sequence[Channel],
        settings: WindowSettings,
        highest_hz: float,
        key: str,
        margin_ns: int = 0,
    ) -> None:
        self.windower = Windower(channels, settings, margin_ns)
        self.timeline = Timeline(self.windower, settings)
        self._seconds, self._highest_hz, self._key = settings.seconds, highest_hz, key

    @property
    def next_start_ns(self) -> int | None:
        """Of the first window or segment still to come, once that is certain."""
        start_ns = self.windower.next_start_ns
        return start_ns + self.windower.margin_ns if self.windower.settled and start_ns is not None else None

    def resume(self, next_start_ns: int | None) -> None:
        self.timeline.restart(None if next_start_ns is None else next_start_ns - self.windower.margin_ns)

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


class Intake:
    """Blocks get serial numbers as they arrive, by which a caller knows what it may acknowledge.

    It cuts the tones' windows, and with `broadband` the frames, whose margins last `margin_seconds`.
    """

    def __init__(
        self, channels: Sequence[Channel], settings: PipelineSettings, margin_seconds: float = 0.0
    ) -> None:
        self._cutters: dict[str, _Cutter] = {}
        if settings.tones_hz:
            highest_hz = max(settings.tones_hz) * (1 + settings.track)
            self._cutters["tones"] = _Cutter(channels, settings.window, highest_hz, "frequencies_hz")
        if band := settings.broadband:
            lengths = {"seconds": band.seconds + 2 * margin_seconds, "hop_seconds": band.seconds}
            # A slow sensor still serves the band's lower part.
            self._cutters["broadband"] = _Cutter(
                channels,
                settings.window.model_copy(update=lengths),
                1.5 * band.low_hz,
                "low_hz",
                to_ns(margin_seconds),
            )
        self._first = next(iter(self._cutters.values()))
        _check_sensors(channels, settings)
        self._delays = {
            name: to_ns(s.delay_seconds) for name, s in settings.sensors.items() if s.delay_seconds
        }
        self._takers: dict[
            tuple[object, ...], list[Timeline]
        ] = {}  # by kind of block, which needs no second check
        self._count = 0
        self._recent: dict[int, int] = {}
        self._older: dict[int, int] = {}
        self.serial = 0
        """The latest block's. A duplicate has that of its original."""

    @property
    def dropped(self) -> Counter[str]:
        """How many blocks went unused, by the words in `DROP_REASONS`."""
        return self._first.windower.dropped

    @property
    def clock_steps(self) -> int:
        return self._first.timeline.steps

    @property
    def next_starts_ns(self) -> tuple[int | None, int | None]:
        """Of the first window and the first segment that are still to come, once that is certain."""
        tones, broadband = map(self._cutters.get, ("tones", "broadband"))
        return tones.next_start_ns if tones else None, broadband.next_start_ns if broadband else None

    @property
    def patience_ns(self) -> int:
        """The longest that a window can wait for a sensor that is keeping up."""
        return max(cutter.windower.patience_ns for cutter in self._cutters.values())

    def resume(self, next_start_ns: int | None, next_segment_ns: int | None = None) -> None:
        """Go on where another run stopped, given again every block that it still needed."""
        for kind, cutter in self._cutters.items():
            cutter.resume(next_start_ns if kind == "tones" else next_segment_ns)
        self._recent, self._older = {}, {}

    def push(self, block: Block, redelivered: bool = False) -> list[Window]:
        """Raises `Rejected` if the block cannot be used."""
        timelines = self._timelines_for(block)
        if block.sensor in self._delays:
            block = replace(block, start_ns=block.start_ns - self._delays[block.sensor])
        opening = b"".join([samples[:4].tobytes() for samples in block.channels.values()])
        mark = hash((block.sensor, block.start_ns, block.count, *block.channels, opening))
        if original := self._recent.get(mark) or self._older.get(mark):
            self.serial = original
            self.dropped["duplicate"] += 1
            return []
        if len(self._recent) >= REMEMBERED_BLOCKS:
            self._older, self._recent = self._recent, {}
        self.serial = self._recent[mark] = self._count = self._count + 1
        windows = timelines[0].add(block, self.serial, redelivered)
        if len(timelines) > 1:
            windows = _by_end(windows + timelines[1].add(block, self.serial, redelivered))
        return windows

    def flush(self) -> list[Window]:
        """The windows that are only waiting for a late channel."""
        windows = [window for cutter in self._cutters.values() for window in cutter.timeline.flush()]
        return _by_end(windows) if len(self._cutters) > 1 else windows

    def oldest_needed(self) -> int:
        """No window still to come needs a block with a lower serial."""
        return min(cutter.timeline.oldest_serial() or self._count + 1 for cutter in self._cutters.values())

    def _timelines_for(self, block: Block) -> list[Timeline]:
        shape = (block.sensor, block.rate_hz, *block.channels)
        if shape in self._takers:
            return self._takers[shape]
        self._first.windower.buffers_of(block)
        timelines = [cutter.timeline for cutter in self._cutters.values() if not cutter.refusal(block)]
        if not timelines and (refusal := self._first.refusal(block)):
            raise refusal
        if len(self._takers) < 1000:
            self._takers[shape] = timelines
        return timelines
