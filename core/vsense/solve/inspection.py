"""What to check about a model before trusting it."""

from collections.abc import Iterable

import numpy as np
from msgspec import Struct

from vsense.model import Damping, Model
from vsense.model.modes import nearest_frequency
from vsense.model.types import Point
from vsense.operators.operator import detuning, factorise, sensitivities

PATTERN_FLOOR = 0.02
"""A load pattern counts if its signal is this share of the strongest one's: the default `model_error`."""


class SensorReport(Struct):
    at: Point
    distance: float  # from the body, m
    axes: dict[str, Point]


class RegionReport(Struct):
    basis: str
    parameters: int
    centroid: Point


class GaugeReport(Struct):
    at: Point
    quantity: str
    unit: str


class ToneReport(Struct):
    frequency_hz: float
    nearest_natural_frequency_hz: float
    resonance_distance: float  # as a share of `frequency_hz`
    load_patterns: int  # that the sensors can tell apart
    pattern_gains: list[float]  # A's singular values over the largest
    force_visibility: dict[str, dict[str, float]]  # by region and axis: how much of a uniform load they span


class Report(Struct):
    name: str
    assembler: str
    cell_type: str
    cells: int
    nodes: int
    free_dofs: int
    bounds: tuple[Point, Point]
    mass_kg: float
    damping: Damping
    rigid_body_modes: int
    natural_frequencies_hz: list[float]
    channels: tuple[str, ...]
    sensors: dict[str, SensorReport]
    loads: dict[str, RegionReport]
    gauges: dict[str, GaugeReport]
    groups: list[str]
    tones: list[ToneReport]


def _describe_tone(model: Model, frequency_hz: float) -> ToneReport:
    nearest = nearest_frequency(model.stiffness, model.mass, frequency_hz)
    solve = factorise(model, frequency_hz).solve
    detuning(model, frequency_hz, solve)  # refuses an undamped resonance
    _, gains, patterns = np.linalg.svd(sensitivities(model, model.sensor_rows, solve), full_matrices=False)
    gains = gains / (gains[0] or 1)
    seen = patterns[gains > PATTERN_FLOOR]
    visibility = {
        region.name: {
            axis: float(np.linalg.norm(seen[:, part] @ row) ** 2 / (row @ row))
            for axis, row in zip("xyz", region.resultant_rows, strict=False)
            if row @ row > 1e-12 * (region.scales @ region.scales)
        }
        for region, part in zip(model.regions, model.region_slices, strict=True)
    }
    return ToneReport(
        frequency_hz, nearest, abs(nearest / frequency_hz - 1), len(seen), gains.tolist(), visibility
    )


def describe(model: Model, frequencies_hz: Iterable[float] = ()) -> Report:
    sensors: dict[str, SensorReport] = {}
    for channel in model.channels:
        sensor = sensors.setdefault(channel.sensor, SensorReport(channel.at, channel.distance, {}))
        sensor.axes[channel.axis] = channel.direction
    return Report(
        name=model.name,
        assembler=model.assembler,
        cell_type=model.cell_type,
        cells=len(model.cells),
        nodes=len(model.nodes),
        free_dofs=len(model.free),
        bounds=(tuple(model.nodes.min(axis=0).tolist()), tuple(model.nodes.max(axis=0).tolist())),
        mass_kg=model.mass_kg,
        damping=model.damping,
        rigid_body_modes=model.rigid_modes,
        natural_frequencies_hz=model.natural_frequencies_hz.tolist(),
        channels=model.channel_names,
        sensors=sensors,
        loads={r.name: RegionReport(r.basis, r.size, tuple(r.centroid.tolist())) for r in model.regions},
        gauges={gauge.name: GaugeReport(gauge.at, gauge.quantity, gauge.unit) for gauge in model.gauges},
        groups=list(model.groups),
        tones=[_describe_tone(model, hertz) for hertz in frequencies_hz],
    )
