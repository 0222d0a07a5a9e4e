"""The input messages that the broker is still keeping for us."""

from collections import deque
from collections.abc import Callable

from vsense_daemon.stats import Stats


class Ledger:
    """Acknowledges in order of arrival. It belongs to the network thread."""

    def __init__(self, acknowledge: Callable[[int], None], stats: Stats) -> None:
        self._acknowledge, self._stats = acknowledge, stats
        self._held: deque[tuple[int, int]] = deque()
        self._released = 0

    def __len__(self) -> int:
        return len(self._held)

    @property
    def first_serial(self) -> int:
        return self._held[0][0]

    def hold(self, serial: int, mid: int) -> None:
        self._held.append((serial, mid))
        self.release_before(self._released)  # it may repeat a block that is done with

    def release_before(self, serial: int) -> None:
        self._released = serial
        while self._held and self._held[0][0] < serial:
            self._acknowledge(self._held.popleft()[1])
        self._stats.held_messages = len(self._held)

    def release_half(self) -> None:
        """Give up the broker's copies of blocks that are still needed."""
        for _ in range((len(self._held) + 1) // 2):
            self._acknowledge(self._held.popleft()[1])
            self._stats.early_acknowledgements += 1
        self._stats.held_messages = len(self._held)

    def forget(self) -> None:
        """When the connection ends. In a new session, an old id would discard somebody else's message."""
        self._held.clear()
        self._stats.held_messages = 0
