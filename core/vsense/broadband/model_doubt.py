"""What the doubt in the model does to a segment's levels.

Each drawn structure is given the estimated load, and its readings are put through the segment's own inverse. Its true
RMS over the RMS that this gives is a factor by which the real estimate may be off. A wrong resonance mostly adds to an
estimated load, so those factors are mostly below 1.
"""

from functools import reduce

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.broadband.inverse import Picked
from vsense.model import Model
from vsense.model.draws import Draws, kinds_of
from vsense.operators.nearby import nearest
from vsense.settings.estimation import EstimatorSettings

DRAWS = 100


class LevelDoubt:
    """Of a reduced model, at the frequencies of a frame's bins."""

    def __init__(self, model: Model, settings: EstimatorSettings, frequencies_hz: Reals) -> None:
        eigenvalues, self._omegas = model.stiffness.diagonal(), 2 * np.pi * frequencies_hz
        self._model, self._modes = model, nearest(eigenvalues, 0, frequencies_hz[-1])
        self._draws = Draws.of(
            model, settings, eigenvalues[self._modes], self._modes, frequencies_hz[-1], DRAWS
        )
        self._channels, self._gauges = kinds_of(model)
        self._sensor_rows, self._gauge_rows = (
            rows.toarray()[:, self._modes] for rows in (model.sensor_rows, model.gauge_rows)
        )
        self._derivatives = np.array([g.time_derivatives for g in model.gauges for _ in range(g.size)], int)
        loads = 6 * len(model.regions)
        self._firsts = [*range(loads), *(loads + part.start for part in model.gauge_slices)]

    def factors(self, picked: Picked, coordinates: Complexes, flexibility: Complexes) -> Reals:
        """(draws, waveforms). The other arguments are (picked bins, all coordinates): the response, and 1/d."""
        if self._draws.is_exact:
            return np.ones((DRAWS, len(self._firsts)))
        omegas, motion, stiffness = (
            self._omegas[picked.bins],
            coordinates.T[self._modes],
            1 / flexibility.T[self._modes],
        )
        moved = self._draws.responses(
            self._draws.flexibilities(stiffness, omegas),
            stiffness * motion,
            motion,
            {*self._channels, *self._gauges},
        )
        moved = {kind: np.ascontiguousarray(each.T) for kind, each in moved.items()}
        # (bins, rows, modes + 1): a row's value for a unit motion of each mode, and last its value in the model.
        readings = self._model.channel_factors(omegas)[..., None] * self._sensor_rows
        readings = np.concatenate([readings, picked.readings[..., None]], axis=2)
        gauges = ((1j * omegas[:, None]) ** self._derivatives)[..., None] * self._gauge_rows
        loads = picked.outputs.shape[1] - len(self._derivatives)
        gauges = np.concatenate([gauges, picked.outputs[:, loads:, None]], axis=2)

        parts = [
            picked.to_outputs[..., own] @ readings[:, own] @ moved[kind]
            for kind, own in self._channels.items()
        ]
        estimated, true = reduce(np.add, parts), np.repeat(picked.outputs[..., None], DRAWS, axis=2)
        for kind, own in self._gauges.items():
            true[:, loads + own] = gauges[:, own] @ moved[kind]

        def power(values: Complexes) -> Reals:
            return np.add.reduceat(
                np.tensordot(picked.weights, values.real**2 + values.imag**2, 1), self._firsts
            )

        # The inverse shrinks what it sees poorly, with the model itself too. That is in the exact model's intervals.
        drawn = power(true) * power(picked.to_outputs @ readings[..., -1:])
        own = power(estimated) * power(picked.outputs[..., None])
        return np.asarray(np.sqrt(np.divide(drawn, own, out=np.ones_like(own), where=own > 0)).T)
