"""What the doubt in the model does to a segment's levels.

Each drawn structure is given the estimated load, and its readings are put through the segment's own inverse. Its true
RMS over the RMS that this gives is a factor by which the real estimate may be off. A wrong resonance mostly adds to an
estimated load, so those factors are mostly below 1.

The draws are worked out in single precision, which is far finer than a hundred of them can resolve.
"""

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
        mounts = model.support_damping
        losses = np.zeros((0, 0)) if mounts is None else mounts.toarray()[np.ix_(self._modes, self._modes)]
        self._draws = draws = Draws.of(
            model, settings, eigenvalues[self._modes], self._modes, frequencies_hz[-1], DRAWS, losses
        )
        self._channels, self._gauges = kinds_of(model)
        self._sensor_rows, self._gauge_rows = (
            rows.toarray()[:, self._modes] for rows in (model.sensor_rows, model.gauge_rows)
        )
        self._derivatives = np.array([g.time_derivatives for g in model.gauges for _ in range(g.size)], int)
        loads = 6 * len(model.regions)
        self._firsts = [*range(loads), *(loads + part.start for part in model.gauge_slices)]

        # Each is laid out for one matrix product over all draws and bins.
        self._inputs = np.ascontiguousarray(draws.inputs.reshape(-1, len(self._modes)).T, np.complex64)
        self._polynomials = np.array([draws.static, draws.viscous, np.ones(draws.static.shape)], np.complex64)
        self._rows = np.zeros(
            (DRAWS, len(self._modes), len(model.channels) + len(self._derivatives)), np.complex64
        )
        for kind, own in self._channels.items():
            self._rows[..., own] = (self._sensor_rows[own] @ draws.outputs[kind]).swapaxes(1, 2)
        for kind, own in self._gauges.items():
            self._rows[..., len(model.channels) + own] = (
                self._gauge_rows[own] @ draws.outputs[kind]
            ).swapaxes(1, 2)
        self._kinds = list(self._channels | self._gauges)

    def factors(self, picked: Picked, coordinates: Complexes, flexibility: Complexes) -> Reals:
        """(draws, waveforms). The other arguments are by picked bin: the response, and the terms of D⁻¹."""
        if self._draws.is_exact:
            return np.ones((DRAWS, len(self._firsts)))
        _, once, repeats = np.unique(picked.bins, return_index=True, return_inverse=True)
        weights, picked = np.bincount(repeats, picked.weights), Picked(*(each[once] for each in picked))
        omegas, motion = self._omegas[picked.bins], coordinates[once].T[self._modes]
        coupled = self._draws.complex_modes
        stiffness = coupled.stiffness(omegas) if coupled else 1 / flexibility[once].T[self._modes]
        forces = self._draws.scaled(stiffness, motion).T
        size = np.abs(forces).max(initial=1e-100)  # single precision has a narrow range
        drawn = _powers(
            self._moved(omegas, forces / size), self._readout(picked, omegas, motion.T, size), weights
        )

        outputs = picked.outputs.shape[1]
        own, through = (
            weights @ np.abs(each) ** 2
            for each in (picked.outputs, np.einsum("koc,kc->ko", picked.to_outputs, picked.readings))
        )
        true = np.hstack([np.tile(own[: outputs - len(self._derivatives)], (DRAWS, 1)), drawn[:, outputs:]])
        true, estimated, own, through = (
            np.add.reduceat(each, self._firsts, axis=-1) for each in (true, drawn[:, :outputs], own, through)
        )
        # The inverse shrinks what it sees poorly, with the model itself too. That is in the exact model's intervals.
        estimated *= own
        return np.asarray(
            np.sqrt(np.divide(true * through, estimated, out=np.ones_like(true), where=estimated > 0))
        )

    def _moved(self, omegas: Reals, forces: Complexes) -> Complexes:
        """(bins, draws, values): the draw's modes at each channel and each gauge's row, and then ρ of each kind.

        As in `Draws.responses`, ρ is the factor on what the stiffer modes do.
        """
        powers = np.column_stack([np.ones(len(omegas)), 1j * omegas, -(omegas**2)]).astype(np.complex64)
        driven = forces.astype(np.complex64) @ self._inputs
        driven /= powers @ self._polynomials.reshape(3, -1)
        rows, stiffer = self._rows.shape[2], self._draws.stiffer(omegas).T
        moved = np.empty((len(omegas), DRAWS, rows + len(self._kinds)), np.complex64)
        by_draw = driven.reshape(len(omegas), DRAWS, -1).swapaxes(0, 1)
        np.matmul(by_draw, self._rows, out=moved[..., :rows].swapaxes(0, 1))
        for place, kind in enumerate(self._kinds, rows):
            moved[..., place] = stiffer * self._draws.factors[kind][:, -1]
        return moved

    def _readout(self, picked: Picked, omegas: Reals, motion: Complexes, size: float) -> Complexes:
        """(bins, outputs + rows of all gauges, values): from `_moved` to what is estimated, and to the true gauges.

        ρ multiplies the rest of the model's response: that which its modes' `motion` does not give.
        """
        (_, outputs, channels), gauges = picked.to_outputs.shape, len(self._derivatives)
        to_readings = self._model.channel_factors(omegas)
        to_gauges = (1j * omegas[:, None]) ** self._derivatives
        rest = picked.readings - to_readings * (motion @ self._sensor_rows.T)
        rest_at_gauges = picked.outputs[:, outputs - gauges :] - to_gauges * (motion @ self._gauge_rows.T)
        found = np.zeros((len(omegas), outputs + gauges, channels + gauges + len(self._kinds)), complex)
        found[:, :outputs, :channels] = picked.to_outputs * (size * to_readings)[:, None]
        found[:, outputs + np.arange(gauges), channels + np.arange(gauges)] = size * to_gauges
        for place, kind in enumerate(self._kinds, channels + gauges):
            if (own := self._channels.get(kind)) is not None:
                found[:, :outputs, place] = np.einsum("koc,kc->ko", picked.to_outputs[..., own], rest[:, own])
            if (own := self._gauges.get(kind)) is not None:
                found[:, outputs + own, place] = rest_at_gauges[:, own]
        return found


def _powers(moved: Complexes, readout: Complexes, weights: Reals) -> Reals:
    """(draws, rows): Σ weight |readout · moved|² over the bins. Each row is worked out at a size of about one."""
    readout = readout * np.sqrt(weights)[:, None, None]
    sizes = np.abs(np.einsum("krv,kv->kr", readout, moved[:, 0])).max(axis=0)
    live, found = sizes > 0, np.zeros((DRAWS, len(sizes)))
    values = (moved @ (readout[:, live] / sizes[live, None]).astype(np.complex64).swapaxes(1, 2)).view(
        np.float32
    )
    found[:, live] = (
        np.einsum("kdr,kdr->dr", values, values).reshape(DRAWS, -1, 2).sum(axis=2) * sizes[live] ** 2
    )
    return found
