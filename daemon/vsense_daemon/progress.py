"""The retained `progress` message: which window and which segment come next.

After a crash the broker redelivers the blocks of the open windows, and those also overlap windows that were
already published. Without this marker they would be estimated again from a part of their samples.
"""

import contextlib
import queue

import msgspec

from vsense.errors import InputError, VsenseError
from vsense.messages.modes import Modes, decode_modes
from vsense.messages.topics import topic
from vsense.mqtt import Client, Message
from vsense.settings.broker import BrokerSettings

_PATIENCE_SECONDS = 3


class Progress(msgspec.Struct, frozen=True, omit_defaults=True):
    instance: str
    next_start_ns: int | None
    next_segment_ns: int | None = None


def read_progress(
    broker: BrokerSettings, structure: str, watching: bool
) -> tuple[Progress | None, Modes | None]:
    """And the last `modes`. Over a connection of its own, since on the structure's they would queue behind the backlog.

    Retained messages come in the order of the subscriptions, so a `modes` that is not there costs no wait.
    """
    of_modes, of_progress = topic(structure, "modes"), topic(structure, "progress")
    messages: queue.SimpleQueue[Message] = queue.SimpleQueue()
    topics, modes = dict.fromkeys([of_modes] * watching + [of_progress], 0), None
    try:
        with Client(broker, "progress", topics, messages.put):
            while (message := messages.get(timeout=_PATIENCE_SECONDS)).topic == of_modes:
                with contextlib.suppress(InputError):
                    modes = decode_modes(message.payload)
        progress = msgspec.json.decode(message.payload, type=Progress)
    except (VsenseError, queue.Empty, ValueError, RecursionError):
        return None, modes
    is_valid = all(0 <= (ns or 0) < 2**63 for ns in (progress.next_start_ns, progress.next_segment_ns))
    return progress if is_valid else None, modes
