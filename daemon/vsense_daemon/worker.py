"""From the journal's blocks to committed results. What it has committed is never computed again."""

import contextlib
import logging
import threading
import time
from collections.abc import Iterable, Sequence

import msgspec

from vsense.broadband.analysis import Segment
from vsense.broadband.framing import intake_for
from vsense.flags import DROPS, HARMLESS_DROPS
from vsense.messages.estimates import encode_json
from vsense.messages.waveform import whole_waveforms
from vsense.methods.method import BATCH
from vsense.pipeline import Memory
from vsense.signals.block import Rejected
from vsense.signals.cursor import Cursor
from vsense.signals.window import Window
from vsense.timestamps import SECOND
from vsense.tones.analysis import Result
from vsense_daemon.damage import DamageMaps
from vsense_daemon.journal.file import Unwritable
from vsense_daemon.journal.groups import Entry
from vsense_daemon.journal.shared import RETRY_SECONDS, SharedJournal, Work, decode_cursor
from vsense_daemon.keeper import Keeper
from vsense_daemon.loading import Prepared
from vsense_daemon.logs import StructureLog
from vsense_daemon.publisher import Publisher
from vsense_daemon.stats import Stats
from vsense_daemon.turns import Interrupted, Turns

MAX_UNCONFIRMED = 20_000
"""With this many results unconfirmed, blocks wait in the journal until they are."""

_WAIT_SECONDS = 0.5
_TIDY_SECONDS = 2.0  # with no results, the cursor is committed this often, so that old samples can go
_SPREAD_NS = 30 * SECOND  # how far a block's time may be from that of its group

_Closed = list[tuple[Window, float]]
"""Each window, and when the block came that closed it."""


