"""One structure's parts, joined for as long as its journal is open: input → journal → work → output."""

import logging
import threading
import time

import msgspec

from vsense.messages.inputs import Inputs
from vsense.messages.topics import leaf_of, topic
from vsense.mqtt import Connection, Link, Listener, Message, Session
from vsense_daemon import handover
from vsense_daemon.journal.shared import SharedJournal
from vsense_daemon.loading import Prepared
from vsense_daemon.logs import StructureLog
from vsense_daemon.presence import Presence
from vsense_daemon.publisher import Publisher
from vsense_daemon.receiver import Receiver
from vsense_daemon.stats import Stats
from vsense_daemon.turns import Turns
from vsense_daemon.worker import Worker

_DRAIN_SECONDS = 2


class Flow(Listener):
    """The connection calls it on the network thread. Its owner runs the `worker`."""

    def __init__(
        self, prepared: Prepared, journal: SharedJournal, stats: Stats, log: StructureLog, turns: Turns
    ) -> None:
        self._name, self._broker = prepared.name, prepared.config.broker
        self.journal, self._stats, self._log = journal, stats, log
        self._inputs = Inputs(prepared.name, prepared.model.channels, prepared.settings.sensors, time.time_ns)
        self._filters = dict.fromkeys(self._inputs.filters, 1) | {topic(prepared.name, "status"): 0}
        self._presence = presence = Presence(prepared, stats, log, had_session=bool(journal.state("filters")))
        session = Session(
            f"vsense-{prepared.name}", self._filters, presence.will, True, prepared.settings.receive_maximum
        )
        self.connection = connection = Connection(self._broker, session, self)
        self._receiver = Receiver(self._inputs, journal, connection, stats, log)
        self._publisher = Publisher(prepared, presence.instance, journal, connection, stats, log)
        self.worker = Worker(prepared, journal, self._publisher, stats, log, turns)
        self._closing = threading.Lock()
        self.is_leaving = False
        """True from before `close` ends the connection's thread."""
        self._has_asked = False  # for `progress`
        self._dropped: set[str] = set()  # filters, on this connection
        self.refusal: str | None = None
        """Why the broker will not have us, if it never has."""

    def close(self) -> None:
        """From any thread. What is not confirmed within a few seconds stays in the journal."""
        with self._closing:
            if self.is_leaving:
                return
            self.worker.interrupt.set()
            drained = threading.Event()
            self.connection.call(drained.set)
            deadline = time.monotonic() + _DRAIN_SECONDS
            while (
                self._stats.online
                and not (drained.is_set() and self._publisher.is_idle)
                and time.monotonic() < deadline
            ):
                time.sleep(0.01)
            self.is_leaving = True
            self.connection.call(self._leave)
            self.connection.close()
            self._stats.online = False
            self.journal.close()

    def _leave(self) -> None:
        self.journal.commit()
        if self._stats.online:
            self._receiver.tick()
        self._publisher.leave()
        self._presence.leave(self._publisher)

    def connected(self, link: Link) -> None:
        self.refusal, self._dropped = None, set()
        self._presence.connected(link)
        self._publisher.connected(link)
        self._receiver.connected(link.session_present)
        if link.session_present:
            earlier = self.journal.state("filters")
            self._drop(msgspec.json.decode(earlier) if earlier else [topic(self._name, "echo")])
            self._catch_up()

    def _catch_up(self) -> None:
        """Fetch what the session's backlog needs and the journal lacks."""
        # Only once, as the wait would let a rival daemon take every connection before it is made.
        is_new = not (self._has_asked or self.journal.serial or self.journal.state("cursor"))
        self._has_asked, progress = True, topic(self._name, "progress")
        metadata = self._inputs.missing_metadata()
        if not (wanted := metadata + [progress] * is_new):
            return
        retained = handover.read_retained(self._broker, wanted)
        for name in retained.keys() & metadata:
            self._receiver.describe(name, retained[name])
        if is_new and (cursor := handover.cursor_from(retained.get(progress, b""))):
            self.journal.remember("cursor", msgspec.json.encode(cursor))
        elif is_new and not self.journal.state("filters"):
            text = "cannot read the `progress` topic, so the first windows may come again with fewer samples"
            self._log.limited("progress", logging.WARNING, text)

    def _drop(self, filters: list[str]) -> None:
        """A session keeps its subscriptions until it is told otherwise."""
        stale = [each for each in filters if each not in self._filters and each not in self._dropped]
        self._dropped.update(stale)
        self.connection.unsubscribe(stale)

    def subscribed(self) -> None:
        self.journal.remember("structure", self._name.encode())
        self.journal.remember("filters", msgspec.json.encode(list(self._filters)))
        self._presence.announce(self._publisher)
        self._publisher.send_retained()  # the broker may have lost them

    def disconnected(self, reason: str, refused: bool) -> None:
        self._receiver.disconnected()
        self._stats.online = False
        self._stats.refused_connections += refused
        if refused and not self._stats.connections:
            self.refusal = f"{self._broker.url}: {reason}"
        self._log.limited(
            reason, logging.ERROR if refused else logging.WARNING, f"{self._broker.url}: {reason}"
        )

    def message(self, message: Message) -> None:
        try:
            name = message.topic
        except UnicodeError:
            name = "a topic that is not text"
        leaf = leaf_of(self._name, name)
        if leaf is None and name not in self._filters and len(self._dropped) < 1000:
            self._drop([name])  # of a config that the journal never saw
        if leaf == "status" and not message.qos:
            self._presence.saw(message)
        else:
            self._receiver.message(name, message)

    def tick(self) -> float | None:
        self._publisher.tick()
        # Acknowledging would keep a backlog coming, and the broker's last answers behind it.
        return None if self.is_leaving else self._receiver.tick()
