"""`deck`: CalculiX solves the user's own model, with all that it holds, for its modes and a few direct responses."""

import logging

import numpy as np
from scipy import sparse

from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.model import Model, Reduction
from vsense.model.reduction import TOLERANCE, kept_modes
from vsense_offline.calculix.cases import read_cases, stress_unit
from vsense_offline.calculix.deck import Deck, read_deck
from vsense_offline.calculix.expanded import discrete_cells, expand
from vsense_offline.calculix.gauges import ExpandedProbes
from vsense_offline.calculix.jobs import Jobs, Solved
from vsense_offline.calculix.residuals import ResidualFit
from vsense_offline.calculix.run import find_ccx, scratch_folder
from vsense_offline.calculix.sections import elements_near
from vsense_offline.calculix.surface import SurfaceReader
from vsense_offline.load_patches import patch_patterns
from vsense_offline.loads import build_loads
from vsense_offline.mesh.geometry import Group, dofs_of
from vsense_offline.mesh.locate import Location
from vsense_offline.mesh.mixed import MixedMesh
from vsense_offline.nodal_probes import NodalProbes
from vsense_offline.plausibility import check_mass, check_modulus, check_size
from vsense_offline.probe_specs import TENSOR_QUANTITIES
from vsense_offline.readers import naming
from vsense_offline.readers.abaqus import mixed_draft
from vsense_offline.sources.common import (
    Options,
    count_rigid_modes,
    loose_parts,
    model_of,
    noted,
    oscillators,
)
from vsense_offline.structure import StructureFile

log = logging.getLogger(__name__)

_ADRIFT = 1e3  # times the flexibility of a spring that is negligible beside the structure


class _RoughProbes(NodalProbes):
    """Before beams have their sections, only a point far off, as from a slip of units, is surely wrong."""

    def _limit(self, location: Location) -> float:
        return self._mesh.size


def _checked_mesh(deck: Deck, file: StructureFile) -> MixedMesh:
    with naming(deck.path):
        mesh = mixed_draft(deck.contents, without=deck.rotation_nodes).finish(file.metres_per_unit)
    check_size(mesh, file)
    if deck.moduli:
        check_modulus(file, max(deck.moduli))
    if deck.moduli and not deck.densities and not deck.point_mass:
        raise InputError(
            f"{deck.path}: has no *DENSITY, so nothing vibrates. Give each material its density."
        )
    probes = _RoughProbes(mesh, file)
    probes.sensors(), probes.gauges()  # only for their refusals
    return mesh


def _check_mass(deck: Deck, mass: float, size: float, file: StructureFile) -> None:
    """Decks have dummy materials too, so the one nearest to a metal's density speaks for the units."""
    densities = np.array(deck.densities) * file.kg_per_unit / file.metres_per_unit**3
    solid = (float(densities[np.abs(np.log(densities / 5000)).argmin()]), 1.0) if len(densities) else None
    check_mass(file, mass * file.kg_per_unit, size, solid)


def _idle_supports(deck: Deck, solved: Solved, rigid_modes: int) -> list[str]:
    """Six ways to move are no fault of a free body, but they are of one with supports."""
    if rigid_modes != 6 or not deck.has_supports:
        return []
    return [
        "the deck has supports, yet the model moves freely in 6 ways. A part is loose, or its mounts are so soft "
        f"({solved.frequencies_hz[:6].max():.2g} Hz) that they are taken as none."
    ]


