"""Sensors and gauges on another program's mesh, read from the values that it gave at the nodes."""

from collections.abc import Mapping

import numpy as np

from vsense.arrays import Reals, Sparse
from vsense.model.probes import Point
from vsense.settings.yamlfile import Key
from vsense_offline.mesh.locate import Location
from vsense_offline.probe_specs import Probe
from vsense_offline.probes import MAX_DISTANCE, Probes
from vsense_offline.tensors import contractions, tensor_name, tensors_of

COLUMNS = {
    "displacement": slice(0, 3),
    "rotation": slice(3, 6),
    "stress": slice(6, 12),
    "strain": slice(12, 18),
}
"""Each node's values, along the global axes. A tensor is xx, yy, zz, xy, yz, zx, with tensor shear strains."""


def read_rows(rows: Sparse, values: Mapping[str, Reals]) -> Reals:
    """`rows` times some of the `COLUMNS`, each (nodes, components, ...). Those that are left out count as 0."""
    entries = rows.tocoo()
    nodes, columns = np.divmod(entries.col, NodalProbes.width)
    found = np.zeros((rows.shape[0], *values["displacement"].shape[2:]))
    for name, array in values.items():
        own = (columns >= COLUMNS[name].start) & (columns < COLUMNS[name].stop)
        terms = array[nodes[own], columns[own] - COLUMNS[name].start]
        np.add.at(found, entries.row[own], (entries.data[own] * terms.T).T)
    return found


class NodalProbes(Probes):
    """Rows over the `COLUMNS` of all nodes.

    A mesh shows only a shell's middle and a beam's axis, so a point may be well off those. It then moves as if
    on a rigid arm.
    """

    width = 18

    def _limit(self, location: Location) -> float:
        return (5 if location.shape.dimension in (1, 2) else 1) * MAX_DISTANCE * self._mesh.size

    def _arm(self, location: Location, point: Point) -> Reals:
        return np.asarray(point - np.einsum("cn,cni->i", location.weights, self._mesh.nodes[location.nodes]))

    def _displacement(self, location: Location, point: Point, directions: Reals) -> Sparse:
        if location.shape.dimension < 3:  # d · (θ × arm) = θ · (arm × d)
            directions = np.hstack([directions, np.cross(self._arm(location, point), directions)])
        return super()._displacement(location, point, directions)

    def _tensor(self, location: Location, probe: Probe, key: Key) -> Sparse:
        first = COLUMNS[tensor_name(probe)].start
        return self._rows(
            location, np.einsum("cn,ri->rcni", location.weights, contractions(tensors_of(probe))), first
        )

    def _strain_from_displacements(self, location: Location, probe: Probe) -> Sparse:
        """In a solid."""
        return self._rows(
            location, np.einsum("rij,cnj->rcni", tensors_of(probe), location.gradients(self._mesh.nodes))
        )
