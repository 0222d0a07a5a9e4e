"""A method's answer in the user's terms."""

from functools import cached_property

import numpy as np

from vsense.arrays import Complexes, cycle_peak
from vsense.model import Model
from vsense.results import Load, Reading, Tone
from vsense.solve.method import Fit, Measurement
from vsense.solve.response import Response


class Solution:
    """The estimate at one frequency. `tone` holds the loads and gauges, and `flags` any reason for doubt."""

    def __init__(self, tone: Tone, flags: tuple[str, ...], response: Response) -> None:
        self.tone, self.flags, self._response = tone, flags, response

    @property
    def accelerations(self) -> Complexes:
        """(channels,), m/s²: what the estimated load would make each channel read, used or not."""
        return self._response.accelerations

    @cached_property
    def displacement(self) -> Complexes:
        """(nodes, 3), m, good to single precision."""
        return self._response.displacement().reshape(-1, 3)

    @cached_property
    def force(self) -> Complexes:
        """(nodes, 3), N: the load as nodal forces."""
        return self._response.force().reshape(-1, 3)


def loads_of(model: Model, response: Response) -> dict[str, Load]:
    parts = zip(
        model.regions, response.resultants.astype(complex).tolist(), response.centres.tolist(), strict=True
    )
    return {region.name: Load(tuple(net[:3]), tuple(net[3:]), tuple(centre)) for region, net, centre in parts}


def readings_of(model: Model, frequency_hz: float, response: Response) -> dict[str, Reading]:
    readings = {}
    for gauge, part in zip(model.gauges, model.gauge_slices, strict=True):
        rows = response.gauge_rows[part]
        value = complex(rows[0] if gauge.size == 1 else cycle_peak(rows))
        value *= (2j * np.pi * frequency_hz) ** gauge.time_derivatives
        readings[gauge.name] = Reading(value, abs(value), gauge.unit)
    return readings


def summarise(model: Model, measurement: Measurement, fit: Fit) -> Tone:
    response, measured = fit.response, measurement.amplitudes
    residual = (response.accelerations - measured)[measurement.weights > 0]
    size = np.vdot(measured, measured).real
    return Tone(
        frequency_hz=measurement.frequency_hz,
        alpha=fit.alpha,
        misfit=float(np.sqrt(np.vdot(residual, residual).real / size)) if size else 0.0,
        max_displacement=response.max_displacement,
        loads=loads_of(model, response),
        gauges=readings_of(model, measurement.frequency_hz, response),
        termination=fit.termination,
        iterations=fit.iterations,
    )
