"""A method's answer in the user's terms."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace

from vsense.arrays import Complexes, Reals
from vsense.methods.intervals import intervals, peak_stress
from vsense.methods.method import Fit, Measurement
from vsense.model import Model
from vsense.operators.response import Response
from vsense.results import Check, Load, Patch, Reading, Tone

if TYPE_CHECKING:  # it imports JAX, which the simulator does without
    from vsense.methods.model_doubt import ModelDoubt

_LARGEST_ERROR = 1e6  # of a check that reads nothing


class Solution:
    """The estimate at one frequency. `tone` holds the loads and gauges, and `flags` any reason for doubt."""

    def __init__(self, tone: Tone, flags: tuple[str, ...], response: Response) -> None:
        self.tone, self.flags, self._response = tone, flags, response

    @property
    def readings(self) -> Complexes:
        """(channels,): what the estimated load would make each channel read, used or not, in its SI unit."""
        return self._response.accelerations

    @property
    def accelerations(self) -> Complexes:
        """Another name for `readings`."""
        return self.readings

    def checked(self, model: Model, measured: Mapping[int, complex]) -> "Solution":
        """With the `checks` of channels that were left out of the fit, given by their number."""
        if not measured:
            return self
        checks = {}
        for index, value in sorted(measured.items()):
            channel, predicted = model.channels[index], complex(self.readings[index])
            error = abs(predicted - value) / (max(abs(value), abs(predicted) / _LARGEST_ERROR) or 1)
            checks[channel.name] = Check(value, predicted, error, channel.unit)
        return Solution(replace(self.tone, checks=checks), self.flags, self._response)

    @cached_property
    def displacement(self) -> Complexes:
        """(nodes, 3), m, good to single precision."""
        return self._response.displacement().reshape(-1, 3)

    @cached_property
    def force(self) -> Complexes:
        """(nodes, 3), N: the load as nodal forces."""
        return self._response.force().reshape(-1, 3)


def gauge_rows_of(solution: Solution) -> Complexes:
    """(rows of all gauges,): unlike a principal stress's reading, they keep their phases."""
    return solution._response.gauge_rows


def coordinates_of(model: Model, solution: Solution) -> Complexes | None:
    """(coordinates,). None if the method kept only the nodes' displacements, and the model has rotations too."""
    if (first := solution._response.coordinates) is not None:
        return np.pad(first, (0, model.size - len(first))).astype(complex)
    return (
        solution.displacement.ravel()[model.free].astype(complex) if model.size == len(model.free) else None
    )


def loads_of(
    model: Model, response: Response, bounds: Reals | None = None, patches: list[list[Patch]] | None = None
) -> dict[str, Load]:
    """`bounds` is (6 regions, 2): the intervals of the net forces and moments."""
    nets, centres, loads = response.resultants.astype(complex).tolist(), response.centres.tolist(), {}
    for index, region in enumerate(model.regions):
        ends: Any = () if bounds is None else tuple(map(tuple, bounds[6 * index : 6 * index + 6].tolist()))
        loads[region.name] = Load(
            *(tuple(nets[index][:3]), tuple(nets[index][3:]), tuple(centres[index])),
            force_interval=ends[:3] or None,
            patches=None if patches is None else tuple(patches[index]),
            moment_interval=ends[3:] or None,
        )
    return loads


def readings_of(
    model: Model, frequency_hz: float, response: Response, bounds: Reals | None = None
) -> dict[str, Reading]:
    """`bounds` is (gauges, 2): their intervals, before any derivative in time."""
    readings = {}
    for index, (gauge, part) in enumerate(zip(model.gauges, model.gauge_slices, strict=True)):
        rows, rate = response.gauge_rows[part], (2j * np.pi * frequency_hz) ** gauge.time_derivatives
        value = rate * complex(rows[0] if gauge.size == 1 else peak_stress(gauge, rows))
        ends = None
        if bounds is not None:
            ends = gauge.with_mesh_error(abs(value), tuple((abs(rate) * bounds[index]).tolist()))
        readings[gauge.name] = Reading(value, abs(value), gauge.unit, ends)
    return readings


def summarise(model: Model, measurement: Measurement, fit: Fit, doubt: "ModelDoubt") -> Tone:
    response = fit.response
    gauges = forces = None
    if fit.spread:
        exact = intervals(model, np.append(response.gauge_rows, response.resultants), fit.spread)
        bounds = doubt.widen(measurement, fit, *exact)
        gauges, forces = bounds[: len(model.gauges)], bounds[len(model.gauges) :]
    return Tone(
        frequency_hz=measurement.frequency_hz,
        alpha=fit.alpha,
        misfit=measurement.misfit(response.accelerations),
        max_displacement=response.max_displacement,
        loads=loads_of(model, response, forces, fit.patches),
        gauges=readings_of(model, measurement.frequency_hz, response, gauges),
        termination=fit.termination,
        iterations=fit.iterations,
    )
