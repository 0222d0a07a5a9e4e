"""CalculiX's `.frd`. Its shells and beams are expanded to solids, so their faces have stresses of their own."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from vsense.arrays import Indices
from vsense.errors import InputError
from vsense_offline.calculix.frd import Field, ResultFile
from vsense_offline.mesh.geometry import Group
from vsense_offline.mesh.mixed import MeshProblem, MixedMesh, places_of
from vsense_offline.readers import read_mixed_mesh
from vsense_offline.readers.abaqus.keywords import read_keywords
from vsense_offline.readers.programs import usual_suffix
from vsense_offline.results.solution import (
    Case,
    CellStresses,
    Request,
    Solution,
    Tensors,
    as_matrices,
    own_nodes,
    require_every_mode,
    surface_cells,
    unusable,
)

_STATIC, _MODAL = 0, 2
_ADVICE = {
    "modes": "Add a *FREQUENCY step with U under *NODE FILE, for all nodes.",
    "stress": "Ask for S under *EL FILE, without GLOBAL=NO, and with OUTPUT=3D for shells and beams.",
    "strain": "Ask for E under *EL FILE, with OUTPUT=3D for shells and beams.",
    "statics": "Add a *STATIC step for each, with U and RF under *NODE FILE and S under *EL FILE.",
}
_UNAVERAGED = "Build from the .inp with `deck`, which reads each side's own, or move it one element away."


def read(path: Path, request: Request) -> Solution:
    results = ResultFile(path)
    mesh = results.mesh.finish(request.metres_per_unit)
    if request.deck:
        mesh = _with_groups(mesh, request.deck, request.metres_per_unit)
    modes, statics = _cases(results.fields)
    cells = [cell for cell in request.cells(mesh) if mesh.dimensions[cell] == 3]
    solids = {b.shape.name: b.cells[own, None] for b, own in surface_cells(mesh) if b.shape.dimension == 3}

    def case(fields: dict[str, Field]) -> Case:
        tensors: Tensors = {}
        surface = {}
        if "STRESS" in fields:
            table = results.values(fields["STRESS"], mesh.node_ids).astype(np.float32)
            surface = {name: CellStresses(table, nodes) for name, nodes in solids.items()}
        for quantity, name in (("stress", "STRESS"), ("strain", "TOSTRAIN")):
            if cells and name in fields:
                values = results.values(fields[name], mesh.node_ids)
                tensors |= {(quantity, c): as_matrices(values[None, own_nodes(mesh, c)]) for c in cells}
        forces = None
        if "FORC" in fields and fields["FORC"].analysis == _STATIC:
            # They include the reactions, which do no work. Those of a node set are only the reactions.
            forces = results.values(fields["FORC"], mesh.node_ids)
            forces = forces if np.isfinite(forces).all() else None
        return Case(
            results.values(fields["DISP"], mesh.node_ids).astype(np.float32), tensors, forces, surface
        )

    try:
        heads = [fields["DISP"].parameters for fields in modes]
        require_every_mode([int(head["MODE"]) for head in heads])
        masses, stiffnesses = (np.array([float(head[key]) for head in heads]) for key in ("GM", "GK"))
    except (KeyError, ValueError) as error:
        raise MeshProblem(f"is damaged: a mode's header cannot be read ({error}). Copy it again.") from error
    notes = []
    if (mesh.dimensions == 2).any():
        notes.append(
            f"{path.name} has shells only by their middle, without rotations or the stresses on their faces. "
            "For those, solve with OUTPUT=3D."
        )
    return Solution(
        mesh,
        modes=[*map(case, modes)],
        eigenvalues=stiffnesses / masses,
        modal_masses=masses,
        statics=[*map(case, statics)],
        export_advice=_ADVICE,
        notes=notes,
        parts=np.array([results.materials.get(number, 0) for number in mesh.cell_ids.tolist()]),
        averaged=dict.fromkeys(("stress", "strain"), _UNAVERAGED),
    )


def _cases(fields: list[Field]) -> tuple[list[dict[str, Field]], list[dict[str, Field]]]:
    """The fields of each mode, and of each static step's last increment."""
    cases: dict[int, dict[str, Field]] = defaultdict(dict)
    for field in fields:
        cases[field.case][field.name] = field
        if field.analysis == _MODAL and field.parameters.get("HID", "-1") != "-1":
            raise unusable("the modes of one sector, with cyclic symmetry")
        if field.analysis == _MODAL and field.name in ("DISPI", "PDISP"):
            raise unusable("complex modes")
    moved = [(case["DISP"], case) for case in cases.values() if "DISP" in case]
    if len(steps := {field.step for field, _ in moved if field.analysis == _MODAL}) > 1:
        raise MeshProblem(
            f"has modes from {len(steps)} steps, or complex ones. Keep one *FREQUENCY step, and solve again."
        )
    statics = {field.step: case for field, case in moved if field.analysis == _STATIC}
    return [case for field, case in moved if field.analysis == _MODAL], list(statics.values())


