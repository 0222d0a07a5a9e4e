"""How far the cutting of windows has come. With the blocks that it names, another run goes on from there.

Blocks are named by their serial: their place in the order of arrival, from 1. This is stored in the journal, so a
new field needs a default.
"""

import msgspec


class Position(msgspec.Struct, frozen=True, omit_defaults=True):
    """Of one kind of window."""

    next_ns: int | None = None  # the start of the first window or segment to come, once that is certain
    margin_ns: int = 0
    oldest: int = 1  # no window to come needs an earlier block
    oldest_ns: tuple[int, int] | None = None  # the start and end of the first block that a window holds
    since: int = 1  # the first block since the data last paused, or its clock stepped
    silent: tuple[str, ...] = ()  # the channels that windows no longer wait for
    parked: frozenset[int] = frozenset()  # blocks that are far from the present, and not yet judged
    burst_end_ns: int | None = None  # of a burst that has had its window


class Cursor(msgspec.Struct, frozen=True, omit_defaults=True):
    serial: int = 0  # of the last block taken
    tones: Position | None = None
    broadband: Position | None = None

    @property
    def positions(self) -> list[Position]:
        return [each for each in (self.tones, self.broadband) if each]

    @property
    def oldest(self) -> int:
        return min((each.oldest for each in self.positions), default=self.serial + 1)
