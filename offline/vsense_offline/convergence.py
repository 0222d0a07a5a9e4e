"""`build --check-mesh`: how much the natural frequencies and the gauges move on a richer mesh."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.modes import lowest_modes
from vsense.model.reduction import MODES_UP_TO, reduce_model
from vsense_offline.gauge_moves import gauge_moves
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.meshing import richer_mesh
from vsense_offline.sources.common import Options, noted
from vsense_offline.sources.mesh import model_on
from vsense_offline.structure import StructureFile

log = logging.getLogger(__name__)

TOLERANCE = 0.02
GAUGE_TOLERANCE = 0.05

_ERROR_PER_MOVE = 2.0
"""A stress's error falls as the square of the cells' size. If that shrinks by 1.5, the error is 1.8 times the move."""


@dataclass(frozen=True, eq=False)
class MeshCheck:
    model: Model  # with each gauge's `mesh_error`
    free_dofs: int  # of the richer mesh
    frequencies_hz: Reals  # on it
    excess: Reals  # the share by which the model's own are higher
    gauge_excess: Reals  # likewise its gauges, where they differ most


def check_mesh(
    file: StructureFile, model: Model, report: Callable[[str], None] = lambda _: None
) -> MeshCheck:
    """Logs a warning if any frequency moves by more than `TOLERANCE`, or a gauge by more than `GAUGE_TOLERANCE`."""
    order = ELEMENTS[model.cell_type].order
    report("Meshing")
    mesh = richer_mesh(file, len(model.cells), order)
    try:
        richer = model_on(mesh, file, Options(model.assembler, report))
    except InputError as error:
        raise InputError(
            f"the model is built, and --check-mesh failed on the richer mesh: {error}"
        ) from error
    moves, count = np.zeros(0), len(model.natural_frequencies_hz)
    frequencies = richer.natural_frequencies_hz
    if model.gauges:
        top_hz = file.spec.max_frequency_hz or float(frequencies[-1]) / MODES_UP_TO
        own, finer = (
            each if each.reduction else reduce_model(each, top_hz, report)[0] for each in (model, richer)
        )
        moves, frequencies = gauge_moves(own, finer, top_hz), finer.natural_frequencies_hz
    if len(frequencies) < count:
        modes = lowest_modes(richer.stiffness, richer.mass, model.mode_count)
        frequencies = modes.frequencies_hz[model.rigid_modes :]
    frequencies = frequencies[:count]
    excess = model.natural_frequencies_hz / frequencies - 1
    if len(moved := np.flatnonzero(np.abs(excess) > TOLERANCE)):
        mode = moved[0]
        log.warning(
            "the mesh is too coarse from mode %d on: %.5g Hz becomes %.5g Hz on a richer one. Loads that excite "
            "it will be wrong. %s",
            *(mode + 1, model.natural_frequencies_hz[mode], frequencies[mode]),
            "Set mesh.order to 2." if order == 1 else "Use smaller cells.",
        )
    return MeshCheck(_with_errors(model, moves), len(richer.free), frequencies, excess, moves)


def _with_errors(model: Model, moves: Reals) -> Model:
    gauges, notes = [], []
    for gauge, move in zip(model.gauges, moves.tolist(), strict=True):
        gauges.append(replace(gauge, mesh_error=float(np.expm1(_ERROR_PER_MOVE * abs(np.log1p(move))))))
        if abs(move) > GAUGE_TOLERANCE:
            remedy = "Refine the mesh there."
            if gauge.unit == "Pa" and gauge.quantity != "hot_spot":
                remedy += " At a sharp corner stress never settles: use a hot_spot gauge, or move it away."
            notes.append(
                f"the gauge {gauge.name} reads {abs(move):.0%} {'more' if move > 0 else 'less'} than on a richer "
                f"mesh, and its intervals are wider for that. {remedy}"
            )
    return replace(model, gauges=tuple(gauges), notes=model.notes + noted(notes))
