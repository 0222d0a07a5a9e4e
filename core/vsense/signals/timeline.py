"""Keeping blocks with a wrong time away from the windows, and following a clock that has really stepped.

A block far from the present is parked. If its sensor comes back to the present, it was a glitch. If most
sensors go on from there, it was a step or a pause, and the parked blocks are played in, so none is lost.
If the present has stood still until the sensor sends from a still later time, it was a burst, and is played in too.
"""

import math
from collections import deque
from dataclasses import replace

from vsense.settings.estimation import WindowSettings
from vsense.signals.block import Block
from vsense.signals.window import Window
from vsense.signals.windows import Windower
from vsense.timestamps import SECOND, to_ns

LONE_STEP_SECONDS = 30
"""A minority of sensors is followed once it has sent this much while the others sent nothing."""

MAX_PARKED_BYTES = 64 * 2**20  # for each sensor

_MAX_LEAD_NS = 60 * SECOND


class _Run:
    """One sensor's parked blocks, which agree with each other."""

    def __init__(self, block: Block, is_ahead: bool) -> None:
        self.blocks: deque[tuple[int, Block]] = deque()
        self.start_ns, self.end_ns = block.start_ns, block.end_ns
        self.present_ns = 0  # where the present was when it last grew
        self.alone_since_ns = block.start_ns  # by its own clock: since then the present has stood still
        self.bytes = 0
        self.overtook = False  # they came ahead of their sensor's earlier blocks, and are played in on time
        self.is_burst = is_ahead  # as long as nothing has come for the present
        self.away_since_ns: int | None = None  # by its own clock; None while its sensor is in the present

    def near(self, start_ns: int, end_ns: int, tolerance: int) -> bool:
        return start_ns <= self.end_ns + tolerance and end_ns >= self.start_ns - tolerance