def _check_attached(fields: Reals, softness: float, mesh: MixedMesh, file: StructureFile) -> None:
    """`fields` are the responses to unit forces."""
    if (motions := np.abs(fields).max(axis=1)).max() * softness > _ADRIFT:
        at = ", ".join(f"{value:.6g}" for value in mesh.nodes[motions.argmax() // 3] / file.metres_per_unit)
        raise file.error(
            ("deck",),
            f"has nothing that holds the point [{at}] along {'xyz'[motions.argmax() % 3]}, so a load there reaches "
            "no structure. Couple it in that direction, or leave the direction out of the load.",
        )


def _agreement_notes(error: float, file: StructureFile) -> list[str]:
    problem = (
        f"gives modes that are {100 * error:.3g}% from CalculiX's own direct solve, so something can move with "
        "almost no stiffness. Look for a loose part, a hinge, an open contact, or a row of S8R or C3D20R elements "
        "that is only one wide."
    )
    if error > 10 * TOLERANCE:
        raise file.error(("deck",), problem)
    if error > TOLERANCE:
        return [f"the deck {problem}"]
    log.info("at the top of its band, the reduced model is within %.2g%% of the direct solve", 100 * error)
    return []


def _like_modes(shapes: Reals, modes: Reals) -> Reals:
    """What to divide each shape by, to make it as large as a mode."""
    return np.asarray(np.linalg.norm(shapes, axis=0) / np.median(np.linalg.norm(modes, axis=0)) + 1e-30)


def build(file: StructureFile, options: Options) -> Model:
    path, max_frequency_hz = file.spec.deck, file.spec.max_frequency_hz
    assert path and max_frequency_hz
    # Whatever the user can get wrong comes before whatever takes long.
    find_ccx()
    options.report("Reading the deck")
    deck = read_deck(path)
    own = _checked_mesh(deck, file)
    free = deck.free_dofs(own.node_ids)
    regions, force_map = build_loads(own, free, file)
    strained = [probe for probe in file.spec.probes if probe.quantity in TENSOR_QUANTITIES]
    patterns = patch_patterns(regions, np.reshape([probe.at for probe in strained], (-1, 3)))
    loaded = np.unique(force_map.nonzero()[0] // 3)
    dofs = dofs_of(loaded)
    loads = sparse.diags_array(np.isin(dofs, free).astype(float)) @ force_map[dofs]
    totals = abs(loads @ patterns).sum(axis=0)
    patterns, totals = patterns[:, totals > 0], totals[totals > 0]
    forces = loads @ patterns @ sparse.diags_array(1 / totals)
    lone = np.unique(own.cell_nodes[discrete_cells(deck, own)])
    outputs = "E,S" if any(probe.quantity == "strain" for probe in strained) else "S"
    gauged = elements_near(deck, own, np.array([probe.at for probe in strained]), file.metres_per_unit)
    notes = noted(deck.notes)

    with scratch_folder() as folder:
        jobs = Jobs(deck, own.node_ids[loaded], own.node_ids[lone], folder, outputs, options.report, gauged)
        solved = jobs.modes(max_frequency_hz, forces)
        rigid_modes = count_rigid_modes(file, solved.eigenvalues)
        mass = deck.segments * solved.mass + deck.point_mass
        _check_mass(deck, mass, own.size, file)
        notes += noted([*solved.notes, *loose_parts(rigid_modes), *_idle_supports(deck, solved, rigid_modes)])
        count = kept_modes(solved.frequencies_hz, max_frequency_hz, rigid_modes)
        eigenvalues, at_loads = solved.eigenvalues[:count], solved.loaded[:count].reshape(count, -1)

        expanded = expand(deck, own, solved, file.metres_per_unit)
        mesh, probes = expanded.mesh, ExpandedProbes(expanded, deck, own, solved, file)
        (channels, sensor_rows), (gauges, gauge_rows) = probes.sensors(), probes.gauges()
        notes += noted(probes.notes)
        rows, size = sparse.vstack([sensor_rows, gauge_rows]), mesh.nodes.size
        modes = read_cases(solved, count, mesh, rows, file)

        fitter = ResidualFit(eigenvalues, at_loads @ forces, max_frequency_hz)
        softness = 1e-9 * mass * (2 * np.pi * max_frequency_hz) ** 2
        direct = jobs.responses(forces, fitter.wanted, softness)
        responses = read_cases(direct, len(direct.cases), mesh, rows, file)
        _check_attached(responses[:size], softness, mesh, file)
        residuals = fitter.fit(modes, responses, size)
        surface = SurfaceReader(expanded)
        stresses = surface.read(solved, count), surface.read(direct, len(direct.cases))
    notes += noted(_agreement_notes(residuals.error, file))

    sizes = _like_modes(residuals.shapes[:size], modes[:size])
    to_si = (file.kg_per_unit * deck.segments) ** -0.5
    columns = to_si * np.hstack([modes, residuals.shapes / sizes])
    scales = to_si * stress_unit(file) / np.append(np.ones(count), sizes)
    surface_stress, stress_notes = surface.on_coordinates(*stresses, fitter, scales)
    couplings = sizes[:, None] * np.tile(totals[:, None] * patterns.T.toarray(), (2, 1))
    load_map = to_si * np.vstack([at_loads @ loads, couplings])
    spread = sparse.kron(expanded.spread, sparse.eye_array(3), "csr")
    node_masses = mesh.node_volumes if mesh.node_volumes.any() else np.ones(len(mesh.nodes))
    return model_of(
        file,
        mesh,
        {name: expanded.nodes_of(own, group) for name, group in own.groups.items()},
        assembler=f"CalculiX {solved.results.version}",
        supported=expanded.nodes_of(
            own, Group(nodes=np.flatnonzero(np.isin(own.node_ids, deck.supported_nodes)))
        ),
        free=np.unique(spread[:, free].nonzero()[0]),
        regions=regions,
        force_map=spread @ force_map,
        channels=channels,
        sensor_rows=sparse.csr_array(columns[size : size + len(channels)]),
        gauges=gauges,
        gauge_rows=sparse.csr_array(columns[size + len(channels) :]),
        mass_kg=mass * file.kg_per_unit,
        reduction=Reduction(max_frequency_hz, columns[:size].astype(np.float32), load_map, node_masses),
        surface_stress=surface_stress,
        notes=notes + noted(stress_notes),
        **oscillators(np.append(eigenvalues, residuals.eigenvalues), count, rigid_modes),
    )
