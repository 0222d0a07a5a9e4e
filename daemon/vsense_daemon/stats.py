"""What one structure has done so far. Its threads write plain numbers; a scrape reads them."""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field

from vsense.messages.modes import Modes
from vsense.model import Model
from vsense.results import Broadband, Estimate

BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30, 120)


class Durations:
    """A histogram in seconds. The last count is for what lies beyond `BUCKETS`."""

    def __init__(self) -> None:
        self.counts = [0] * (len(BUCKETS) + 1)
        self.total = 0.0

    def add(self, seconds: float) -> None:
        self.counts[bisect_left(BUCKETS, seconds)] += 1
        self.total += seconds


@dataclass(eq=False)
class Stats:
    model: Model | None = None  # None while the structure is not running
    frequencies_hz: tuple[float, ...] = ()
    online: bool = False
    messages: int = 0
    rejected: Counter[str] = field(default_factory=Counter)
    windows: Counter[str] = field(default_factory=Counter)
    segments: Counter[str] = field(default_factory=Counter)
    waveforms: Counter[str] = field(default_factory=Counter)
    fields: Counter[str] = field(default_factory=Counter)
    latency: Durations = field(default_factory=Durations)
    solving: Durations = field(default_factory=Durations)
    latest: Estimate | None = None
    latest_segment: Broadband | None = None
    watched_hz: tuple[float, ...] = ()  # the model's natural frequencies
    modes: Modes | None = None
    latest_at: float = 0.0  # by the box's clock
    queued_windows: int = 0
    held_messages: int = 0
    unconfirmed_estimates: int = 0
    refused_publishes: int = 0
    dropped: Counter[str] = field(default_factory=Counter)
    clock_steps: int = 0
    connections: int = 0
    refused_connections: int = 0
    lost_sessions: int = 0
    takeovers: int = 0
    early_acknowledgements: int = 0
    durable: bool = False

    @property
    def latest_results(self) -> list[Estimate | Broadband]:
        return [result for result in (self.latest, self.latest_segment) if result]
