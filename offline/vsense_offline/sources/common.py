"""What the sources share: from a mesh, loads, probes and either matrices or shapes, to a `Model`."""

import logging
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from vsense.arrays import Indices, Reals
from vsense.model import Damping, Model
from vsense.model.reduction import TOLERANCE, reduce_model
from vsense_offline.mesh.geometry import Geometry
from vsense_offline.mesh.surface import triangles
from vsense_offline.structure import StructureFile
from vsense_offline.tilt import tilt_map

log = logging.getLogger(__name__)

_RESOLVED = 1e-4  # the check cannot tell a smaller difference from none
_STILL_HZ = 0.02
_RIGID_GAP = 1e-4  # in frequency


@dataclass(frozen=True)
class Options:
    assembler: str = "auto"
    report: Callable[[str], None] = lambda _: None
    """It is told each step as it begins."""


def damping_of(file: StructureFile) -> Damping:
    """Without modes, a damping ratio becomes the loss factor that gives the same peak at every resonance."""
    given = file.spec.damping
    ratios = given.ratio if any(given.ratio) else ()
    if file.spec.max_frequency_hz:
        return Damping(given.loss_factor, given.mass, given.stiffness, ratios)
    return Damping(given.loss_factor + 2 * sum(ratios), given.mass, given.stiffness)


def noted(notes: Iterable[str]) -> tuple[str, ...]:
    """Warn of each now. The model keeps them, for whoever inspects it later."""
    for note in (notes := tuple(notes)):
        log.warning("%s", note)
    return notes


def model_of(
    file: StructureFile, mesh: Geometry, groups: Mapping[str, Indices] | None = None, **fields: Any
) -> Model:
    """`fields` are those of `Model` that follow from neither the file nor the mesh."""
    blocks = sorted(mesh.blocks, key=lambda block: (not block.shape.dimension, -len(block.cells)))
    (cell_type, cells), *others = ((block.shape.name, block.cells.astype(np.int32)) for block in blocks)
    if groups is None:
        groups = {name: mesh.nodes_of(group) for name, group in mesh.groups.items()}
    return Model(
        name=file.spec.name,
        nodes=mesh.nodes,
        cells=cells,
        cell_type=cell_type,
        other_cells=dict(others),
        triangles=triangles(mesh, mesh.boundary).astype(np.int32),
        damping=damping_of(file),
        groups={name: nodes.astype(np.int32) for name, nodes in groups.items()},
        length_unit=file.spec.length_unit,
        up=file.spec.up,
        tilt_map=tilt_map(mesh, fields["channels"], file.spec.up) if file.spec.up else None,
        **fields,
    )


def oscillators(eigenvalues: Reals, modes: int, rigid_modes: int) -> dict[str, Any]:
    """The fields of a reduced `Model` that follow from each coordinate's ω². The first `modes` are modes."""
    eigenvalues = np.where(np.arange(len(eigenvalues)) < rigid_modes, 0, eigenvalues)
    return {
        "stiffness": sparse.diags_array(eigenvalues, format="csr"),
        "mass": sparse.eye_array(len(eigenvalues), format="csr"),
        "natural_frequencies_hz": np.sqrt(eigenvalues[rigid_modes:modes]) / (2 * np.pi),
        "rigid_modes": rigid_modes,
    }


def count_rigid_modes(file: StructureFile, eigenvalues: Reals) -> int:
    """Of another program's rising eigenvalues, those that are zero but for round-off."""
    hertz, key = np.sqrt(np.abs(eigenvalues)) / (2 * np.pi), (file.spec.source,)
    below_gap = np.flatnonzero(
        (np.maximum.accumulate(hertz)[:-1] < _RIGID_GAP * hertz[1:]) & (hertz[:-1] < 1)
    )
    count = max(int((hertz < _STILL_HZ).sum()), int(below_gap.max(initial=-1)) + 1)
    # Round-off scatters them about zero, so the lowest shows how large it is.
    if eigenvalues[0] < 0:
        count = max(count, int((eigenvalues < -100 * eigenvalues[0]).sum()))
    if count == len(hertz):
        cause = "is unstable: its stiffness is negative" if hertz[0] > 1 else "has only rigid-body motions"
        raise file.error(key, f"{cause} in its lowest {count} modes. Check its supports and connections.")
    return count


def loose_parts(rigid_modes: int) -> list[str]:
    """A note, unless the structure is held or wholly free."""
    if rigid_modes in (0, 6):
        return []
    cause = (
        "A part is loose, or hinges" if rigid_modes > 6 else "If that is not meant, it needs more supports"
    )
    return [f"the model can move in {rigid_modes} ways without straining. {cause}."]


def reduced(model: Model, file: StructureFile, options: Options) -> Model:
    """If the file asks for it."""
    if not (max_frequency_hz := file.spec.max_frequency_hz):
        return model
    model, agreement = reduce_model(model, max_frequency_hz, options.report)
    log.info(
        "up to %g Hz, the reduced model is within %.2g%% of the direct solve",
        max_frequency_hz,
        100 * max(agreement.readings, agreement.field, _RESOLVED),
    )
    if agreement.rough_field <= TOLERANCE:
        return model
    note = (
        f"under a concentrated load, the displacement field lacks the local dent: {agreement.rough_field:.1%} "
        "of the field. Sensors and gauges are not affected."
    )
    return replace(model, notes=model.notes + noted([note]))
