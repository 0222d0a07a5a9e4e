"""One structure in service: a thread that keeps its journal open, and does its work."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable
from pathlib import Path

from vsense.errors import InputError
from vsense.timestamps import SECOND
from vsense_daemon.flow import Flow
from vsense_daemon.journal import replacing
from vsense_daemon.journal.file import Damaged, Journal, Unwritable
from vsense_daemon.journal.opening import opened
from vsense_daemon.journal.place import InUse, Place, place_for_daemon
from vsense_daemon.journal.shared import RETRY_SECONDS, Closed, SharedJournal
from vsense_daemon.loading import Prepared
from vsense_daemon.logs import StructureLog
from vsense_daemon.stats import Stats
from vsense_daemon.turns import Interrupted, Turns

STUCK_NETWORK_SECONDS = 120

_FINISH_SECONDS = 3  # at a stop, for the blocks that have come. The rest wait in the journal
_LOOK_SECONDS = 0.5


class Monitor:
    def __init__(self, prepared: Prepared, stats: Stats, turns: Turns) -> None:
        self._turns = turns
        self.prepared, self._stats, self._log = prepared, stats, StructureLog(prepared.name)
        self._thread = threading.Thread(target=self._run, name="solver", daemon=True)
        self._stopping = threading.Event()
        self._flow: Flow | None = None
        self._place: Place | None = None
        self._open = contextlib.ExitStack()  # the lock, the journal and the connection
        self._closing = threading.Lock()
        self._refusal: str | None = None
        self._unwritable: str | None = None

    def start(self) -> None:
        self._stats.start(self.prepared)
        if watcher := self.prepared.analyses.watcher:
            self._log.say(
                logging.INFO, f"watching the natural frequencies every {watcher.period_ns / SECOND:g} s"
            )
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if flow := self._flow:
            flow.journal.wake_reader()
        self._thread.join(_FINISH_SECONDS)
        self._close()  # from here if it is in a long solve, so that its successor can have the journal
        self._stats.stop()

    @property
    def refusal(self) -> str | None:
        """Why it cannot run, if waiting is unlikely to mend that."""
        return self._refusal or (flow.refusal if (flow := self._flow) else None)

    def fault(self) -> str | None:
        """What is wrong, if only a restart can mend it."""
        now, limit = time.monotonic(), self.prepared.settings.max_solve_seconds
        if flow := self._flow:
            if not flow.connection.alive and not flow.is_leaving:
                return "its network thread has died"
            if now - flow.connection.last_turn > STUCK_NETWORK_SECONDS:
                return "its network thread is stuck"
            if (busy_since := flow.worker.busy_since) and now - busy_since > limit:
                return f"its solver has been stuck on one window for {limit:g} s"
        return None if self._thread.is_alive() else "its solver thread has died"

    def look(self, listing: Callable[[Path], list[str]]) -> None:
        """Bring the stats up to date, and say what has changed. The main thread calls it, as it is never busy."""
        stats, flow, problem = self._stats, self._flow, self._unwritable
        if flow:
            problem = str(flow.journal.problem) if isinstance(flow.journal.problem, Unwritable) else None
            stats.journal_bytes, stats.backlog_blocks = flow.journal.size, flow.journal.backlog
            stats.queued_windows = flow.worker.queued_windows
            if flow.journal.is_full:
                text = "the journal is at state.max_megabytes, so input waits with the broker until the backlog is done"
                self._log.limited("full", logging.WARNING, text)
        if place := self._place:
            stats.damaged_journals = len(place.earlier_journals("damaged", listing))
            if problem:
                text = (
                    f"cannot write the journal {place.path}: {problem}. Input waits with the broker, and the daemon "
                    "goes on by itself once the disk has room and can be written"
                )
                self._log.limited("unwritable", logging.ERROR, text)
            elif stats.journal_problem and flow:
                self._log.say(logging.INFO, "the journal can be written again")
        stats.journal_problem = problem
        if cause := stats.stall.cause:
            self._log.limited("stall", logging.ERROR, str(cause))

    def _run(self) -> None:
        damage = None
        while not self._stopping.is_set():
            try:
                journal, flow = self._begin(damage)
                damage = self._refusal = self._unwritable = None
                self._work(journal, flow)
            except Damaged as error:
                damage = str(error)
            except Unwritable as error:
                self._unwritable = str(error)
            except (InUse, InputError) as error:
                self._refusal = str(error).removesuffix(".")
                self._log.limited("refused", logging.ERROR, self._refusal)
            except (Interrupted, Closed):
                pass
            finally:
                had_begun = self._flow is not None
                self._close()
            self._stopping.wait(0 if had_begun and not self._unwritable else RETRY_SECONDS)

    def _begin(self, damage: str | None) -> tuple[Journal, Flow]:
        if (file := self.prepared.file) is not None:
            file.require_unchanged()
        state = self.prepared.config.state
        self._place = place_for_daemon(state, self.prepared.name)
        with self._closing:
            if self._stopping.is_set():
                raise Closed
            journal = self._open.enter_context(opened(self._place, self._log, damage))
            flow = Flow(self.prepared, SharedJournal(journal, state), self._stats, self._log, self._turns)
            flow.connection.start()
            self._open.callback(flow.close)
            self._flow = flow
        return journal, flow

    def _work(self, journal: Journal, flow: Flow) -> None:
        """Until it is stopped, or another journal is to take this one's place."""
        assert self._place
        look_at = 0.0
        while not self._stopping.is_set():
            flow.worker.step()
            if isinstance(flow.journal.problem, Damaged):
                raise flow.journal.problem
            if time.monotonic() >= look_at:
                look_at = time.monotonic() + _LOOK_SECONDS
                if not journal.is_in_place:
                    self._log.say(
                        logging.WARNING, f"{journal.path} was removed while in use, and is written again"
                    )
                    flow.close()
                    self._place.folder.mkdir(parents=True, exist_ok=True)
                    with replacing.drafted(self._place.beside(replacing.RESTORE)) as draft:
                        journal.copy_to(draft)
                if replacing.is_requested(self._place):
                    return
        last = flow.journal.serial
        while flow.journal.serial - flow.journal.backlog < last and not flow.worker.interrupt.is_set():
            flow.worker.step(wait=False)

    def _close(self) -> None:
        with self._closing:
            self._flow = None
            self._open.close()
