"""`matrices`: K and M as another program assembled them."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import ArpackError

from vsense.arrays import Indices, Reals, Sparse
from vsense.model import Model
from vsense.model.modes import lowest_modes
from vsense.model.reduction import LEAST_MODES
from vsense.settings.yamlfile import Key
from vsense_offline.loads import build_loads
from vsense_offline.matrices.checks import check_against_mesh
from vsense_offline.matrices.layout import PENALTY, Layout, read_layout
from vsense_offline.matrices.table import INTERNAL
from vsense_offline.mesh.locate import Location
from vsense_offline.nodal_probes import NodalProbes
from vsense_offline.plausibility import check_mass, check_size
from vsense_offline.probe_specs import Probe
from vsense_offline.sources.common import Options, count_rigid_modes, loose_parts, model_of, noted, reduced
from vsense_offline.structure import StructureFile

_KEY = ("matrices",)


class _MatrixProbes(NodalProbes):
    def _tensor(self, location: Location, probe: Probe, key: Key) -> Sparse:
        if probe.quantity != "strain" or location.shape.dimension < 3:
            raise self._file.error(
                key,
                "needs what matrices do not hold: they give strain only in the solid cells of a `mesh`, and no "
                "stress. Use `deck` or `results`.",
            )
        return self._strain_from_displacements(location, probe)


def _checked_mass(layout: Layout, file: StructureFile) -> float:
    """In kg: what moves when all rows along one axis move together."""
    motions = layout.translations
    masses = np.einsum("ij,ij->j", motions, layout.mass @ motions)
    if not masses.max() > 1e-9 * (layout.mass.diagonal() @ motions).max():
        raise file.error((*_KEY, "mass"), "holds no mass along x, y or z. Are stiffness and mass swapped?")
    mesh, mass_kg = layout.mesh, float(masses.max()) * file.kg_per_unit
    solid = (mass_kg, float(mesh.node_volumes.sum())) if (mesh.dimensions == 3).all() else None
    check_mass(file, mass_kg, mesh.size, solid)
    return mass_kg


def _coordinates(layout: Layout) -> Indices:
    """The rows that can move: the nodes' displacements in order, and then all others."""
    stiffnesses = layout.stiffness.diagonal()
    rows = np.flatnonzero((stiffnesses < PENALTY) & (stiffnesses + layout.mass.diagonal() > 0))
    directions = layout.directions[rows]
    return rows[np.lexsort((directions, layout.nodes[rows], directions >= 3))]


def _lowest_eigenvalues(stiffness: Sparse, mass: Sparse, file: StructureFile) -> Reals:
    try:
        return lowest_modes(stiffness, mass, 6 + LEAST_MODES).eigenvalues
    except (RuntimeError, ArpackError, np.linalg.LinAlgError) as error:
        raise file.error(
            _KEY,
            "are not those of a stable structure: something with no mass can move freely, or a stiffness is "
            "negative. Are the files whole?",
        ) from error


def _idle(names: list[str], rows: Sparse) -> list[str]:
    idle = [name for name, size in zip(names, abs(rows).sum(axis=1), strict=True) if not size]
    advice = "Keep only the `axes` and `direction`s that the model has."
    return [f"the matrices have no motion for {', '.join(idle)}. {advice}"] if idle else []


def build(file: StructureFile, options: Options) -> Model:
    assert file.spec.matrices
    options.report("Reading the matrices")
    layout = read_layout(file.spec.matrices, file)
    mesh = layout.mesh
    check_size(mesh, file)
    mass_kg = _checked_mass(layout, file)
    check_against_mesh(layout, file)

    rows = _coordinates(layout)
    nodes, directions = layout.nodes[rows], layout.directions[rows]
    free = (3 * nodes + directions)[directions < 3]
    regions, force_map = build_loads(mesh, free, file)
    probes, placed = _MatrixProbes(mesh, file), np.flatnonzero(directions != INTERNAL)
    (channels, sensor_rows), (gauges, gauge_rows) = probes.sensors(), probes.gauges()
    columns = sparse.csr_array(
        (np.ones(len(placed)), ((probes.width * nodes + directions)[placed], placed)),
        (sensor_rows.shape[1], len(rows)),
    )
    sensor_rows, gauge_rows = sensor_rows @ columns, gauge_rows @ columns
    if not sensor_rows.count_nonzero():
        raise file.error(
            ("sensors",), "are all where the matrices have no motion. Check their places and `axes`."
        )
    # Displacements become metres, and rotations stay as they are.
    scales = sparse.diags_array(np.where(directions < 3, 1, file.metres_per_unit) * file.kg_per_unit**0.5)
    stiffness, mass = (
        sparse.csr_array(scales @ m[rows][:, rows] @ scales) for m in (layout.stiffness, layout.mass)
    )

    options.report("Finding natural frequencies")
    eigenvalues = _lowest_eigenvalues(stiffness, mass, file)
    rigid_modes = count_rigid_modes(file, eigenvalues)
    moving = np.isin(np.arange(mesh.nodes.size), free).reshape(-1, 3)
    names = [*(channel.name for channel in channels), *(gauge.name for gauge in gauges)]
    model = model_of(
        file,
        mesh,
        assembler=f"matrices of {file.spec.matrices.stiffness.name}",
        supported=np.flatnonzero((moving < moving.any(axis=0)).any(axis=1)),
        free=free,
        stiffness=stiffness,
        mass=mass,
        regions=regions,
        force_map=force_map,
        channels=channels,
        sensor_rows=sensor_rows,
        gauges=gauges,
        gauge_rows=gauge_rows,
        mass_kg=mass_kg,
        natural_frequencies_hz=np.sqrt(eigenvalues[rigid_modes:][:LEAST_MODES]) / (2 * np.pi),
        rigid_modes=rigid_modes,
        notes=noted(
            [
                *probes.notes,
                *loose_parts(rigid_modes),
                *_idle(names, sparse.vstack([sensor_rows, gauge_rows])),
            ]
        ),
    )
    return reduced(model, file, options)
