"""Tables from a tree of named arrays, as MATLAB, HDF5 and Parquet files hold them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from vsense.errors import InputError
from vsense.recordings.entries import Array, Entry, Place, Unreadable, endings_of
from vsense.recordings.facts import Facts
from vsense.recordings.series import Series, column_of, series_of
from vsense.recordings.series_times import SeriesTimes, mapped_name
from vsense.recordings.table import Rows, Source, Table
from vsense.recordings.times import is_time_name, role
from vsense.recordings.vectors import Opener, Stamps, Steps, table_of

_MAX_ENTRIES = 50_000


def read_tree(source: Source, opened: Opener, entries_of: Callable[[Any], Iterable[Entry]]) -> list[Table]:
    """`entries_of` lists the open file. Arrays that share their times make one table."""
    with opened() as file:
        entries = list(islice(entries_of(file), _MAX_ENTRIES))
        if len(entries) == _MAX_ENTRIES:
            raise source.error(f"has over {_MAX_ENTRIES:,} parts. Save the samples in a file of their own.")
        entries = [each for each in entries if not _is_ignored(source, each)]
        arrays = [each for each in entries if isinstance(each, Array)]
        facts = Facts((each for each in entries if not isinstance(each, Array)), [a.place for a in arrays])
        found = [each for a in arrays if a.place not in facts.places for each in series_of(source, a, facts)]
        series = [each for each in found if isinstance(each, Series)]
        timing = SeriesTimes(source, file, series, facts)
        series = [each for each in series if each not in timing.clocks.values()]
        unreadable = [each for each in (*entries, *found) if isinstance(each, Unreadable)] + [
            Unreadable(each.place, "holds text", "Save its samples as numbers.")
            for each in series
            if each.array.kind == "U" and any(map(source.is_channel, each.names))
        ]
        series = [each for each in series if each.array.kind in "fiu"]
        _report(source, unreadable, is_all=not series)
        return _tables(source, opened, series, facts, timing)


def _is_ignored(source: Source, entry: Entry) -> bool:
    """`recording.columns` may map a whole group or matrix to `ignore`."""
    places: list[Place] = [entry.place[:k] for k in range(1, len(entry.place) + 1)]
    return any(role(source, mapped_name(source, endings_of(place)) or "") == "ignore" for place in places)


def _report(source: Source, unreadable: Sequence[Unreadable], *, is_all: bool) -> None:
    for each in unreadable:
        names = endings_of(each.place)
        is_mapped = mapped_name(source, names) or any(map(source.is_channel, names))
        if is_all or is_mapped or is_time_name(names[-1]):
            raise source.error(each.problem)
        source.warn(
            f"{each.problem} It is left out; map it to `ignore` in recording.columns to silence this."
        )


def _tables(
    source: Source, opened: Opener, series: Sequence[Series], facts: Facts, timing: SeriesTimes
) -> list[Table]:
    tables: list[Table] = []
    shared: dict[tuple[Stamps | Steps, int], list[Series]] = {}
    for each in series:
        try:
            shared.setdefault((timing.of(each), each.vector.count), []).append(each)
        except InputError as error:  # which matters only if a channel takes it
            tables.append(Table([column_of(each, facts)], partial(_refuse, error)))
    for (times, _), own in shared.items():
        columns = [column_of(each, facts) for each in own]
        tables.append(table_of(source, opened, columns, [each.vector for each in own], times))
    return tables


def _refuse(error: InputError, _: Sequence[int]) -> Iterator[Rows]:
    raise error
