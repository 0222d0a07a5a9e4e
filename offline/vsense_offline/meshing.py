"""The mesh that a structure file asks for, and a richer one to check it against."""

import math

from vsense_offline.mesh.mesh import Mesh, box_mesh, with_order
from vsense_offline.mesh.refine import subdivided
from vsense_offline.readers import read_mesh, with_gmsh
from vsense_offline.readers.draft import Source
from vsense_offline.structure import StructureFile

MAX_BOX_CELLS = 1_000_000
_FINER = 1.5


def make_mesh(file: StructureFile, order: int | None = None, fineness: float = 1.0) -> Mesh:
    """With `fineness` above 1, cells are that much smaller, or half the size where the file fixes them."""
    spec = file.mesh
    order = order or spec.order
    if spec.box:
        if math.prod(spec.box.cells) > MAX_BOX_CELLS:
            raise file.error(("mesh", "box", "cells"), f"makes over {MAX_BOX_CELLS:,} cells. Use fewer.")
        x, y, z = (math.ceil(count * fineness) for count in spec.box.cells)
        return with_order(box_mesh(spec.box.size, (x, y, z)), order)
    assert spec.file is not None
    generated = spec.file.suffix.lower() in with_gmsh.SUFFIXES
    if spec.size and not generated:
        raise file.error(
            ("mesh", "size"), f"is for .geo and STEP files, and {spec.file.name} is meshed already."
        )
    mesh = with_order(
        read_mesh(Source(spec.file, file.metres_per_unit, order, spec.size, 1 / fineness)), order
    )
    return subdivided(mesh) if fineness > 1 and not generated else mesh


def richer_mesh(file: StructureFile, cells: int, order: int) -> Mesh:
    """Quadratic elements in place of linear ones, and otherwise smaller cells."""
    if order == 1:
        return make_mesh(file, order=2)
    finer = make_mesh(file, fineness=_FINER)
    return finer if len(finer.cells) > 1.5 * cells else subdivided(finer)  # a script may fix its cells
