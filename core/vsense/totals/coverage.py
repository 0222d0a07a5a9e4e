"""Which time has been counted, so that each second counts once and the rest is known to be missing."""

from collections.abc import Iterable

from msgspec import Struct
from msgspec.structs import replace

from vsense.settings.units import YEAR
from vsense.timestamps import SECOND, to_ns

Span = tuple[int, int]
"""From one time until another, in nanoseconds."""

MAX_SPANS = 200
"""Beyond it the oldest gaps are closed. They stay missing, and data for them is skipped."""

OTHER_CLOCK_NS = to_ns(YEAR)
"""A longer jump is a clock that was not set, and no missing time."""


def _united(spans: Iterable[Span], reach_ns: int = 0) -> list[Span]:
    united: list[Span] = []
    for start, end in sorted(spans):
        if united and start <= united[-1][1] + reach_ns:
            united[-1] = united[-1][0], max(united[-1][1], end)
        else:
            united.append((start, end))
    return united


def _plus(seconds: dict[str, float], keys: Iterable[str], more: float) -> dict[str, float]:
    return seconds | {key: seconds.get(key, 0) + more for key in keys}


class Coverage(Struct, frozen=True):
    """It is stored in the journal, so a new field needs a default."""

    watched: list[Span] = []  # from the first result to the last, on each clock
    counted: list[Span] = []
    counted_ns: int = 0
    degraded_ns: int = 0
    skipped_ns: int = 0
    simulated_ns: int = 0
    flags: dict[str, float] = {}  # the seconds that were counted under each
    sources: dict[str, float] = {}  # likewise, by the model and its band, in words
    tones_ns: int = 0  # counted from tones alone

    @property
    def elapsed_ns(self) -> int:
        return sum(end - start for start, end in self.watched)

    def seen(self, span: Span) -> "Coverage":
        return replace(self, watched=_united([*self.watched, span], OTHER_CLOCK_NS))

    def uncounted(self, span: Span) -> list[Span]:
        (start, end), parts = span, list[Span]()
        for low, high in self.counted:
            if low < end and high > start:
                parts, start = [*parts, (start, low)], high
        return [(low, high) for low, high in [*parts, (start, end)] if low < high]

    def after(
        self, span: Span, new_ns: int, flags: tuple[str, ...], source: str, of_tones: bool
    ) -> "Coverage":
        """With an estimate for that span, of which `new_ns` was not counted before."""
        counted = _united([*self.counted, span])
        if len(counted) > MAX_SPANS:
            gap = min(range(MAX_SPANS), key=lambda k: counted[k + 1][0] - counted[k][1] > OTHER_CLOCK_NS)
            counted[gap : gap + 2] = [(counted[gap][0], counted[gap + 1][1])]
        return replace(
            self,
            counted=counted,
            counted_ns=self.counted_ns + new_ns,
            degraded_ns=self.degraded_ns + new_ns * bool(flags),
            skipped_ns=self.skipped_ns + span[1] - span[0] - new_ns,
            flags=_plus(self.flags, flags * bool(new_ns), new_ns / SECOND),
            sources=_plus(self.sources, [source] * bool(new_ns), new_ns / SECOND),
            tones_ns=self.tones_ns + new_ns * of_tones,
        )