class Worker:
    def __init__(
        self,
        prepared: Prepared,
        journal: SharedJournal,
        publisher: Publisher,
        stats: Stats,
        log: StructureLog,
        turns: Turns,
    ) -> None:
        self._prepared, self._journal, self._publisher, self._stats, self._log = (
            prepared,
            journal,
            publisher,
            stats,
            log,
        )
        self._analyses, self._intake = prepared.analyses, intake_for(prepared.model, prepared.settings)
        self._keeper, self._turns = Keeper(prepared, journal, publisher, stats, log), turns
        self._maps = DamageMaps(prepared, publisher, turns, self._keeper.memory.totals)
        self._serial = self._committed = decode_cursor(journal.state("cursor")).serial
        self._is_resumed, self._is_flushed = False, False
        self._input_at = self._commit_at = time.monotonic()
        self._blocks = self._windows = self._in_hand = self._clock_steps = 0
        self.interrupt = threading.Event()
        self.busy_since: float | None = None

    @property
    def queued_windows(self) -> int:
        """For the blocks that are not yet read, that is an estimate."""
        return self._in_hand + round(self._journal.backlog * self._windows / (self._blocks or 1))

    def step(self, wait: bool = True) -> None:
        """Some blocks' work, or a short wait for them. Raises `Interrupted`, or what the journal does."""
        self._keeper.show()
        if self._stats.unconfirmed_estimates >= MAX_UNCONFIRMED:
            self.interrupt.wait(_WAIT_SECONDS / 10)
            self._input_at = time.monotonic()
            return
        entries = self._journal.read(self._serial, _WAIT_SECONDS * wait)
        # A new journal may be given a cursor until its first block: see `handover`.
        if not self._is_resumed and self._journal.serial:
            self._resume()
        now = time.monotonic()
        if entries or not self._stats.online or self._journal.problem:  # the silence may not be the sensors'
            self._input_at = now
        if entries:
            self._take(entries)
        elif self._is_resumed and not self._is_flushed and now - self._input_at > self._idle_seconds:
            self._is_flushed = True
            self._finish([(window, time.time()) for window in self._intake.flush()])
            self._count_drops()
        is_due = now - self._commit_at > _TIDY_SECONDS or self._journal.is_full
        if self._is_resumed and is_due and (self._serial > self._committed or self._journal.has_loose_ends):
            self._finish([])

    @property
    def _idle_seconds(self) -> float:
        return max(self._prepared.settings.idle_seconds, self._intake.patience_ns / SECOND)

    def _resume(self) -> None:
        self._is_resumed, cursor = True, decode_cursor(self._journal.state("cursor"))
        with self._turns.turn(self.interrupt):
            self._resume_watch(cursor)
            windows = self._intake.resume(cursor, lambda first: self._journal.again(first, cursor.serial))
        if windows:
            self._finish([(window, time.time()) for window in windows])

    def _resume_watch(self, cursor: Cursor) -> None:
        """The open period's frames are cut again from the samples that are kept."""
        watcher, position = self._analyses.watcher, cursor.broadband
        if not watcher or not position or position.next_ns is None:
            return
        period_ns, intake = (
            watcher.period_start_ns(position.next_ns),
            intake_for(self._prepared.model, self._prepared.settings),
        )
        first = self._journal.serial_before(period_ns - position.margin_ns - _SPREAD_NS)
        watch, totals = self._keeper.memory.watch, self._keeper.memory.totals
        for _, block in self._journal.again(first, cursor.serial):
            with contextlib.suppress(Rejected):
                for window in intake.push(block):
                    is_open = period_ns <= window.start_ns + window.margin_ns < position.next_ns
                    if window.margin_ns and is_open and window.is_simulated == totals.simulated:
                        watch = watcher.step(watch, window)
        self._keeper.memory = Memory(watch, totals)

    def _take(self, entries: Iterable[Entry]) -> None:
        closed: _Closed = []
        for self._serial, block, redelivered, received in entries:
            self._is_flushed, self._blocks = False, self._blocks + 1
            try:
                closed += [
                    (window, received) for window in self._intake.push(block, self._serial, redelivered)
                ]
            except Exception as error:  # a block that always fails must not stop the others
                reason = error.reason if isinstance(error, Rejected) else "error"
                self._stats.rejected[reason] += 1
                text = f"skipped a block of {block.sensor}: {error}"
                self._stats.stall.unused(reason, text)
                self._log.limited(reason, logging.WARNING, text, trace=reason == "error")
            if len(closed) >= BATCH:
                self._finish(closed)
                closed = []
        if closed:
            self._finish(closed)
        self._count_drops()

    def _finish(self, closed: _Closed) -> None:
        """Solve, commit and publish all the windows that the blocks so far have closed."""
        self._windows, self._in_hand = self._windows + len(closed), len(closed)
        payloads: list[tuple[str, bytes]] = []
        results: list[Result | Segment] = []
        seconds = 0.0  # for each window, without the waits for a turn
        for low in range(0, len(closed), BATCH):
            # Fields are large, and those of a long backlog would be left out.
            results[-2 * BATCH : -BATCH] = map(_without_fields, results[-2 * BATCH : -BATCH])
            with self._turns.turn(self.interrupt):
                self.busy_since = began = time.monotonic()
                with self._prepared.model_unchanged():  # else the windows wait in the journal for a reload
                    results += (batch := self._analyse([window for window, _ in closed[low : low + BATCH]]))
                self.busy_since = None
                payloads += [each for result in batch for each in self._payloads(result)]
                seconds += (time.monotonic() - began) / len(closed)
        self._commit(self._keeper.into(Work(self._intake.cursor(), payloads)))
        self._keeper.committed()
        self._in_hand = 0
        for index, (result, (_, received)) in enumerate(zip(results, closed, strict=True), 1):
            self._stats.count(result, seconds, latency := time.time() - received)
            self._publisher.offer_fields(result, len(results) - index + self.queued_windows, latency)
        self._keeper.show()
        self._offer_map(results, closed)

    def _offer_map(self, results: Sequence[Result | Segment], closed: _Closed) -> None:
        """After the last segment. One that is late by its own length shows that the daemon is behind."""
        for result, (_, received) in zip(results[::-1], closed[::-1], strict=True):
            if isinstance(result, Segment):
                is_behind = self.queued_windows > BATCH or time.time() - received > result.estimate.seconds
                totals = self._keeper.memory.totals
                return self._maps.offer(totals, result.estimate.model, self.interrupt, is_behind=is_behind)
        return None

    def _commit(self, work: Work) -> None:
        while (results := self._journal.commit(work)) is None:
            if (problem := self._journal.problem) and not isinstance(problem, Unwritable):
                raise problem
            if self.interrupt.wait(RETRY_SECONDS / 4):
                raise Interrupted
        self._committed, self._commit_at = self._serial, time.monotonic()
        self._publisher.committed(work, results)

    def _analyse(self, windows: Sequence[Window]) -> list[Result | Segment]:
        try:
            results, self._keeper.memory = self._analyses.analyse(windows, self._keeper.memory)
            return results
        except Exception as error:  # the journal would bring the same window back after every restart
            if len(windows) > 1:
                return [result for window in windows for result in self._analyse([window])]
            self._log.limited("solve", logging.ERROR, f"a window could not be solved: {error}", trace=True)
            result, self._keeper.memory = self._analyses.failure(
                windows[0], "solver_error", self._keeper.memory
            )
            return [result]

    def _payloads(self, result: Result | Segment) -> list[tuple[str, bytes]]:
        if isinstance(result, Result):
            return [("estimate", encode_json(result.estimate))]
        payloads = [("broadband", encode_json(result.estimate))]
        if result.waveforms and self._publisher.takes_waveforms():
            payloads.insert(0, ("waveform", msgspec.msgpack.encode(whole_waveforms(result.waveforms))))
        return payloads

    def _count_drops(self) -> None:
        dropped = self._intake.dropped
        for reason in dropped.keys() - HARMLESS_DROPS:
            text = f"dropped blocks, as {DROPS[reason]}"
            self._stats.stall.unused(reason, text)
            self._log.limited(f"dropped {reason}", logging.WARNING, text)
        if dropped:
            self._stats.dropped.update(dropped)
            dropped.clear()
        if steps := self._intake.clock_steps - self._clock_steps:
            self._clock_steps += steps
            self._stats.clock_steps += steps
            self._log.limited("step", logging.INFO, "the data paused or its clock stepped; following it")


def _without_fields(result: Result | Segment) -> Result | Segment:
    return (
        Segment(result.estimate)
        if isinstance(result, Segment)
        else Result(result.estimate, (), result.configured_hz)
    )
