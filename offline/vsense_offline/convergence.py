"""`build --check-mesh`: how much the natural frequencies move on a richer mesh."""

import logging
from dataclasses import dataclass

import numpy as np

from vsense.arrays import Reals
from vsense.model import Model
from vsense.model.modes import lowest_modes
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.meshing import richer_mesh
from vsense_offline.sources.common import Options
from vsense_offline.sources.mesh import model_on
from vsense_offline.structure import StructureFile

log = logging.getLogger(__name__)

TOLERANCE = 0.02


@dataclass(frozen=True, eq=False)
class MeshCheck:
    free_dofs: int  # of the richer mesh
    frequencies_hz: Reals  # on it
    excess: Reals  # the share by which the model's own are higher


def check_mesh(file: StructureFile, model: Model) -> MeshCheck:
    """Logs a warning if any frequency moves by more than `TOLERANCE`."""
    order = ELEMENTS[model.cell_type].order
    richer = model_on(richer_mesh(file, len(model.cells), order), file, Options(model.assembler))
    frequencies = richer.natural_frequencies_hz[: len(model.natural_frequencies_hz)]
    if model.reduction:  # all of its modes count
        modes = lowest_modes(richer.stiffness, richer.mass, model.mode_count)
        frequencies = modes.frequencies_hz[model.rigid_modes :]
    excess = model.natural_frequencies_hz / frequencies - 1
    if len(moved := np.flatnonzero(np.abs(excess) > TOLERANCE)):
        mode = moved[0]
        log.warning(
            "the mesh is too coarse from mode %d on: %.5g Hz becomes %.5g Hz on a richer one. Loads that excite "
            "it will be wrong. %s",
            *(mode + 1, model.natural_frequencies_hz[mode], frequencies[mode]),
            "Set mesh.order to 2." if order == 1 else "Use smaller cells.",
        )
    return MeshCheck(len(richer.free), frequencies, excess)
