"""A connection for programs that only publish and listen, with no session to keep."""

import logging
import threading
import uuid
from collections.abc import Callable, Mapping
from typing import Self

from vsense.errors import VsenseError
from vsense.mqtt.connection import Connection
from vsense.mqtt.types import Listener, Message, Outgoing, Session
from vsense.settings.broker import BrokerSettings

log = logging.getLogger(__name__)

_MAX_UNCONFIRMED = 200
_PATIENCE_SECONDS = 60


class Client(Listener):
    """As a context manager, it is connected and subscribed inside, and has delivered everything after."""

    def __init__(
        self,
        broker: BrokerSettings,
        role: str,
        subscriptions: Mapping[str, int] | None = None,
        receive: Callable[[Message], None] | None = None,
    ) -> None:
        session = Session(f"vsense.{role}.{uuid.uuid4().hex[:8]}", subscriptions or {})
        self.connection = Connection(broker, session, self)
        self.online = False
        self.problem: str | None = None
        self._url, self._receive = broker.url, receive
        self._changed = threading.Condition()
        self._refusal: str | None = None
        self._unconfirmed = 0

    def __enter__(self) -> Self:
        self.connection.start()
        with self._changed:
            self._changed.wait_for(lambda: self.online or self.problem, 20)
        if not self.online:
            self.connection.close(0)
            raise VsenseError(f"cannot connect to {self._url}: {self.problem or 'no answer'}.")
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                self.drain()
        finally:
            self.connection.close(1)

    def publish(self, topic: str, payload: bytes, *, retain: bool = False) -> None:
        """Publish at QoS 1, waiting while the broker is behind."""
        with self._changed:
            self.drain(_MAX_UNCONFIRMED)
            self._unconfirmed += 1
        self.connection.publish(Outgoing(topic, payload, 1, retain, lambda why: self._confirmed(topic, why)))

    def drain(self, down_to: int = 0) -> None:
        """Wait for the broker to confirm. Raises if it refuses a message, or stays away."""
        with self._changed:
            if not self._changed.wait_for(lambda: self._unconfirmed <= down_to, _PATIENCE_SECONDS):
                raise VsenseError(f"{self._url} has taken nothing for {_PATIENCE_SECONDS} s: {self.problem}.")
            if self._refusal:
                raise VsenseError(self._refusal)

    def _confirmed(self, topic: str, refusal: str | None) -> None:
        with self._changed:
            self._unconfirmed -= 1
            if refusal:
                self._refusal = f"{self._url} refused a message to {topic}: {refusal}."
            self._changed.notify_all()

    def subscribed(self) -> None:
        with self._changed:
            self.online, self.problem = True, None
            self._changed.notify_all()

    def disconnected(self, reason: str, refused: bool) -> None:
        if self.online or (refused and reason != self.problem):
            log.warning("%s: %s", self._url, reason)
        with self._changed:
            self.online, self.problem = False, reason
            self._changed.notify_all()

    def message(self, message: Message) -> None:
        if self._receive:
            self._receive(message)
