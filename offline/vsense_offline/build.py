"""The offline stage, start to end."""

from collections.abc import Callable

import numpy as np

from vsense.model import Damping, Model
from vsense.model.modes import lowest_modes
from vsense_offline.assembly import assemble
from vsense_offline.loads import build_loads
from vsense_offline.materials import assign_materials
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.mesh.surface import triangles
from vsense_offline.meshing import make_mesh
from vsense_offline.plausibility import check_materials, check_size
from vsense_offline.probes import Probes
from vsense_offline.structure import StructureFile
from vsense_offline.supports import apply_supports

STEPS = ("Meshing", "Placing supports, loads and sensors", "Assembling", "Finding natural frequencies")
NATURAL_FREQUENCIES = 10


def build_model(
    file: StructureFile, *, assembler: str = "auto", report: Callable[[str], None] = lambda _: None
) -> Model:
    """`report` is told each of `STEPS` as it begins."""
    check_materials(file)
    report(STEPS[0])
    mesh = make_mesh(file)
    check_size(mesh, file)
    return model_on(mesh, file, assembler=assembler, report=report)


def model_on(
    mesh: Mesh,
    file: StructureFile,
    *,
    assembler: str = "auto",
    report: Callable[[str], None] = lambda _: None,
) -> Model:
    # Whatever the user can get wrong comes before whatever takes long.
    report(STEPS[1])
    materials = assign_materials(mesh, file)
    supports = apply_supports(mesh, file)
    free = supports.free
    regions, force_map = build_loads(mesh, free, file)
    probes = Probes(mesh, materials, file)
    (channels, sensor_rows), (gauges, gauge_rows) = probes.sensors(), probes.gauges()
    point_masses = probes.point_masses()

    report(STEPS[2])
    assembler, stiffness, mass = assemble(mesh, materials, assembler)
    mass_kg = float(mass.sum() + point_masses.sum()) / 3
    stiffness, mass = (stiffness + supports.springs)[free][:, free], (mass + point_masses)[free][:, free]

    report(STEPS[3])
    modes = lowest_modes(stiffness, mass, supports.rigid_modes + NATURAL_FREQUENCIES)
    return Model(
        name=file.spec.name,
        assembler=assembler,
        nodes=mesh.nodes,
        cells=mesh.cells.astype(np.int32),
        cell_type=mesh.element.name,
        triangles=triangles(mesh, mesh.boundary).astype(np.int32),
        supported=supports.nodes,
        free=free,
        stiffness=stiffness,
        mass=mass,
        damping=Damping(**file.spec.damping.model_dump()),
        regions=regions,
        force_map=force_map,
        channels=channels,
        sensor_rows=sensor_rows[:, free],
        gauges=gauges,
        gauge_rows=gauge_rows[:, free],
        mass_kg=mass_kg,
        natural_frequencies_hz=modes.frequencies_hz[supports.rigid_modes :],
        rigid_modes=supports.rigid_modes,
        groups={name: mesh.nodes_of(group).astype(np.int32) for name, group in mesh.groups.items()},
        length_unit=file.spec.length_unit,
    )
