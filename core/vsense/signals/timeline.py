"""Keeping blocks with a wrong time away from the windows, and following a clock that has really stepped.

A block far from the present is parked. If its sensor comes back to the present, it was a glitch. If most
sensors go on from there, it was a step or a pause, and the parked blocks are played in, so none is lost.
"""

from collections import deque
from dataclasses import replace

from vsense.settings.estimation import WindowSettings
from vsense.signals.block import Block
from vsense.signals.windows import Window, Windower
from vsense.timestamps import SECOND, to_ns

LONE_STEP_SECONDS = 30
"""A minority of sensors is followed once it has sent this much while the others sent nothing."""

MAX_PARKED_BYTES = 64 * 2**20  # for each sensor

_MAX_LEAD_NS = 60 * SECOND


def _footprint(block: Block) -> int:
    return 1000 + 8 * block.count * len(block.channels)


class _Run:
    """One sensor's parked blocks, which agree with each other."""

    def __init__(self, block: Block) -> None:
        self.blocks: deque[tuple[int, Block]] = deque()
        self.start_ns, self.end_ns = block.start_ns, block.end_ns
        self.present_ns = 0  # where the present was when it last grew
        self.alone_since_ns = block.start_ns  # by its own clock: since then the present has stood still
        self.bytes = 0
        self.overtook = False
        self.away_since_ns: int | None = None  # by its own clock; None while its sensor is in the present

    def near(self, start_ns: int, end_ns: int, tolerance: int) -> bool:
        return start_ns <= self.end_ns + tolerance and end_ns >= self.start_ns - tolerance


class Timeline:
    def __init__(self, windower: Windower, settings: WindowSettings) -> None:
        self._windower = windower
        self._length = to_ns(settings.seconds)
        self._tolerance = max(to_ns(settings.max_wait_seconds), SECOND)
        self.steps = 0
        self.since = 1  # the serial of the first block since the last step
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
        run = self._park(block, serial, self._present)
        return self._follow(run, self._present) if self._is_step(run) else []

    def flush(self) -> list[Window]:
        return self._annotated(self._windower.flush())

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
        if not self._astray:
            return windows
        return [
            replace(window, astray=frozenset(s for s, when in self._astray.items() if when > window.start_ns))
            for window in windows
        ]

    def _discard(self, sensor: str) -> None:
        self._windower.dropped["off_clock"] += len(self._parked.pop(sensor).blocks)

    def _park(self, block: Block, serial: int, present_ns: int) -> _Run:
        run = self._parked.get(block.sensor)
        if run and not run.near(block.start_ns, block.end_ns, self._tolerance):
            self._discard(block.sensor)
        run = self._parked.setdefault(block.sensor, _Run(block))
        run.blocks.append((serial, block))
        run.bytes, run.overtook = run.bytes + _footprint(block), False
        run.start_ns, run.end_ns = min(run.start_ns, block.start_ns), max(run.end_ns, block.end_ns)
        run.away_since_ns = min(
            block.start_ns, block.start_ns if run.away_since_ns is None else run.away_since_ns
        )
        if run.present_ns != present_ns:
            run.present_ns, run.alone_since_ns = present_ns, block.start_ns
        # While the present moves on, only enough is kept for the other sensors to catch up with a step.
        keep_from = run.alone_since_ns - 2 * self._tolerance
        while len(run.blocks) > 1 and (run.blocks[0][1].end_ns < keep_from or run.bytes > MAX_PARKED_BYTES):
            run.bytes -= _footprint(run.blocks.popleft()[1])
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

    def _follow(self, run: _Run, present_ns: int) -> list[Window]:
        allies = self._allies(run)
        blocks = sorted((entry for ally in allies.values() for entry in ally.blocks), key=lambda e: e[0])
        for sensor in self._parked.keys() - allies.keys():
            self._discard(sensor)
        self._parked = {}
        self._astray = {sensor: when for sensor, when in self._astray.items() if sensor not in allies}
        windows = []
        if not 0 < min(ally.start_ns for ally in allies.values()) - present_ns < self._length:
            # One window cannot span the pause. If all so far came from the odd ones out, it was a false start.
            if self._windower.settled or self._heard.keys() & allies.keys():
                windows = self.flush()
            self.steps, self.since = self.steps + 1, blocks[0][0]
            self.restart()
        for serial, block in blocks:
            windows += self._admit(block, serial)
        return windows
