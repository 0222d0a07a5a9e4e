"""When to commit the messages that wait. Each commit costs a sync, and wears a flash card.

A broker sends only so many unacknowledged messages, and does not say how many. Most allow 20 or more. To notice a
lower limit, one group a minute waits out its time, and the most that were ever held sets the size of the others.
"""

GROUP_MESSAGES, GROUP_SECONDS = 16, 0.5

_RETRIAL_SECONDS = 60


class Grouping:
    """Of one connection."""

    def __init__(self) -> None:
        self._size, self._most_held = GROUP_MESSAGES, 0
        self._retrial_at = self._due_at = 0.0
        self._committed = -1  # the count that `_due_at` was set after

    def seconds_left(self, added: int, committed: int, held: int, now: float) -> float | None:
        """Until a commit is due, from the journal's counts and the unacknowledged messages. None if nothing waits."""
        self._most_held = max(self._most_held, held)
        if added == committed:
            return None
        if committed != self._committed:
            self._committed, self._due_at = committed, now + GROUP_SECONDS
        if now >= self._due_at:
            self._size, self._retrial_at = (
                min(self._most_held or GROUP_MESSAGES, GROUP_MESSAGES),
                now + _RETRIAL_SECONDS,
            )
            return 0
        size = (
            max(self._size, min(self._most_held, GROUP_MESSAGES))
            if now < self._retrial_at
            else GROUP_MESSAGES
        )
        return 0 if held and added - committed >= size else self._due_at - now
