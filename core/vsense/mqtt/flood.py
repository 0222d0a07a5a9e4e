"""Whether messages come so fast that waking for each would cost as much as reading it."""

GATHER_SECONDS = 0.05

_PER_SECOND, _FEW = 1000, 8


class Flood:
    def __init__(self) -> None:
        self.is_on = False
        self.has_room = True
        """Whether the broker goes on sending while messages are left unread."""
        self._since, self._received = 0.0, 0

    def should_gather(self, just_read: int, received: int, now: float) -> bool:
        """`received` counts all messages so far."""
        if now - self._since > 0.25:
            self.is_on = received - self._received > _PER_SECOND * (now - self._since)
            self._since, self._received = now, received
        return self.is_on and self.has_room and 0 < just_read < _FEW
