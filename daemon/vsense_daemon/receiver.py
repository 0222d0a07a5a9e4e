"""From messages to the journal. A message is acknowledged once it is on the disk, in the order of arrival."""

import hashlib
import logging
import time
from collections import deque

import msgspec

from vsense.messages.cpsens import NoMetadata
from vsense.messages.inputs import InputMemory, Inputs
from vsense.mqtt import Connection, Message
from vsense.signals.block import Block, Rejected
from vsense_daemon.grouping import Grouping
from vsense_daemon.journal.file import MARK_BYTES
from vsense_daemon.journal.shared import SharedJournal
from vsense_daemon.logs import StructureLog
from vsense_daemon.stats import Stats

MAX_WAITING_BYTES = 64 * 2**20
"""With this much in memory that cannot be committed, further messages are left with the broker."""

METADATA_SECONDS = 30
"""How long input waits for metadata that has never come. It does so once, and then that channel is skipped."""

_RECENT_MARKS = 10_000
_FLOOD_SECONDS = 0.2


class Receiver:
    """It belongs to the network thread."""

    def __init__(
        self, inputs: Inputs, journal: SharedJournal, connection: Connection, stats: Stats, log: StructureLog
    ) -> None:
        self._inputs, self._journal, self._connection = inputs, journal, connection
        self._stats, self._log = stats, log
        stored = journal.state("inputs")
        inputs.recall(msgspec.msgpack.decode(stored, type=InputMemory) if stored else InputMemory())
        self._grouping = Grouping()
        self._held: deque[tuple[int, int]] = deque()  # the journal's count after each message, and its id
        self._recent: set[bytes] = set()  # with `_older`, the marks by which a repeated message is known
        self._older: set[bytes] = set()
        self._undecoded: deque[tuple[str, Message]] = (
            deque()
        )  # they wait for metadata, or behind one that does
        self._undecoded_bytes = 0
        self._metadata_due: float | None = None
        self._wake_at = 0.0
        self._is_overloaded = self._has_news = False

    def connected(self, session_present: bool) -> None:
        if not session_present:  # so nothing will come again, and something may be missing
            self._journal.forget_marks()
            self._inputs.restart_clock()
        self._recent, self._older, self._grouping = set(), self._journal.marks(), Grouping()

    def disconnected(self) -> None:
        """In a new session, the id of a message from this one would acknowledge another."""
        self._held.clear()
        self._undecoded.clear()
        self._undecoded_bytes, self._is_overloaded, self._stats.held_messages = 0, False, 0
        self._journal.wake_reader()

    def describe(self, topic: str, payload: bytes) -> None:
        """Take metadata out of turn. Whatever is wrong with it is reported when its turn comes."""
        try:
            self._inputs.decode(topic, payload)
        except Rejected:
            return
        self._journal.remember("inputs", msgspec.msgpack.encode(self._inputs.memory()))

    def message(self, topic: str, message: Message) -> None:
        self._stats.messages += 1
        self._is_overloaded |= self._journal.waiting_bytes + self._undecoded_bytes > MAX_WAITING_BYTES
        if self._is_overloaded:
            self._stats.rejected["overload"] += not message.qos
        elif self._undecoded or not self._take(topic, message):
            self._undecoded.append((topic, message))
            self._undecoded_bytes += len(message.payload)
            if self._inputs.is_metadata(topic):
                self.describe(topic, message.payload)
                self._take_undecoded()

    def _take_undecoded(self) -> None:
        while self._undecoded and self._take(*self._undecoded[0]):
            self._undecoded_bytes -= len(self._undecoded.popleft()[1].payload)

    def _take(self, topic: str, message: Message) -> bool:
        """False if it has to wait for its metadata."""
        # Without a time, two real messages can be alike. Then only the broker knows a repeat, and keeps its id.
        is_untimed, is_metadata = topic == self._inputs.untimed_topic, self._inputs.is_metadata(topic)
        mark = hashlib.blake2b(f"{topic}+{message.mid * is_untimed}+".encode(), digest_size=MARK_BYTES)
        mark.update(message.payload)
        digest, blocks = mark.digest(), list[Block]()
        if (
            (digest in self._recent or digest in self._older)
            and (message.dup or not is_untimed)
            and not message.retain
        ):
            self._stats.repeats += 1
            self._log.limited(
                "repeat", logging.DEBUG if message.dup else logging.INFO, "skipping messages that came before"
            )
        else:
            try:
                blocks = self._inputs.decode(topic, message.payload, message.retain)
            except Exception as error:  # a message that always fails must not stop the others
                if isinstance(error, NoMetadata) and self._can_wait():
                    return False
                self._reject(topic, error)
        if blocks:
            if len(self._recent) >= _RECENT_MARKS:
                self._older, self._recent = self._recent, set()
            self._recent.add(digest)
        state = {"inputs": msgspec.msgpack.encode(self._inputs.memory())} if is_untimed or is_metadata else {}
        self._journal.add(blocks, digest if blocks else b"", message.dup, state)
        self._has_news = True
        if message.qos:
            self._held.append((self._journal.added, message.mid))
        if self._journal.waiting_bytes >= self._journal.group_bytes:
            self._journal.commit()
        return True

    def _can_wait(self) -> bool:
        self._metadata_due = self._metadata_due or time.monotonic() + METADATA_SECONDS
        return time.monotonic() < self._metadata_due and not self._is_overloaded

    def _reject(self, topic: str, error: Exception) -> None:
        reason = error.reason if isinstance(error, Rejected) else "error"
        self._stats.rejected[reason] += 1
        text = f"skipped a message on {topic[:200]!r}: {error}"
        self._stats.stall.unused(reason, text)
        self._log.limited(reason, logging.WARNING, text, trace=reason == "error")

    def tick(self) -> float | None:
        """Commit if a group is due, and acknowledge. Returns how soon to call again."""
        journal = self._journal
        self._take_undecoded()
        # In a flood the worker gets more at a time, as windows cost less in batches.
        if self._has_news and (time.monotonic() >= self._wake_at or not self._connection.flood.is_on):
            self._has_news, self._wake_at = False, time.monotonic() + _FLOOD_SECONDS
            journal.wake_reader()
        wait = self._grouping.seconds_left(
            journal.added, journal.committed, len(self._held), time.monotonic()
        )
        self._connection.flood.has_room = self._grouping.has_room
        if wait == 0:
            wait = 0.05 if journal.commit() is None else None
        while self._held and self._held[0][0] <= journal.committed:
            self._connection.acknowledge(self._held.popleft()[1])
        self._stats.held_messages = len(self._held) + len(self._undecoded)
        if self._is_overloaded and not self._held and journal.committed == journal.added:
            self._connection.reconnect(
                "reconnecting for the input that was left while the journal could not take it"
            )
        return min(wait or _FLOOD_SECONDS, _FLOOD_SECONDS) if self._has_news else wait
