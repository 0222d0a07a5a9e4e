"""Input that waits for its metadata. After a restart the broker's backlog comes before what is retained."""

import time
from collections import deque
from collections.abc import Callable

from vsense.mqtt import Message

PATIENCE_SECONDS = 30
MAX_BYTES = 128 * 2**20

_OVERHEAD_BYTES = 1000


class Lobby:
    """Keeps messages in order. `take(topic, message, can_wait)` says whether it has dealt with one."""

    def __init__(
        self, take: Callable[[str, Message, bool], bool], is_metadata: Callable[[str], bool]
    ) -> None:
        self._take, self._is_metadata = take, is_metadata
        self._waiting: deque[tuple[str, Message]] = deque()
        self._bytes, self._deadline = 0, 0.0
        self._patient = True  # only once, so that a channel without metadata does not hold up the others

    def offer(self, topic: str, message: Message) -> None:
        if not self._waiting and self._take(topic, message, self._patient):
            return
        if self._is_metadata(topic):
            self._take(topic, message, False)
        else:
            self._deadline = self._deadline if self._waiting else time.monotonic() + PATIENCE_SECONDS
            self._waiting.append((topic, message))
            self._bytes += _OVERHEAD_BYTES + len(message.payload)
            self._patient = self._bytes <= MAX_BYTES
        self._admit()

    def tick(self, now: float) -> None:
        if self._waiting and now > self._deadline:
            self._patient = False
            self._admit()

    def forget(self) -> None:
        """When the connection ends. The broker will send them again."""
        self._waiting.clear()
        self._bytes = 0

    def _admit(self) -> None:
        while self._waiting and self._take(*self._waiting[0], self._patient):
            self._bytes -= _OVERHEAD_BYTES + len(self._waiting.popleft()[1].payload)
