"""One structure in service: its connection, its windows and its solver."""

import logging
import time
import uuid
from dataclasses import dataclass
from typing import Literal

from vsense import __version__
from vsense.messages.blocks import decode_block
from vsense.messages.estimates import StatusMessage, encode_json
from vsense.messages.mesh import Mesh, encode_mesh
from vsense.messages.topics import leaf_of, topic
from vsense.model import Model, load_model
from vsense.mqtt import Connection, Link, Listener, Message, Outgoing, Session
from vsense.pipeline import Analysis, Intake
from vsense.results import SCHEMA
from vsense.settings.config import Config
from vsense.signals.block import Rejected
from vsense.signals.windows import Window
from vsense.solve.device import select_device
from vsense_daemon.ledger import Ledger
from vsense_daemon.logs import StructureLog
from vsense_daemon.publisher import Checkpoint, Publisher
from vsense_daemon.solver import Job, Solver
from vsense_daemon.stats import Stats


@dataclass(frozen=True, eq=False)
class Prepared:
    """A structure that is factorised and compiled, and not yet connected."""

    name: str
    config: Config
    model: Model
    analysis: Analysis


def prepare(config: Config, name: str) -> Prepared:
    settings = config.structures[name]
    model = load_model(settings.model)
    return Prepared(name, config, model, Analysis(name, model, settings, config.device))


class Monitor(Listener):
    def __init__(self, prepared: Prepared, stats: Stats) -> None:
        name, config, model = prepared.name, prepared.config, prepared.model
        settings = config.structures[name]
        self._name, self._model, self._url, self._stats = name, model, config.broker.url, stats
        self._device = select_device(config.device).platform
        self._instance = uuid.uuid4().hex[:12]
        self._log = StructureLog(name)
        self._intake = Intake(model, settings)
        self._holding = self._stopping = False
        will = Outgoing(topic(name, "status"), self._status("offline", "connection lost"), retain=True)
        session = Session(f"vsense-{name}", {topic(name, "accel/#"): 1}, will, durable=True)
        self._connection = Connection(config.broker, session, self)
        self._ledger = Ledger(self._connection.acknowledge, stats)
        self._publisher = Publisher(name, self._connection, self._ledger, stats, self._log)
        self._solver = Solver(
            prepared.analysis,
            settings.field_interval_seconds,
            self._connection,
            self._publisher,
            stats,
            self._log,
        )
        stats.model, stats.frequencies_hz, stats.latest = model, settings.frequencies_hz, None

    def start(self) -> None:
        self._solver.thread.start()
        self._connection.start()

    def stop(self) -> None:
        self._stopping = True
        self._solver.stop(5)
        self._connection.call(
            lambda: self._publisher.send("status", self._status("offline", "stopped"), retain=True)
        )
        self._connection.close()
        self._stats.online = False

    def fault(self) -> str | None:
        """What is wrong, if only a restart can mend it."""
        if not self._connection.alive:
            return "its network thread has died"
        return None if self._solver.thread.is_alive() else "its solver thread has died"

    def connected(self, link: Link) -> None:
        self._holding = link.mqtt5
        if not link.mqtt5:
            self._log.limited(
                "protocol",
                logging.WARNING,
                "the broker speaks only MQTT 3.1.1, so blocks are acknowledged on receipt, and a crash can lose "
                "the open windows",
            )

    def subscribed(self) -> None:
        for leaf, payload in encode_mesh(Mesh.of(self._name, self._model)).items():
            self._publisher.send(leaf, payload, retain=True)
        self._publisher.send("status", self._status("online"), retain=True)
        self._stats.online = True
        self._log.say(logging.INFO, f"online at {self._url}")

    def disconnected(self, reason: str, refused: bool) -> None:
        self._ledger.forget()
        self._stats.online = False
        self._log.limited(
            reason, logging.ERROR if refused else logging.WARNING, f"{self._url}: {reason}; retrying"
        )

    def can_receive(self) -> bool:
        return self._solver.has_room

    def tick(self) -> None:
        self._publisher.tick()

    def message(self, message: Message) -> None:
        if self._stopping:
            return  # unacknowledged, so the broker keeps it
        self._stats.messages += 1
        windows = self._take(message)
        if message.qos and windows is not None and self._holding:
            self._ledger.hold(self._intake.serial, message.mid)
        elif message.qos:
            self._connection.acknowledge(message.mid)
        if windows:
            self._solver.submit(Job(windows, Checkpoint(self._intake.oldest_needed()), time.monotonic()))

    def _take(self, message: Message) -> list[Window] | None:
        """The windows that a message closes, or None if it is rejected."""
        name = "a topic that is not text"
        try:
            name = message.topic
            kind, _, sensor = (leaf_of(self._name, name) or "").partition("/")
            if kind != "accel":
                raise Rejected("unknown_topic", "it is not an input of this structure")
            if message.retain:
                raise Rejected("retained", "it is a retained message, and so an old one")
            return self._intake.push(decode_block(sensor, message.payload))
        except Exception as error:  # a message that always fails must not stop the others
            reason = error.reason if isinstance(error, Rejected) else "error"
            self._stats.rejected[reason] += 1
            text = f"skipped a message on {name[:200]!r}: {error}"
            self._log.limited(reason, logging.WARNING, text, trace=reason == "error")
            return None

    def _status(self, state: Literal["online", "offline"], reason: str = "") -> bytes:
        return encode_json(StatusMessage(SCHEMA, state, self._instance, __version__, self._device, reason))
