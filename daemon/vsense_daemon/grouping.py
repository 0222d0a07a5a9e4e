"""When to commit the messages that wait. Each commit costs a sync, and wears a flash card.

A broker sends only so many unacknowledged messages, and does not say how many. So when a group has waited out its
time, the most that were held sets the size of the others for a minute.
"""

GROUP_MESSAGES, GROUP_SECONDS = 256, 0.5

_USUAL_LIMIT = 16  # nearly every broker allows this many. Mosquitto 2.0.11 goes beyond its limit at times
_RETRIAL_SECONDS = 60


class Grouping:
    """Of one connection."""

    def __init__(self) -> None:
        self._size, self._most_held = GROUP_MESSAGES, 0
        self._retrial_at = self._due_at = 0.0
        self._committed = -1  # the count that `_due_at` was set after

    @property
    def has_room(self) -> bool:
        """Whether the broker has lately let many messages go unacknowledged."""
        return self._most_held >= GROUP_MESSAGES / 2

    def seconds_left(self, added: int, committed: int, held: int, now: float) -> float | None:
        """Until a commit is due, from the journal's counts and the unacknowledged messages. None if nothing waits."""
        self._most_held = max(self._most_held, held)
        if added == committed:
            return None
        if committed != self._committed:
            self._committed, self._due_at = committed, now + GROUP_SECONDS
        if now >= self._due_at:
            self._most_held = max(held, min(self._most_held, _USUAL_LIMIT))
            self._size, self._retrial_at = self._most_held or GROUP_MESSAGES, now + _RETRIAL_SECONDS
            return 0
        learnt = max(self._size, min(self._most_held, _USUAL_LIMIT))
        size = min(learnt, GROUP_MESSAGES) if now < self._retrial_at else GROUP_MESSAGES
        return 0 if held and added - committed >= size else self._due_at - now
