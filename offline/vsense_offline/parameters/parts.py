"""Splitting a whole model into what each uncertain value adds to it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from vsense.arrays import Mask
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
    for index, material in enumerate(spec.materials):
        if material.uncertain:
            name = f"materials[{index}].youngs_modulus"
            yield "materials", index, Parameter(name, material.youngs_modulus, "Pa", material.uncertain)
    for index, support in enumerate(spec.supports):
        if support.uncertain and (along := support.stiffness):
            # Its axes keep their proportions, and the stiffest stands for them.
            name = f"supports[{index}].stiffness" + f"[{np.argmax(along)}]" * (len(set(along)) > 1)
            yield (
                "supports",
                index,
                Parameter(name, max(along), "N/m", support.uncertain, support.loss_factor),
            )
    for index, mass in enumerate(spec.masses):
        if mass.uncertain:
            yield "masses", index, Parameter(f"masses[{index}].mass", mass.mass, "kg", mass.uncertain)


def split(
    whole: Model,
    spec: Structure,
    mesh: Mesh,
    materials: CellMaterials,
    supports: Supports,
    probes: SolidProbes,
) -> tuple[Part, ...]:
    """The fixed part, and then one for each of `marked`. They add up to `whole`."""
    coordinates, node_masses = supports.coordinates, whole.node_masses
    fixed_cells = np.ones(len(mesh.cells), bool)

    def stress_in(cells: Mask) -> SurfaceStress:
        stress = surface_stress(mesh, materials.stiff_only_in(cells), coordinates)
        own = np.isin(stress.nodes, mesh.cells[cells])
        return SurfaceStress(stress.nodes[own], stress.rows[np.flatnonzero(np.repeat(own, 6))])

    zero, no_rows = sparse.csr_array(whole.mass.shape), sparse.csr_array(whole.gauge_rows.shape)
    no_stress = SurfaceStress(np.zeros(0, np.int32), sparse.csr_array((0, whole.size)))
    nothing, parts = Part(zero, zero, no_rows, no_stress, node_masses(zero), 0.0), []
    for section, index, parameter in marked(spec):
        if section == "materials":
            cells = materials.entries == index
            fixed_cells &= ~cells
            own = materials.stiff_only_in(cells)
            stiffness = coordinates.matrix(assemble(mesh, own, whole.assembler)[1])
            stiffness.eliminate_zeros()
            rows = coordinates.rows(probes.stress_gauge_rows(own))
            parts.append(replace(nothing, stiffness=stiffness, gauge_rows=rows, stress=stress_in(cells)))
        elif section == "supports":
            parts.append(replace(nothing, stiffness=supports.springs[index]))
        else:
            mass = probes.mass(index, coordinates)
            parts.append(replace(nothing, mass=mass, node_masses=node_masses(mass), mass_kg=parameter.stated))
    total = Part(
        whole.stiffness, whole.mass, whole.gauge_rows, no_stress, node_masses(whole.mass), whole.mass_kg
    )
    rest = {
        key: summed([total, *parts], key, -np.ones(len(parts)))
        for key in ("stiffness", "mass", "gauge_rows", "node_masses", "mass_kg")
    }
    return Part(stress=stress_in(fixed_cells), **rest), *parts
