"""Any number of files as one stream of blocks, in order of time."""

import heapq
import logging
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from vsense.model import Channel
from vsense.recordings.clock import even_runs
from vsense.recordings.forces import Force
from vsense.recordings.formats import read_tables
from vsense.recordings.levels import FirstSamples, check_levels
from vsense.recordings.mapping import Assignment, Mapper
from vsense.recordings.table import ABSOLUTE_NS, Source, Table
from vsense.settings.config import StructureSettings
from vsense.settings.sensors import SensorSettings
from vsense.signals.block import Block
from vsense.timestamps import LAST_NS, SECOND, format_time, parse_time, to_ns

log = logging.getLogger(__name__)

BLOCK_SECONDS, MAX_BLOCK_SAMPLES = 0.25, 2**14


@dataclass(frozen=True, eq=False)
class _Stream:
    """The used columns of one table."""

    source: Source
    table: Table
    assignments: list[Assignment]
    first_ns: int  # as the file has it
    shift_ns: int = 0

    def blocks(self) -> Iterator[Block]:
        by_sensor: dict[str, dict[str, int]] = {}
        for k, each in enumerate(self.assignments):
            by_sensor.setdefault(each.channel.sensor, {})[each.channel.axis] = k
        chunks = self.table.read([each.column for each in self.assignments])
        for run in even_runs(self.source, self.table, chunks):
            self._check(run.start_ns + self.shift_ns, run.rate_hz)
            size = min(max(round(BLOCK_SECONDS * run.rate_hz), 1), MAX_BLOCK_SAMPLES)
            count = max(round(len(run.values) / size), 1)  # a short remainder joins the last block
            for first in range(0, count * size, size):
                rows = run.values[first : first + size if first < (count - 1) * size else None]
                start_ns = run.start_ns + self.shift_ns + round(first * SECOND / run.rate_hz)
                for sensor, axes in by_sensor.items():
                    with np.errstate(all="ignore"):  # what overflows is excluded later, by name
                        samples = {
                            a: rows[:, k].astype(float) * self.assignments[k].factor for a, k in axes.items()
                        }
                    yield Block(sensor, start_ns, run.rate_hz, samples)

    def _check(self, start_ns: int, rate_hz: float) -> None:
        if not 0 <= start_ns < LAST_NS:
            raise self.source.error(
                f"has the time {start_ns / SECOND:.6g} s, which is not between the years 1970 and 2255. "
                "For times before a trigger, set recording.start to the trigger's date."
            )
        if (stated := self.source.settings.rate_hz) and abs(rate_hz / stated - 1) > 0.01:
            self.source.warn(f"has its own rate, {rate_hz:.3g} Hz, so recording.rate_hz is not used.")


