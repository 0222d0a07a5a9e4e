"""Splitting a whole model into what each uncertain value adds to it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from vsense.arrays import Mask, Reals, Sparse
from vsense.model import Model, SurfaceStress
from vsense.model.parameters import Parameter, Part, summed
from vsense_offline.assembly import assemble
from vsense_offline.materials import CellMaterials
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.solid_probes import SolidProbes
from vsense_offline.solid_stress import surface_stress
from vsense_offline.structure import Structure
from vsense_offline.supports import Supports


def marked(spec: Structure) -> Iterator[tuple[str, int, Parameter]]:
    """Each uncertain value, with the list that it is in and its place there."""
    for section, key, unit in (
        ("materials", "youngs_modulus", "Pa"),
        ("supports", "stiffness", "N/m"),
        ("masses", "mass", "kg"),
    ):
        for index, entry in enumerate(getattr(spec, section)):
            if entry.uncertain:
                name = f"{section}[{index}].{key}"
                yield section, index, Parameter(name, getattr(entry, key), unit, entry.uncertain)


def split(
    whole: Model,
    spec: Structure,
    mesh: Mesh,
    materials: CellMaterials,
    supports: Supports,
    probes: SolidProbes,
) -> tuple[Part, ...]:
    """The fixed part, and then one for each of `marked`. They add up to `whole`."""
    free, fixed_cells = whole.free, np.ones(len(mesh.cells), bool)

    def stress_in(cells: Mask) -> SurfaceStress:
        stress = surface_stress(mesh, materials.stiff_only_in(cells), free)
        own = np.isin(stress.nodes, mesh.cells[cells])
        return SurfaceStress(stress.nodes[own], stress.rows[np.flatnonzero(np.repeat(own, 6))])

    def node_masses(mass: Sparse) -> Reals:
        return np.asarray(whole.on_all_dofs(mass.diagonal()).reshape(-1, 3).max(axis=1))

    zero, no_rows = sparse.csr_array(whole.mass.shape), sparse.csr_array(whole.gauge_rows.shape)
    no_stress = SurfaceStress(np.zeros(0, np.int32), sparse.csr_array((0, whole.size)))
    nothing, parts = Part(zero, zero, no_rows, no_stress, node_masses(zero), 0.0), []
    for section, index, parameter in marked(spec):
        if section == "materials":
            cells = materials.entries == index
            fixed_cells &= ~cells
            own = materials.stiff_only_in(cells)
            stiffness = assemble(mesh, own, whole.assembler)[1][free][:, free]
            stiffness.eliminate_zeros()
            rows = probes.stress_gauge_rows(own)[:, free]
            parts.append(replace(nothing, stiffness=stiffness, gauge_rows=rows, stress=stress_in(cells)))
        elif section == "supports":
            parts.append(replace(nothing, stiffness=supports.springs[index][free][:, free]))
        else:
            mass = probes.point_mass(index)[free][:, free]
            parts.append(replace(nothing, mass=mass, node_masses=node_masses(mass), mass_kg=parameter.stated))
    total = Part(
        whole.stiffness, whole.mass, whole.gauge_rows, no_stress, node_masses(whole.mass), whole.mass_kg
    )
    rest = {
        key: summed([total, *parts], key, -np.ones(len(parts)))
        for key in ("stiffness", "mass", "gauge_rows", "node_masses", "mass_kg")
    }
    return Part(stress=stress_in(fixed_cells), **rest), *parts
