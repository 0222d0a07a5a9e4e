"""Each cell's material."""

from dataclasses import dataclass, replace

import numpy as np

from vsense.arrays import Indices, Mask, Reals
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.selection import Selector
from vsense_offline.structure import StructureFile


@dataclass(frozen=True, eq=False)
class CellMaterials:
    """Each array is (cells,)."""

    lame: Reals  # λ, Pa
    shear: Reals  # μ, Pa
    density: Reals  # ρ, kg/m³
    entries: Indices  # its place in the file's `materials`

    def stiff_only_in(self, cells: Mask) -> "CellMaterials":
        return replace(self, lame=self.lame * cells, shear=self.shear * cells)


def assign_materials(mesh: Mesh, file: StructureFile) -> CellMaterials:
    materials = file.spec.materials
    owner = np.full(len(mesh.cells), -1)
    for index, material in enumerate(materials):
        key = ("materials", index, "where")
        owner[Selector(mesh, file).cells_by_centre(mesh.centres, material.where, key)] = index
    if (owner < 0).any():
        raise file.error(
            ("materials",),
            f"leave {(owner < 0).sum()} cells without a material, such as the one at "
            f"{file.point_text(mesh.centres[owner < 0][0])}. Start the list with an entry that has no `where`.",
        )
    if hidden := sorted(set(range(len(materials))) - set(owner)):
        raise file.error(
            ("materials", hidden[0]),
            "is used nowhere, because later entries cover it. Put the general entry first.",
        )
    table = np.array([(m.youngs_modulus, m.poisson_ratio, m.density) for m in materials])
    young, poisson, density = table[owner].T
    lame = young * poisson / ((1 + poisson) * (1 - 2 * poisson))
    shear = young / (2 * (1 + poisson))
    return CellMaterials(lame, shear, density, owner)
