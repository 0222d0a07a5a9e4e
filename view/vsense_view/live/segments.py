"""What the page knows about one structure's broadband segments. It shows only the latest."""

import time
from typing import Any, TypeVar

from vsense.broadband.band import segment_samples
from vsense.messages.estimates import decode_broadband
from vsense.messages.waveform import WaveformDecoder
from vsense.results import Broadband, Waveforms
from vsense.settings.estimation import BroadbandSettings
from vsense_view.live.readings import Kind
from vsense_view.live.traces import segment_traces

SEGMENT_LEAVES = ("broadband", "waveform", "truth/broadband", "truth/waveform")

_KEPT_SAMPLES = 2**19  # of each true waveform: the truth comes a margin before its estimate

T = TypeVar("T")


def keep(kept: dict[str, T], start: str, value: T, most: int) -> None:
    """The oldest makes room."""
    kept.pop(start, None)
    kept[start] = value
    if len(kept) > most:
        del kept[next(iter(kept))]


class Segments:
    def __init__(self, band: BroadbandSettings, max_wait_seconds: float) -> None:
        self._band, self._overdue_after = band, max(5.0, 2 * band.seconds + max_wait_seconds)
        self._most_truths = max(_KEPT_SAMPLES // segment_samples(band), 4)
        self._decoders = {leaf: WaveformDecoder() for leaf in ("waveform", "truth/waveform")}
        self._came_at: float | None = None
        self._waveforms: dict[str, Waveforms] = {}
        self._true_levels: dict[str, Broadband] = {}
        self._true_waveforms: dict[str, Waveforms] = {}
        self.latest: Broadband | None = None

    def receive(self, leaf: str, payload: bytes) -> None:
        if leaf == "broadband":
            self.latest, self._came_at = decode_broadband(payload), time.monotonic()
        elif leaf == "truth/broadband":
            levels = decode_broadband(payload)
            keep(self._true_levels, levels.start, levels, self._most_truths)
        elif waveforms := self._decoders[leaf].feed(payload):
            kept, most = (
                (self._waveforms, 2) if leaf == "waveform" else (self._true_waveforms, self._most_truths)
            )
            keep(kept, waveforms.start, waveforms, most)

    @property
    def age(self) -> float | None:
        return None if self._came_at is None else time.monotonic() - self._came_at

    @property
    def is_overdue(self) -> bool:
        return (self.age or 0) > self._overdue_after

    @property
    def truth(self) -> Broadband | None:
        return self._true_levels.get(self.latest.start) if self.latest else None

    def traces(self, kind: Kind, name: str, close_up: bool) -> dict[str, Any]:
        if not self.latest or not (found := self._waveforms.get(self.latest.start)):
            return {}
        return segment_traces(found, self._true_waveforms.get(found.start), self._band, kind, name, close_up)
