"""A run of samples from one sensor."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from numbers import Integral

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.timestamps import SECOND

MIN_RATE_HZ, MAX_RATE_HZ = 0.1, 2e6
MAX_BLOCK_SECONDS = 3600

REASONS = (
    "malformed",
    "limit",
    "unknown_topic",
    "unknown_sensor",
    "unknown_channel",
    "rate_too_low",
    "retained",
    "no_metadata",
    "overload",
    "error",
)
"""Why a message can go unused."""


class Rejected(InputError):
    """A message or block that cannot be used. `reason` is one of `REASONS`."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(message)
        self.reason = reason


@dataclass(frozen=True, eq=False, slots=True)
class Block:
    """Evenly spaced samples by axis, in SI: m/s², m/s, m or m/m, as the sensor measures.

    `start_ns` is the first sample's time since 1970. What is `simulated` never enters the totals of real data.
    """

    sensor: str
    start_ns: int
    rate_hz: float
    channels: Mapping[str, Reals]
    simulated: bool = False
    count: int = field(init=False)
    end_ns: int = field(init=False)  # when the next block's first sample is due
    duration_ns: int = field(init=False)

    def __post_init__(self) -> None:
        if type(self.start_ns) is not int and not isinstance(self.start_ns, Integral):
            raise Rejected("malformed", f"start_ns should be an integer, not {self.start_ns!r}")
        if not MIN_RATE_HZ <= self.rate_hz <= MAX_RATE_HZ:
            raise Rejected(
                "limit", f"rate_hz is {self.rate_hz:g}, outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g}"
            )
        channels = {axis: np.asarray(samples) for axis, samples in self.channels.items()}
        shapes = {samples.shape if samples.dtype.kind in "fiu" else () for samples in channels.values()}
        shape = shapes.pop() if len(shapes) == 1 else ()
        if len(shape) != 1 or not shape[0]:
            raise Rejected("malformed", "channels should be lists of numbers, of one length and not empty")
        if shape[0] > MAX_BLOCK_SECONDS * self.rate_hz:
            raise Rejected("limit", f"the block is longer than {MAX_BLOCK_SECONDS} s; send shorter ones")
        object.__setattr__(self, "start_ns", int(self.start_ns))
        object.__setattr__(self, "channels", channels)
        object.__setattr__(self, "count", shape[0])
        object.__setattr__(self, "duration_ns", round(shape[0] * SECOND / self.rate_hz))
        object.__setattr__(self, "end_ns", self.start_ns + self.duration_ns)

    @property
    def memory_bytes(self) -> int:
        """About what it takes in memory, with its samples as float64."""
        return 1000 + 8 * self.count * len(self.channels)
