"""What the page knows about one structure, all of it from the broker."""

import math
import threading
import time
from collections import deque
from dataclasses import replace
from functools import cache
from typing import Any

from vsense.messages.estimates import decode_estimate, decode_status
from vsense.messages.field import FieldDecoder
from vsense.messages.mesh import MeshDecoder
from vsense.results import Estimate, Field
from vsense.settings.config import StructureSettings
from vsense_view.live.segments import SEGMENT_LEAVES, Segments
from vsense_view.live.surface import Surface

LEAVES = {"estimate": 0, "truth": 0, "field": 0, "mesh/#": 1, "status": 1} | dict.fromkeys(SEGMENT_LEAVES, 0)
"""With the QoS of each. A viewer that falls behind should lose messages, and not have them queued."""

HISTORY = 600
"""Windows."""


class Board:
    def __init__(self, settings: StructureSettings) -> None:
        self._tones_hz = settings.tones_hz
        self._stale_after = max(5.0, 3 * settings.window.hop + settings.window.max_wait_seconds)
        self._lock = threading.Lock()
        self._events: deque[tuple[int, str, Estimate]] = deque(maxlen=2 * HISTORY)
        self._count = self._mesh_version = self._field_version = 0
        self._estimated_at: float | None = None
        self._daemon = "unknown"
        self._fields: dict[int, Field] = {}
        self._field_decoder, self._mesh_decoder = FieldDecoder(), MeshDecoder()
        self._segments = settings.broadband and Segments(settings.broadband, settings.window.max_wait_seconds)
        self.surface: Surface | None = None

    def receive(self, leaf: str, payload: bytes) -> None:
        """Raises `InputError` for a message that is not what its topic says."""
        with self._lock:
            if leaf in ("estimate", "truth"):
                estimate = decode_estimate(payload)
                self._count += 1
                self._events.append((self._count, leaf, estimate))
                self._estimated_at = time.monotonic() if leaf == "estimate" else self._estimated_at
            elif leaf in SEGMENT_LEAVES and self._segments:
                self._segments.receive(leaf, payload)
            elif leaf == "status":
                self._daemon = decode_status(payload).state
            elif (
                leaf == "field"
                and self._tones_hz
                and (field := self._field_decoder.feed(payload))
                and 0 < field.frequency_hz < math.inf
            ):
                tone = min(
                    self._tones_hz, key=lambda hertz: abs(math.log(hertz) - math.log(field.frequency_hz))
                )
                self._fields[self._tones_hz.index(tone)] = field
                self._field_version += 1
            elif leaf.startswith("mesh") and (mesh := self._mesh_decoder.feed(payload)):
                self.surface = Surface(mesh)
                self._mesh_version += 1

    def state(self, since: int) -> dict[str, Any]:
        """With the estimates and truths after number `since`."""
        with self._lock:
            age = None if self._estimated_at is None else time.monotonic() - self._estimated_at
            stale = age is not None and age > self._stale_after
            segments = self._segments.state() if self._segments else None
            if segments and not self._tones_hz:
                age, stale = segments["age"], segments["stale"]
            return {
                "daemon": self._daemon,
                "age": age,
                "stale": stale,
                "segments": segments,
                "pause": self._stale_after,
                "count": self._count,
                "events": [(kind, estimate) for number, kind, estimate in self._events if number > since],
                "mesh": self._mesh_version,
                "field": self._field_version,
            }

    def instruments(self) -> dict[str, Any]:
        """Each at the place where it is marked."""
        if not (surface := self.surface):
            return {"channels": (), "gauges": ()}
        exposed = cache(surface.exposed)
        return {
            "channels": [replace(channel, at=exposed(channel.at)) for channel in surface.mesh.channels],
            "gauges": [replace(gauge, at=exposed(gauge.at)) for gauge in surface.mesh.gauges],
        }

    def segment(self, close_up: bool) -> dict[str, Any]:
        with self._lock:
            return self._segments.latest(close_up) if self._segments else {}

    def stress(self) -> bytes | None:
        surface, field = self.surface, self._segments and self._segments.stress
        return surface.stress(field) if surface and field else None

    def field(self, tone: int) -> bytes | None:
        surface, field = self.surface, self._fields.get(tone)
        return surface.values(field) if surface and field else None
