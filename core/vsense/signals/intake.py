"""The pipeline's first half, which is quick: blocks in, windows out."""

import contextlib
import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace

from vsense.errors import InputError, suggest
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.signals.block import Block, Rejected
from vsense.signals.cursor import Cursor
from vsense.signals.cutter import Cutter
from vsense.signals.window import Window
from vsense.timestamps import to_ns

REMEMBERED_BLOCKS = 10_000  # at least; at most twice as many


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


class Intake:
    """It cuts the tones' windows, and with `broadband` the frames, whose margins last `margin_seconds`."""

    def __init__(
        self, channels: Sequence[Channel], settings: PipelineSettings, margin_seconds: float = 0.0
    ) -> None:
        self._cutters: dict[str, Cutter] = {}
        if settings.tones_hz:
            highest_hz = max(settings.tones_hz) * (1 + settings.track)
            self._cutters["tones"] = Cutter(
                channels, settings.window, highest_hz, "frequencies_hz", 0, settings.shortest_burst_seconds
            )
        if band := settings.broadband:
            lengths = {"seconds": band.seconds + 2 * margin_seconds, "hop_seconds": band.seconds}
            # A slow sensor still serves the band's lower part.
            self._cutters["broadband"] = Cutter(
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
        # A block with the sensor, rate and axes of an earlier one needs no second check.
        self._cutters_by_shape: dict[tuple[object, ...], list[Cutter]] = {}
        self._serial = 0
        self._recent: set[int] = set()
        self._older: set[int] = set()

    @property
    def dropped(self) -> Counter[str]:
        """How many blocks went unused, by the words in `DROPS`. The caller may clear it."""
        dropped = self._first.windower.dropped
        if len(self._cutters) > 1:  # frames take what lies between windows, and may lose what windows take
            dropped.pop("no_window", 0)
            if count := self._cutters["broadband"].windower.dropped.pop("no_segment", 0):
                dropped["no_segment"] += count
        return dropped

    @property
    def clock_steps(self) -> int:
        return self._first.timeline.steps

    @property
    def patience_ns(self) -> int:
        """The longest that a window can wait for a sensor that is keeping up."""
        return max(cutter.windower.patience_ns for cutter in self._cutters.values())

    def push(self, block: Block, serial: int | None = None, redelivered: bool = False) -> list[Window]:
        """`serial` is the next one by default. Raises `Rejected` if the block cannot be used."""
        self._serial = serial or self._serial + 1
        cutters, block = self._cutters_for(block), self._on_time(block)
        opening = b"".join([samples[:4].tobytes() for samples in block.channels.values()])
        mark = hash((block.sensor, block.start_ns, block.count, *block.channels, opening))
        if mark in self._recent or mark in self._older:
            self.dropped["duplicate"] += 1
            return []
        if len(self._recent) >= REMEMBERED_BLOCKS:
            self._older, self._recent = self._recent, set()
        self._recent.add(mark)
        windows = cutters[0].timeline.add(block, self._serial, redelivered)
        if len(cutters) > 1:
            windows = _by_end(windows + cutters[1].timeline.add(block, self._serial, redelivered))
        return windows

    def flush(self) -> list[Window]:
        """The windows that are only waiting for a late channel, or for a burst to end."""
        windows = [window for cutter in self._cutters.values() for window in cutter.timeline.flush()]
        return _by_end(windows) if len(self._cutters) > 1 else windows

    def finish(self) -> list[Window]:
        """`flush` at the end of a recording. Every block that is in no window by then is counted as dropped."""
        windows = self.flush()
        for cutter in self._cutters.values():
            cutter.timeline.abandon()
        return windows

    def cursor(self) -> Cursor:
        return Cursor(self._serial, **{kind: c.position(self._serial) for kind, c in self._cutters.items()})

    def resume(self, cursor: Cursor, read: Callable[[int], Iterable[tuple[int, Block]]]) -> list[Window]:
        """Go on from another run's cursor. `read(first)` gives its blocks again, from that serial to the cursor's.

        If its settings were other ones, that may close some windows.
        """
        first = min(
            cutter.resume(getattr(cursor, kind), cursor.oldest) for kind, cutter in self._cutters.items()
        )
        windows = [window for serial, block in read(first) for window in self._take_again(serial, block)]
        for cutter in self._cutters.values():
            cutter.caught_up()
        self._serial = cursor.serial
        return _by_end(windows)

    def _take_again(self, serial: int, block: Block) -> Iterator[Window]:
        with contextlib.suppress(Rejected):  # as it was the first time, or by the new model
            for cutter in self._cutters_for(block):
                yield from cutter.take_again(self._on_time(block), serial)

    def _on_time(self, block: Block) -> Block:
        delay_ns = self._delays.get(block.sensor)
        return replace(block, start_ns=block.start_ns - delay_ns) if delay_ns else block

    def _cutters_for(self, block: Block) -> list[Cutter]:
        shape = (block.sensor, block.rate_hz, *block.channels)
        if shape in self._cutters_by_shape:
            return self._cutters_by_shape[shape]
        self._first.windower.buffers_of(block)
        cutters = [cutter for cutter in self._cutters.values() if not cutter.refusal(block)]
        if not cutters and (refusal := self._first.refusal(block)):
            raise refusal
        if len(self._cutters_by_shape) < 1000:
            self._cutters_by_shape[shape] = cutters
        return cutters
