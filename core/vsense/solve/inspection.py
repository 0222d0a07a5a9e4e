"""What to check about a model before trusting it."""

from msgspec import Struct

from vsense.model import Damping, Model
from vsense.model.types import Point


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


def describe(model: Model) -> Report:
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
    )
