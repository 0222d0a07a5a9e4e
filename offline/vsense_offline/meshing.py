"""The mesh that a structure file asks for, and a richer one to check it against."""

import math
from pathlib import Path

import numpy as np

from vsense.model.probes import STRESSES
from vsense_offline import hot_spots
from vsense_offline.mesh.limit import MAX_DOFS, TooLarge
from vsense_offline.mesh.mesh import Mesh, box_mesh, with_order
from vsense_offline.mesh.refine import subdivided
from vsense_offline.readers import read_mesh, with_gmsh
from vsense_offline.readers.draft import Source, Spot
from vsense_offline.readers.gmsh_size import fixes_cells
from vsense_offline.structure import StructureFile

_FINER = 1.5


def make_mesh(file: StructureFile) -> Mesh:
    try:
        return _mesh(file, file.mesh.order)
    except TooLarge as error:
        key = ("box", "cells") if file.mesh.box else ("size",) if file.mesh.size else ("file",)
        raise file.error(("mesh", *key), str(error)) from error


def richer_mesh(file: StructureFile, cells: int, order: int) -> Mesh:
    """Quadratic elements in place of linear ones, and otherwise smaller cells."""
    try:
        if order == 1:
            return _mesh(file, 2)
        # A body's feet are whole faces, so a box keeps its grid lines.
        has_feet = file.mesh.box and any(mass.attached_to for mass in file.spec.masses)
        finer = _mesh(file, order, 2 if has_feet else _FINER)
        return finer if len(finer.cells) > 1.5 * cells else _halved(finer)  # a script may fix its cells
    except TooLarge as error:
        raise file.error(
            ("mesh",), f"is too fine for --check-mesh: the richer mesh has {error.size}. Check a coarser one."
        ) from error


def _mesh(file: StructureFile, order: int, fineness: float = 1.0) -> Mesh:
    """With `fineness` above 1, cells are that much smaller, or half the size where the file fixes them."""
    spec = file.mesh
    if spec.box:
        x, y, z = (math.ceil(count * fineness) for count in spec.box.cells)
        if (dofs := 3 * math.prod(order * count + 1 for count in (x, y, z))) > MAX_DOFS:
            raise TooLarge(dofs, "Use fewer cells.")
        return with_order(box_mesh(spec.box.size, (x, y, z)), order)
    assert spec.file is not None
    generated = spec.file.suffix.lower() in with_gmsh.SUFFIXES
    if (spec.size or spec.refine) and not generated:
        raise file.error(
            ("mesh", "size" if spec.size else "refine"),
            f"is for .geo and STEP files, and {spec.file.name} is meshed already.",
        )
    spots = _spots(file, spec.file) if generated and spec.file.is_file() else ()
    mesh = read_mesh(Source(spec.file, file.metres_per_unit, order, spec.size, 1 / fineness, spots))
    mesh = with_order(mesh, order)
    for index, spot in enumerate(spec.refine):
        if (gap := np.linalg.norm(mesh.nodes - spot.near, axis=1).min()) > spot.radius + spot.size:
            raise file.error(
                ("mesh", "refine", index, "near"),
                f"is {1e3 * gap:,.4g} mm from the body, so it refines nothing. length_unit is {file.spec.length_unit}.",
            )
    return _halved(mesh) if fineness > 1 and not generated else _within_limit(mesh)


def _spots(file: StructureFile, path: Path) -> tuple[Spot, ...]:
    """Those that are asked for, and those of the stress gauges."""
    if fixes_cells(path):
        if file.mesh.refine:
            raise file.error(
                ("mesh", "refine"),
                f"cannot change the layers or transfinite cells of {path.name}. Refine them there.",
            )
        return ()
    spots = [Spot(each.near, each.radius, each.size) for each in file.mesh.refine]
    for gauge in file.spec.gauges.values() if file.mesh.refine_gauges else ():
        if gauge.thickness:
            spots.append(Spot(gauge.terms[0][1].at, gauge.thickness, hot_spots.CELL_SIZE * gauge.thickness))
        elif gauge.quantity in STRESSES:
            spots.append(Spot(gauge.at))
    return tuple(spots)


def _halved(mesh: Mesh) -> Mesh:
    return _within_limit(subdivided(mesh))


def _within_limit(mesh: Mesh) -> Mesh:
    if mesh.nodes.size > MAX_DOFS:
        raise TooLarge(mesh.nodes.size, "Mesh it with larger cells, or solve it elsewhere and use `results`.")
    return mesh
