"""The pipeline's first half, which is quick: blocks in, windows out."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from vsense.errors import InputError, suggest
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.signals.block import Block, Rejected
from vsense.signals.timeline import Timeline
from vsense.signals.windows import Window, Windower
from vsense.timestamps import to_ns

DROP_REASONS = ("duplicate", "overlap", "off_clock")
MAX_WINDOW_SAMPLES = 2**24
REMEMBERED_BLOCKS = 10_000  # at least; at most twice as many

_USABLE_BAND = 0.45  # of the sample rate; just under Nyquist a tone's phase is lost


def _check_sensors(channels: Sequence[Channel], settings: PipelineSettings) -> None:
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


class Intake:
    """Blocks get serial numbers as they arrive, by which a caller knows what it may acknowledge."""

    def __init__(self, channels: Sequence[Channel], settings: PipelineSettings) -> None:
        self._highest_hz, self._seconds = (
            max(settings.tones_hz) * (1 + settings.track),
            settings.window.seconds,
        )
        self._windower = Windower(channels, settings.window)
        self._timeline = Timeline(self._windower, settings.window)
        _check_sensors(channels, settings)
        self._delays = {
            name: to_ns(s.delay_seconds) for name, s in settings.sensors.items() if s.delay_seconds
        }
        self._accepted: set[tuple[object, ...]] = set()  # kinds of block, which need no second check
        self._count = 0
        self._recent: dict[int, int] = {}
        self._older: dict[int, int] = {}
        self.serial = 0
        """The latest block's. A duplicate has that of its original."""

    @property
    def dropped(self) -> Counter[str]:
        """How many blocks went unused, by the words in `DROP_REASONS`."""
        return self._windower.dropped

    @property
    def clock_steps(self) -> int:
        return self._timeline.steps

    @property
    def next_start_ns(self) -> int | None:
        """The first window still to come, once that is certain."""
        return self._windower.next_start_ns if self._windower.settled else None

    @property
    def patience_ns(self) -> int:
        """The longest that a window can wait for a sensor that is keeping up."""
        return self._windower.patience_ns

    def resume(self, next_start_ns: int | None) -> None:
        """Go on where another run stopped, given again every block that it still needed."""
        self._timeline.restart(next_start_ns)
        self._recent, self._older = {}, {}

    def push(self, block: Block, redelivered: bool = False) -> list[Window]:
        """Raises `Rejected` if the block cannot be used."""
        self._check(block)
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
        return self._timeline.add(block, self.serial, redelivered)

    def flush(self) -> list[Window]:
        """The windows that are only waiting for a late channel."""
        return self._timeline.flush()

    def oldest_needed(self) -> int:
        """No window still to come needs a block with a lower serial."""
        return self._timeline.oldest_serial() or self._count + 1

    def _check(self, block: Block) -> None:
        shape = (block.sensor, block.rate_hz, *block.channels)
        if shape in self._accepted:
            return
        self._windower.buffers_of(block)
        if self._highest_hz > _USABLE_BAND * block.rate_hz:
            raise Rejected(
                "rate_too_low",
                f"{block.sensor} samples at {block.rate_hz:g} Hz, which puts {self._highest_hz:g} Hz above or too "
                f"near the Nyquist frequency. Sample at {self._highest_hz / _USABLE_BAND:.4g} Hz or more, or lower "
                "frequencies_hz.",
            )
        if block.rate_hz * self._seconds > MAX_WINDOW_SAMPLES:
            raise Rejected(
                "limit",
                f"at {block.rate_hz:g} Hz a window has over {MAX_WINDOW_SAMPLES} samples. Shorten window.seconds.",
            )
        if len(self._accepted) < 1000:
            self._accepted.add(shape)
