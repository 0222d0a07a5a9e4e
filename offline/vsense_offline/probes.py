"""Things at a point of the body: sensors and gauges, as rows over the values at the nodes."""

import logging

import numpy as np
from scipy import sparse

from vsense.arrays import Reals, Sparse
from vsense.model import Channel, Gauge
from vsense.model.types import Point
from vsense.settings.units import LENGTH
from vsense.settings.yamlfile import Key
from vsense_offline.mesh.geometry import Geometry
from vsense_offline.mesh.locate import Location, Locator
from vsense_offline.structure import GaugeSpec, StructureFile

log = logging.getLogger(__name__)

MAX_DISTANCE = 0.02
"""How far from the body a point may be, as a share of the body's diagonal. A tenth of it earns a warning."""


def _von_mises_tensors() -> Reals:
    """(6, 3, 3): contracted with a stress, they give a vector whose length is the von Mises stress."""
    tensors = np.zeros((6, 3, 3))
    for i, j in ((0, 1), (1, 2), (2, 0)):
        tensors[i, i, i], tensors[i, j, j] = np.sqrt(0.5), -np.sqrt(0.5)
        tensors[3 + i, i, j] = tensors[3 + i, j, i] = np.sqrt(3) / 2
    return tensors


def tensors_of(gauge: GaugeSpec) -> Reals:
    """(rows, 3, 3): what a strain or stress gauge contracts its tensor with."""
    return np.outer(gauge.direction, gauge.direction)[None] if gauge.direction else _von_mises_tensors()


class Probes:
    """Builds sparse rows with `width` columns for each node. The first three are its displacement.

    A subclass says where a source's strains and stresses come from.
    """

    width = 3

    def __init__(self, mesh: Geometry, file: StructureFile) -> None:
        self._mesh, self._file, self._locator = mesh, file, Locator(mesh)

    def sensors(self) -> tuple[tuple[Channel, ...], Sparse]:
        channels, rows = [], []
        for name, sensor in self._file.spec.sensors.items():
            location = self._locate(sensor.at, ("sensors", name, "at"))
            channels += [
                Channel(name, axis, sensor.at, way, location.distance) for axis, way in sensor.axes.items()
            ]
            rows.append(self._displacement(location, sensor.at, np.array(list(sensor.axes.values()))))
        return tuple(channels), sparse.vstack(rows, format="csr")

    def gauges(self) -> tuple[tuple[Gauge, ...], Sparse]:
        gauges, rows = [], [sparse.csr_array((0, self.width * len(self._mesh.nodes)))]
        for name, spec in self._file.spec.gauges.items():
            gauges.append(Gauge(name, spec.at, spec.quantity, spec.direction))
            location = self._locate(spec.at, ("gauges", name, "at"))
            if spec.quantity in ("strain", "stress", "von_mises"):
                rows.append(self._tensor(location, spec, ("gauges", name)))
            else:
                rows.append(self._displacement(location, spec.at, np.array([spec.direction])))
        return tuple(gauges), sparse.vstack(rows, format="csr")

    def _tensor(self, location: Location, gauge: GaugeSpec, key: Key) -> Sparse:
        """The strain or stress, contracted with each of `tensors_of(gauge)`."""
        raise NotImplementedError

    def _limit(self, location: Location) -> float:
        """How far from that location a point may be."""
        return MAX_DISTANCE * self._mesh.size

    def _locate(self, point: Point, key: Key) -> Location:
        location, file = self._locator.locate(np.array(point)), self._file
        limit = self._limit(location)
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
            raise file.error(key, f"{problem} {advice} length_unit is {file.spec.length_unit}.")
        if location.distance > limit / 10:
            log.warning(file.about(key, f"{problem} The nearest point of the body is used."))
        return location

    def _displacement(self, location: Location, point: Point, directions: Reals) -> Sparse:
        return self._rows(location, np.einsum("cn,ri->rcni", location.weights, directions))

    def _gradients(self, location: Location) -> Reals:
        """(cells, nodes, 3): of a solid's shape functions, over the number of cells, which are averaged."""
        slopes = location.shape.slopes(location.reference)
        maps = np.einsum("cni,cnj->cij", self._mesh.nodes[location.nodes], slopes)
        return np.asarray(slopes @ np.linalg.pinv(maps, rtol=1e-12) / len(location.cells))

    def _rows(self, location: Location, values: Reals, first: int = 0) -> Sparse:
        """Rows from (rows, cells, nodes, components), whose components start at a node's column `first`."""
        columns = (self.width * location.nodes[..., None] + first + np.arange(values.shape[-1])).ravel()
        places = np.repeat(np.arange(len(values)), len(columns)), np.tile(columns, len(values))
        rows = sparse.csr_array((values.ravel(), places), (len(values), self.width * len(self._mesh.nodes)))
        rows.data[np.abs(rows.data) < 1e-12 * np.abs(rows.data).max()] = 0
        rows.eliminate_zeros()
        return rows
