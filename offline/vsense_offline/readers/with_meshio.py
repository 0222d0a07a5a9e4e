"""Gmsh `.msh`, VTU and XDMF files, through meshio.

VTU and XDMF have no named groups. Each value of an integer array over cells or points becomes one, such as
`material=2`.
"""

import contextlib
import io
import re
import tempfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import meshio
import numpy as np

from vsense.arrays import Indices
from vsense.errors import import_extra
from vsense.files import detect_encoding, read_text
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.mesh.mixed import MeshProblem
from vsense_offline.readers import with_gmsh
from vsense_offline.readers.draft import ADVICE, Draft, Source
from vsense_offline.readers.msh_counts import require_true_counts

_MARKER_CORNERS = {"vertex": 1, "line": 2, "triangle": 3, "quad": 4}
_SAME_ORDER = {
    ("VTK_LAGRANGE_TETRAHEDRON", 4): "tetra",
    ("VTK_LAGRANGE_TETRAHEDRON", 10): "tetra10",
    ("VTK_LAGRANGE_HEXAHEDRON", 8): "hexahedron",
}
_MAX_GROUPS = 200  # an array with more values numbers things, and does not group them


def _load(read: Callable[[str], Any], source: Source) -> Any:
    try:
        with contextlib.redirect_stderr(io.StringIO()), contextlib.redirect_stdout(io.StringIO()):
            return read(str(source.path))
    except Exception as error:  # meshio lets out whatever a damaged file causes
        raise MeshProblem(
            f"cannot be read as {source.path.suffix} ({str(error) or 'its header is wrong'}). Export it again."
        ) from error


def _draft(mesh: Any, source: Source, orientation: Literal["fixed", "free"]) -> tuple[Draft, list[Indices]]:
    """The nodes and cells, numbered from 1, and each block's numbers."""
    draft = Draft(source.metres_per_unit, orientation)
    numbers: list[Indices] = []
    points: Any = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.points.shape[1]))) if len(mesh.points) else []
    draft.add_nodes(1 + np.arange(len(points)), points)
    for block in mesh.cells:
        numbers.append(1 + sum(map(len, numbers)) + np.arange(len(block)))
        kind = _SAME_ORDER.get((block.type, len(block.data[0])), block.type) if len(block) else "vertex"
        if kind in ELEMENTS:
            draft.add_solids(kind, numbers[-1], block.data + 1)
        elif len(block) and (corners := _MARKER_CORNERS.get(kind.rstrip("0123456789"))):
            draft.add_markers(kind, corners, numbers[-1], block.data + 1)
        elif len(block):
            draft.unsupported[kind] += len(block)
    return draft, numbers


def read_msh(source: Source) -> Draft:
    with source.path.open("rb") as file:
        head = file.read(16)
    if detect_encoding(head) in ("utf-8", "cp1252") and not re.search(rb"\r[^\n]", head):
        return _read_plain_msh(source)
    # An editor has saved it with a byte-order mark, or CR for line ends.
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, source.path.name)
        copy.write_bytes(read_text(source.path).encode())
        return _read_plain_msh(replace(source, path=copy))


def _read_plain_msh(source: Source) -> Draft:
    require_true_counts(source.path)
    try:
        mesh = _load(meshio.gmsh.read, source)
    except MeshProblem:
        # meshio cannot read every valid file, such as one with cells both in and outside of groups.
        if with_gmsh.is_mesh(source.path) and with_gmsh.available():
            return with_gmsh.read(source)
        raise
    draft, numbers = _draft(mesh, source, "fixed")
    names = {(int(dimension), int(tag)): name for name, (tag, dimension) in mesh.field_data.items()}
    for block, ids, tags in zip(mesh.cells, numbers, mesh.cell_data.get("gmsh:physical", []), strict=False):
        for tag in np.unique(tags[tags > 0]):
            name = names.get((block.dim, tag), with_gmsh.unnamed_group(block.dim, tag))
            draft.cell_sets[name] += ids[tags == tag].tolist()
    for name in names.values():  # in format 4, only these sets show a cell's second group
        for ids, members in zip(numbers, mesh.cell_sets.get(name, []), strict=False):
            draft.cell_sets[name] += [] if members is None else ids[members.astype(int)].tolist()
    return draft


def load_vtu(path: Path) -> Any:
    """As meshio has it, with every cell."""
    mesh = _load(meshio.vtu.read, Source(path))
    stated = sum(map(int, re.findall(rb"NumberOfCells=[\"']\s*(\d+)", path.read_bytes())))
    if skipped := stated - sum(map(len, mesh.cells)):  # meshio only warns
        raise MeshProblem(f"has {skipped} unsupported cells, such as VTK_VOXEL or VTK_POLY_LINE. {ADVICE}")
    return mesh


def read_vtu(source: Source) -> Draft:
    return _with_tags(load_vtu(source.path), source)


def read_xdmf(source: Source) -> Draft:
    import_extra("h5py", "recordings", "Reading an XDMF file")
    return _with_tags(_load(meshio.xdmf.read, source), source)


def _with_tags(mesh: Any, source: Source) -> Draft:
    draft, _ = _draft(mesh, source, "free")
    cell_sets, node_sets = tagged_sets(mesh)
    draft.cell_sets.update(cell_sets)
    draft.node_sets.update(node_sets)
    return draft


def tagged_sets(mesh: Any) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
    """The sets of cells and of nodes that integer arrays make. Both are numbered from 1."""

    def sets(arrays: dict[str, Any]) -> dict[str, list[int]]:
        return {
            f"{name}={tag}": (1 + np.flatnonzero(values == tag)).tolist()
            for name, values in arrays.items()
            if values.dtype.kind in "iu"
            and values.size == len(values)
            and len(np.unique(values)) <= _MAX_GROUPS
            for tag in np.unique(values)
        }

    cell_data = {name: np.concatenate(blocks) for name, blocks in mesh.cell_data.items() if mesh.cells}
    return sets(cell_data), sets(mesh.point_data)
