"""Each sensor's and gauge's value in each mode and static case."""

from collections.abc import Sequence

import numpy as np

from vsense.arrays import Indices, Reals, Sparse
from vsense.model import Channel, Gauge
from vsense.model.probes import Point
from vsense.settings.yamlfile import Key
from vsense_offline.junctions import junction_nodes
from vsense_offline.mesh.faces_at import OUT_OF_PLANE
from vsense_offline.mesh.locate import Location
from vsense_offline.nodal_probes import NodalProbes, read_rows
from vsense_offline.probe_specs import TENSOR_QUANTITIES, GaugeSpec, Probe, Sensor
from vsense_offline.results.consistency import TOLERANCE, misfits, sample_points
from vsense_offline.results.junctions import junction_problem, parts_by_group
from vsense_offline.results.modes import Modes
from vsense_offline.results.node_means import SAME_FACE
from vsense_offline.results.solution import Case, Solution, place_weights
from vsense_offline.structure import StructureFile
from vsense_offline.tensors import tensor_name, tensors_of

_OFF_MIDDLE = 1e-3  # of a cell's size
_ON_FACE = 0.02  # the weight of the nodes that are off it


def read_cases(rows: Sparse, cases: Sequence[Case]) -> Reals:
    """(rows, cases), for rows over displacements and rotations."""
    found = np.zeros((rows.shape[0], len(cases)))
    for index, case in enumerate(cases):
        values = {"displacement": case.motion[:, :3]}
        found[:, index] = read_rows(
            rows, values | ({"rotation": case.motion[:, 3:]} if case.motion[:, 3:].size else {})
        )
    return found


def _title(key: Key) -> str:
    return f"the {'sensor' if key[0] == 'sensors' else 'gauge'} {key[1]}"


