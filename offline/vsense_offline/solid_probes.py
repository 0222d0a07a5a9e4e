"""Sensors, gauges and masses on a mesh that vsense assembles."""

from collections.abc import Sequence
from copy import copy

import numpy as np
from scipy import sparse

from vsense.arrays import Sparse
from vsense.model.probes import Point
from vsense.settings.yamlfile import Key
from vsense_offline.bodies import Body
from vsense_offline.coordinates import Coordinates
from vsense_offline.materials import CellMaterials
from vsense_offline.mesh.locate import Location
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.probe_specs import Probe
from vsense_offline.probes import Probes
from vsense_offline.structure import StructureFile
from vsense_offline.tensors import tensors_of


class SolidProbes(Probes):
    """Strain jumps between cells, so those that meet at a gauge are averaged."""

    def __init__(
        self, mesh: Mesh, materials: CellMaterials, file: StructureFile, bodies: Sequence[Body]
    ) -> None:
        super().__init__(mesh, file, bodies)
        self._materials = materials
        self._located: dict[Key, Location] = {}

    def mass(self, index: int, coordinates: Coordinates) -> Sparse:
        """The mass matrix of one entry of `masses`."""
        if body := next((body for body in self._bodies if body.index == index), None):
            return body.mass_matrix(coordinates.expansion)
        mass = self._file.spec.masses[index]
        rows = self._displacement(self._locate(mass.at, ("masses", index, "at")), mass.at, np.eye(3))
        return coordinates.matrix(sparse.csr_array(mass.mass * (rows.T @ rows)))

    def stress_gauge_rows(self, materials: CellMaterials) -> Sparse:
        """The gauges' rows with other materials. Those that are no stress are zero."""
        other = copy(self)
        other._materials = materials
        gauges, rows = other.gauges()
        is_stress = np.array([gauge.unit == "Pa" for gauge in gauges for _ in range(gauge.size)], float)
        return sparse.csr_array(rows.multiply(is_stress[:, None]))

    def _locate(self, point: Point, key: Key) -> Location:
        """Once for each key, so that no warning is repeated."""
        if key not in self._located:
            self._located[key] = super()._locate(point, key)
        return self._located[key]

    def _tensor(self, location: Location, probe: Probe, key: Key) -> Sparse:
        felt = location.nodes[np.abs(location.weights) > 1e-6]
        if body := next((body for body in self._bodies if np.isin(felt, body.nodes).all()), None):
            raise self._file.error(
                key,
                f"would be read on a face that moves with the rigid body masses[{body.index}], and cannot strain. "
                "Move it off that face. For a weld at its edge, use a `hot_spot` that leads away from it.",
            )
        cells, materials = location.cells, self._materials
        tensors, gradients = tensors_of(probe), location.gradients(self._mesh.nodes)
        values = np.einsum("rij,cnj->rcni", tensors, gradients)
        if probe.quantity != "strain":  # T : σ = 2μ T : ε + λ tr T ∇·u
            dilation = np.einsum("rii,c,cnk->rcnk", tensors, materials.lame[cells], gradients)
            values = 2 * materials.shear[cells, None, None] * values + dilation
        return self._rows(location, values)
