"""Sending results, and releasing the input once the broker has every estimate that needed it."""

import logging
import time
from collections import Counter, deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from vsense.messages.estimates import encode_json
from vsense.messages.topics import topic
from vsense.mqtt import Connection, Outgoing
from vsense_daemon.ledger import Ledger
from vsense_daemon.logs import StructureLog
from vsense_daemon.progress import Progress
from vsense_daemon.stats import Stats

RETRY_SECONDS = 5.0

_MARK_SECONDS = 0.2


@dataclass(frozen=True)
class Checkpoint:
    """Once every earlier estimate is confirmed, no block before `serial` is needed."""

    serial: int
    progress: Progress | None  # None if the session cannot be resumed


@dataclass(eq=False)
class _Pending:
    leaf: str
    payload: bytes
    confirmed: bool = False


class Publisher:
    """It belongs to the network thread."""

    def __init__(
        self, name: str, connection: Connection, ledger: Ledger, stats: Stats, log: StructureLog
    ) -> None:
        self._name, self._connection, self._ledger, self._stats, self._log = (
            name,
            connection,
            ledger,
            stats,
            log,
        )
        self._pending: deque[_Pending | Checkpoint] = deque()
        self._refused: list[_Pending] = []
        self._retry_at = self._mark_due = 0.0
        self._unsent_bytes: Counter[str] = Counter()
        self._reached: Checkpoint | None = None  # confirmed, and waiting for its progress to be sent
        self._marking = False
        self._marked: Progress | None = None

    def send(
        self,
        leaf: str,
        payload: bytes,
        *,
        qos: int = 1,
        retain: bool = False,
        done: Callable[[bool], None] | None = None,
    ) -> None:
        name = topic(self._name, leaf)

        def finished(refusal: str | None) -> None:
            if refusal and qos:
                self._stats.refused_publishes += 1
                text = f"the broker refused a message to {name}: {refusal}. Check its access rules and limits"
                self._log.limited(f"refused {leaf}", logging.ERROR, text)
            if done:
                done(refusal is None)

        self._connection.publish(Outgoing(name, payload, qos, retain, finished))

    def estimate(self, leaf: str, payload: bytes) -> None:
        """A result that is kept until the broker has it."""
        entry = _Pending(leaf, payload)
        self._pending.append(entry)
        self._stats.unconfirmed_estimates += 1
        self._send_estimate(entry)

    def modes(self) -> None:
        """The latest, if there is one. It holds no input back, since the next period brings another."""
        if modes := self._stats.modes:
            self.send("modes", encode_json(modes), retain=True)

    def checkpoint(self, checkpoint: Checkpoint) -> None:
        if self._pending and isinstance(self._pending[-1], Checkpoint):
            self._pending.pop()
        self._pending.append(checkpoint)
        self._settle()

    def has_room_for(self, leaf: str, waiting_bytes: int = 0) -> bool:
        """Whether no more than that waits for the link on a topic of large messages. Safe from any thread."""
        return self._stats.online and self._unsent_bytes[leaf] <= waiting_bytes

    def parts(self, leaf: str, parts: Sequence[bytes]) -> None:
        """A large message, which may be lost."""

        def sent(size: int, _: bool) -> None:
            self._unsent_bytes[leaf] -= size

        for part in parts:
            self._unsent_bytes[leaf] += len(part)
            self.send(leaf, part, qos=0, done=partial(sent, len(part)))

    def tick(self) -> None:
        self._settle()
        if self._refused and time.monotonic() >= self._retry_at:
            refused, self._refused = self._refused, []
            for entry in refused:
                self._send_estimate(entry)

    def _send_estimate(self, entry: _Pending) -> None:
        def done(accepted: bool) -> None:
            if accepted:
                entry.confirmed = True
                self._stats.unconfirmed_estimates -= 1
                self._settle()
                return
            if not self._refused:
                self._retry_at = time.monotonic() + RETRY_SECONDS
            self._refused.append(entry)

        self.send(entry.leaf, entry.payload, done=done)

    def _settle(self) -> None:
        while self._pending and (isinstance(head := self._pending[0], Checkpoint) or head.confirmed):
            self._pending.popleft()
            if isinstance(head, Checkpoint):
                self._reached = head
        # In a flood of small messages, a marker for every window would cost more than the estimates.
        if (
            self._reached
            and not self._marking
            and not (self._connection.flooded and time.monotonic() < self._mark_due)
        ):
            self._mark_due = time.monotonic() + _MARK_SECONDS
            checkpoint, self._reached = self._reached, None
            self._mark(checkpoint)

    def _mark(self, checkpoint: Checkpoint) -> None:
        """Progress is stored before the blocks go, so it is never behind what the broker still has."""

        def done(_: bool) -> None:
            self._marking, self._marked = False, checkpoint.progress
            self._ledger.release_before(checkpoint.serial)
            self._settle()

        if checkpoint.progress in (None, self._marked):
            self._ledger.release_before(checkpoint.serial)
        else:
            self._marking = True
            self.send("progress", encode_json(checkpoint.progress), retain=True, done=done)