class Recording:
    """Files that hold one structure's samples: side by side, one after another, or both.

    Opening reads only the start of each. Whatever is wrong with a file raises `InputError`. A column may be one of
    `forces`. It is left out, unless it is read `with_forces`: then it has blocks of its own, in N.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        channels: Sequence[Channel],
        settings: StructureSettings,
        forces: Sequence[Force] = (),
        *,
        with_forces: bool = False,
    ) -> None:
        self._delays = {name: to_ns(sensor.delay_seconds) for name, sensor in settings.sensors.items()}
        streams = []
        for path in paths:
            streams += _open(*_tables(path, channels, settings, forces), settings.sensors, with_forces)
        self._streams = _aligned(streams)
        found = {each.channel for stream in streams for each in stream.assignments}
        self.channels = tuple(channel for channel in channels if channel in found)
        """Those of the model that some file has."""
        if missing := [channel.name for channel in channels if channel not in found]:
            log.warning(
                "no file has %s. If one should, map its column in recording.columns.", ", ".join(missing)
            )

    def files_of(self, sensor: str | None = None) -> str:
        """For messages: the files that hold this sensor, or any."""
        having = (s for s in self._streams if sensor in (None, *(a.channel.sensor for a in s.assignments)))
        names = list(dict.fromkeys(str(stream.source.path) for stream in having))
        return ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")

    def blocks(self) -> Iterator[Block]:
        """Short blocks in SI, in the order in which sensors would have sent them. Each call starts anew."""
        ends: dict[tuple[str, str], tuple[int, _Stream]] = {}
        for block, stream in self._merged():
            for axis in block.channels:
                end_ns, other = ends.get((block.sensor, axis), (0, stream))
                # Fitted clocks never meet exactly, and times in milliseconds may be off by one.
                allowed = 1.5 * SECOND / block.rate_hz + 1e6 * (stream.table.rate_hz is None)
                if other is not stream and end_ns - block.start_ns > min(allowed, 0.9 * block.duration_ns):
                    raise stream.source.error(
                        f"has {block.sensor}.{axis} at {format_time(block.start_ns)}, and so has "
                        + (
                            "another of its columns. Map each to its own channel in recording.columns."
                            if other.source is stream.source
                            else f"{other.source.path}. Leave one out, or give each its own `start` or `sensor` "
                            "under recording.files."
                        )
                    )
                ends[block.sensor, axis] = block.end_ns, stream
            yield block

    def _merged(self) -> Iterator[tuple[Block, _Stream]]:
        """A file is opened only when its time has come, so that there can be thousands."""
        heap: list[tuple[int, int, Block | None, Iterator[Block], _Stream]] = []
        for stream in (part for whole in self._streams for part in self._by_delay(whole)):
            due_ns = stream.first_ns + stream.shift_ns - self._delay(stream) - SECOND
            heapq.heappush(heap, (due_ns, len(heap), None, stream.blocks(), stream))
        while heap:
            _, order, block, rest, stream = heapq.heappop(heap)
            if block:
                yield block, stream
            if block := next(rest, None):
                heapq.heappush(heap, (block.end_ns - self._delay(stream), order, block, rest, stream))

    def _delay(self, stream: _Stream) -> int:
        return self._delays.get(stream.assignments[0].channel.sensor, 0)

    def _by_delay(self, stream: _Stream) -> list[_Stream]:
        """The pipeline shifts each sensor by its delay, and needs them in order after that."""
        parts: dict[int, list[Assignment]] = {}
        for each in stream.assignments:
            parts.setdefault(round(self._delays.get(each.channel.sensor, 0) / SECOND * 4), []).append(each)
        return [replace(stream, assignments=part) for part in parts.values()]


def forces_in(
    path: Path, channels: Sequence[Channel], settings: StructureSettings, forces: Sequence[Force]
) -> list[Force]:
    """Those of `forces` that a file has a column for."""
    _, mapper, tables = _tables(path, channels, settings, forces)
    columns = (column for table in tables for column in table.columns)
    return list(dict.fromkeys(filter(None, map(mapper.force_of, columns))))


def _tables(
    path: Path, channels: Sequence[Channel], settings: StructureSettings, forces: Sequence[Force]
) -> tuple[Source, Mapper, list[Table]]:
    source = Source(path, settings.recording.for_file(path))
    mapper = Mapper(source, channels, settings.sensors, forces)
    tables = read_tables(replace(source, is_channel=mapper.takes))
    return source, mapper, [replace(table, columns=mapper.with_units(table.columns)) for table in tables]


def _open(
    source: Source,
    mapper: Mapper,
    tables: list[Table],
    sensors: Mapping[str, SensorSettings],
    with_forces: bool,
) -> list[_Stream]:
    streams, used, unused, first_samples = [], [], [], []
    for table in tables:
        assignments = mapper.assign(table.columns, with_forces=with_forces)
        taken = {each.column for each in assignments}
        unused += [
            c.name for k, c in enumerate(table.columns) if k not in taken and not mapper.is_set_aside(c)
        ]
        if assignments:
            used += [(table.columns[each.column].name, each.channel.name) for each in assignments]
            rows = table.read([each.column for each in assignments])
            first = next(rows, None)
            if isinstance(rows, Generator):
                rows.close()
            if first is not None:
                streams.append(_Stream(source, table, assignments, int(first.times_ns[0])))
                first_samples += [
                    FirstSamples(
                        table.columns[each.column], each.channel, each.factor, each.is_assumed, values
                    )
                    for each, values in zip(assignments, first.values.T, strict=True)
                    if isinstance(each.channel, Channel)
                ]
    if not used:
        raise mapper.nothing_maps([column for table in tables for column in table.columns])
    if not streams:
        raise source.error("has no samples. Check that it was copied whole.")
    pairs = dict.fromkeys(name if name == channel else f"{name} as {channel}" for name, channel in used)
    log.info("%s: %s", source.path, ", ".join(pairs))
    check_levels(source, first_samples, sensors)
    if names := [repr(name[:100]) for name in dict.fromkeys(unused) if name]:
        source.warn(
            f"no channel takes the column{'s' * (len(names) > 1)} {', '.join(names)}. Map each to a channel, "
            "or to `ignore`, in recording.columns."
        )
    return streams


def _aligned(streams: list[_Stream]) -> list[_Stream]:
    """With relative times moved to their origin."""
    aligned = []
    for stream in streams:
        start, shift_ns = stream.source.settings.start, 0
        if stream.first_ns < ABSOLUTE_NS:
            shift_ns = parse_time(start) if start else 0
            if (began_ns := stream.table.began_ns) is not None:
                # Files that each count from their own start are told apart by the clocks in their headers.
                shift_ns += began_ns - min(
                    other.table.began_ns
                    for other in streams
                    if other.table.began_ns is not None
                    and (other.first_ns, other.source.settings.start) == (stream.first_ns, start)
                )
        elif start:
            stream.source.warn("has absolute times, so recording.start is not used.")
        aligned.append(replace(stream, shift_ns=shift_ns))
    if len({stream.first_ns + stream.shift_ns < ABSOLUTE_NS for stream in aligned}) > 1:
        relative = min(aligned, key=lambda stream: stream.first_ns + stream.shift_ns)
        raise relative.source.error(
            "has relative times, while other samples have dates. Set recording.start to the date of its time 0."
        )
    return aligned
