"""What to check about a model before trusting it."""

from collections.abc import Iterable

import numpy as np

from vsense.model import Model
from vsense.model.description import (
    PATTERN_FLOOR,
    GaugeReport,
    ReductionReport,
    RegionReport,
    Report,
    SensorReport,
    ToneReport,
)
from vsense.model.doubt import frequency_errors
from vsense.model.modes import nearest_frequency
from vsense.operators.operator import detuning, factorise, sensitivities
from vsense.settings.estimation import EstimatorSettings


def _describe_tone(model: Model, frequency_hz: float) -> ToneReport:
    solve, nearest = factorise(model, frequency_hz).solve, nearest_frequency(model, frequency_hz)
    detuning(model, frequency_hz, solve)  # refuses an undamped resonance
    seen = sensitivities(model, model.sensor_rows_at(2 * np.pi * frequency_hz), solve)
    quantities = np.array([channel.quantity for channel in model.channels])
    for quantity in set(quantities):  # each kind on its own scale
        seen[quantities == quantity] /= np.sqrt(np.mean(np.abs(seen[quantities == quantity]) ** 2)) or 1
    _, gains, patterns = np.linalg.svd(seen, full_matrices=False)
    gains = gains / (gains[0] or 1)
    seen = patterns[gains > PATTERN_FLOOR]
    visibility = {
        region.name: {
            axis: float(np.linalg.norm(seen[:, part] @ row) ** 2 / (row @ row))
            for axis, row in zip("xyz", region.resultant_rows, strict=False)
            if row @ row > 1e-12 * (region.scales @ region.scales)
        }
        for region, part in zip(model.regions, model.region_slices, strict=True)
    }
    return ToneReport(
        frequency_hz, nearest, abs(nearest / frequency_hz - 1), len(seen), gains.tolist(), visibility
    )


def describe(model: Model, frequencies_hz: Iterable[float] = ()) -> Report:
    sensors: dict[str, SensorReport] = {}
    for channel in model.channels:
        sensor = sensors.setdefault(
            channel.sensor, SensorReport(channel.at, channel.distance, {}, channel.quantity)
        )
        sensor.axes[channel.axis] = channel.direction
    return Report(
        name=model.name,
        assembler=model.assembler,
        cell_type=model.cell_type,
        cells=sum(map(len, model.cell_blocks.values())),
        cells_by_type={kind: len(cells) for kind, cells in model.cell_blocks.items()},
        nodes=len(model.nodes),
        free_dofs=len(model.free) if model.reduction else model.size,
        reduction=ReductionReport(
            model.reduction.max_frequency_hz, model.mode_count, model.size - model.mode_count
        )
        if model.reduction
        else None,
        bounds=(tuple(model.nodes.min(axis=0).tolist()), tuple(model.nodes.max(axis=0).tolist())),
        mass_kg=model.mass_kg,
        damping=model.damping,
        has_mount_damping=model.support_damping is not None,
        rigid_body_modes=model.rigid_modes,
        natural_frequencies_hz=model.natural_frequencies_hz.tolist(),
        channels=model.channel_names,
        sensors=sensors,
        loads={
            r.name: RegionReport(r.basis, r.size, tuple(r.centroid.tolist()), tuple(r.pivot.tolist()))
            for r in model.regions
        },
        gauges={g.name: GaugeReport(g.at, g.quantity, g.unit, g.mesh_error or None) for g in model.gauges},
        groups=list(model.groups),
        notes=model.notes,
        tones=[_describe_tone(model, hertz) for hertz in frequencies_hz],
        calibration=model.calibration,
        frequency_errors=frequency_errors(model, EstimatorSettings()).tolist(),
        is_unscaled=model.is_unscaled,
    )
