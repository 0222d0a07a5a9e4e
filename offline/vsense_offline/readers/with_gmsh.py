"""Meshing `.geo` scripts and STEP files with Gmsh."""

import logging
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np

from vsense.errors import InputError, import_extra
from vsense.files import detect_encoding, read_text
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.mesh.mixed import MeshProblem
from vsense_offline.native import keeping_signals
from vsense_offline.readers.draft import Draft, Source
from vsense_offline.readers.gmsh_size import extent_of, require_room, require_room_for, usual_size
from vsense_offline.readers.gmsh_spots import balls_of, refine

log = logging.getLogger(__name__)

SUFFIXES = (".geo", ".step", ".stp")

_SOLIDS = {4: "tetra", 11: "tetra10", 5: "hexahedron", 17: "hexahedron20", 12: "hexahedron27"}
_CELLS_ACROSS = 20  # by default, along a STEP body's diagonal
_CELLS_AROUND = 12  # and around a full circle


def unnamed_group(dimension: int, tag: int) -> str:
    return f"{('point', 'curve', 'surface', 'volume')[dimension]}{tag}"


def is_mesh(path: Path) -> bool:
    """Gmsh would run any other file as a script."""
    with path.open("rb") as file:
        return file.read(11) == b"$MeshFormat"


@keeping_signals()
def _import() -> Any:
    try:
        return import_extra("gmsh", "cad", "meshing a .geo or STEP file")
    except OSError as error:
        raise InputError(
            f"Gmsh cannot start ({error}). On Debian: apt install libglu1-mesa libxcursor1 libxft2 libxinerama1"
        ) from error


def available() -> bool:
    try:
        return bool(_import())
    except InputError:
        return False


@contextmanager
def _as_gmsh_needs_it(path: Path) -> Iterator[str]:
    """Gmsh silently drops a script's last line unless it ends in a newline, and knows no byte-order mark."""
    data = path.read_bytes() if path.suffix.lower() == ".geo" else b"\n"
    if data.endswith(b"\n") and detect_encoding(data) in ("utf-8", "cp1252"):
        yield str(path)
        return
    if not os.access(path.parent, os.W_OK):
        raise MeshProblem("should be UTF-8 without a byte-order mark, and end with a newline. Save it so.")
    # The copy lies beside the script, which may name other files.
    with tempfile.NamedTemporaryFile(dir=path.parent, prefix=f".{path.stem}.", suffix=".geo") as copy:
        copy.write(f"{read_text(path)}\n".encode())
        copy.flush()
        yield copy.name


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    gmsh = _import()
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.option.setNumber("General.Terminal", 0)
        gmsh.option.setNumber("General.NumThreads", 1)  # the same mesh every time
        if path.suffix.lower() in (".step", ".stp"):
            gmsh.option.setString("Geometry.OCCTargetUnit", "MM")
        with _as_gmsh_needs_it(path) as readable:
            gmsh.open(readable)
        yield gmsh
    except Exception as error:
        if type(error) is not Exception:  # Gmsh raises nothing more specific
            raise
        cause = str(error).rstrip(".") or "it gave no reason, as when a count is false or memory ends"
        raise MeshProblem(f"Gmsh failed: {cause}. Check that the file opens in Gmsh.") from error
    finally:
        gmsh.finalize()


@keeping_signals()
def read(source: Source) -> Draft:
    with _opened(source.path) as gmsh:
        return _collect(gmsh.model, source.metres_per_unit, "fixed")


@keeping_signals()
def generate(source: Source) -> Draft:
    is_step = source.path.suffix.lower() != ".geo"
    scale = 1e-3 if is_step else source.metres_per_unit  # a STEP file states its own unit
    with _opened(source.path) as gmsh:
        model, set_option = gmsh.model, gmsh.option.setNumber
        volumes = model.getEntities(3)
        if not volumes:
            raise MeshProblem("has no volume. vsense needs a solid body, not only its surfaces.")
        extent = extent_of(gmsh)
        if is_step and len(volumes) > 1:  # bodies that touch then share their nodes
            model.occ.fragment(volumes[:1], volumes[1:])
            model.occ.synchronize()
        if is_step:
            for dimension, tag in model.getEntities(2) + model.getEntities(3):
                model.addPhysicalGroup(dimension, [tag], tag)
        if source.size:
            set_option("Mesh.MeshSizeMax", source.size / scale)
        elif is_step:
            set_option("Mesh.MeshSizeMax", np.linalg.norm(extent) / _CELLS_ACROSS)
            set_option("Mesh.MeshSizeMin", np.linalg.norm(extent) / _CELLS_ACROSS / 4)
            set_option("Mesh.MeshSizeFromCurvature", _CELLS_AROUND)
        set_option("Mesh.MeshSizeFactor", gmsh.option.getNumber("Mesh.MeshSizeFactor") * source.size_factor)
        require_room(gmsh, source, scale)
        if balls := balls_of(source.spots, usual_size(gmsh), scale):
            require_room_for(gmsh, source, balls, scale)
            refine(gmsh, balls)
        set_option("Mesh.ElementOrder", source.order)
        model.mesh.clear()
        model.mesh.generate(3)
        return _collect(model, scale, "generated")


def _collect(model: Any, scale: float, orientation: Literal["fixed", "generated"]) -> Draft:
    draft = Draft(scale, orientation)
    draft.add_nodes(*model.mesh.getNodes()[:2])
    groups: dict[tuple[int, int], list[str]] = {}
    for dimension, tag in model.getPhysicalGroups():
        for entity in model.getEntitiesForPhysicalGroup(dimension, tag):
            groups.setdefault((dimension, entity), []).append(
                model.getPhysicalName(dimension, tag) or unnamed_group(dimension, tag)
            )
    # As in Gmsh's own export, a volume outside every group is a construction aid, if others are inside one.
    grouped = orientation == "generated" and any(dimension == 3 for dimension, _ in groups)
    for dimension, entity in model.getEntities():
        names = groups.get((dimension, entity), [])
        if not names and (dimension < 3 or grouped):
            if dimension == 3:
                log.warning("volume %d is in no physical group, and is left out of the model", entity)
            continue
        for kind, ids, nodes in zip(*model.mesh.getElements(dimension, entity), strict=True):
            title, _, _, count, reference, corners = model.mesh.getElementProperties(kind)
            nodes = nodes.reshape(-1, count)
            if kind in _SOLIDS:
                element, reference = ELEMENTS[_SOLIDS[kind]], reference.reshape(-1, 3)
                theirs = element.nodes_at(reference if element.simplex else (reference + 1) / 2)
                draft.add_solids(element.name, ids, nodes[:, np.argsort(theirs)])
            elif dimension < 3:
                draft.add_markers(title, max(corners, 1), ids, nodes)
            else:
                draft.unsupported[title] += len(ids)
            for name in names:
                draft.cell_sets[name] += ids.tolist()
    return draft
