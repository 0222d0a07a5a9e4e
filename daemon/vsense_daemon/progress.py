"""The retained `progress` message: which window and which segment come next.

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


class Progress(msgspec.Struct, frozen=True, omit_defaults=True):
    instance: str
    next_start_ns: int | None
    next_segment_ns: int | None = None


def read_progress(broker: BrokerSettings, structure: str) -> Progress | None:
    """Over a short connection of its own, since on the structure's it would queue behind the backlog."""
    payloads: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    try:
        with Client(broker, "progress", {topic(structure, "progress"): 0}, lambda m: payloads.put(m.payload)):
            progress = msgspec.json.decode(payloads.get(timeout=_PATIENCE_SECONDS), type=Progress)
    except (VsenseError, queue.Empty, ValueError, RecursionError):
        return None
    return (
        progress
        if all(0 <= (ns or 0) < 2**63 for ns in (progress.next_start_ns, progress.next_segment_ns))
        else None
    )
