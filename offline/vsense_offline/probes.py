"""Things at a point of the body: sensors, gauges and point masses."""

import logging

import numpy as np
from scipy import sparse

from vsense.arrays import Reals, Sparse
from vsense.model import Channel, Gauge
from vsense.model.types import Point
from vsense.settings.units import LENGTH
from vsense.settings.yamlfile import Key
from vsense_offline.materials import CellMaterials
from vsense_offline.mesh.locate import Location, Locator
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.structure import StructureFile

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


class Probes:
    """Builds sparse rows over all degrees of freedom."""

    def __init__(self, mesh: Mesh, materials: CellMaterials, file: StructureFile) -> None:
        self._mesh, self._materials, self._file = mesh, materials, file
        self._locator = Locator(mesh)

    def sensors(self) -> tuple[tuple[Channel, ...], Sparse]:
        channels, rows = [], []
        for name, sensor in self._file.spec.sensors.items():
            location = self._locate(sensor.at, ("sensors", name, "at"))
            channels += [
                Channel(name, axis, sensor.at, way, location.distance) for axis, way in sensor.axes.items()
            ]
            rows.append(self._displacement(location, np.array(list(sensor.axes.values()))))
        return tuple(channels), sparse.vstack(rows, format="csr")

    def gauges(self) -> tuple[tuple[Gauge, ...], Sparse]:
        gauges, rows = [], [sparse.csr_array((0, self._mesh.nodes.size))]
        for name, spec in self._file.spec.gauges.items():
            gauges.append(Gauge(name, spec.at, spec.quantity, spec.direction))
            location = self._locate(spec.at, ("gauges", name, "at"))
            direction = np.array([spec.direction])
            if spec.quantity == "von_mises":
                rows.append(self._tensor(location, _von_mises_tensors(), stress=True))
            elif spec.quantity in ("strain", "stress"):
                rows.append(
                    self._tensor(location, (direction.T @ direction)[None], spec.quantity == "stress")
                )
            else:
                rows.append(self._displacement(location, direction))
        return tuple(gauges), sparse.vstack(rows, format="csr")

    def point_masses(self) -> Sparse:
        """Their mass matrix."""
        matrix = sparse.csr_array((self._mesh.nodes.size, self._mesh.nodes.size))
        for index, mass in enumerate(self._file.spec.masses):
            rows = self._displacement(self._locate(mass.at, ("masses", index, "at")), np.eye(3))
            matrix += mass.mass * (rows.T @ rows)
        return matrix

    def _locate(self, point: Point, key: Key) -> Location:
        location, file = self._locator.locate(np.array(point)), self._file
        limit = MAX_DISTANCE * self._mesh.size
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

    def _displacement(self, location: Location, directions: Reals) -> Sparse:
        shapes = self._mesh.element.shapes(location.reference)
        return self._mean_rows(location, np.einsum("cn,ri->rcni", shapes, directions))

    def _tensor(self, location: Location, tensors: Reals, stress: bool) -> Sparse:
        """The strain or stress, contracted with each of the symmetric `tensors`."""
        cells, materials = location.cells, self._materials
        slopes = self._mesh.element.slopes(location.reference)
        maps = np.einsum("cni,cnj->cij", self._mesh.nodes[self._mesh.cells[cells]], slopes)
        gradients = slopes @ np.linalg.inv(maps)
        values = np.einsum("rij,cnj->rcni", tensors, gradients)
        if stress:
            dilation = np.einsum("rii,c,cnk->rcnk", tensors, materials.lame[cells], gradients)
            values = 2 * materials.shear[cells, None, None] * values + dilation
        return self._mean_rows(location, values)

    def _mean_rows(self, location: Location, values: Reals) -> Sparse:
        """Rows from (rows, cells, nodes, 3). Strain jumps between cells, so those that meet are averaged."""
        columns = (3 * self._mesh.cells[location.cells, :, None] + np.arange(3)).ravel()
        places = np.repeat(np.arange(len(values)), len(columns)), np.tile(columns, len(values))
        rows = sparse.csr_array(
            (values.ravel() / len(location.cells), places), (len(values), self._mesh.nodes.size)
        )
        rows.data[np.abs(rows.data) < 1e-12 * np.abs(rows.data).max()] = 0
        rows.eliminate_zeros()
        return rows
