"""`mesh`: vsense assembles solid elements itself."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from vsense.arrays import Reals
from vsense.model import Model
from vsense.model.modes import lowest_modes
from vsense.model.parameters import Part
from vsense.model.reduction import LEAST_MODES
from vsense_offline.assembly import assemble
from vsense_offline.bodies import find_bodies, inertia_notes
from vsense_offline.heap import reusing_memory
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
from vsense_offline.supports import apply_supports, mount_damping
from vsense_offline.tilt import with_body_tilts


def build(file: StructureFile, options: Options) -> Model:
    check_materials(file)
    options.report("Meshing")
    mesh = make_mesh(file)
    check_size(mesh, file)
    whole, parts = _assembled(mesh, file, options, in_parts=file.spec.is_uncertain)
    if not file.spec.max_frequency_hz:  # reducing finds them
        return replace(whole, natural_frequencies_hz=lowest_frequencies(whole, LEAST_MODES, options.report))
    model = reduced(whole, file, options)
    if not parts or not model.reduction:
        return model
    parameters, top_hz = tuple(each for *_, each in marked(file.spec)), model.reduction.max_frequency_hz
    return replace(model, parametric=parametric(whole, parameters, parts, top_hz, options.report))


def lowest_frequencies(whole: Model, count: int, report: Callable[[str], None]) -> Reals:
    """In Hz, without the rigid-body motions."""
    report("Finding natural frequencies")
    modes = lowest_modes(whole.stiffness, whole.mass, whole.rigid_modes + count)
    return modes.frequencies_hz[whole.rigid_modes :]


def model_on(mesh: Mesh, file: StructureFile, options: Options) -> Model:
    """The whole model, not reduced, and without its natural frequencies."""
    return _assembled(mesh, file, options, in_parts=False)[0]


@reusing_memory()
def _assembled(
    mesh: Mesh, file: StructureFile, options: Options, *, in_parts: bool
) -> tuple[Model, tuple[Part, ...]]:
    # Whatever the user can get wrong comes before whatever takes long.
    options.report("Placing supports, loads and sensors")
    materials = assign_materials(mesh, file)
    bodies = find_bodies(mesh, file)
    supports = apply_supports(mesh, file, bodies)
    coordinates = supports.coordinates
    regions, force_map = build_loads(mesh, coordinates.movable, file, bodies)
    probes = SolidProbes(mesh, materials, file, bodies)
    (channels, sensor_rows), (gauges, gauge_rows) = probes.sensors(), probes.gauges()
    masses = [probes.mass(index, coordinates) for index in range(len(file.spec.masses))]
    notes = noted([*inertia_notes(bodies), *probes.notes])

    options.report("Assembling")
    assembler, stiffness, mass = assemble(mesh, materials, options.assembler)
    mass_kg = float(mass.sum()) / 3 + sum(each.mass for each in file.spec.masses)
    check_mass(file, mass_kg, mesh.size)
    stiffness = sum(supports.springs.values(), coordinates.matrix(stiffness))
    mass = sum(masses, coordinates.matrix(mass))

    whole = model_of(
        file,
        mesh,
        assembler=assembler,
        supported=supports.nodes,
        free=coordinates.free,
        links=coordinates.links,
        stiffness=stiffness,
        mass=mass,
        support_stiffness=sparse.csr_array(sum(supports.springs.values())) if supports.springs else None,
        support_damping=mount_damping(supports, file),
        regions=regions,
        force_map=force_map,
        channels=channels,
        sensor_rows=coordinates.rows(sensor_rows),
        gauges=gauges,
        gauge_rows=coordinates.rows(gauge_rows),
        surface_stress=surface_stress(mesh, materials, coordinates),
        mass_kg=mass_kg,
        natural_frequencies_hz=np.zeros(0),
        rigid_modes=supports.rigid_modes,
        notes=notes,
    )
    if whole.up and bodies:
        named = {body.name: body for body in bodies}
        seats = {name: named[sensor.body] for name, sensor in file.spec.sensors.items() if sensor.body}
        whole = replace(whole, tilt_map=with_body_tilts(whole.tilt_map, channels, whole.up, seats))
    return whole, split(whole, file.spec, mesh, materials, supports, probes) if in_parts else ()
