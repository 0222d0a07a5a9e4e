"""Things at a point of the body: sensors and gauges, as rows over the values at the nodes."""

import logging
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from vsense.arrays import Reals, Sparse
from vsense.model import Channel, Gauge
from vsense.model.probes import Point
from vsense.settings.schema import dotted
from vsense.settings.units import LENGTH
from vsense.settings.yamlfile import Key
from vsense_offline.bodies import Body
from vsense_offline.hot_spots import HotSpotPath
from vsense_offline.mesh.faces_at import ON_FACE, OUT_OF_PLANE, nearest_faces
from vsense_offline.mesh.geometry import Geometry
from vsense_offline.mesh.locate import Location, Locator
from vsense_offline.probe_specs import TENSOR_QUANTITIES, GaugeSpec, Probe, Sensor
from vsense_offline.structure import StructureFile

log = logging.getLogger(__name__)

MAX_DISTANCE = 0.02
"""How far from the body a point may be, as a share of the body's diagonal. A tenth of it earns a warning."""

MAX_REACH = 10
"""How far from its centre a point on a rigid body may be, in the larger of the body's reach and radius."""


def channels_of(name: str, sensor: Sensor, distance: float) -> list[Channel]:
    return [
        Channel(name, axis, sensor.at, way, distance, sensor.quantity) for axis, way in sensor.axes.items()
    ]


