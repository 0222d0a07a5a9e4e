"""One structure in service: its connection, its windows and its solver."""

import logging
import time

from vsense.broadband.framing import intake_for
from vsense.identification.watch import Watch
from vsense.messages.cpsens import NoMetadata
from vsense.messages.inputs import Inputs
from vsense.messages.topics import leaf_of, topic
from vsense.mqtt import Connection, Link, Listener, Message, Session
from vsense.signals.block import Rejected
from vsense.signals.windows import Window
from vsense.timestamps import SECOND
from vsense_daemon.ledger import Ledger
from vsense_daemon.loading import Prepared
from vsense_daemon.lobby import Lobby
from vsense_daemon.logs import StructureLog
from vsense_daemon.presence import Presence
from vsense_daemon.progress import Progress, read_progress
from vsense_daemon.publisher import Checkpoint, Publisher
from vsense_daemon.solver import Job, Solver
from vsense_daemon.stats import Stats
from vsense_daemon.unblocker import Unblocker

MAX_UNCONFIRMED = 20_000
"""With this many estimates unconfirmed, input is left with the broker until they are."""

STUCK_NETWORK_SECONDS = 120

_HOUSEKEEPING_SECONDS = 0.25


class Monitor(Listener):
    def __init__(self, prepared: Prepared, stats: Stats) -> None:
        self.prepared, self._stats = prepared, stats
        self._name = name = prepared.name
        self._broker = prepared.config.broker
        self._settings = settings = prepared.config.structures[name]
        self._log = log = StructureLog(name)
        self._presence = Presence(prepared, stats, log)
        self._intake = intake_for(prepared.model, settings)
        self._inputs = Inputs(name, prepared.model.channels, settings.sensors, time.time_ns)
        subscriptions = dict.fromkeys(self._inputs.filters, 1) | {
            topic(name, "echo"): 1,
            topic(name, "status"): 0,
        }
        session = Session(
            f"vsense-{name}", subscriptions, self._presence.will, True, settings.receive_maximum
        )
        self._connection = connection = Connection(self._broker, session, self)
        self._ledger = Ledger(connection.acknowledge, stats)
        self._publisher = publisher = Publisher(name, connection, self._ledger, stats, log)
        self._solver = Solver(
            prepared.analyses, settings.field_interval_seconds, connection, publisher, stats, log
        )
        self._stopping = self._overloaded = self._flushed = False
        self._lobby = Lobby(self._take, self._inputs.is_metadata)
        self._checkpoint: Checkpoint | None = None
        self._housekeeping_due = 0.0
        self._clock_steps = 0
        self.refusal: str | None = None
        """Why the broker will not have us, if it never has."""

    def start(self) -> None:
        stats = self._stats
        stats.model, stats.frequencies_hz = self.prepared.model, self._settings.tones_hz
        stats.unconfirmed_estimates = stats.queued_windows = stats.held_messages = 0
        if watcher := self.prepared.analyses.watcher:
            stats.watched_hz = watcher.model_hz
            self._log.say(
                logging.INFO, f"watching the natural frequencies every {watcher.period_ns / SECOND:g} s"
            )
        self._solver.thread.start()
        self._connection.start()

    def stop(self) -> None:
        self._stopping = True
        self._solver.stop(5)
        self._connection.call(lambda: self._presence.leave(self._publisher))
        self._connection.close()
        self._stats.online, self._stats.model, self._stats.latest = False, None, None
        self._stats.latest_segment, self._stats.modes, self._stats.watched_hz = None, None, ()

    def fault(self) -> str | None:
        """What is wrong, if only a restart can mend it."""
        now, busy_since = time.monotonic(), self._solver.busy_since
        if not self._connection.alive:
            return "its network thread has died"
        if now - self._connection.last_turn > STUCK_NETWORK_SECONDS:
            return "its network thread is stuck"
        if busy_since and now - busy_since > self._settings.max_solve_seconds:
            return f"its solver has been stuck on one window for {self._settings.max_solve_seconds:g} s"
        return None if self._solver.thread.is_alive() else "its solver thread has died"

    def connected(self, link: Link) -> None:
        self._overloaded, self.refusal = False, None
        self._presence.connected(link)
        limit = self._settings.receive_maximum
        self._unblocker = Unblocker(
            limit, self._ledger, self._publisher, self._intake.oldest_needed, self._log
        )
        watcher, watch = self.prepared.analyses.watcher, None
        if link.mqtt5 and link.session_present:
            progress, modes = read_progress(self._broker, self._name, bool(watcher))
            if progress and progress.instance != self._presence.instance:
                self._intake.resume(progress.next_start_ns, progress.next_segment_ns)
                watch = watcher.resumed(modes) if watcher else None
            elif not progress:
                text = (
                    "cannot read the `progress` topic, so the first windows may come again with fewer samples"
                )
                self._log.limited("progress", logging.WARNING, text)
        self._submit([], watch)

    def subscribed(self) -> None:
        self._publisher.modes()  # the broker may have lost it
        self._presence.announce(self._publisher)

    def disconnected(self, reason: str, refused: bool) -> None:
        self._ledger.forget()
        self._lobby.forget()
        self._stats.online = False
        self._stats.refused_connections += refused
        if refused and not self._stats.connections:
            self.refusal = f"{self._broker.url}: {reason}"
        self._log.limited(
            reason, logging.ERROR if refused else logging.WARNING, f"{self._broker.url}: {reason}"
        )

    def can_receive(self) -> bool:
        return self._solver.has_room

    def message(self, message: Message) -> None:
        try:
            name = message.topic
        except UnicodeError:
            name = "a topic that is not text"
        leaf = leaf_of(self._name, name)
        if leaf == "status":
            self._presence.saw(message)
        else:
            self._unblocker.heard(echo=leaf == "echo")
        if leaf not in ("status", "echo"):
            self._input(name, message)
        elif message.qos:
            self._connection.acknowledge(message.mid)

    def _input(self, name: str, message: Message) -> None:
        self._stats.messages += 1
        self._overloaded |= self._stats.unconfirmed_estimates >= MAX_UNCONFIRMED
        if self._stopping or self._overloaded:  # left unacknowledged, for the broker to send again
            self._stats.rejected["overload"] += self._overloaded and not message.qos
            return
        self._flushed = False
        self._lobby.offer(name, message)

    def _take(self, name: str, message: Message, can_wait: bool) -> bool:
        """Use a message or reject it, unless it has to wait for its metadata."""
        windows, serials = [], []
        try:
            for block in self._inputs.decode(name, message.payload, message.retain):
                windows += self._intake.push(block, message.dup)
                serials.append(self._intake.serial)
        except Exception as error:  # a message that always fails must not stop the others
            if isinstance(error, NoMetadata) and can_wait:
                return False
            reason = error.reason if isinstance(error, Rejected) else "error"
            self._stats.rejected[reason] += 1
            text = f"skipped a message on {name[:200]!r}: {error}"
            self._log.limited(reason, logging.WARNING, text, trace=reason == "error")
        if message.qos and serials and self._stats.durable:
            self._ledger.hold(max(serials), message.mid)
        elif message.qos:
            self._connection.acknowledge(message.mid)
        if windows:
            self._submit(windows)
        return True

    def _submit(self, windows: list[Window], resumed: Watch | None = None) -> None:
        progress = (
            Progress(self._presence.instance, *self._intake.next_starts_ns) if self._stats.durable else None
        )
        checkpoint = Checkpoint(self._intake.oldest_needed(), progress)
        if windows or resumed or checkpoint != self._checkpoint:
            self._checkpoint = checkpoint
            self._solver.submit(Job(windows, checkpoint, time.monotonic(), resumed))

    def tick(self) -> None:
        now = time.monotonic()
        if self._stopping:
            return
        if not self._solver.has_room:
            self._unblocker.heard(echo=False)  # the silence is our own doing
        self._unblocker.tick(now)
        if now >= self._housekeeping_due:
            self._housekeeping_due = now + _HOUSEKEEPING_SECONDS
            self._keep_house(now)

    def _keep_house(self, now: float) -> None:
        self._publisher.tick()
        self._lobby.tick(now)
        if self._overloaded:
            if not self._stats.unconfirmed_estimates:
                self._connection.reconnect(
                    "reconnecting for the input that was left while estimates piled up"
                )
            return
        idle = max(self._settings.idle_seconds, self._intake.patience_ns / SECOND)
        if self._stats.unconfirmed_estimates or self._stats.queued_windows:
            self._unblocker.quiet_since = now  # the broker may be waiting for us
        if self._solver.has_room:
            flush = not self._flushed and now - self._unblocker.quiet_since > idle
            self._flushed |= flush
            self._submit(self._intake.flush() if flush else [])
        self._count_drops()

    def _count_drops(self) -> None:
        dropped = self._intake.dropped
        if dropped["off_clock"] or dropped["overlap"]:
            text = "dropped blocks whose times are far from the other sensors', or overlap. Check the sensors' clocks"
            self._log.limited("dropped", logging.WARNING, text)
        self._stats.dropped.update(dropped)
        dropped.clear()
        if steps := self._intake.clock_steps - self._clock_steps:
            self._clock_steps += steps
            self._stats.clock_steps += steps
            self._log.limited("step", logging.INFO, "the data paused or its clock stepped; following it")
