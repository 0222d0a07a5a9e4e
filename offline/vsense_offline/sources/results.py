"""`results`: the modes that another program solved, and any static cases."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals
from vsense.model import Model, SurfaceStress
from vsense.model.types import Reduction
from vsense_offline.loads import build_loads
from vsense_offline.plausibility import check_size
from vsense_offline.probe_specs import TENSOR_QUANTITIES
from vsense_offline.results.formats import read_solution
from vsense_offline.results.gauges import ResultProbes
from vsense_offline.results.load_cases import Loads, cost_note, static_cases
from vsense_offline.results.mass import checked_mass, unscaled_mass
from vsense_offline.results.measures import node_shares
from vsense_offline.results.modes import Modes, band_notes, scaled_modes
from vsense_offline.results.rigid import with_rigid_modes
from vsense_offline.results.solution import Request
from vsense_offline.results.statics import static_coordinates
from vsense_offline.results.surface import ResultSurface
from vsense_offline.sources.common import Options, loose_parts, model_of, noted, oscillators
from vsense_offline.structure import StructureFile

_STILL = 1e-9  # of a mode's peak


def build(file: StructureFile, options: Options) -> Model:
    spec, source = file.spec, file.spec.results
    assert source is not None and spec.max_frequency_hz is not None
    options.report(f"Reading {source.file.name}")
    points = (probe.at for probe in spec.probes if probe.quantity in TENSOR_QUANTITIES)
    hot_spots = (gauge for gauge in spec.gauges.values() if len(gauge.terms) > 1)
    request = Request(file.metres_per_unit, source.mesh, tuple(points), tuple(hot_spots))
    solution = read_solution(source.file, request)
    mesh = solution.mesh
    check_size(mesh, file)
    modes, rigid_notes = with_rigid_modes(scaled_modes(solution, source, file), mesh, file)
    is_unscaled = source.modal_masses == "unknown"
    mass_kg, mass_notes = (unscaled_mass if is_unscaled else checked_mass)(solution, modes, file)
    held = _held_nodes(modes)
    notes = [*solution.notes, *band_notes(modes, file), *rigid_notes, *loose_parts(modes.rigid), *mass_notes]

    options.report("Placing loads and sensors")
    free = np.flatnonzero(~np.isin(np.arange(mesh.nodes.size) // 3, held))
    regions, force_map = build_loads(mesh, free, file)
    loads = Loads(regions, force_map, file)
    cases = [] if is_unscaled else static_cases(solution, source, request, file)
    residuals, static_notes = loads.residuals(cases, source.static_cases, modes, mesh)
    static, count = static_coordinates(residuals, modes, force_map), len(modes.cases)
    used = [residual.case for residual in residuals]
    probes = ResultProbes(solution, modes, used, file)
    (channels, sensor_values), (gauges, gauge_values) = probes.sensor_values(), probes.gauge_values()

    def on_coordinates(values: Reals) -> Reals:
        """From rows over the modes and the cases. A row that a case lacks keeps the modes alone."""
        left = values[:, :count] @ static.of_modes + values[:, count:] @ static.of_cases
        return np.hstack([values[:, :count], np.nan_to_num(left)], dtype=values.dtype)

    shapes = np.column_stack(
        [*(mode.motion[:, :3].ravel() for mode in modes.cases), static.shapes.astype(np.float32)]
    )
    load_map = np.vstack([(force_map.T @ shapes[:, :count]).T, static.load_map])
    options.report("Checking the surface's stresses")
    surface = ResultSurface(solution, modes, used, load_map[:count])
    stress_nodes, stresses = surface.values()
    model = model_of(
        file,
        mesh,
        assembler=f"results in {source.file.name}",
        supported=held,
        free=free,
        regions=regions,
        force_map=force_map,
        channels=channels,
        sensor_rows=sparse.csr_array(on_coordinates(sensor_values)),
        gauges=gauges,
        gauge_rows=sparse.csr_array(on_coordinates(gauge_values)),
        surface_stress=SurfaceStress(stress_nodes, on_coordinates(stresses)) if len(stress_nodes) else None,
        mass_kg=mass_kg,
        is_unscaled=is_unscaled,
        reduction=Reduction(spec.max_frequency_hz, shapes, load_map, node_shares(mesh)),
        **oscillators(np.append(modes.eigenvalues, static.eigenvalues), count, modes.rigid),
    )
    advice = "Static cases need the modes' masses." if is_unscaled else solution.export_advice["statics"]
    cost = cost_note(loads.unserved(residuals, held), model, advice)
    return replace(model, notes=noted([*notes, *static_notes, *probes.notes, *surface.notes, *cost]))


def _held_nodes(modes: Modes) -> Indices:
    """Those that no mode moves."""
    moves = (np.abs(mode.motion[:, :3]).max(axis=1) for mode in modes.cases)
    return np.flatnonzero(~np.any([move > _STILL * move.max() for move in moves], axis=0))