class Probes:
    """Builds sparse rows with `width` columns for each node. The first three are its displacement.

    A subclass says where a source's strains and stresses come from.
    """

    width = 3

    def __init__(self, mesh: Geometry, file: StructureFile, bodies: Sequence[Body] = ()) -> None:
        self._mesh, self._file, self._locator, self._bodies = mesh, file, Locator(mesh), bodies
        self._places = len(mesh.nodes)  # that have columns
        self.notes: list[str] = []

    def sensors(self) -> tuple[tuple[Channel, ...], Sparse]:
        channels, rows = [], []
        for name, sensor in self._file.spec.sensors.items():
            if sensor.body:
                channels += channels_of(name, sensor, 0.0)
                rows.append(self._on_body(sensor, ("sensors", name)))
                continue
            location = self._locate(sensor.at, ("sensors", name, "at"))
            channels += self._channels(name, sensor, location)
            rows.append(self._read(location, sensor, ("sensors", name)))
        return tuple(channels), sparse.vstack(rows, format="csr")

    def gauges(self) -> tuple[tuple[Gauge, ...], Sparse]:
        gauges, rows = [], [sparse.csr_array((0, self.width * self._places))]
        for name, spec in self._file.spec.gauges.items():
            gauges.append(Gauge(name, spec.at, spec.quantity, spec.direction))
            key = "gauges", name
            rows.append(self._on_body(spec, key) if spec.body else self._summed(self._read, spec, key))
        return tuple(gauges), sparse.vstack(rows, format="csr")

    def _summed(self, read: Callable[[Location, Probe, Key], Any], gauge: GaugeSpec, key: Key) -> Any:
        """What `read` gives for each of the gauge's terms, times its weight."""
        location = self._locate(gauge.at, (*key, "at"))
        if len(gauge.terms) == 1:
            return read(location, gauge, key)
        path = HotSpotPath(self._mesh, self._locator, self._faces_at, gauge)
        if problem := path.problem():
            raise self._file.error(key, problem)
        noted = len(self.notes)
        self.notes += [f"{dotted(key)} {doubt}" for doubt in path.doubts()]
        near, far = (
            weight * read(place, term, key)
            for (weight, term), place in zip(gauge.terms, path.places, strict=True)
        )
        self.notes[noted:] = dict.fromkeys(self.notes[noted:])
        return near + far

    def _channels(self, name: str, sensor: Sensor, location: Location) -> list[Channel]:
        if sensor.quantity == "strain" and location.shape.dimension == 3:
            self._check_bonding(name, sensor, location)
        return channels_of(name, sensor, location.distance)

    def _on_body(self, probe: Probe, key: Key) -> Sparse:
        body, point = next(body for body in self._bodies if body.name == probe.body), np.array(probe.at)
        if (distance := np.linalg.norm(point - body.centre)) > MAX_REACH * max(body.reach, body.radius):
            raise self._file.error(
                (*key, "at"),
                f"is {distance:.4g} m from the centre of {body.name}, too far to be on it. Give it in the model's "
                f"coordinates. length_unit is {self._file.spec.length_unit}.",
            )
        return body.rows_at(point, np.array(probe.directions))

    def _body_hint(self, point: Point, key: Key) -> str:
        """For a point that is off the mesh, and may be meant to be on the nearest rigid body."""
        if not self._bodies:
            return ""
        if key[0] == "masses":
            return " If it is a part of a rigid body, count it in that body's mass, centre and inertia."
        body = min(self._bodies, key=lambda body: float(np.linalg.norm(body.centre - point)))
        if body.name:
            return f" If it sits on {body.name}, add `body: {body.name}`."
        return f" If it sits on masses[{body.index}], give that a `name`, and add `body` with it."

    def _check_bonding(self, name: str, sensor: Sensor, location: Location) -> None:
        """A real strain gauge lies on the surface and along it, unless it is cast in."""
        depth, normals = self._faces_at(location)
        if depth > ON_FACE:
            self.notes.append(
                f"the strain sensor {name} is inside the body, where the strain is not the surface's. Unless it is "
                "embedded, move it onto the face that it is bonded to."
            )
            return
        for axis, way in sensor.axes.items():
            if (tilt := min(np.abs(normals @ way).min(), 1)) > OUT_OF_PLANE:
                self.notes.append(
                    f"the strain channel {name}.{axis} points {np.degrees(np.arcsin(tilt)):.0f}° out of the surface, "
                    "and a bonded gauge measures along it. Check its `axes`, which are in the model's coordinates."
                )

    def _faces_at(self, location: Location) -> tuple[float, Reals]:
        """As `nearest_faces`, for the point at which strain is read."""
        return nearest_faces(self._mesh, location)

    def _read(self, location: Location, probe: Probe, key: Key) -> Sparse:
        if probe.quantity in TENSOR_QUANTITIES:
            return self._tensor(location, probe, key)
        return self._displacement(location, probe.at, np.array(probe.directions))

    def _tensor(self, location: Location, probe: Probe, key: Key) -> Sparse:
        """The strain or stress, contracted with each of `tensors_of(probe)`."""
        raise NotImplementedError

    def _limit(self, location: Location) -> float:
        """How far from that location a point may be."""
        return MAX_DISTANCE * self._mesh.size

    def _locate(self, point: Point, key: Key) -> Location:
        location, file = self._locator.locate(np.array(point)), self._file
        limit, hint = self._limit(location), self._body_hint(point, key)
        problem = f"is {location.distance * 1e3:,.4g} mm from the body."
        if location.distance > limit:
            advice = "Move it onto or into the body."
            # Any point lands near the origin if it is shrunk enough, so that is suggested only from afar.
            for unit in ("mm", "m", "in") if location.distance > self._mesh.size else ("m",):
                if (
                    self._locator.locate(np.array(point) * LENGTH[unit] / file.metres_per_unit).distance
                    <= limit / 10
                ):
                    advice = f"Are the coordinates in {unit}?"
                    break
            raise file.error(key, f"{problem} {advice} length_unit is {file.spec.length_unit}.{hint}")
        if location.distance > limit / 10:
            log.warning(file.about(key, f"{problem} The nearest point of the body is used.{hint}"))
        return location

    def _displacement(self, location: Location, point: Point, directions: Reals) -> Sparse:
        return self._rows(location, np.einsum("cn,ri->rcni", location.weights, directions))

    def _rows(self, location: Location, values: Reals, first: int = 0) -> Sparse:
        """Rows from (rows, cells, nodes, components), whose components start at a node's column `first`."""
        columns = (self.width * location.nodes[..., None] + first + np.arange(values.shape[-1])).ravel()
        places = np.repeat(np.arange(len(values)), len(columns)), np.tile(columns, len(values))
        rows = sparse.csr_array((values.ravel(), places), (len(values), self.width * self._places))
        rows.data[np.abs(rows.data) < 1e-12 * np.abs(rows.data).max()] = 0
        rows.eliminate_zeros()
        return rows
