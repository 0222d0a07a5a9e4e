"""What the page knows about one structure's broadband segments. It shows only the latest."""

import time
from typing import Any, TypeVar

from vsense.broadband.band import segment_samples
from vsense.messages.estimates import decode_broadband
from vsense.messages.waveform import StressDecoder, WaveformDecoder
from vsense.results import Broadband, StressField, Waveforms
from vsense.settings.estimation import BroadbandSettings
from vsense_view.live.traces import traces

SEGMENT_LEAVES = ("broadband", "waveform", "stress", "truth/broadband", "truth/waveform")

_KEPT_SAMPLES = 2**19  # of each true waveform: the truth comes a margin before its estimate

T = TypeVar("T")


def _keep(kept: dict[str, T], start: str, value: T, most: int) -> None:
    kept.pop(start, None)
    kept[start] = value
    if len(kept) > most:
        del kept[next(iter(kept))]


class Segments:
    def __init__(self, band: BroadbandSettings, max_wait_seconds: float) -> None:
        self._stale_after = max(5.0, 2 * band.seconds + max_wait_seconds)
        self._most_truths = max(_KEPT_SAMPLES // segment_samples(band), 4)
        self._decoders = {leaf: WaveformDecoder() for leaf in ("waveform", "truth/waveform")}
        self._stress_decoder = StressDecoder()
        self._latest: Broadband | None = None
        self._came_at: float | None = None
        self._waveforms: dict[str, Waveforms] = {}
        self._true_levels: dict[str, Broadband] = {}
        self._true_waveforms: dict[str, Waveforms] = {}
        self._version = self._stress_version = 0
        self.stress: StressField | None = None

    def receive(self, leaf: str, payload: bytes) -> None:
        if leaf == "broadband":
            self._latest, self._came_at = decode_broadband(payload), time.monotonic()
        elif leaf == "truth/broadband":
            levels = decode_broadband(payload)
            _keep(self._true_levels, levels.start, levels, self._most_truths)
        elif leaf == "stress":
            if field := self._stress_decoder.feed(payload):
                self.stress = field
                self._stress_version += 1
        elif waveforms := self._decoders[leaf].feed(payload):
            kept, most = (
                (self._waveforms, 2) if leaf == "waveform" else (self._true_waveforms, self._most_truths)
            )
            _keep(kept, waveforms.start, waveforms, most)
        self._version += 1

    def state(self) -> dict[str, Any]:
        age = None if self._came_at is None else time.monotonic() - self._came_at
        return {
            "age": age,
            "stale": age is not None and age > self._stale_after,
            "version": self._version,
            "stress": self._stress_version,
        }

    def latest(self, close_up: bool) -> dict[str, Any]:
        """Its levels, the true ones, and the waveforms of the net forces and the gauges."""
        if not (levels := self._latest):
            return {}
        groups = [[f"{name}.{axis}" for axis in "xyz"] for name in levels.loads]
        groups += [[name] for name in levels.gauges]
        found, true = self._waveforms.get(levels.start), self._true_waveforms.get(levels.start)
        return {
            "levels": levels,
            "truth": self._true_levels.get(levels.start),
            "traces": traces(groups, found, true, close_up) if found else {},
        }
