"""One structure's latest messages, at one moment."""

from dataclasses import dataclass

from vsense.messages.fatigue import Fatigue
from vsense.messages.modes import Modes
from vsense.messages.totals import Alarms
from vsense.model import Gauge
from vsense.results import Broadband, Estimate
from vsense.settings.config import StructureSettings


@dataclass(frozen=True, eq=False)
class Snapshot:
    name: str
    settings: StructureSettings
    daemon: str  # online, offline or unknown
    age: float | None  # s, since the last result came
    is_stale: bool
    is_segment_overdue: bool
    estimate: Estimate | None
    true_estimate: Estimate | None
    segment: Broadband | None
    true_segment: Broadband | None
    gauges: tuple[Gauge, ...]
    alarms: Alarms | None
    fatigue: Fatigue | None
    modes: Modes | None
    contours: dict[str, dict[str, str | float]]  # what each that is at hand was made from
    versions: dict[str, int]

    @property
    def results(self) -> list[Estimate | Broadband]:
        """The latest of each kind. A segment that the windows have left far behind is not one."""
        is_left_behind = self.estimate and self.is_segment_overdue
        return [each for each in (None if is_left_behind else self.segment, self.estimate) if each]
