"""What one structure has done so far. Its threads write plain numbers; a scrape reads them."""

import time
from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from vsense.broadband.analysis import Segment
from vsense.messages.fatigue import Fatigue
from vsense.messages.modes import Modes
from vsense.messages.totals import Alarms
from vsense.model import Model
from vsense.results import Broadband, Estimate
from vsense.tones.analysis import Result
from vsense_daemon.loading import Prepared
from vsense_daemon.stall import Stall

BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120)

_LATE = 3  # times the interval between results

T = TypeVar("T")


class Durations:
    """A histogram in seconds. The last count is for what lies beyond `BUCKETS`."""

    def __init__(self) -> None:
        self.counts = [0] * (len(BUCKETS) + 1)
        self.total = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(BUCKETS, seconds)] += 1
        self.total += seconds


class Latest(Generic[T]):
    """The last result of a kind. It is `fresh` for some seconds, so that an old number never passes for a new one."""

    def __init__(self, seconds: float = 0.0) -> None:
        self._seconds, self._until = seconds, 0.0
        self._last: tuple[T, tuple[float, ...]] | None = None

    def set(self, result: T, configured_hz: tuple[float, ...] = ()) -> None:
        self._last, self._until = (result, configured_hz), time.monotonic() + self._seconds

    @property
    def last(self) -> T | None:
        return self._last[0] if self._last else None

    def fresh(self) -> list[tuple[T, tuple[float, ...]]]:
        """It and its tones' configured frequencies, or nothing."""
        return [self._last] if self._last and time.monotonic() < self._until else []


@dataclass(eq=False)
class Stats:
    model: Model | None = None  # None while the structure is not running
    online: bool = False
    messages: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    windows: Counter[str] = field(default_factory=Counter)
    segments: Counter[str] = field(default_factory=Counter)
    waveforms: Counter[str] = field(default_factory=Counter)
    fields: Counter[str] = field(default_factory=Counter)
    latency: Durations = field(default_factory=Durations)
    solving: Durations = field(default_factory=Durations)
    window: Latest[Estimate] = field(default_factory=Latest)
    segment: Latest[Broadband] = field(default_factory=Latest)
    watched_hz: tuple[float, ...] = ()  # the model's natural frequencies
    modes: Modes | None = None
    fatigue: Fatigue | None = None
    alarms: Alarms | None = None
    latest_at: float = 0.0  # by the box's clock
    queued_windows: int = 0
    held_messages: int = 0
    unconfirmed_estimates: int = 0
    refused_publishes: int = 0
    repeats: int = 0  # messages that the journal had already
    dropped: Counter[str] = field(default_factory=Counter)
    clock_steps: int = 0
    connections: int = 0
    refused_connections: int = 0
    lost_sessions: int = 0
    takeovers: int = 0
    session_expiry_seconds: int | None = None
    journal_bytes: int = 0
    backlog_blocks: int = 0
    journal_problem: str | None = None  # why it cannot be written
    damaged_journals: int = 0
    stall: Stall = field(default_factory=Stall)

    def start(self, prepared: Prepared) -> None:
        settings, watcher = prepared.settings, prepared.analyses.watcher
        self.model, self.watched_hz = prepared.model, watcher.model_hz if watcher else ()
        self.stall = Stall.of(prepared)
        self.window = Latest(max(settings.idle_seconds, _LATE * settings.window.hop))
        self.segment = Latest(
            max(settings.idle_seconds, _LATE * (settings.broadband.seconds if settings.broadband else 0))
        )

    def stop(self) -> None:
        self.online, self.model, self.modes, self.watched_hz = False, None, None, ()
        self.window, self.segment, self.fatigue, self.alarms = Latest(), Latest(), None, None
        self.queued_windows = self.held_messages = self.unconfirmed_estimates = 0
        self.stall = Stall()

    def count(self, result: Result | Segment, seconds: float, latency: float) -> None:
        self.latest_at = time.time()
        self.stall.saw(result.estimate)
        if isinstance(result, Segment):
            self.segments[result.estimate.status] += 1
            self.segment.set(result.estimate)
        else:
            self.solving.add(seconds)
            self.latency.add(max(latency, 0))
            self.windows[result.estimate.status] += 1
            self.window.set(result.estimate, result.configured_hz)

    @property
    def latest_results(self) -> list[Estimate | Broadband]:
        return [result for result in (self.window.last, self.segment.last) if result]
