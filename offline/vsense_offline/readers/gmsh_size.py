"""How many DOFs Gmsh would give a body, told before it is meshed."""

import math
import re
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from vsense.arrays import Reals
from vsense.files import read_text
from vsense_offline.mesh.limit import MAX_DOFS, TooLarge
from vsense_offline.readers.draft import Source
from vsense_offline.readers.gmsh_spots import Ball

# By order, a and b in: nodes = a · volume / size³ + b · area / size². A fit to Gmsh's tetrahedra in blocks and plates.
_NODES = {1: (0.67, 0.9), 2: (5.3, 5.8)}
_TRIAL_CELLS_ACROSS = 20
_OWN_CELLS = re.compile(r"^(?:(?!//|/\*).)*\b(Transfinite\s+Volume|Layers)\b", re.MULTILINE)


class _Trial(NamedTuple):
    volume: float = 0.0
    area: float = 0.0
    nodes: int = 0


def require_room(gmsh: Any, source: Source, scale: float) -> None:
    """Raises `TooLarge`, once the sizes are set. `scale` is the length of the model's unit, in m."""
    size = _cell_size(gmsh)
    dofs_at = _growth(gmsh, source, size)
    if dofs_at(size) <= MAX_DOFS:
        return
    enough = size
    while dofs_at(enough) > 0.8 * MAX_DOFS:
        enough *= 1.05
    raise TooLarge(
        dofs_at(size),
        f"The cells of {source.path.name} would be {1e3 * size * scale:g} mm across. Raise "
        f"{'mesh.size' if source.size else 'the sizes in the script'} to {float(f'{1e3 * enough * scale:.2g}'):g} mm "
        "or more, or check length_unit.",
        estimated=True,
    )


def require_room_for(gmsh: Any, source: Source, balls: Sequence[Ball], scale: float) -> None:
    """Raises `TooLarge` for a ball that would alone take too many, even if it held only a flat wall."""
    extent = float(np.linalg.norm(extent_of(gmsh)))
    whole = sum(abs(gmsh.model.occ.getMass(*each)) for each in gmsh.model.occ.getEntities(2))
    for _, radius, size in balls:
        area = min(math.pi * min(radius, extent / 2) ** 2, whole or math.inf)
        if (dofs := _dofs(source.order, 0, area, size * source.size_factor)) > MAX_DOFS:
            raise TooLarge(
                dofs,
                f"`refine` asks for cells of {1e3 * size * scale:g} mm within {1e3 * radius * scale:g} mm. Raise "
                "its size, or lower its radius.",
                estimated=True,
            )


def extent_of(gmsh: Any) -> Reals:
    return np.asarray(np.diff(np.reshape(gmsh.model.getBoundingBox(-1, -1), (2, 3)), axis=0)[0])


def usual_size(gmsh: Any) -> float:
    """Of the cells, before the size factor. Where nothing limits it, Gmsh takes about a tenth of the diagonal."""
    size = _cell_size(gmsh) / gmsh.option.getNumber("Mesh.MeshSizeFactor")
    return float(min(size, np.linalg.norm(extent_of(gmsh)) / 10))


def fixes_cells(path: Path) -> bool:
    """Whether it is a script that sets some of its cells itself, whatever the sizes."""
    return path.suffix.lower() == ".geo" and bool(_OWN_CELLS.search(read_text(path)))


def _growth(gmsh: Any, source: Source, size: float) -> Callable[[float], float]:
    """The DOFs for each size of cell."""
    model, by_volume = gmsh.model, partial(_dofs, source.order)
    is_fixed = fixes_cells(source.path)
    if not is_fixed and set(model.getEntities(3)) <= set(model.occ.getEntities(3)):
        volume, area = (sum(abs(model.occ.getMass(*each)) for each in model.getEntities(k)) for k in (3, 2))
        return partial(by_volume, volume, area)
    extent = extent_of(gmsh)
    of_box = partial(by_volume, float(extent.prod()), float(2 * extent @ np.roll(extent, 1)))
    if of_box(size) <= MAX_DOFS:
        return of_box
    coarse = float(np.linalg.norm(extent)) / _TRIAL_CELLS_ACROSS
    trial = _trial(gmsh, coarse / size)
    if not is_fixed:
        return partial(by_volume, trial.volume, trial.area)
    # Layers and transfinite cells do not shrink with the size, so the count grows as its power 0, 1, 2 or 3.
    nodes = _trial(gmsh, coarse / size / 2).nodes
    if not trial.nodes or not (power := min(round(math.log2(max(nodes / trial.nodes, 1))), 3)):
        return lambda _: 0.0  # the mesh is counted once it is made
    return lambda at: float(3 * nodes * source.order**3 * (coarse / 2 / at) ** power)


def _dofs(order: int, volume: float, area: float, size: float) -> float:
    inside, on_surface = _NODES[order]
    return 3 * (inside * volume / size + on_surface * area) / size / size


def _cell_size(gmsh: Any) -> float:
    """The largest that the options and the sizes at the points allow."""
    option, sizes = gmsh.option.getNumber, gmsh.model.mesh.getSizes(gmsh.model.getEntities(0))
    at_points = option("Mesh.MeshSizeFromPoints") and option("Mesh.MeshSizeExtendFromBoundary")
    largest = max(sizes) if at_points and len(sizes) and min(sizes) > 0 else math.inf
    size = min(max(largest, option("Mesh.MeshSizeMin")), option("Mesh.MeshSizeMax"))
    return float(max(size * option("Mesh.MeshSizeFactor"), 1e-30))


def _trial(gmsh: Any, coarser: float) -> _Trial:
    """A linear mesh with cells that much larger. Gmsh's own kernel gives no volume in any other way."""
    mesh, factor = gmsh.model.mesh, gmsh.option.getNumber("Mesh.MeshSizeFactor")
    gmsh.option.setNumber("Mesh.MeshSizeFactor", factor * coarser)
    gmsh.option.setNumber("Mesh.ElementOrder", 1)
    try:
        mesh.clear()
        mesh.generate(3)
        volume, area = (
            sum(np.abs(mesh.getElementQualities(cells, "volume")).sum() for cells in mesh.getElements(k)[1])
            for k in (3, 2)
        )
        return _Trial(float(volume), float(area), len(mesh.getNodes()[0]))
    except Exception:  # Gmsh raises nothing more specific
        return _Trial()  # so coarse a mesh may fail where the real one does not
    finally:
        gmsh.option.setNumber("Mesh.MeshSizeFactor", factor)
