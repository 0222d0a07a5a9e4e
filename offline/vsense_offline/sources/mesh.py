"""`mesh`: vsense assembles solid elements itself."""

import numpy as np
from scipy import sparse

from vsense.arrays import Sparse
from vsense.model import Model
from vsense.model.modes import lowest_modes
from vsense.model.reduction import LEAST_MODES
from vsense.settings.yamlfile import Key
from vsense_offline.assembly import assemble
from vsense_offline.loads import build_loads
from vsense_offline.materials import CellMaterials, assign_materials
from vsense_offline.mesh.locate import Location
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.meshing import make_mesh
from vsense_offline.plausibility import check_mass, check_materials, check_size
from vsense_offline.probe_specs import Probe
from vsense_offline.probes import Probes, tensors_of
from vsense_offline.solid_stress import surface_stress
from vsense_offline.sources.common import Options, model_of, noted, reduced
from vsense_offline.structure import StructureFile
from vsense_offline.supports import apply_supports


class SolidProbes(Probes):
    """Strain jumps between cells, so those that meet at a gauge are averaged."""

    def __init__(self, mesh: Mesh, materials: CellMaterials, file: StructureFile) -> None:
        super().__init__(mesh, file)
        self._materials = materials

    def point_masses(self) -> Sparse:
        """Their mass matrix."""
        matrix = sparse.csr_array((self._mesh.nodes.size, self._mesh.nodes.size))
        for index, mass in enumerate(self._file.spec.masses):
            rows = self._displacement(self._locate(mass.at, ("masses", index, "at")), mass.at, np.eye(3))
            matrix += mass.mass * (rows.T @ rows)
        return matrix

    def _tensor(self, location: Location, probe: Probe, key: Key) -> Sparse:
        cells, materials = location.cells, self._materials
        tensors, gradients = tensors_of(probe), self._gradients(location)
        values = np.einsum("rij,cnj->rcni", tensors, gradients)
        if probe.quantity != "strain":
            dilation = np.einsum("rii,c,cnk->rcnk", tensors, materials.lame[cells], gradients)
            values = 2 * materials.shear[cells, None, None] * values + dilation
        return self._rows(location, values)


def build(file: StructureFile, options: Options) -> Model:
    check_materials(file)
    options.report("Meshing")
    mesh = make_mesh(file)
    check_size(mesh, file)
    return reduced(model_on(mesh, file, options), file, options)


def model_on(mesh: Mesh, file: StructureFile, options: Options) -> Model:
    """The whole model, not reduced."""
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
    stiffness, mass = (stiffness + supports.springs)[free][:, free], (mass + point_masses)[free][:, free]

    frequencies_hz = np.zeros(0)
    if not file.spec.max_frequency_hz:  # reducing finds them
        options.report("Finding natural frequencies")
        frequencies_hz = lowest_modes(stiffness, mass, supports.rigid_modes + LEAST_MODES).frequencies_hz
    return model_of(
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
