"""The loads' centres, the largest displacement and the field, through BLAS. On a CPU it is twice as quick as XLA."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from vsense.arrays import Complexes, Numbers, Reals, cycle_peak
from vsense.methods.readout import Extent, Mix, prepare_readout
from vsense.model import Model
from vsense.model.clusters import clusters_of
from vsense.operators.operator import Operator


class HostReadout:
    """An operator without shapes of its own moves in a reduced model's first ones. Its field is formed on demand."""

    def __init__(self, model: Model, operator: Operator) -> None:
        readout, patterns = prepare_readout(model, operator), operator.patterns.shape[1]
        self._model = model
        self._regions = [
            (_by_point(each.forces, patterns, len(each.offsets.T)), each.offsets.astype(float))
            for each in readout.regions
        ]
        self._clusters = None if len(readout.shapes) else clusters_of(model)
        self._shapes, self._is_compact = readout.shapes, True

    def __call__(self, mixes: Sequence[Mix]) -> list[Extent]:
        with np.errstate(over="ignore", invalid="ignore"):  # the solver refuses what is not finite
            return list(map(self._extent, mixes))

    def _extent(self, mix: Mix) -> Extent:
        # A small force would underflow in single precision.
        load = mix.coefficients / max(np.abs(mix.coefficients).max(), 1e-200)
        centres = np.empty((len(self._regions), 3))
        for centre, (forces, offsets) in zip(centres, self._regions, strict=True):
            sizes = np.sqrt(_squares(_times(forces, load).reshape(offsets.shape[1], -1)))
            centre[:] = offsets @ sizes / max(sizes.sum(), 1e-30)
        if self._clusters:
            coordinates = np.zeros(self._model.size, complex)
            coordinates[: len(mix.coordinates)] = mix.coordinates
            peak = self._clusters.largest_displacement(coordinates)
            return Extent(centres, peak, partial(self._field, coordinates))
        if self._is_compact:  # only the number of coordinates tells whether the shapes are complex
            self._shapes = _by_point(self._shapes, len(mix.coordinates), len(self._model.nodes))
            self._is_compact = False
        field = _times(self._shapes, mix.coordinates)
        return Extent(centres, _largest_peak(field.reshape(-1, 3)), lambda: field)

    def _field(self, coordinates: Complexes) -> Complexes:
        return self._model.on_all_dofs(coordinates).astype(np.complex64)


def _by_point(compact: Reals, vectors: int, points: int) -> Numbers:
    """(vectors, points × components), in complex64 if they are complex: so a product needs no sorting."""
    parts = compact.reshape(vectors, len(compact) // vectors, -1, points)
    single = np.empty((vectors, points, parts.shape[2], parts.shape[1]), np.float32)
    for part, component in np.ndindex(parts.shape[1:3]):  # several times quicker than transposing
        single[:, :, component, part] = parts[:, part, component]
    return single.reshape(vectors, -1).view(np.complex64 if parts.shape[1] == 2 else np.float32)


def _times(vectors: Numbers, mix: Complexes) -> Complexes:
    if vectors.dtype == np.complex64:
        return mix.astype(np.complex64) @ vectors
    mixed = np.empty(vectors.shape[1], np.complex64)
    mixed.real, mixed.imag = mix.real.astype(np.float32) @ vectors, mix.imag.astype(np.float32) @ vectors
    return mixed


def _squares(vectors: Complexes) -> Reals:
    """Each row's ‖x‖², in double precision."""
    parts = vectors.view(np.float32).astype(float)
    parts *= parts
    return np.asarray(parts @ np.ones(parts.shape[1]))


def _largest_peak(field: Complexes) -> float:
    """A node's peak is at most its ‖u‖, so only those that are longer than the longest one's peak can win."""
    squares = _squares(field)
    best = cycle_peak(field[squares.argmax()].astype(complex))
    rivals = field[squares > (1 + 1e-12) * best**2]
    return float(cycle_peak(rivals.astype(complex)).max(initial=best) if len(rivals) else best)
