"""Ansys's `.rst`, through ansys-mapdl-reader.

The library gives the records. Its own turning to global axes leaves out rotations, so that is done here.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from vsense.arrays import Reals
from vsense.errors import import_extra
from vsense_offline.mesh.mixed import MeshProblem, MixedMesh, places_of
from vsense_offline.mesh.shapes import SHAPES
from vsense_offline.readers.ansys_elements import AnsysMesh, Element
from vsense_offline.readers.isolated import isolated
from vsense_offline.results.measures import cell_measures
from vsense_offline.results.solution import (
    Case,
    CellStresses,
    Request,
    Solution,
    Tensors,
    as_matrices,
    from_axes,
    peak_at_one,
    require_every_mode,
    surface_cells,
    turned,
    unusable,
)

_STATIC, _MODAL = 0, 2
_ANALYSES = {
    1: "buckling modes",
    3: "a harmonic response",
    4: "a transient response",
    8: "a response spectrum",
}
_UNITS = {"SI": ("m", "kg"), "MKS": ("m", "kg"), "MPA": ("mm", "t")}
_UNITS |= {"U.S. Customary units (inches)": ("in", "lbf s2/in")}
# Places in an element's index of records, and how many values each has at a node.
_RECORDS = {"stress": (2, 6), "strain": (5, 7)}
_ANGLES = 9
_ADVICE = {
    "modes": "Solve a modal analysis, and expand all modes at all nodes: MXPAND,ALL and OUTRES,NSOL,ALL.",
    "stress": "Solve with MXPAND,ALL,,,YES and OUTRES,ALL,ALL; in Mechanical, turn on Stress under Output Controls.",
    "strain": "Solve with MXPAND,ALL,,,YES and OUTRES,ALL,ALL; in Mechanical, turn on Strain under Output Controls.",
    "statics": "Solve a static analysis with a load step for each, and list its .rst under results.static_files.",
}


def read(path: Path, request: Request) -> Solution:
    if request.deck:
        raise MeshProblem("holds its own mesh and components. Remove `mesh` from `results`.")
    _require_whole(path)
    return isolated(_read, path, request)


def _require_whole(path: Path) -> None:
    """The file starts with a header of 100 words. The next one, of the results, says where the file ends."""
    words = np.fromfile(path, "<u4", 130).tolist()
    if words[:1] != [100] or words[2:3] != [12]:
        raise MeshProblem("is not an Ansys result file.")
    packed = len(words) == 130 and words[104] != 1 << 31
    if len(words) < 130 or (not packed and 4 * (words[127] + (words[128] << 32)) > path.stat().st_size):
        raise MeshProblem("ends in the middle, so it is truncated. Copy it again, or let Ansys finish.")


def _axes(angles: Reals) -> Reals:
    """(..., 3, 3), as rows: turned about z, then about the new x, then about the new y. Angles are in degrees."""
    return np.asarray(Rotation.from_euler("ZXY", np.array(angles, float), degrees=True).inv().as_matrix())


def _read(path: Path, request: Request) -> Solution:
    library = import_extra("ansys.mapdl.reader.rst", "ansys", "Reading an .rst")
    header = library.Result(str(path), read_mesh=False)._resultheader
    if header["nSector"] > 1:
        raise unusable("the modes of one sector, with cyclic symmetry")
    if header["cpxrst"] and header["kan"] == _MODAL:
        raise unusable("complex modes")
    if header["kan"] not in (_STATIC, _MODAL):
        raise unusable(_ANALYSES.get(header["kan"], "the results of another kind of analysis"))
    if header["Glbnnod"] > header["nnod"]:
        raise MeshProblem("is one part of a distributed solution. Use the combined file, from RESCOMBINE.")
    results = _Results(library.Result(str(path), parse_vtk=False), request)
    steps, substeps = np.array(header["ls_table"])[:, :2].T.tolist()
    common: dict[str, Any] = {
        "export_advice": _ADVICE,
        "mass": results.mass(request.metres_per_unit),
        "units": _UNITS.get(header["units"]),
        "faces_in_order": False,
    }
    if header["kan"] == _STATIC:
        last = {step: index for index, step in enumerate(steps)}
        statics = [
            results.case(index, results.motion(index), results.forces(index)) for index in last.values()
        ]
        return Solution(results.mesh, [], None, None, statics, **common)
    require_every_mode(substeps)
    motions = [results.motion(index) for index in range(len(steps))]
    hertz = np.array(header["time_values"], float)
    # Ansys scales modes either to unit mass or to a peak of 1, and does not record which.
    masses = None if peak_at_one(motions) else np.ones(len(steps))
    modes = [results.case(index, motion) for index, motion in enumerate(motions)]
    return Solution(results.mesh, modes, np.sign(hertz) * (2 * np.pi * hertz) ** 2, masses, [], **common)


class _Results:
    def __init__(self, file: Any, request: Request) -> None:
        self._file, given = file, AnsysMesh.of(file.mesh)
        self.mesh: MixedMesh = given.mixed().finish(request.metres_per_unit)
        self._elements = {element.number: element for element in given.elements}
        angles = np.array(file.mesh.node_angles)[places_of(given.node_ids, self.mesh.node_ids)]
        self._turned = np.flatnonzero(angles.any(axis=1))
        self._axes = _axes(angles[self._turned]) if len(self._turned) else np.zeros((0, 3, 3))
        self._cells, self._outer = request.cells(self.mesh), surface_cells(self.mesh)

    def motion(self, index: int) -> Reals:
        """Along each node's own axes."""
        ids, values = self._file.nodal_solution(index, in_nodal_coord_sys=True)
        header = self._file._result_solution_header(index)
        dofs = list(header["DOFS"])[: header["numdof"]]
        if not {1, 2, 3} <= set(dofs):
            raise MeshProblem("has no displacements along x, y and z. vsense needs a structural model in 3D.")
        motion = np.zeros((len(ids) + 1, 6 if {4, 5, 6} & set(dofs) else 3), np.float32)
        for column, dof in enumerate(dofs):
            if 1 <= dof <= 6:
                motion[:-1, dof - 1] = values[:, column]
        motion[-1] = np.nan
        return motion[places_of(np.array(ids), self.mesh.node_ids)]

    def forces(self, index: int) -> Reals | None:
        """Only those of the F command are recorded, and not pressures."""
        try:
            ids, dofs, values = (np.array(part) for part in self._file.nodal_input_force(index))
        except (IndexError, NotImplementedError):
            return None
        nodes, forces = places_of(self.mesh.node_ids, ids), np.zeros((len(self.mesh.nodes), 6))
        if (nodes < 0).any() or (dofs > 6).any():
            return None
        np.add.at(forces, (nodes, dofs - 1), values)
        return turned(forces, self._turned, self._axes)

    def case(self, index: int, motion: Reals, forces: Reals | None = None) -> Case:
        tensors: Tensors = {
            (quantity, self._cells[place]): found
            for quantity in _RECORDS
            for place, found in self._tensors(index, self._cells, quantity)
        }
        return Case(turned(motion, self._turned, self._axes), tensors, forces, self._surface(index))

    def _surface(self, index: int) -> dict[str, CellStresses]:
        surface = {}
        for (shape, _, first), cells in self._outer:
            matrices = np.full(
                (len(cells), 2 if shape.dimension == 2 else 1, len(shape.corners), 3, 3), np.nan
            )
            for place, found in self._tensors(index, (first + cells).tolist(), "stress"):
                if found.shape == matrices.shape[1:]:
                    matrices[place] = found
            if not np.isnan(matrices).all():
                surface[shape.name] = CellStresses.of(matrices)
        return surface

    def _tensors(self, index: int, cells: Sequence[int], quantity: str) -> Iterator[tuple[int, Reals]]:
        """For each of the `cells` that has them: its place among those, and its tensors."""
        if not cells or not self._file._result_solution_header(index)["ptrESL"]:
            return
        offsets, _, start = self._file._element_solution_header(index)
        (record, width), numbers = _RECORDS[quantity], self.mesh.cell_ids[cells]
        places = places_of(np.array(self._file._resultheader["eeqv"]), numbers)
        for own, (number, place) in enumerate(zip(numbers, places, strict=True)):
            if place < 0 or not offsets[place]:
                continue
            at = int(start + offsets[place])
            pointers = self._file.read_record(at).tolist()
            values, angles = (self._record(at, pointers[k]) for k in (record, _ANGLES))
            if (found := element_tensors(self._elements[number], values, width, angles)) is not None:
                yield own, found

    def _record(self, start: int, pointer: int) -> Reals:
        """A negative pointer stands for that many zeros."""
        return np.array(self._file.read_record(start + pointer), float) if pointer > 0 else np.zeros(-pointer)

    def mass(self, metres_per_unit: float) -> float | None:
        """If it is all in solids."""
        mesh = self.mesh
        if (mesh.dimensions < 3).any() or any(
            e.family in ("SURF", "REINF", "MATRIX") for e in self._elements.values()
        ):
            return None
        try:
            materials = self._file.materials
            densities = [float(materials[self._elements[n].material]["DENS"]) for n in mesh.cell_ids.tolist()]
        except (RuntimeError, LookupError, TypeError):  # it has none, or one for each temperature
            return None
        return float(cell_measures(mesh) @ densities / metres_per_unit**3)


def element_tensors(element: Element, values: Reals, width: int, angles: Reals) -> Reals | None:
    """From a record with `width` values at each corner of each layer, along the element's own axes."""
    kind, places = element.cell() or ("vertex", [])
    shell = element.family == "SHELL"
    corners = 4 if shell or element.routine in (92, 187, 285) else 8
    if len(values) not in [layers * corners * width for layers in ((2, 3) if shell else (1,))]:
        return None
    components = values.reshape(-1, corners, width)[..., :6]
    if width == _RECORDS["strain"][1]:  # these shears are angles
        components = components * [1, 1, 1, 0.5, 0.5, 0.5]
    if len(components) == 3:  # the middle is the layer nearest to the mean
        middle = np.abs(components - components.mean(axis=0)).sum(axis=(1, 2)).argmin()
        components = np.delete(components, middle, axis=0)
    matrices = as_matrices(components)
    if len(angles) >= 3 and angles.any():
        matrices = from_axes(
            matrices, _axes(angles[: 3 * corners if len(angles) >= 3 * corners else 3].reshape(-1, 3))
        )
    return matrices[:, places[: len(SHAPES[kind].corners)]]
