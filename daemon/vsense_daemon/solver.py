"""The thread that turns one structure's windows into messages."""

import logging
import queue
import threading
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

from vsense.messages.estimates import encode_json
from vsense.messages.field import encode_field
from vsense.methods.method import BATCH
from vsense.mqtt import Connection
from vsense.signals.windows import Window
from vsense.tones.analysis import Analysis, Result
from vsense_daemon.logs import StructureLog
from vsense_daemon.publisher import Checkpoint, Publisher
from vsense_daemon.stats import Stats

MAX_QUEUED = 32
"""With this many jobs waiting, no more input is read."""

_THINNING = 10  # behind a backlog, the field goes out this many times less often


@dataclass(frozen=True, eq=False)
class Job:
    """The windows that one message closed, and what may be acknowledged after them."""

    windows: list[Window]
    checkpoint: Checkpoint
    received_at: float


class Solver:
    def __init__(
        self,
        analysis: Analysis,
        field_interval: float,
        connection: Connection,
        publisher: Publisher,
        stats: Stats,
        log: StructureLog,
    ) -> None:
        self._analysis, self._field_interval = analysis, field_interval
        self._connection, self._publisher, self._stats, self._log = connection, publisher, stats, log
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._submitted = self._finished = 0  # windows
        self._last_field = -float("inf")
        self._abandoned = False
        self.busy_since: float | None = None
        self.thread = threading.Thread(target=self._run, name="solver", daemon=True)

    @property
    def has_room(self) -> bool:
        return self._jobs.qsize() < MAX_QUEUED

    def submit(self, job: Job) -> None:
        self._submitted += len(job.windows)
        self._stats.queued_windows = self._submitted - self._finished
        self._jobs.put(job)

    def stop(self, seconds: float) -> None:
        """Finish the queue, or as much of it as the time allows."""
        self._jobs.put(None)
        self.thread.join(seconds)
        self._abandoned = True

    def _run(self) -> None:
        while job := self._jobs.get():
            jobs = [job]
            while sum(len(each.windows) for each in jobs) < BATCH and job and not self._jobs.empty():
                jobs += [job] if (job := self._jobs.get()) else []
            waiting = [(window, each.received_at) for each in jobs for window in each.windows]
            for low in range(0, len(waiting), BATCH):
                if self._abandoned:
                    return
                windows, received = zip(*waiting[low : low + BATCH], strict=True)
                self.busy_since = began = time.monotonic()
                results = self._analyse(windows)
                seconds = (time.monotonic() - began) / len(windows)
                for result, received_at in zip(results, received, strict=True):
                    self._send(result, seconds, received_at)
                self.busy_since = None
            self._connection.call(partial(self._publisher.checkpoint, jobs[-1].checkpoint))
            if job is None:
                return

    def _analyse(self, windows: Sequence[Window]) -> list[Result]:
        try:
            return self._analysis.analyse(windows)
        except Exception as error:  # the broker would bring the same window back after every restart
            if len(windows) > 1:
                return [result for window in windows for result in self._analyse([window])]
            self._log.limited("solve", logging.ERROR, f"a window could not be solved: {error}", trace=True)
            return [self._analysis.report(windows[0], ["solver_error"], {}, [])]

    def _send(self, result: Result, seconds: float, received_at: float) -> None:
        self._connection.call(partial(self._publisher.estimate, encode_json(result.estimate)))
        stats, now = self._stats, time.monotonic()
        self._finished += 1
        stats.queued_windows = self._submitted - self._finished
        stats.solving.add(seconds)
        stats.latency.add(now - received_at)
        stats.windows[result.estimate.status] += 1
        stats.latest, stats.latest_at = result.estimate, time.time()
        if result.solutions and now - self._last_field >= self._field_interval:
            self._offer_field(result, now)

    def _offer_field(self, result: Result, now: float) -> None:
        behind = (
            self._submitted > self._finished and now - self._last_field < _THINNING * self._field_interval
        )
        if behind or not self._publisher.ready_for_field:
            self._stats.fields["thinned"] += 1
            return
        self._last_field = now
        self._stats.fields["sent"] += 1
        parts = [part for field in result.fields() for part in encode_field(field)]
        self._connection.call(partial(self._publisher.field, parts))
