"""`build --check-mesh`: how much the natural frequencies and the gauges move on a richer mesh."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.model.probes import STRESSES
from vsense.model.reduction import MODES_UP_TO, reduce_model
from vsense_offline.gauge_moves import gauge_moves
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.meshing import richer_mesh
from vsense_offline.solvers import large_solvers
from vsense_offline.sources.common import Options, noted
from vsense_offline.sources.mesh import lowest_frequencies, model_on
from vsense_offline.structure import StructureFile

TOLERANCE = 0.02
GAUGE_TOLERANCE = 0.05

_LEAST_ERROR = 1e-9  # since 0 means that a gauge is not checked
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
        with large_solvers(report):
            richer = model_on(mesh, file, Options(model.assembler, report))
            frequencies, moves = _compared(model, richer, report)
    except InputError as error:
        raise InputError(
            f"the model is built, and --check-mesh failed on the richer mesh: {error}"
        ) from error
    excess = model.natural_frequencies_hz / frequencies - 1
    if len(moved := np.flatnonzero(np.abs(excess) > TOLERANCE)):
        mode = moved[0]
        note = (
            f"the mesh is too coarse from mode {mode + 1} on: {model.natural_frequencies_hz[mode]:.5g} Hz becomes "
            f"{frequencies[mode]:.5g} Hz on a richer one. Loads that excite it will be wrong. "
        )
        remedy = "Set mesh.order to 2." if order == 1 else "Use smaller cells."
        model = replace(model, notes=model.notes + noted([note + remedy]))
    return MeshCheck(_with_errors(model, moves), len(richer.free), frequencies, excess, moves)


def _compared(model: Model, richer: Model, report: Callable[[str], None]) -> tuple[Reals, Reals]:
    """The richer mesh's natural frequencies, as many as the model has, and the gauges' moves."""
    hertz, frequencies, moves = model.natural_frequencies_hz, np.zeros(0), np.zeros(0)
    if model.gauges:
        top_hz = model.reduction.max_frequency_hz if model.reduction else float(hertz[-1]) / MODES_UP_TO
        own = model if model.reduction else reduce_model(model, top_hz, report)[0]
        finer = reduce_model(richer, top_hz, report)[0]
        frequencies, moves = finer.natural_frequencies_hz, gauge_moves(own, finer, top_hz)
    if len(frequencies) < len(hertz):
        frequencies = lowest_frequencies(richer, len(hertz), report)
    return frequencies[: len(hertz)], moves


def _with_errors(model: Model, moves: Reals) -> Model:
    gauges, notes = [], []
    for gauge, move in zip(model.gauges, moves.tolist(), strict=True):
        error = float(np.expm1(_ERROR_PER_MOVE * abs(np.log1p(move))))
        gauges.append(replace(gauge, mesh_error=max(error, _LEAST_ERROR)))
        if abs(move) > GAUGE_TOLERANCE:
            remedy = "Refine the mesh there."
            if gauge.quantity in STRESSES and gauge.quantity != "hot_spot":
                remedy += " At a sharp corner stress never settles: use a hot_spot gauge, or move it away."
            notes.append(
                f"the gauge {gauge.name} reads {abs(move):.0%} {'more' if move > 0 else 'less'} than on a richer "
                f"mesh, and its intervals are wider for that. {remedy}"
            )
    return replace(model, gauges=tuple(gauges), notes=model.notes + noted(notes))
