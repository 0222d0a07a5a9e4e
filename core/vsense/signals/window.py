"""The blocks that one estimate is made from."""

from dataclasses import dataclass

from vsense.signals.block import Block


@dataclass(frozen=True, eq=False)
class Window:
    start_ns: int
    seconds: float
    blocks: tuple[list[Block], ...]  # for each channel, in order of time
    astray: frozenset[str] = frozenset()  # sensors that were sending blocks with another time
    margin_ns: int = 0  # of a broadband frame: its segment starts this much later. A tone's window has none
    disputed: frozenset[str] = frozenset()  # sensors that sent different blocks for one time
    apart: frozenset[str] = frozenset()  # sensors that send their bursts at other times

    @property
    def is_simulated(self) -> bool:
        return any(block.simulated for blocks in self.blocks for block in blocks)

    def why_missing(self, sensor: str) -> str:
        """The word in `excluded` for a channel that has no block."""
        causes = {"overlap": self.disputed, "apart": self.apart, "clock": self.astray}
        return next((word for word, sensors in causes.items() if sensor in sensors), "silent")
