"""What the page knows about one structure, all of it from the broker."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable
from typing import Any

from vsense.messages.damage import DamageDecoder, DamageField
from vsense.messages.estimates import decode_estimate, decode_status
from vsense.messages.fatigue import decode_fatigue
from vsense.messages.field import FieldDecoder
from vsense.messages.mesh import MeshDecoder
from vsense.messages.modes import decode_modes
from vsense.messages.totals import decode_alarms, decode_history
from vsense.messages.waveform import StressDecoder
from vsense.results import Estimate, Field, StressField
from vsense.settings.config import StructureSettings
from vsense_view.live.history import LastHour, Span, series
from vsense_view.live.readings import Kind
from vsense_view.live.segments import SEGMENT_LEAVES, Segments, keep
from vsense_view.live.snapshot import Snapshot
from vsense_view.live.surface import Surface
from vsense_view.live.traces import tone_traces

_TOTALS: dict[str, Callable[[bytes], Any]] = {
    "alarms": decode_alarms,
    "fatigue": decode_fatigue,
    "modes": decode_modes,
    "history": decode_history,
}
_RETAINED = ("status", "mesh/#", "damage/#", *_TOTALS)
_PASSING = ("estimate", "truth", "field", "stress", *SEGMENT_LEAVES)

LEAVES = dict.fromkeys(_RETAINED, 1) | dict.fromkeys(_PASSING, 0)
"""With the QoS of each. A viewer that falls behind should lose results, and not have them queued."""

_KEPT_TRUTHS = 600


class Board:
    """The network's thread calls `receive`, and the web server's threads the rest."""

    def __init__(self, name: str, settings: StructureSettings) -> None:
        self._name, self._settings, self._lock = name, settings, threading.Lock()
        self._stale_after = max(5.0, 3 * settings.window.hop + settings.window.max_wait_seconds)
        self._segments = settings.broadband and Segments(settings.broadband, settings.window.max_wait_seconds)
        self._daemon = "unknown"
        self._estimate: Estimate | None = None
        self._estimated_at: float | None = None
        self._truths: dict[str, Estimate] = {}
        self._totals: dict[str, Any] = {}
        self._last_hour = LastHour()
        self._field_decoder, self._mesh_decoder = FieldDecoder(), MeshDecoder()
        self._stress_decoder, self._damage_decoder = StressDecoder(), DamageDecoder()
        self._fields: dict[int, Field] = {}
        self._stress: StressField | None = None
        self._damage: DamageField | None = None
        self._versions: Counter[str] = Counter()  # by leaf, so that the page fetches only what is new
        self.surface: Surface | None = None

    def receive(self, leaf: str, payload: bytes) -> None:
        """Raises `InputError` for a message that is not what its topic says. An empty one takes a total back."""
        with self._lock:
            if leaf in _TOTALS:
                self._totals[leaf] = _TOTALS[leaf](payload) if payload else None
            elif leaf == "status":
                self._daemon = decode_status(payload).state
            elif leaf == "truth":
                truth = decode_estimate(payload)
                keep(self._truths, truth.start, truth, _KEPT_TRUTHS)
            elif leaf == "estimate":
                self._estimate, self._estimated_at = decode_estimate(payload), time.monotonic()
                if not self._segments:
                    self._last_hour.add(self._estimate)
            elif leaf in SEGMENT_LEAVES and self._segments:
                self._segments.receive(leaf, payload)
                if leaf == "broadband" and self._segments.latest:
                    self._last_hour.add(self._segments.latest)
            elif not self._joined(leaf := leaf.partition("/")[0], payload):
                return
            self._versions[leaf] += 1

    def _joined(self, leaf: str, payload: bytes) -> bool:
        """Whether this part has completed a message."""
        tones_hz = self._settings.tones_hz
        if leaf == "mesh" and (mesh := self._mesh_decoder.feed(payload)):
            self.surface = Surface(mesh)
        elif leaf == "stress" and (stress := self._stress_decoder.feed(payload)):
            self._stress = stress
        elif leaf == "damage" and not payload:
            self._damage = None
        elif leaf == "damage" and (damage := self._damage_decoder.feed(payload)):
            self._damage = damage
        elif leaf == "field" and tones_hz and (field := self._field_decoder.feed(payload)):
            if not 0 < field.frequency_hz < math.inf:
                return False
            misses = [abs(math.log(hertz / field.frequency_hz)) for hertz in tones_hz]
            self._fields[misses.index(min(misses))] = field
        else:
            return False
        return True

    def snapshot(self) -> Snapshot:
        with self._lock:
            segments, estimate = self._segments, self._estimate
            age = None if self._estimated_at is None else time.monotonic() - self._estimated_at
            is_stale = age is not None and age > self._stale_after
            if segments and not self._settings.tones_hz:
                age, is_stale = segments.age, segments.is_overdue
            return Snapshot(
                name=self._name,
                settings=self._settings,
                daemon=self._daemon,
                age=age,
                is_stale=is_stale,
                is_segment_overdue=bool(segments and segments.is_overdue),
                estimate=estimate,
                true_estimate=self._truths.get(estimate.start) if estimate else None,
                segment=segments.latest if segments else None,
                true_segment=segments.truth if segments else None,
                gauges=self.surface.mesh.gauges if self.surface else (),
                alarms=self._totals.get("alarms"),
                fatigue=self._totals.get("fatigue"),
                modes=self._totals.get("modes"),
                contours=self._contours(),
                versions=dict(self._versions),
            )

    def _contours(self) -> dict[str, dict[str, str | float]]:
        """By the name of the field, or the number of its tone. They come less often than the numbers do."""
        found: dict[str, dict[str, str | float]] = {
            str(tone): {"start": field.start} for tone, field in self._fields.items()
        }
        if stress := self._stress:
            found["stress"] = {"start": stress.start, "seconds": stress.seconds}
        if damage := self._current_damage():
            found["damage"] = {"curve": damage.curve, "seconds": damage.seconds}
        return found

    def _current_damage(self) -> DamageField | None:
        """None for a map that an earlier model has left with the broker."""
        field, fatigue = self._damage, self._totals.get("fatigue")
        return field if field and fatigue and field.model == fatigue.model else None

    def traces(self, kind: Kind, name: str, close_up: bool) -> dict[str, Any]:
        if self._segments:
            with self._lock:
                return self._segments.traces(kind, name, close_up)

        return tone_traces(self.snapshot(), kind, name)

    def history(self, kind: str, name: str, span: Span) -> dict[str, Any]:
        with self._lock:
            return series(self._last_hour, self._totals.get("history"), kind, name, span)

    def field(self, tone: int) -> bytes | None:
        surface, field = self.surface, self._fields.get(tone)
        return surface.values(field) if surface and field else None

    def stress(self) -> bytes | None:
        surface, field = self.surface, self._stress
        return surface.scalars(field.nodes, field.rms) if surface and field else None

    def damage(self) -> bytes | None:
        surface, field = self.surface, self._current_damage()
        return surface.scalars(field.nodes, field.damage_per_year) if surface and field else None