class ResultProbes(NodalProbes):
    """`statics` are scaled to unit strain energy. A gauge that one of them does not give reads NaN in it."""

    def __init__(
        self, solution: Solution, modes: Modes, statics: Sequence[Case], file: StructureFile
    ) -> None:
        super().__init__(solution.mesh, file)
        self._solution, self._modes, self._statics = solution, modes, statics
        self._cases = [*modes.cases, *statics]
        self._rotations = modes.cases[0].motion.shape[1] == 6
        mesh = solution.mesh
        parts = parts_by_group(mesh, r"(mat|pid)\d+") if solution.parts is None else solution.parts
        self._junctions = junction_nodes(mesh, np.where(mesh.dimensions > 0, parts, -1))

    def sensor_values(self) -> tuple[tuple[Channel, ...], Reals]:
        """The values are (channels, modes and then static cases)."""
        channels, rows = [], []
        for name, sensor in self._file.spec.sensors.items():
            location = self._locate(sensor.at, ("sensors", name, "at"))
            channels += self._channels(name, sensor, location)
            rows.append(self._values(location, sensor, ("sensors", name)))
        return tuple(channels), np.vstack(rows)

    def gauge_values(self) -> tuple[tuple[Gauge, ...], Reals]:
        """The values are (rows of all gauges, modes and then static cases)."""
        gauges, rows = [], [np.zeros((0, len(self._cases)))]
        for name, spec in self._file.spec.gauges.items():
            gauges.append(Gauge(name, spec.at, spec.quantity, spec.direction))
            rows.append(self._summed(self._values, spec, ("gauges", name)))
        return tuple(gauges), np.vstack(rows)

    def _values(self, location: Location, probe: Probe, key: Key) -> Reals:
        if isinstance(probe, GaugeSpec) and probe.modal_values is not None:
            values = self._listed(probe, key)
        elif probe.quantity in TENSOR_QUANTITIES:
            values = self._from_file(location, probe, key)
        else:
            values = read_cases(self._read(location, probe, key), self._cases)
        if np.isnan(values).any():
            self.notes.append(
                f"{_title(key)} has no value in the static cases, so it rests on the modes alone."
            )
        return values

    def _locate(self, point: Point, key: Key) -> Location:
        location = super()._locate(point, key)
        if (
            location.shape.dimension < 3
            and not self._rotations
            and location.distance > 1e-4 * self._mesh.size
        ):
            self.notes.append(
                f"{key[1]} is {location.distance * 1e3:.3g} mm off a shell's middle or a beam's axis, and the file "
                "has no rotations, so it moves as that middle does."
            )
        return location

    def _listed(self, gauge: GaugeSpec, key: Key) -> Reals:
        given, modes, file = np.array(gauge.modal_values), self._modes, self._file
        if len(given) != len(modes.order):
            raise file.error(
                (*key, "modal_values"),
                f"has {len(given)} values, and the file has {len(modes.order)} modes. Give one for each, rigid-body "
                "modes included.",
            )
        if gauge.quantity not in TENSOR_QUANTITIES:
            raise file.error((*key, "modal_values"), "is for a stress or a strain. The modes give a motion.")
        unit = file.kg_per_unit / file.metres_per_unit if gauge.quantity != "strain" else 1.0
        values = np.pad(given[modes.order] * modes.scales * unit, (len(modes.cases) - len(given), 0))
        return np.append(values, np.full(len(self._statics), np.nan))[None]

    def _refusal(self, probe: Probe, key: Key, cause: str, advice: bool = True) -> Exception:
        if isinstance(probe, Sensor):
            remedy = self._solution.export_advice["strain"] if advice else "Move it onto a solid or a shell."
            return self._file.error(key, f"{cause} {remedy}")
        listing = "" if probe.direction else "a stress along a direction, with "
        export = f"{self._solution.export_advice['stress']} Or give" if advice else "Give"
        return self._file.error(key, f"{cause} {export} it {listing}`modal_values`: its value in each mode.")

    def _from_file(self, location: Location, probe: Probe, key: Key) -> Reals:
        quantity, dimension = tensor_name(probe), location.shape.dimension
        if dimension < 2:
            raise self._refusal(
                probe, key, f"is on a beam, a spring or a point, whose {quantity} is not read.", False
            )
        location = self._facing(location, probe, key) if dimension == 2 else self._on_surface(location)
        if location.is_in_separate_parts:
            self.notes.append(
                f"{_title(key)} is where parts touch or overlap, and reads their mean. Move it onto one of them."
            )
        values = [self._in_cell(location, k, probe, quantity, key) for k in range(len(location.cells))]
        found = np.mean(values, axis=0)
        if quantity == "strain" and dimension == 3 and np.isnan(found).any():
            return read_cases(self._strain_from_displacements(location, probe), self._cases)
        if np.isnan(found[:, : len(self._modes.cases)]).any():
            raise self._refusal(probe, key, f"needs the modes' {quantity} there, which the file lacks.")
        remedy = self._solution.averaged.get(quantity)
        if problem := junction_problem(self._solution.mesh, self._junctions, location, quantity, remedy):
            self.notes.append(f"{_title(key)} {problem}")
        if any(self._cases[0].tensors[quantity, cell].shape[1] == 1 for cell in location.cells):
            self.notes.append(
                f"{_title(key)} reads the {quantity} at the centres of its elements, since the file has none at "
                "their corners. That misses a peak at an edge."
            )
        return np.asarray(found)

    def _on_surface(self, location: Location) -> Location:
        """Expanded shells and beams overlap. A gauge on the face of one is not meant for the inside of another."""
        mesh, weights = self._mesh, np.abs(location.shape.shapes(location.reference))
        kept = np.zeros(len(location.cells), bool)
        for index, (cell, nodes) in enumerate(zip(location.cells, location.nodes, strict=True)):
            faces = mesh.face_nodes[mesh.boundary[mesh.face_cells[mesh.boundary] == cell]]
            kept[index] = any(weights[index, ~np.isin(nodes, face)].sum() < _ON_FACE for face in faces)
        return location.among(kept)

    def _normals(self, location: Location) -> Reals:
        slopes = location.shape.slopes(location.reference)
        normals = np.cross(*np.einsum("cni,cnt->tci", self._mesh.nodes[location.nodes], slopes))
        return np.asarray(normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-300))

    def _facing(self, location: Location, probe: Probe, key: Key) -> Location:
        """Of the shells that meet there, those that the point is in front of."""
        arm = self._arm(location, probe.at)
        heights = np.abs(self._normals(location) @ arm)
        size = np.ptp(self._mesh.nodes[location.nodes], axis=1).max()
        if heights.max() < max(_OFF_MIDDLE * size, 0.5 * float(np.linalg.norm(arm))):
            raise self._file.error(
                (*key, "at"),
                "is in a shell's middle surface, or beside its edge. Bending makes its two faces differ, so put the "
                "point on the one that is meant: half the thickness off the middle.",
            )
        return location.among(heights > SAME_FACE * heights.max())

    def _in_cell(self, location: Location, index: int, probe: Probe, quantity: str, key: Key) -> Reals:
        """(rows, cases)."""
        shape, cell = location.shape, int(location.cells[index])
        normal = self._normals(location)[index] if shape.dimension == 2 else None
        contraction = tensors_of(probe)
        if normal is not None and probe.directions:
            tilts = np.array(probe.directions) @ normal
            if np.abs(tilts).max() > OUT_OF_PLANE:
                raise self._file.error(
                    (*key, "axes" if isinstance(probe, Sensor) else "direction"),
                    "points out of the shell. Give one along its surface.",
                )
            along = probe.directions - tilts[:, None] * normal  # flat cells stand for a curved surface
            contraction = np.einsum("ri,rj,r->rij", along, along, 1 / (along**2).sum(axis=1))
        # At the gauge and then where they are checked: (cases, faces, points, 3, 3).
        points = np.vstack([location.reference[index], sample_points(shape)])
        tensors = np.full((len(self._cases), 1 if normal is None else 2, len(points), 3, 3), np.nan)
        for place, case in enumerate(self._cases):
            if (own := case.tensors.get((quantity, cell))) is not None:
                tensors[place] = np.einsum("pn,fnij->fpij", place_weights(shape, own.shape[1], points), own)
        if not np.isfinite(tensors[: len(self._modes.cases)]).all():
            return np.full((len(contraction), len(self._cases)), np.nan)
        corners = location.nodes[index, : len(shape.corners)]
        tensors = self._verified(tensors, corners, normal, quantity, probe, key)
        face = 0 if normal is None else int(normal @ self._arm(location, probe.at) > 0)
        return np.asarray(np.einsum("rij,cij->rc", contraction, tensors[:, face, 0]))

    def _verified(
        self,
        tensors: Reals,
        corners: Indices,
        normal: Reals | None,
        quantity: str,
        probe: Probe,
        key: Key,
    ) -> Reals:
        """The tensors, with a shell's faces in order."""
        if normal is not None and not self._rotations:
            raise self._refusal(
                probe, key, "is on a shell, and without rotations its faces cannot be told apart."
            )
        used = [
            (k, scale) for k, scale in self._modes.checked(self._statics) if np.isfinite(tensors[k]).all()
        ]
        motions = np.array([scale * self._cases[k].motion[corners].astype(float) for k, scale in used])
        orders = [tensors] if self._solution.faces_in_order or normal is None else [tensors, tensors[:, ::-1]]
        found = misfits(
            quantity,
            self._mesh.nodes[corners][None],
            motions[None],
            np.array([[scale * order[k, :, 1:] for k, scale in used] for order in orders]),
            None if normal is None else normal[None],
        )
        if found.min() <= TOLERANCE:
            return orders[int(found.argmin())]
        if quantity == "strain" and normal is None:
            return tensors * np.nan  # the displacements give it
        raise self._refusal(
            probe,
            key,
            f"is where the file's {quantity} is {found.min():.0%} from what its displacements imply. It may be along "
            "other axes or of the other face; or the material is not isotropic, or the mesh is too coarse there.",
        )
