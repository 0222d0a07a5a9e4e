"""The one place that opens MQTT connections.

paho speaks the protocol; the loop around it is ours. That keeps every paho call on one thread, and gives each
attempt a new client, so no message id outlives its connection. Reading never pauses: the broker's answers queue
behind the input, so a user who needs time holds back its acknowledgements instead.
"""

import contextlib
import logging
import random
import select
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from vsense.mqtt.credentials import Credentials, load_credentials
from vsense.mqtt.flood import GATHER_SECONDS, Flood
from vsense.mqtt.types import Link, Listener, Outgoing, Session
from vsense.settings.broker import BrokerSettings

log = logging.getLogger(__name__)

KEEPALIVE_SECONDS = 30
SESSION_EXPIRY_SECONDS = 30 * 86400
MAX_BACKOFF_SECONDS = 15.0

MAX_PACKET_BYTES = 17 * 2**20
"""The broker is asked to send no larger one. It is just above the largest payload that is accepted."""

_HANDSHAKE_SECONDS = 10
_STEADY_SECONDS = 3  # a connection that lasted this long resets the back-off
_MAX_IN_FLIGHT = 20
_READS_PER_TURN = 256
_FILTERS_PER_PACKET = 8  # as AWS IoT allows
# Client id, user name or password, not authorised, banned, and method.
_LOGIN_REFUSALS = {133, 134, 135, 138, 140}
_UNSUPPORTED_VERSION = 132


def _in_batches(filters: Sequence[str]) -> list[list[str]]:
    starts = range(0, len(filters), _FILTERS_PER_PACKET)
    return [list(filters[low : low + _FILTERS_PER_PACKET]) for low in starts]


def _refuses_mqtt5(broker: BrokerSettings, credentials: Credentials) -> bool:
    """Ask with the barest greeting, since brokers of MQTT 3.1.1 can choke on a full one.

    Only an outright refusal counts. After a mere hiccup, falling back would hide the broker's limits and refusals.
    """
    answers: list[int] = []
    probe = paho.Client(CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5, reconnect_on_failure=False)
    probe.on_connect = lambda _client, _data, _flags, reason, _properties: answers.append(reason.value)
    if credentials.tls:
        probe.tls_set_context(credentials.tls)
    with contextlib.suppress(OSError):
        probe.connect(*broker.address, _HANDSHAKE_SECONDS)
        deadline = time.monotonic() + 2
        while not answers and time.monotonic() < deadline and not probe.loop(0.5):
            pass
        probe.disconnect()
    return answers == [_UNSUPPORTED_VERSION]


