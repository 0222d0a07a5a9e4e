"""What passes between a connection and its user."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol


class Message(Protocol):
    mid: int
    qos: int
    dup: bool  # the broker has sent it before
    retain: bool  # it was published before we subscribed
    payload: bytes

    @property
    def topic(self) -> str: ...


@dataclass(frozen=True, eq=False, slots=True)
class Outgoing:
    """A message to publish. `done` gets None once it is confirmed (at QoS 0, sent), or else the reason."""

    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = False
    done: Callable[[str | None], None] | None = None


@dataclass(frozen=True)
class Session:
    """Who we are to the broker. In a `durable` session the user acknowledges each message."""

    client_id: str
    subscriptions: Mapping[str, int] = field(default_factory=dict)  # QoS by topic filter
    will: Outgoing | None = None
    durable: bool = False
    receive_maximum: int = 65535


@dataclass(frozen=True)
class Link:
    """What was agreed for one connection."""

    session_present: bool
    max_packet_bytes: int  # that the broker takes
    session_expiry_seconds: int | None
    """How long it keeps the session while we are away. MQTT 3.1.1 does not say."""


class Listener:
    """Everything here is called on the connection's own thread."""

    def connected(self, link: Link) -> None:
        """Called before any message of this connection."""

    def subscribed(self) -> None:
        """The broker has granted every subscription."""

    def disconnected(self, reason: str, refused: bool) -> None:
        """A connection or an attempt ended. `refused` means that the login, TLS or a subscription failed."""

    def message(self, message: Message) -> None:
        pass

    def tick(self) -> float | None:
        """Called after each read while connected, and at least once a second. It may return a shorter wait."""
        return None
