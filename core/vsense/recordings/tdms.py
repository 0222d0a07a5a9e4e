"""NI's TDMS files, through npTDMS."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from vsense.arrays import Reals
from vsense.errors import import_extra
from vsense.recordings.table import (
    CHUNK_ROWS,
    Column,
    Rows,
    Source,
    Table,
    even_rows,
    rate_from_digits,
    split_unit,
)
from vsense.recordings.times import Times, find_time


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    nptdms = import_extra("nptdms", "recordings", "Reading a TDMS file")
    # Given a path, npTDMS would trust an index file beside it, which may be out of date.
    with source.decoding("TDMS"), source.path.open("rb") as stream, nptdms.TdmsFile.open(stream) as file:
        yield file


def read_tdms(source: Source) -> list[Table]:
    tables = []
    with _opened(source) as file:
        if file.file_status.incomplete_final_segment:
            source.warn("is cut short. The samples before the cut are used.")
        for group in file.groups():
            channels = [each for each in group.channels() if len(each) and each.dtype.kind in "fiuM"]
            found = find_time(source, [channel.name for channel in channels])
            time = None if found is None else channels.pop(found)
            shared: dict[tuple[int, float | None, int], list[Any]] = {}
            for channel in channels:
                timing = (
                    (0, None) if time is not None and len(time) == len(channel) else _timing(source, channel)
                )
                if channel.dtype.kind != "M":
                    shared.setdefault((*timing, len(channel)), []).append(channel)
            for (start_ns, rate, count), members in shared.items():
                timed = time if time is not None and len(time) == count else None
                tables.append(_table(source, group.name, members, timed, start_ns, rate))
    return tables


def _timing(source: Source, channel: Any) -> tuple[int, float | None]:
    properties = channel.properties
    start_ns = source.offset_ns(float(properties.get("wf_start_offset", 0)))
    began = properties.get("wf_start_time")
    if isinstance(began, np.datetime64) and np.datetime64("1980") < began < np.datetime64("2100"):
        start_ns += int(began.astype("datetime64[ns]").astype(np.int64))  # a relative time has 1904 here
    interval = float(properties.get("wf_increment", 0))
    # LabVIEW writes 1 where a waveform has no interval.
    return start_ns, None if interval in (0, 1) else rate_from_digits(interval, 13)


def _unit(channel: Any) -> str:
    stated = channel.properties.get("unit_string") or channel.properties.get("NI_UnitDescription")
    unit = str(stated or split_unit(channel.name)[1]).strip() or "no stated unit"
    return "raw counts" if channel.dtype.kind in "iu" else unit


def _table(
    source: Source, group: str, channels: list[Any], time: Any, start_ns: int, rate: float | None
) -> Table:
    names = [channel.name for channel in channels]
    columns = [Column(c.name, _unit(c), (f"{group}/{c.name}", split_unit(c.name)[0])) for c in channels]
    if time is None:
        return Table(
            columns,
            partial(_read, source, group, names, None, start_ns, rate),
            rate or source.settings.rate_hz,
        )
    unit = time.properties.get("unit_string")
    times = Times(source, f"{time.name} [{unit}]" if unit else time.name, str(time.read_data(0, 1)[0]))
    read = partial(_read, source, group, names, (time.name, times), 0, None)
    return Table(columns, read, seconds_assumed=times.seconds_assumed)


def _read(
    source: Source,
    group: str,
    names: list[str],
    time: tuple[str, Times] | None,
    start_ns: int,
    rate: float | None,
    wanted: Sequence[int],
) -> Iterator[Rows]:
    chosen = [names[k] for k in wanted] + ([time[0]] if time else [])
    with _opened(source) as file:
        for k, arrays in enumerate(zip(*(_chunks(file[group][name]) for name in chosen), strict=True)):
            values, first = np.column_stack(arrays[: len(wanted)]), k * CHUNK_ROWS
            if time:
                yield Rows(time[1].from_array(arrays[-1]), values, first + 1 + np.arange(len(values)))
            else:
                yield even_rows(values, first, source.rate_hz(rate), start_ns)


def _chunks(channel: Any) -> Iterator[Reals]:
    """npTDMS reads no less than one of the file's own chunks, whose sizes may differ between channels."""
    rest = np.empty(0, channel.dtype)
    for chunk in channel.data_chunks():
        rest = np.concatenate([rest, chunk[:]]) if len(rest) else chunk[:]
        while len(rest) >= CHUNK_ROWS:
            yield rest[:CHUNK_ROWS]
            rest = rest[CHUNK_ROWS:]
    if len(rest):
        yield rest