class Connection:
    """Keeps one session connected, on a thread of its own. A QoS 1 message is resent until it is confirmed."""

    def __init__(self, broker: BrokerSettings, session: Session, listener: Listener) -> None:
        self._broker, self._session, self._listener = broker, session, listener
        self._credentials = load_credentials(broker)
        self._calls: deque[Callable[[], object]] = deque()
        self._outbox: deque[Outgoing] = deque()
        self._in_flight: dict[int, Outgoing] = {}
        self._bell, self._ringer = socket.socketpair()
        self._ringer.setblocking(False)
        self._deadline: float | None = None  # for closing
        self._thread = threading.Thread(target=self._run, name=f"mqtt {session.client_id}", daemon=True)
        self._link: Link | None = None
        self._problem: str | None = None
        self._refused = self._wrong_version = False
        self._most_in_flight = _MAX_IN_FLIGHT
        self._subscribing: dict[int | None, list[str]] = {}  # filters by message id
        self._received = self._acknowledged = 0
        self.flood = Flood()
        self.last_turn = time.monotonic()  # of the loop, which shows that it is not stuck

    def start(self) -> None:
        self._thread.start()

    @property
    def alive(self) -> bool:
        """False once it is closed, or if an exception has ended its thread."""
        return self._thread.is_alive()

    @property
    def unconfirmed(self) -> int:
        return len(self._outbox) + len(self._in_flight)

    def publish(self, message: Outgoing) -> None:
        """From any thread. The caller bounds how much it leaves `unconfirmed`."""
        self._outbox.append(message)
        self._wake()

    def call(self, function: Callable[[], object]) -> None:
        """From any thread: run `function` on the connection's thread."""
        self._calls.append(function)
        self._wake()

    def _wake(self) -> None:
        if threading.current_thread() is not self._thread:
            with contextlib.suppress(OSError):  # already ringing, or closed
                self._ringer.send(b"!")

    def acknowledge(self, mid: int) -> None:
        """On the connection's thread, and only for a message of the present connection."""
        self._client.ack(mid, 1)
        self._acknowledged += 1

    def unsubscribe(self, filters: Sequence[str]) -> None:
        """On the connection's thread, while connected."""
        for batch in _in_batches(filters):
            self._client.unsubscribe(batch)

    def reconnect(self, reason: str) -> None:
        """On the connection's thread: drop the connection, so that the broker redelivers what it holds."""
        self._problem = reason

    def close(self, seconds: float = 3.0) -> None:
        """Send what is left, for at most that long, and disconnect."""
        self._deadline = time.monotonic() + seconds
        self._wake()
        if self.alive:
            self._thread.join(seconds + 1)
        if not self.alive:
            self._bell.close()
            self._ringer.close()

    def _run(self) -> None:
        backoff = 0.0
        while self._deadline is None:
            began = time.monotonic()
            self._attempt(mqtt5=True)
            if self._wrong_version and self._deadline is None:
                self._attempt(mqtt5=False)
            if self._deadline is not None:
                return
            self._listener.disconnected(self._problem or "the connection was lost", self._refused)
            lasted = self._link is not None and time.monotonic() - began > _STEADY_SECONDS
            backoff = 0.25 if lasted else min(max(2 * backoff, 0.25), MAX_BACKOFF_SECONDS)
            retry = time.monotonic() + backoff * random.uniform(0.7, 1)
            self._link = None
            while self._deadline is None and (left := retry - time.monotonic()) > 0:
                self._wait(None, 0, left)

    def _attempt(self, mqtt5: bool) -> None:
        self._link, self._problem, self._refused, self._wrong_version = None, None, False, False
        self._mqtt5 = mqtt5
        client = self._client = self._new_client()
        options: dict[str, Any] = {}
        if mqtt5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = self._session.receive_maximum
            properties.MaximumPacketSize = MAX_PACKET_BYTES
            properties.SessionExpiryInterval = SESSION_EXPIRY_SECONDS if self._session.durable else 0
            options = {"clean_start": not self._session.durable, "properties": properties}
        try:
            client.connect(*self._broker.address, KEEPALIVE_SECONDS, **options)
        except ssl.SSLCertVerificationError as error:
            self._problem = f"its TLS certificate failed verification: {error.verify_message}. Check ca_file"
            self._refused = True
            return
        except OSError as error:
            self._problem = f"TLS failed: {error}" if isinstance(error, ssl.SSLError) else str(error)
            return
        link: Any = client.socket()
        try:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)  # or each round trip takes 88 ms
            self._serve(link)
        finally:
            link.close()
            unsent, self._in_flight = list(self._in_flight.values()), {}
            self._outbox.extendleft(message for message in reversed(unsent) if message.qos)
            for message in unsent:
                if message.done and not message.qos:
                    message.done("the connection was lost")
        if self._link is None and not self._problem:
            hint = "Does it want a client certificate?" if self._credentials.tls else "Is that port for TLS?"
            self._problem = f"the broker closed the connection without an answer ({hint})"
            self._wrong_version = mqtt5 and _refuses_mqtt5(self._broker, self._credentials)

    def _serve(self, link: socket.socket) -> None:
        client, began = self._client, time.monotonic()
        patience = 0.5 if self._mqtt5 else _HANDSHAKE_SECONDS
        while client.socket() is not None and not self._problem:
            seconds = 0.05 if self._deadline or not self._link else 1
            if self._link:
                seconds = min(self._listener.tick() or seconds, seconds)
                self._send(self._link.max_packet_bytes)
            if client.want_write():
                self._write(link)
            if self._deadline is not None and self._finish(self._deadline):
                return
            if client.socket() is None:
                return
            buffered = isinstance(link, ssl.SSLSocket) and link.pending() > 0
            events = select.POLLIN | select.POLLOUT * client.want_write()
            readable = self._wait(link, events, 0 if buffered else seconds) or buffered
            if readable and self.flood.should_gather(self._read(), self._received, self.last_turn):
                self._wait(None, 0, GATHER_SECONDS)
                self._read()
            client.loop_misc()
            if self._link is None and not self._problem and time.monotonic() - began > patience:
                self._wrong_version = patience < _HANDSHAKE_SECONDS and _refuses_mqtt5(
                    self._broker, self._credentials
                )
                if self._wrong_version or patience == _HANDSHAKE_SECONDS:
                    self._problem = f"the broker did not answer within {_HANDSHAKE_SECONDS} s"
                patience = _HANDSHAKE_SECONDS

    def _write(self, link: socket.socket) -> None:
        """paho sends each acknowledgement alone. Corked, a group's worth leaves as one segment."""
        corked, self._acknowledged = self._acknowledged > 1 and hasattr(socket, "TCP_CORK"), 0
        if corked:
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 1)
        self._client.loop_write()
        if corked and self._client.socket():
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, 0)

    def _read(self) -> int:
        """Until nothing more has come, or for a turn's worth. Returns the number of messages and confirmations."""
        first = self._received
        for _ in range(_READS_PER_TURN):
            before = self._received
            if self._client.loop_read() or self._received == before:
                break
        return self._received - first

    def _wait(self, link: socket.socket | None, events: int, seconds: float) -> bool:
        """Sleep until something happens, and run the calls. True if `link` should be read."""
        self.last_turn = time.monotonic()
        poll = select.poll()
        poll.register(self._bell, select.POLLIN)
        if link:
            poll.register(link, events)
        ready = dict(poll.poll(0 if self._calls else 1000 * seconds))
        if self._bell.fileno() in ready:
            self._bell.recv(4096)
        while self._calls:
            self._calls.popleft()()
        return link is not None and bool(ready.get(link.fileno(), 0) & ~select.POLLOUT)

    def _send(self, limit: int) -> None:
        while self._outbox and len(self._in_flight) < self._most_in_flight:
            message = self._outbox.popleft()
            if len(message.payload) + len(message.topic.encode()) + 16 <= limit:
                info = self._client.publish(message.topic, message.payload, message.qos, message.retain)
                self._in_flight[info.mid] = message
            elif message.done:
                message.done(f"it is over the broker's limit of {limit} bytes")

    def _finish(self, deadline: float) -> bool:
        """Disconnect cleanly once all is sent. If time runs out, just leave: the broker then sends the will."""
        if self._link and not (self.unconfirmed or self._calls or self._client.want_write()):
            self._client.disconnect()
            self._client.loop_write()
            return True
        return self._link is None or time.monotonic() > deadline

    def _new_client(self) -> paho.Client:
        session = self._session
        client = paho.Client(
            CallbackAPIVersion.VERSION2,
            session.client_id,
            clean_session=None if self._mqtt5 else not session.durable,
            protocol=paho.MQTTv5 if self._mqtt5 else paho.MQTTv311,
            reconnect_on_failure=False,
            manual_ack=session.durable,
        )
        client.max_inflight_messages_set(0)  # `_send` keeps the broker's own limit, which paho ignores
        if self._broker.username:
            client.username_pw_set(self._broker.username, self._credentials.password)
        if self._credentials.tls:
            client.tls_set_context(self._credentials.tls)
        if session.will:
            client.will_set(session.will.topic, session.will.payload, session.will.qos, session.will.retain)
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_message, client.on_publish = self._on_message, self._on_publish
        client.on_disconnect = self._on_disconnect
        client.on_socket_register_write = lambda *_: None  # tells paho that the loop does the writing
        return client

    def _on_connect(self, client: paho.Client, _: Any, flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            self._refused = reason.value in _LOGIN_REFUSALS
            self._wrong_version = reason.value == _UNSUPPORTED_VERSION
            self._problem = f"the broker refused the {'login' if self._refused else 'connection'}: {reason}"
            return
        self._most_in_flight = min(getattr(properties, "ReceiveMaximum", _MAX_IN_FLIGHT), _MAX_IN_FLIGHT)
        limit = min(getattr(properties, "MaximumPacketSize", 2**28), self._broker.max_packet_bytes or 2**28)
        expiry = getattr(properties, "SessionExpiryInterval", SESSION_EXPIRY_SECONDS if self._mqtt5 else None)
        self._link = Link(flags.session_present, limit, expiry)
        self._listener.connected(self._link)
        wanted = self._session.subscriptions
        self._subscribing = {
            client.subscribe([(each, wanted[each]) for each in batch])[1]: batch
            for batch in _in_batches(list(wanted))
        }
        if not wanted:
            self._listener.subscribed()

    def _on_subscribe(self, _client: paho.Client, _: Any, mid: int, reasons: list[Any], _more: Any) -> None:
        for topic, reason in zip(self._subscribing.pop(mid, ()), reasons, strict=False):
            if reason.is_failure:
                self._problem = f"the broker refused the subscription to {topic}: {reason}"
                self._refused = True
        if not (self._subscribing or self._problem):
            self._listener.subscribed()

    def _on_message(self, _client: paho.Client, _: Any, message: Any) -> None:
        self._received += 1
        self._listener.message(message)

    def _on_publish(self, _client: paho.Client, _: Any, mid: int, reason: Any, _properties: Any) -> None:
        message = self._in_flight.pop(mid, None)
        self._received += bool(message and message.qos)
        if message and message.done:
            message.done(str(reason) if reason.is_failure else None)

    def _on_disconnect(self, _client: paho.Client, _: Any, flags: Any, reason: Any, _properties: Any) -> None:
        if flags.is_disconnect_packet_from_server and not self._problem:
            self._problem = f"the broker ended the connection: {reason}"
