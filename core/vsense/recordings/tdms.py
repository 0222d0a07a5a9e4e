"""NI's TDMS files, through npTDMS."""

from collections.abc import Generator, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from vsense.arrays import Reals
from vsense.errors import import_extra
from vsense.recordings.labels import NO_UNIT
from vsense.recordings.table import Column, Source, Table, rate_from_digits, split_unit
from vsense.recordings.times import Times, find_time
from vsense.recordings.vectors import Stamps, Steps, Vector, table_of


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
                tables.append(_table(source, group.name, members, timed, Steps(rate, start_ns)))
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
    return "raw counts" if channel.dtype.kind in "iu" else str(stated or split_unit(channel.name)[1]).strip()


def _table(source: Source, group: str, channels: list[Any], time: Any, steps: Steps) -> Table:
    columns = [
        Column(c.name, _unit(c), (f"{group}/{c.name}", split_unit(c.name)[0]), doubt=NO_UNIT)
        for c in channels
    ]
    timing: Stamps | Steps = steps
    if time is not None:
        unit = time.properties.get("unit_string")
        times = Times(source, f"{time.name} [{unit}]" if unit else time.name, str(time.read_data(0, 1)[0]))
        timing = Stamps(_vector(group, time), times.from_array, times.seconds_assumed)
    return table_of(source, partial(_opened, source), columns, [_vector(group, c) for c in channels], timing)


def _vector(group: str, channel: Any) -> Vector:
    return Vector(channel.name, len(channel), partial(_pieces, group, channel.name))


def _pieces(group: str, name: str, file: Any) -> Generator[Reals, None, None]:
    """npTDMS reads no less than one of the file's own chunks."""
    for chunk in file[group][name].data_chunks():
        yield chunk[:]
