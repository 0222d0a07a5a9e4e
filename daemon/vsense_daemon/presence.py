"""A structure's standing with the broker: its `status` and `mesh`, its session, and any rival daemon."""

import logging
import uuid
from typing import Literal

from vsense import __version__
from vsense.errors import InputError
from vsense.messages.estimates import StatusMessage, decode_status, encode_json
from vsense.messages.mesh import Mesh, encode_mesh
from vsense.messages.topics import topic
from vsense.mqtt import Link, Message, Outgoing
from vsense.mqtt.connection import SESSION_EXPIRY_SECONDS
from vsense.operators.device import select_device
from vsense.results import SCHEMA
from vsense_daemon.loading import Prepared
from vsense_daemon.logs import StructureLog
from vsense_daemon.publisher import Publisher
from vsense_daemon.stats import Stats


class Presence:
    def __init__(self, prepared: Prepared, stats: Stats, log: StructureLog, *, had_session: bool) -> None:
        self._prepared, self._stats, self._log = prepared, stats, log
        self._device = select_device(prepared.config.device).platform
        self.instance = uuid.uuid4().hex[:12]
        self.will = Outgoing(
            topic(prepared.name, "status"), self._status("offline", "connection lost"), retain=True
        )
        self._connections = 0
        self._had_session, self._new_session, self._announced = had_session, False, False

    def connected(self, link: Link) -> None:
        self._connections += 1
        self._stats.connections += 1
        self._new_session, expiry = not link.session_present, link.session_expiry_seconds
        self._stats.session_expiry_seconds = expiry
        if expiry is not None and expiry < SESSION_EXPIRY_SECONDS:
            text = f"the broker keeps our session for only {expiry} s, so a longer outage loses its blocks"
            self._log.limited("expiry", logging.WARNING, text)
        if self._new_session and self._had_session:
            self._session_lost()
        self._new_session &= not self._had_session  # or else it is reported already

    def announce(self, publisher: Publisher) -> None:
        def announced(_: bool) -> None:
            self._announced = True

        self._had_session = True
        for leaf, payload in encode_mesh(
            Mesh.of(self._prepared.name, self._prepared.model), publisher.limit_bytes
        ).items():
            publisher.send(leaf, payload, retain=True)
        publisher.send("status", self._status("online"), retain=True, done=announced)
        self._stats.online = True
        self._log.say(logging.INFO, f"online at {self._prepared.config.broker.url}")

    def leave(self, publisher: Publisher) -> None:
        publisher.send("status", self._status("offline", "stopped"), retain=True)

    def saw(self, message: Message) -> None:
        """A `status` of our structure. Before our own first one, it is only the trace of an earlier run."""
        try:
            status = decode_status(message.payload)
        except InputError:
            return
        if status.instance == self.instance:
            return
        if self._announced and self._connections > 1:
            self._stats.takeovers += 1
            text = "another daemon serves this structure too, and the two take the connection from each other. Stop one"
            self._log.limited("rival", logging.ERROR, text)
        elif message.retain and self._new_session and self._connections == 1:
            self._session_lost()

    def _session_lost(self) -> None:
        self._stats.lost_sessions += 1
        text = (
            "the broker has lost our session, and with it any blocks that were waiting. Check its persistence"
        )
        self._log.limited("session", logging.ERROR, text)

    def _status(self, state: Literal["online", "offline"], reason: str = "") -> bytes:
        return encode_json(StatusMessage(SCHEMA, state, self.instance, __version__, self._device, reason))
