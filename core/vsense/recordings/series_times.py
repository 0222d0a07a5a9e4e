"""When the samples of an array were taken: by a vector of times, or by a rate and a start."""

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense.recordings.dates import Dates
from vsense.recordings.facts import Facts, scope_of, scopes_around
from vsense.recordings.series import Series, own_unit
from vsense.recordings.stated_times import (
    Rates,
    are_datenums,
    from_datenums,
    moment_ns,
    one_rate,
    start_ns,
    stated_rates,
)
from vsense.recordings.table import ABSOLUTE_NS, Source, folded, split_unit
from vsense.recordings.times import Times, find_time, is_time_name, role
from vsense.recordings.vectors import Stamps, Steps
from vsense.timestamps import SECOND

_PLURAL = re.compile(r"times|time\.?stamps|tout|t(?:ime)?\.?vec(?:tor)?")
_OWN_TIME = re.compile(r"(.+?)\.((?:time|t|timestamp)(?:\.[mun]?s)?)")
_SINCE = re.compile(r"(\w+) since (.+)")


def mapped_name(source: Source, names: Sequence[str]) -> str | None:
    """The one by which `recording.columns` knows it."""
    return next((name for name in names if role(source, name)), None)


class SeriesTimes:
    """Finds the times of each series of one open file. `clocks` are the series that hold times, by scope."""

    def __init__(self, source: Source, file: Any, series: Sequence[Series], facts: Facts) -> None:
        self._source, self._file, self._facts = source, file, facts
        self._stamps: dict[Series, tuple[Stamps, float]] = {}
        self._scopes = [scopes_around(each.scope) for each in series]
        candidates: dict[str, list[tuple[Series, str]]] = {}
        for each in series:
            scope, label = self._as_clock(each)
            candidates.setdefault(scope, []).append((each, label))
        self.clocks: dict[str, Series] = {}
        for scope, own in candidates.items():
            found = find_time(source, [label for _, label in own])
            dated = [each for each, label in own if each.array.kind == "M" and not role(source, label)]
            if found is not None or len(dated) == 1:
                self.clocks[scope] = dated[0] if found is None else own[found][0]

    def _as_clock(self, series: Series) -> tuple[str, str]:
        """The scope that it would hold the times of, and its name there."""
        leaf, mapped = series.place[-1], mapped_name(self._source, series.names)
        if not is_time_name(leaf) and (own := _OWN_TIME.fullmatch(folded(split_unit(leaf)[0]))):
            scope = scope_of((*series.place[:-1], own[1]))
            if sum(scope in scopes for scopes in self._scopes) > 1:
                return scope, mapped or own[2]
        if _PLURAL.fullmatch(folded(split_unit(leaf)[0])) and not mapped:
            return scope_of(series.place[:-1]), "time"
        return scope_of(series.place[:-1]), mapped or leaf

    def of(self, series: Series) -> Stamps | Steps:
        source, rates = self._source, self._facts.nearest(series.scope, "rate", "interval")
        scope = next((scope for scope in scopes_around(series.scope) if scope in self.clocks), "")
        clock = self.clocks.get(scope) or (None if rates or source.settings.rate_hz else self._clock_apart())
        if clock:
            if clock not in self._stamps:
                self._stamps[clock] = self._read_clock(clock)
            stamps, step = self._stamps[clock]
            other = self._other_rate(rates, step)
            has_own_rate = rates and len(rates[0][1].scope) > len(scope)
            if not (has_own_rate and (other or clock.vector.count != series.vector.count)):
                if other:
                    source.warn(
                        f"the times in {clock.names[0]!r} are used, and are {step:.4g} s apart, though {other}. "
                        "If that is right, set recording.time_unit, or map the times to `ignore`."
                    )
                return stamps
            source.warn(
                f"{series.names[0]!r} has its own rate, and not the times in {clock.names[0]!r}. "
                "Check that both start together."
            )
        return Steps(one_rate(source, self._facts, rates), start_ns(source, self._facts, series.scope))

    def _other_rate(self, rates: Rates, step: float) -> str | None:
        """In words, one that does not fit times `step` seconds apart."""
        with suppress(InputError):  # beside times, a rate that cannot be read is not needed
            for name, rate in stated_rates(self._source, self._facts, rates):
                if abs(step * rate - 1) > 0.1:
                    return f"{name!r} gives {rate:g} Hz"
        return None

    def _clock_apart(self) -> Series | None:
        """The file's only vector of times, if the config names it or it has a group to itself."""
        if len(self.clocks) != 1:
            return None
        ((scope, clock),) = self.clocks.items()
        is_alone = sum(scope in scopes for scopes in self._scopes) == 1
        return clock if is_alone or mapped_name(self._source, clock.names) else None

    def _read_clock(self, clock: Series) -> tuple[Stamps, float]:
        """Also its first steps' mean, in seconds."""
        source, first = self._source, clock.vector.first_piece(self._file)
        unit = own_unit(clock, self._facts) or self._facts.own_unit(scope_of((*clock.place[:-1], "time")))
        unit = unit or self._facts.own_unit("time")
        origin_ns, since = 0, _SINCE.fullmatch(unit)
        if since:
            unit, origin_ns = since[1], moment_ns(source, clock.names[0], since[2])
        label = self._as_clock(clock)[1] if not unit else f"{split_unit(clock.names[0])[0]} [{unit}]"
        is_datenum = not (unit or source.settings.time_unit) and are_datenums(source, clock.names[0], first)
        times = Times(source, "time [s]" if is_datenum else label, str(first[0]))

        def as_stated(values: Reals) -> Indices:
            if clock.array.kind == "U":
                return times.from_text(values.tolist(), [0] * len(values))
            if is_datenum:
                return from_datenums(source, values)
            found = times.from_array(values)
            return (
                Dates(source).from_local(found)
                if clock.array.kind == "M" and not clock.array.is_utc
                else found
            )

        opening = as_stated(first)
        if not since and opening[0] < ABSOLUTE_NS <= (began_ns := start_ns(source, self._facts, clock.scope)):
            origin_ns = began_ns
        step = (int(opening[-1]) - int(opening[0])) / max(len(opening) - 1, 1) / SECOND
        return Stamps(clock.vector, lambda values: as_stated(values) + origin_ns, times.seconds_assumed), step
