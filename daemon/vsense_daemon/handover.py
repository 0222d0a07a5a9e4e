"""Taking over a session that the journal knows nothing of, as from a release that had none.

That release left the blocks of its open windows unacknowledged, so the broker sends them again. They also overlap
windows that it had published, and its retained `progress` says which window comes next.
"""

import queue
from collections.abc import Collection

import msgspec

from vsense.errors import VsenseError
from vsense.mqtt import Client, Message
from vsense.settings.broker import BrokerSettings
from vsense.signals.cursor import Cursor, Position

_PATIENCE_SECONDS = 3


class Progress(msgspec.Struct, frozen=True):
    instance: str
    next_start_ns: int | None
    journal: int | None = None  # its format. A daemon that has one leaves no blocks with the broker


def read_retained(broker: BrokerSettings, topics: Collection[str]) -> dict[str, bytes]:
    """Over a connection of its own, since on the structure's they would queue behind the backlog."""
    messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
    found: dict[str, bytes] = {}
    try:
        with Client(broker, "progress", dict.fromkeys(topics, 0), messages.put):
            while len(found) < len(topics):
                if (message := messages.get(timeout=_PATIENCE_SECONDS)).topic in topics:
                    found[message.topic] = message.payload
    except (VsenseError, queue.Empty, UnicodeError):
        pass
    return found


def cursor_from(payload: bytes) -> Cursor | None:
    """To go on from. None if this is no `progress` message."""
    try:
        progress = msgspec.json.decode(payload, type=Progress)
    except (ValueError, RecursionError):
        return None
    if not 0 <= (progress.next_start_ns or 0) < 2**63:
        return None
    return Cursor() if progress.journal else Cursor(tones=Position(progress.next_start_ns))
