"""A `.vtu` with an array for each mode, as docs/results.md lays it out."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.geometry import Block
from vsense_offline.mesh.mixed import MeshProblem, MixedDraft, MixedMesh
from vsense_offline.mesh.shapes import SHAPES
from vsense_offline.readers.with_meshio import load_vtu, tagged_sets
from vsense_offline.results.junctions import parts_by_group
from vsense_offline.results.solution import (
    Case,
    CellStresses,
    Request,
    Solution,
    as_components,
    as_matrices,
    own_nodes,
    require_every_mode,
    surface_cells,
)

_NAME = re.compile(r"(mode|static)[ _-]?0*(\d+)(?:[ _-](\w+))?")
_VECTORS = ("", "rotation", "force")
_TENSORS = [f"{quantity}{face}" for quantity in ("stress", "strain") for face in ("", "_bottom", "_top")]
_ADVICE = {
    "modes": "Write point arrays mode_1, mode_2, ... of three components, for all points.",
    "stress": (
        "Write mode_1_stress, ... along the global axes, in the order xx, yy, zz, xy, yz, zx. A shell needs "
        "mode_1_stress_top, mode_1_stress_bottom and mode_1_rotation. Strains are named alike, with tensor shears."
    ),
    "strain": "For a shell, write mode_1_strain_top, mode_1_strain_bottom and mode_1_rotation, ...",
    "statics": "Write static_1, static_1_force and static_1_stress, ... for each.",
}


def read(path: Path, request: Request) -> Solution:
    if request.deck:
        raise MeshProblem("holds its own mesh and groups. Remove `mesh` from `results`.")
    grid = load_vtu(path)
    mesh = _draft(grid).finish(request.metres_per_unit)
    cells, outer = request.cells(mesh), surface_cells(mesh)
    found: dict[str, dict[int, dict[str, tuple[bool, Reals]]]] = {"mode": {}, "static": {}}
    on_cells = {name: np.concatenate(blocks) for name, blocks in grid.cell_data.items()}
    for at_nodes, arrays, ids in ((False, on_cells, mesh.cell_ids), (True, grid.point_data, mesh.node_ids)):
        for name, values in arrays.items():
            if match := _NAME.fullmatch(name.strip().lower()):
                part = match[3] or ""
                _check(name, part, values.reshape(len(values), -1).shape[1], at_nodes)
                found[match[1]].setdefault(int(match[2]), {})[part] = at_nodes, values[ids - 1]
    if 0 in found["mode"] or 0 in found["static"]:
        raise MeshProblem("numbers its arrays from 0. The first are mode_1 and static_1.")
    require_every_mode(list(found["mode"]))
    modes, statics = (
        [
            _case(f"{kind}_{number}", parts, mesh, cells, outer)
            for number, parts in sorted(found[kind].items())
        ]
        for kind in found
    )
    hertz, masses = (_listed(grid, name, len(modes)) for name in ("frequencies_hz", "modal_masses"))
    eigenvalues = None if hertz is None else np.sign(hertz) * (2 * np.pi * hertz) ** 2
    nodal = {part[:6] for parts in found["mode"].values() for part in _TENSORS if parts.get(part, [False])[0]}
    averaged = dict.fromkeys(nodal, "Write it as cell arrays, or move it one element away.")
    parts = parts_by_group(mesh, ".*")
    return Solution(mesh, modes, eigenvalues, masses, statics, _ADVICE, parts=parts, averaged=averaged)


def _check(name: str, part: str, components: int, at_nodes: bool) -> None:
    if part.split("_")[0] in ("im", "imag", "imaginary", "re", "real", "phase"):
        raise MeshProblem(f"has the array {name}, of a complex mode. vsense needs real, undamped modes.")
    if part in _VECTORS and not (at_nodes and components == 3):
        raise MeshProblem(f"has an array {name} that is not three components at each point.")
    if part in _TENSORS and components not in (6, 9):
        raise MeshProblem(f"has an array {name} of {components} components. A tensor has 6 or 9.")


def _listed(grid: Any, name: str, count: int) -> Reals | None:
    if name not in grid.field_data:
        return None
    values = np.asarray(grid.field_data[name], float).ravel()
    if len(values) != count:
        raise MeshProblem(f"has {len(values)} {name} and {count} modes. Write one for each mode.")
    return values


def _draft(grid: Any) -> MixedDraft:
    draft, count = MixedDraft(), 0
    points = np.pad(grid.points, ((0, 0), (0, 3 - grid.points.shape[1])))
    draft.add_nodes(1 + np.arange(len(points)), points)
    for block in grid.cells:
        kind, nodes = block.type, np.asarray(block.data, np.int64)
        if kind == "pyramid":
            kind, nodes = "hexahedron", nodes[:, [0, 1, 2, 3, 4, 4, 4, 4]]
        if kind not in SHAPES:
            raise MeshProblem(f"has cells of type {kind}. Write them as linear or quadratic VTK cells.")
        if kind == "wedge":  # VTK's versions disagree on which way its triangles turn
            corners = points.take(nodes[:, :4], axis=0, mode="clip")
            edges = corners[:, 1:] - corners[:, :1]
            nodes = np.where(np.linalg.det(edges)[:, None] < 0, nodes[:, [0, 2, 1, 3, 5, 4]], nodes)
        draft.add_cells(kind, 1 + count + np.arange(len(nodes)), nodes + 1)
        count += len(nodes)
    cell_sets, node_sets = tagged_sets(grid)
    draft.cell_sets.update(cell_sets)
    draft.node_sets.update(node_sets)
    return draft


def _faces(quantity: str, dimension: int) -> list[str]:
    return [quantity] if dimension == 3 else [f"{quantity}_bottom", f"{quantity}_top"]


def _surface(
    parts: dict[str, tuple[bool, Reals]], outer: list[tuple[Block, Indices]]
) -> dict[str, CellStresses]:
    surface = {}
    for block, cells in outer:
        faces = _faces("stress", block.shape.dimension)
        if not all(face in parts for face in faces):
            continue
        tables, entries = list[Reals](), []
        for at_nodes, values in (parts[face] for face in faces):
            entries.append(
                sum(map(len, tables)) + (block.cells[cells] if at_nodes else block.first + cells[:, None])
            )
            tables.append(values if values.shape[1:] == (6,) else as_components(values.reshape(-1, 3, 3)))
        places = np.stack(np.broadcast_arrays(*entries), axis=1).astype(np.int32)
        surface[block.shape.name] = CellStresses(np.vstack(tables, dtype=np.float32), places)
    return surface


def _case(
    name: str,
    parts: dict[str, tuple[bool, Reals]],
    mesh: MixedMesh,
    cells: list[int],
    outer: list[tuple[Block, Indices]],
) -> Case:
    if "" not in parts:
        raise MeshProblem(f"has {name}_{next(iter(parts))} and no {name}, the displacements.")

    def tensor(part: str, cell: int) -> Reals:
        at_nodes, values = parts[part]
        own = values[own_nodes(mesh, cell) if at_nodes else [cell]]
        return as_matrices(own) if own.shape[1:] == (6,) else own.reshape(-1, 3, 3).astype(float)

    tensors = {}
    for quantity in ("stress", "strain"):
        for cell in cells:
            faces = _faces(quantity, mesh.dimensions[cell])
            if all(face in parts for face in faces):
                tensors[quantity, cell] = np.array([tensor(face, cell) for face in faces])
    motion = np.hstack([parts[part][1] for part in ("", "rotation") if part in parts]).astype(np.float32)
    return Case(
        motion, tensors, parts["force"][1].astype(float) if "force" in parts else None, _surface(parts, outer)
    )
