"""One structure's totals: from the journal at the start, into each commit, and out as retained messages."""

import logging
import math
import time
from collections.abc import Sequence
from dataclasses import replace

import msgspec

from vsense.identification.watch import Watch
from vsense.messages.estimates import encode_json
from vsense.messages.modes import decode_modes
from vsense.messages.totals import Alarms
from vsense.pipeline import Memory
from vsense.totals import history
from vsense.totals.history import Record, gathered
from vsense.totals.value import Totals, changed_rows, from_rows, pack_record, unpack_record
from vsense_daemon.journal.shared import SharedJournal, Work
from vsense_daemon.loading import Prepared
from vsense_daemon.logs import StructureLog
from vsense_daemon.publisher import Publisher
from vsense_daemon.stats import Stats

_SHOW_SECONDS = 2.0  # between messages, unless a limit's state has changed
_HISTORY_SECONDS = 300.0  # likewise, unless an hour has closed
_LENGTHS_NS = {"hours": history.HOUR_NS, "days": history.DAY_NS}


def _states(alarms: Alarms | None) -> dict[str, str]:
    return {name: limit.state for name, limit in alarms.limits.items()} if alarms else {}


class Keeper:
    """It belongs to the worker, which changes `memory` with each window. Only what is committed is shown."""

    def __init__(
        self,
        prepared: Prepared,
        journal: SharedJournal,
        publisher: Publisher,
        stats: Stats,
        log: StructureLog,
    ) -> None:
        self._name, self._settings, self._tally = prepared.name, prepared.settings, prepared.analyses.tally
        self._journal, self._publisher, self._stats, self._log = journal, publisher, stats, log
        watch, totals = Watch(), from_rows(journal.total)
        if (watcher := prepared.analyses.watcher) and (modes := journal.total("modes")):
            watch = watcher.resumed(decode_modes(modes))
        self.memory = self._committed = Memory(watch, totals)
        self._saved = self._saving = totals  # as the journal has them
        self._shown: Totals | None = None
        self._shown_at = self._history_at = -math.inf
        self._is_current = self._has_new_history = False
        stats.modes = stats.fatigue = stats.alarms = None

    def into(self, work: Work) -> Work:
        """With what has changed since the last commit."""
        totals, before = self.memory.totals, self._committed.totals
        rows: dict[str, bytes] = {}
        if totals is not before:
            rows, self._saving = changed_rows(totals, self._saved)
        if (modes := self.memory.watch.modes) is not self._committed.watch.modes:
            rows["modes"] = encode_json(modes) if modes else b""
        is_fresh = totals.simulated != before.simulated
        records = {table: self._with_stored(table, totals.closed, is_fresh) for table in _LENGTHS_NS}
        return replace(work, totals=rows, history=records, clears_history=is_fresh)

    def _with_stored(self, table: str, closed: Sequence[Record], is_fresh: bool) -> dict[int, bytes]:
        rows = {}
        for record in gathered(closed, _LENGTHS_NS[table]):
            stored = map(unpack_record, [] if is_fresh else self._journal.history(table, 1, record.start_ns))
            whole = sum((each for each in stored if each.start_ns == record.start_ns), record)
            rows[record.start_ns] = pack_record(whole)
        return rows

    def committed(self) -> None:
        totals, before = self.memory.totals, self._committed.totals
        if totals is not before:
            self._warn(totals, before)
            if totals.closed or totals.simulated != before.simulated or not before.hour:
                self._history_at = -math.inf
            self._has_new_history, self._saved = True, self._saving
            self.memory = replace(self.memory, totals=msgspec.structs.replace(totals, closed=()))
        self._committed = self.memory

    def _warn(self, totals: Totals, before: Totals) -> None:
        if before.simulated and not totals.simulated:
            self._log.say(logging.INFO, "real data has come, so the totals of the simulated data are dropped")
        elif totals.coverage.simulated_ns > before.coverage.simulated_ns:
            self._log.limited(
                "simulated", logging.WARNING, "simulated data is left out of the totals, which are real"
            )
        if totals.coverage.skipped_ns > before.coverage.skipped_ns:
            text = (
                "data for a time that is counted already is left out of the totals. Check the sensors' clocks"
            )
            self._log.limited("skipped", logging.WARNING, text)

    def show(self) -> None:
        """Bring the metrics and the retained messages up to date, as far as they are due."""
        totals, stats, now = self._committed.totals, self._stats, time.monotonic()
        if (modes := self._committed.watch.modes) is not stats.modes:
            stats.modes = modes
            self._publisher.retain("modes", encode_json(modes) if modes else b"")
        if self._shown is None:
            self._begin(totals)
        is_current = bool((stats.segment if self._settings.broadband else stats.window).fresh())
        if totals is not self._shown or is_current != self._is_current:
            alarms = self._tally.alarms(totals, is_current=is_current) if self._settings.limits else None
            if now - self._shown_at >= _SHOW_SECONDS or _states(alarms) != _states(stats.alarms):
                self._shown, self._shown_at, self._is_current = totals, now, is_current
                self._show_totals(totals, alarms)
        if self._has_new_history and now - self._history_at >= (_HISTORY_SECONDS if is_current else 0):
            self._has_new_history, self._history_at = False, now
            self._show_history(totals)

    def _begin(self, totals: Totals) -> None:
        """What the config no longer asks for is taken off the broker, where it would pass for current."""
        self._has_new_history = bool(totals.hour) and self._settings.has_totals
        for leaf, is_wanted, was_shown in (
            ("fatigue", self._settings.fatigue, totals.counts),
            ("alarms", self._settings.limits, totals.standings),
        ):
            if was_shown and not is_wanted:
                self._publisher.retain(leaf, b"")

    def _show_totals(self, totals: Totals, alarms: Alarms | None) -> None:
        if self._settings.fatigue:
            self._stats.fatigue = self._tally.fatigue(totals)
            self._publisher.retain("fatigue", encode_json(self._stats.fatigue))
        if alarms:
            before = self._stats.alarms.limits if self._stats.alarms else {}
            for name, limit in alarms.limits.items():
                if (
                    name in before
                    and limit.last_state != (before[name].last_state or "ok")
                    and limit.last_state
                ):
                    value = "" if limit.value is None else f", at {limit.value:.4g} {limit.unit}".rstrip()
                    level = logging.INFO if limit.last_state == "ok" else logging.WARNING
                    self._log.say(level, f"the limit {name} is now {limit.last_state}{value}")
            self._stats.alarms = alarms
            parting = encode_json(self._tally.alarms(totals, is_current=False))
            self._publisher.retain("alarms", encode_json(alarms), parting)

    def _show_history(self, totals: Totals) -> None:
        latest = list(filter(None, [self._tally.open_hour(totals)]))
        hours, days = (
            gathered([*map(unpack_record, self._journal.history(table, count)), *latest], _LENGTHS_NS[table])
            for table, count in (("hours", history.SHOWN_HOURS), ("days", -1))  # all, for the months
        )
        payload = history.history_payload(
            self._name, totals.simulated, hours, days, self._publisher.limit_bytes
        )
        self._publisher.retain("history", payload)
