"""The points at which a model is read: the channels of real sensors, and gauges."""

import math
from dataclasses import dataclass
from typing import Literal

Point = tuple[float, float, float]
Sensed = Literal["acceleration", "velocity", "displacement", "strain"]
Quantity = Literal[
    "displacement",
    "velocity",
    "acceleration",
    "strain",
    "stress",
    "hot_spot",
    "von_mises",
    "principal_stress",
]

STRESSES = ("stress", "hot_spot", "von_mises", "principal_stress")

_UNITS = {
    "displacement": "m",
    "velocity": "m/s",
    "acceleration": "m/s^2",
    "strain": "m/m",
} | dict.fromkeys(STRESSES, "Pa")
_TIME_DERIVATIVES = {"velocity": 1, "acceleration": 2}


@dataclass(frozen=True)
class Channel:
    """One axis of a sensor. `distance` is how far the sensor was placed from the body."""

    sensor: str
    axis: str
    at: Point
    direction: Point
    distance: float = 0.0
    quantity: Sensed = "acceleration"

    @property
    def name(self) -> str:
        return f"{self.sensor}.{self.axis}"

    @property
    def unit(self) -> str:
        return _UNITS[self.quantity]

    @property
    def time_derivatives(self) -> int:
        return _TIME_DERIVATIVES.get(self.quantity, 0)


@dataclass(frozen=True)
class Gauge:
    """A virtual sensor, with one row or six.

    Von Mises stress is the length of its six. Those of principal stress are the tensor: xx, yy, zz, xy, yz, zx.
    """

    name: str
    at: Point
    quantity: Quantity
    direction: Point | None = None
    mesh_error: float = 0.0  # the share by which the mesh may put it off, nine times in ten. 0 if not checked

    @property
    def unit(self) -> str:
        return _UNITS[self.quantity]

    @property
    def size(self) -> int:
        return 6 if self.quantity in ("von_mises", "principal_stress") else 1

    @property
    def time_derivatives(self) -> int:
        return _TIME_DERIVATIVES.get(self.quantity, 0)

    def with_mesh_error(self, value: float, interval: tuple[float, float]) -> tuple[float, float]:
        """The interval of a value, widened by that error: on each side, their logarithms add in squares."""
        if not self.mesh_error or not value > 0:
            return interval
        own, (low, high) = math.log1p(self.mesh_error), interval
        return (
            value / math.exp(math.hypot(math.log(low / value), own)) if low > 0 else 0.0,
            value * math.exp(math.hypot(math.log(high / value), own)),
        )
