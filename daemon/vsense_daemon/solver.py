"""The thread that turns one structure's windows into messages."""

import logging
import queue
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from vsense.broadband.analysis import Segment
from vsense.identification.watch import Watch
from vsense.messages.estimates import encode_json
from vsense.messages.field import encode_field
from vsense.messages.waveform import encode_stress, encode_waveforms
from vsense.methods.method import BATCH
from vsense.mqtt import Connection
from vsense.pipeline import Analyses
from vsense.signals.windows import Window
from vsense.tones.analysis import Result
from vsense_daemon.logs import StructureLog
from vsense_daemon.publisher import Checkpoint, Publisher
from vsense_daemon.stats import Stats

MAX_QUEUED = 32
"""With this many jobs waiting, no more input is read."""

_THINNING = 10  # behind a backlog, the field goes out this many times less often
_MAX_WAVEFORM_BYTES = 64 * 2**20  # that may wait for the link


@dataclass(frozen=True, eq=False)
class Job:
    """The windows that one message closed, and what may be acknowledged after them."""

    windows: list[Window]
    checkpoint: Checkpoint
    received_at: float
    resumed: Watch | None = None  # what an earlier run had found, to go on from


class Solver:
    def __init__(
        self,
        analyses: Analyses,
        field_interval: float,
        connection: Connection,
        publisher: Publisher,
        stats: Stats,
        log: StructureLog,
    ) -> None:
        self._analyses, self._field_interval = analyses, field_interval
        self._connection, self._publisher, self._stats, self._log = connection, publisher, stats, log
        self._jobs: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._submitted = self._finished = 0  # windows
        self._last_fields = dict.fromkeys(("field", "stress"), -float("inf"))
        self._abandoned = False
        self._watch = Watch()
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
            for each in jobs:
                if each.resumed:
                    self._watch, self._stats.modes = each.resumed, each.resumed.modes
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
                if (modes := self._watch.modes) is not self._stats.modes and not self._abandoned:
                    self._stats.modes = modes
                    self._connection.call(self._publisher.modes)
                self.busy_since = None
            self._connection.call(partial(self._publisher.checkpoint, jobs[-1].checkpoint))
            if job is None:
                return

    def _analyse(self, windows: Sequence[Window]) -> list[Result | Segment]:
        try:
            results, self._watch = self._analyses.analyse(windows, self._watch)
            return results
        except Exception as error:  # the broker would bring the same window back after every restart
            if len(windows) > 1:
                return [result for window in windows for result in self._analyse([window])]
            self._log.limited("solve", logging.ERROR, f"a window could not be solved: {error}", trace=True)
            return [self._analyses.failure(windows[0], "solver_error", self._watch)]

    def _send(self, result: Result | Segment, seconds: float, received_at: float) -> None:
        stats, now = self._stats, time.monotonic()
        self._finished += 1
        stats.queued_windows, stats.latest_at = self._submitted - self._finished, time.time()
        if isinstance(result, Segment):
            self._send_segment(result, now)
            return
        self._connection.call(partial(self._publisher.estimate, "estimate", encode_json(result.estimate)))
        stats.solving.add(seconds)
        stats.latency.add(now - received_at)
        stats.windows[result.estimate.status] += 1
        stats.latest = result.estimate
        if result.solutions:
            self._offer(
                "field", now, lambda: [part for field in result.fields() for part in encode_field(field)]
            )

    def _send_segment(self, segment: Segment, now: float) -> None:
        stats = self._stats
        # The waveforms go first, so that a crash cannot fall between a confirmed segment and its samples.
        if segment.waveforms:
            has_room = self._publisher.has_room_for("waveform", _MAX_WAVEFORM_BYTES)
            stats.waveforms["sent" if has_room else "dropped"] += 1
            if has_room:
                self._connection.call(
                    partial(self._publisher.parts, "waveform", encode_waveforms(segment.waveforms))
                )
        self._connection.call(partial(self._publisher.estimate, "broadband", encode_json(segment.estimate)))
        stats.segments[segment.estimate.status] += 1
        stats.latest_segment = segment.estimate
        if segment.waveforms and stats.model and stats.model.surface_stress:
            self._offer(
                "stress", now, lambda: encode_stress(field) if (field := segment.stress_field()) else []
            )

    def _offer(self, leaf: str, now: float, encode: Callable[[], list[bytes]]) -> None:
        """A field, if one is due and nothing more urgent waits."""
        if (elapsed := now - self._last_fields[leaf]) < self._field_interval:
            return
        # Segments are rare, and a tone's window nearly always closes with one.
        waiting = self._submitted - self._finished - (BATCH if leaf == "stress" else 0)
        if (waiting > 0 and elapsed < _THINNING * self._field_interval) or not self._publisher.has_room_for(
            leaf
        ):
            self._stats.fields["thinned"] += 1
            return
        self._last_fields[leaf] = now
        self._stats.fields["sent"] += 1
        self._connection.call(partial(self._publisher.parts, leaf, encode()))
