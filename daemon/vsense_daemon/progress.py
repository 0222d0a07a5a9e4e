"""The retained `progress` message: which window comes next.

After a crash the broker redelivers the blocks of the open windows, and those also overlap windows that were
already published. Without this marker they would be estimated again from a part of their samples.
"""

import queue

import msgspec

from vsense.errors import VsenseError
from vsense.messages.topics import topic
from vsense.mqtt import Client
from vsense.settings.broker import BrokerSettings

_PATIENCE_SECONDS = 3


class Progress(msgspec.Struct, frozen=True):
    instance: str
    next_start_ns: int | None


def read_progress(broker: BrokerSettings, structure: str) -> Progress | None:
    """Over a short connection of its own, since on the structure's it would queue behind the backlog."""
    payloads: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    try:
        with Client(broker, "progress", {topic(structure, "progress"): 0}, lambda m: payloads.put(m.payload)):
            progress = msgspec.json.decode(payloads.get(timeout=_PATIENCE_SECONDS), type=Progress)
    except (VsenseError, queue.Empty, ValueError, RecursionError):
        return None
    return progress if 0 <= (progress.next_start_ns or 0) < 2**63 else None