def _with_groups(mesh: MixedMesh, path: Path, metres_per_unit: float) -> MixedMesh:
    """The deck's groups. Elements keep their numbers in the results, and the nodes of shells and beams do not."""
    if usual_suffix(path) != ".inp":
        raise InputError(f"{path}: is no CalculiX deck. With a .frd, `mesh` is the .inp that was solved.")
    _require_global_axes(path)
    deck = read_mixed_mesh(path, metres_per_unit)
    cells = np.where(deck.cell_ids > 0, places_of(mesh.cell_ids, deck.cell_ids), -1)
    shared = np.flatnonzero(cells >= 0)
    # Each node of a cell in the results stems from the nearest node of that cell in the deck.
    images, origins = mesh.cell_nodes[cells[shared]], deck.cell_nodes[shared]
    sources, gaps = np.zeros_like(images), np.zeros(images.shape)
    for place in range(images.shape[1]):
        distances = np.linalg.norm(deck.nodes[origins] - mesh.nodes[images[:, place], None], axis=-1)
        sources[:, place] = origins[np.arange(len(origins)), distances.argmin(axis=1)]
        gaps[:, place] = distances.min(axis=1)
    # Nodes are written with six digits. Expanded ones lie a thickness away, and have new numbers.
    expanded = deck.dimensions[shared] < mesh.dimensions[cells[shared]]
    slack = np.where(expanded, 0.25 * mesh.size, 2e-5 * np.abs(mesh.nodes).max())
    if (
        (cells[deck.dimensions >= 2] < 0).any()
        or not np.isin(mesh.cell_ids[mesh.dimensions == 3], deck.cell_ids).all()
        or (gaps > slack[:, None]).any()
        or np.isin(mesh.node_ids[images[expanded]], deck.node_ids).any()
    ):
        raise MeshProblem(
            f"is not the result of {path.name}: their elements differ. Set `mesh` to the deck that was solved."
        )

    def nodes_from(nodes: Indices) -> Indices:
        return np.unique(images[np.isin(sources, nodes)])

    def group(given: Group) -> Group:
        owners = deck.face_cells[given.faces]
        solid = deck.dimensions[owners] == 3
        sides = given.faces - np.searchsorted(deck.face_cells, owners)
        faces = (np.searchsorted(mesh.face_cells, cells[owners]) + sides)[solid]
        members = cells[np.union1d(given.cells, owners[~solid])]
        return Group(np.unique(members[members >= 0]), np.unique(faces), nodes_from(given.nodes))

    return replace(mesh, groups={name: group(given) for name, given in deck.groups.items()})


def _require_global_axes(path: Path) -> None:
    """The result file does not say when its values are along the nodes' own axes."""
    keywords = read_keywords(path)[0]
    if not any(keyword.name == "TRANSFORM" for keyword in keywords):
        return
    for keyword in keywords:
        if keyword.name in ("NODEFILE", "NODEOUTPUT") and keyword.options.get("GLOBAL") == "NO":
            raise keyword.line.error(
                "writes displacements along the axes of *TRANSFORM. Remove GLOBAL=NO, and solve again."
            )