class Timeline:
    """It stands before a `Windower`, and passes on the blocks of the present. `steps` counts the clock's steps."""

    def __init__(self, windower: Windower, settings: WindowSettings) -> None:
        self._windower = windower
        self._length = to_ns(settings.seconds)
        self._tolerance = max(to_ns(settings.max_wait_seconds), SECOND)
        self.steps = 0
        self.since = 1  # the serial of the first block since the last step
        self._company: dict[str, frozenset[str]] = {}  # by sensor: those that its last burst was with
        self.restart()

    def restart(self, next_start_ns: int | None = None, present: tuple[int, int] | None = None) -> None:
        """`present` is the start and end of a block from the present. By default that is the next window."""
        self._windower.restart(next_start_ns)
        self._parked: dict[str, _Run] = {}
        self._heard: dict[str, int] = {}  # by sensor: until when it counts as active
        self._astray: dict[str, int] = {}  # by sensor: the present when it last sent a wrong time
        if not present and next_start_ns is not None:
            present = next_start_ns, next_start_ns + self._length
        self._latest_start = present[0] if present else 0
        self._present = present[1] if present else None

    def add(self, block: Block, serial: int, redelivered: bool = False) -> list[Window]:
        if self._present is None or not (
            block.start_ns > self._present + self._tolerance or self._behind(block)
        ):
            return self._admit(block, serial)
        self._astray[block.sensor] = self._present
        self._windower.expect(block)
        if redelivered and self._behind(block):  # its windows were done before a restart
            self._windower.dropped["duplicate"] += 1
            return []
        last = self._parked.get(block.sensor)
        if (
            last
            and block.start_ns > last.end_ns + self._tolerance
            and (bursts := self._bursts(block.start_ns))
        ):
            return self._play(bursts) + self.add(block, serial, redelivered)
        run = self._park(block, serial, self._present)
        return self._follow(run) if self._is_step(run) else []

    def flush(self) -> list[Window]:
        """The input has stopped. A few of the present's sensors that are far ahead are no burst, but a glitch."""
        is_after_burst = not self._windower.settled
        bursts = [
            burst
            for burst in self._bursts(math.inf)
            if self._heard.keys().isdisjoint(burst) or 2 * len(burst) >= len(self._heard) or is_after_burst
        ]
        windows = self._play(bursts) + self._annotated(self._windower.flush())
        for sensor in [
            sensor for sensor, run in self._parked.items() if run.is_burst and self._is_short(run)
        ]:
            self._discard(sensor)
        return windows

    def abandon(self) -> None:
        """No more input will come to judge the parked blocks by, or to complete a window."""
        while self._parked:
            self._windower.dropped["off_clock"] += len(self._parked.popitem()[1].blocks)
        self._windower.drop_unused("no_window")

    def parked(self) -> frozenset[int]:
        """The serials of the blocks that wait to be judged."""
        return frozenset(serial for run in self._parked.values() for serial, _ in run.blocks)

    def _behind(self, block: Block) -> bool:
        edge = min(self._windower.next_start_ns or 0, self._latest_start - self._tolerance)
        return block.end_ns + 1.5 * block.duration_ns < edge

    def _admit(self, block: Block, serial: int) -> list[Window]:
        self._present = max(self._present or 0, block.end_ns)
        self._latest_start = max(self._latest_start, block.start_ns)
        self._heard[block.sensor] = block.end_ns + block.duration_ns + self._tolerance
        windows = self._windower.add(block, serial)
        for sensor, run in list(self._parked.items()):
            run.is_burst = False
            run.away_since_ns = None if sensor == block.sensor else run.away_since_ns
            # A sensor that is back in the present may only have sent these early, as after a reconnection.
            run.overtook |= (
                sensor == block.sensor and 0 < run.end_ns - block.start_ns + self._tolerance < _MAX_LEAD_NS
            )
            while (
                run.overtook
                and sensor == block.sensor
                and run.blocks
                and run.blocks[0][1].start_ns <= block.start_ns
            ):
                early_serial, early = run.blocks.popleft()
                windows += self._windower.add(early, early_serial, doubtful=True)
            until = max(run.end_ns, run.present_ns) if run.overtook else run.present_ns
            if not run.blocks or self._present - until > self._tolerance + 2 * run.blocks[-1][1].duration_ns:
                self._discard(sensor)
        return self._annotated(windows)

    def _annotated(self, windows: list[Window]) -> list[Window]:
        if not windows or not (self._astray or self._company):
            return windows
        apart = frozenset(
            sensor for sensor, others in self._company.items() if others.isdisjoint(self._heard)
        )
        return [
            replace(
                w, astray=frozenset(s for s, when in self._astray.items() if when > w.start_ns), apart=apart
            )
            for w in windows
        ]

    def _discard(self, sensor: str) -> None:
        run = self._parked.pop(sensor)
        reason = (
            "off_clock" if not run.is_burst else self._windower.too_short if self._is_short(run) else "late"
        )
        self._windower.dropped[reason] += len(run.blocks)

    def _is_short(self, run: _Run) -> bool:
        return run.end_ns - run.start_ns < self._windower.shortest_ns

    def _park(self, block: Block, serial: int, present_ns: int) -> _Run:
        run = self._parked.get(block.sensor)
        if run and not run.near(block.start_ns, block.end_ns, self._tolerance):
            self._discard(block.sensor)
        run = self._parked.setdefault(block.sensor, _Run(block, block.start_ns > present_ns))
        run.blocks.append((serial, block))
        run.bytes, run.overtook = run.bytes + block.memory_bytes, False
        run.start_ns, run.end_ns = min(run.start_ns, block.start_ns), max(run.end_ns, block.end_ns)
        run.away_since_ns = min(
            block.start_ns, block.start_ns if run.away_since_ns is None else run.away_since_ns
        )
        if run.present_ns != present_ns:
            run.present_ns, run.alone_since_ns = present_ns, block.start_ns
        # While the present moves on, only enough is kept for the other sensors to catch up with a step.
        keep_from = run.alone_since_ns - 2 * self._tolerance
        while len(run.blocks) > 1 and (run.blocks[0][1].end_ns < keep_from or run.bytes > MAX_PARKED_BYTES):
            run.bytes -= run.blocks.popleft()[1].memory_bytes
            run.start_ns = run.blocks[0][1].start_ns
            self._windower.dropped["off_clock"] += 1
        return run

    def _allies(self, run: _Run) -> dict[str, _Run]:
        return {s: r for s, r in self._parked.items() if r.near(run.start_ns, run.end_ns, self._tolerance)}

    def _is_step(self, run: _Run) -> bool:
        alone = run.end_ns - run.alone_since_ns
        if run.end_ns - (run.away_since_ns or 0) < min(self._tolerance, self._length):
            return False
        allies = {
            sensor: ally for sensor, ally in self._allies(run).items() if ally.away_since_ns is not None
        }
        if sum(len(ally.blocks) for ally in allies.values()) < 2:
            return False
        active = {sensor for sensor, until in self._heard.items() if until >= self._latest_start}
        return 2 * len(allies) > len(active | allies.keys()) or alone >= LONE_STEP_SECONDS * SECOND

    def _bursts(self, before_ns: float) -> list[dict[str, _Run]]:
        """In order of time, each by sensor: those that have ended by then, and are long enough to be of use."""
        runs = {
            s: r for s, r in self._parked.items() if r.is_burst and r.end_ns + self._tolerance < before_ns
        }
        found = []
        while runs:
            first = min(runs.values(), key=lambda run: run.start_ns)
            found.append({sensor: runs.pop(sensor) for sensor in self._allies(first) if sensor in runs})
        return [burst for burst in found if not all(map(self._is_short, burst.values()))]

    def _play(self, bursts: list[dict[str, _Run]]) -> list[Window]:
        """The other runs stay parked."""
        if not bursts:
            return []
        kept = {s: run for s, run in self._parked.items() if not any(s in burst for burst in bursts)}
        for together in (frozenset(self._heard), *(frozenset(burst) for burst in bursts)):
            self._company |= dict.fromkeys(together, together)
        self._parked, self._astray = {}, {}
        windows = [window for burst in bursts for window in self._step_to(burst, is_certain=True)]
        self._parked = kept
        return windows

    def _follow(self, run: _Run) -> list[Window]:
        windows, allies = self._play(self._bursts(run.start_ns)), self._allies(run)
        for sensor in self._parked.keys() - allies.keys():
            self._discard(sensor)
        self._parked = {}
        self._astray = {sensor: when for sensor, when in self._astray.items() if sensor not in allies}
        # If all so far came from the odd ones out, it was a false start.
        return windows + self._step_to(allies, bool(windows or self._heard.keys() & allies.keys()))

    def _step_to(self, runs: dict[str, _Run], is_certain: bool) -> list[Window]:
        """`is_certain` says that the present was a true one, whose last windows are due."""
        blocks = sorted((entry for run in runs.values() for entry in run.blocks), key=lambda entry: entry[0])
        pause_ns, windows = min(run.start_ns for run in runs.values()) - (self._present or 0), []
        if not 0 < pause_ns < self._length:  # one window cannot span it
            if is_certain or self._windower.settled:
                windows = self._annotated(self._windower.flush())
            else:
                self._windower.drop_unused("off_clock")
            self.steps, self.since = self.steps + 1, blocks[0][0]
            self.restart()
        for serial, block in blocks:
            windows += self._admit(block, serial)
        return windows
