"""`mesh`: vsense assembles solid elements itself."""

from dataclasses import replace

import numpy as np

from vsense.model import Model
from vsense.model.modes import lowest_modes
from vsense.model.parameters import Part
from vsense.model.reduction import LEAST_MODES
from vsense_offline.assembly import assemble
from vsense_offline.loads import build_loads
from vsense_offline.materials import assign_materials
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.meshing import make_mesh
from vsense_offline.parameters.basis import parametric
from vsense_offline.parameters.parts import marked, split
from vsense_offline.plausibility import check_mass, check_materials, check_size
from vsense_offline.solid_probes import SolidProbes
from vsense_offline.solid_stress import surface_stress
from vsense_offline.sources.common import Options, model_of, noted, reduced
from vsense_offline.structure import StructureFile
from vsense_offline.supports import apply_supports


def build(file: StructureFile, options: Options) -> Model:
    check_materials(file)
    options.report("Meshing")
    mesh = make_mesh(file)
    check_size(mesh, file)
    whole, parts = _assembled(mesh, file, options, in_parts=file.spec.is_uncertain)
    model = reduced(whole, file, options)
    if not parts or not model.reduction:
        return model
    parameters, top_hz = tuple(each for *_, each in marked(file.spec)), model.reduction.max_frequency_hz
    return replace(model, parametric=parametric(whole, parameters, parts, top_hz, options.report))


def model_on(mesh: Mesh, file: StructureFile, options: Options) -> Model:
    """The whole model, not reduced."""
    return _assembled(mesh, file, options, in_parts=False)[0]


def _assembled(
    mesh: Mesh, file: StructureFile, options: Options, *, in_parts: bool
) -> tuple[Model, tuple[Part, ...]]:
    # Whatever the user can get wrong comes before whatever takes long.
    options.report("Placing supports, loads and sensors")
    materials = assign_materials(mesh, file)
    supports = apply_supports(mesh, file)
    free = supports.free
    regions, force_map = build_loads(mesh, free, file)
    probes = SolidProbes(mesh, materials, file)
    (channels, sensor_rows), (gauges, gauge_rows) = probes.sensors(), probes.gauges()
    point_masses, notes = probes.point_masses(), noted(probes.notes)

    options.report("Assembling")
    assembler, stiffness, mass = assemble(mesh, materials, options.assembler)
    mass_kg = float(mass.sum() + point_masses.sum()) / 3
    check_mass(file, mass_kg, mesh.size)
    for springs in supports.springs.values():
        stiffness = stiffness + springs
    stiffness, mass = stiffness[free][:, free], (mass + point_masses)[free][:, free]

    frequencies_hz = np.zeros(0)
    if not file.spec.max_frequency_hz:  # reducing finds them
        options.report("Finding natural frequencies")
        frequencies_hz = lowest_modes(stiffness, mass, supports.rigid_modes + LEAST_MODES).frequencies_hz
    whole = model_of(
        file,
        mesh,
        assembler=assembler,
        supported=supports.nodes,
        free=free,
        stiffness=stiffness,
        mass=mass,
        regions=regions,
        force_map=force_map,
        channels=channels,
        sensor_rows=sensor_rows[:, free],
        gauges=gauges,
        gauge_rows=gauge_rows[:, free],
        surface_stress=surface_stress(mesh, materials, free),
        mass_kg=mass_kg,
        natural_frequencies_hz=frequencies_hz[supports.rigid_modes :],
        rigid_modes=supports.rigid_modes,
        notes=notes,
    )
    return whole, split(whole, file.spec, mesh, materials, supports, probes) if in_parts else ()
