"""What the doubt in the model does to one tone's loads and gauges, whichever method estimated them.

Each drawn structure is given the estimated load θ, and would read A′θ where the model reads Aθ. The load that gives
it the same estimate is then, nearly,

    θ′ = c θ + R (Aθ − c A′θ),

where R is the regularised inverse and the number c makes the correction least. That is exact for a load of one known
shape, however near a resonance is. The drawn structure's gauges under θ′ are what the truth may be.
"""

from functools import lru_cache, reduce
from typing import NamedTuple

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.methods.method import Fit, Measurement
from vsense.methods.sensing import KEPT_WEIGHTINGS, Sensing
from vsense.model import Model
from vsense.model.draws import Draws, kinds_of
from vsense.model.sampling import NORMAL_90, enclosing, unit_deviations
from vsense.settings.estimation import EstimatorSettings

DRAWS = 200

_MATTERS = 0.2  # of the readings: what a mode would add to them at its resonance


class _Stage(NamedTuple):
    """For one frequency and one weighting of the channels."""

    project: Complexes  # Uᴴ w, (channels, channels)
    gains: Reals
    modes: list[Complexes]  # for each kind of channel, Uᴴ w F S Φ over those channels
    expand: Complexes  # (outputs, channels): the gauges' rows and the resultants, along Q


class ModelDoubt:
    def __init__(self, model: Model, sensing: Sensing, settings: EstimatorSettings, top_hz: float) -> None:
        self._sensing, nearby = sensing, sensing.nearby
        self._draws = draws = Draws.of(
            model,
            settings,
            nearby.eigenvalues,
            nearby.coordinates,
            top_hz,
            DRAWS,
            nearby.losses,
            nearby.springs,
        )
        self._channels, self._gauges = kinds_of(model)
        self._firsts = [part.start for part in model.gauge_slices]
        self._gauge_factors = np.ones((DRAWS, model.gauge_rows.shape[0]))
        for kind, rows in self._gauges.items():
            self._gauge_factors[:, rows] = draws.per_motion(kind)

        @lru_cache(1)
        def at(frequency_hz: float) -> tuple[Complexes, Complexes, Complexes]:
            """The modes' dynamic stiffness, their readings under a unit motion, and the draws' flexibilities."""
            omega = 2 * np.pi * frequency_hz
            coupled = draws.complex_modes
            stiffness = coupled.stiffness(omega)[:, 0] if coupled else nearby.stiffness(model, omega)
            readings = model.channel_factors(omega)[:, None] * nearby.sensor_rows
            return stiffness, readings, draws.flexibilities(omega)

        @lru_cache(KEPT_WEIGHTINGS)
        def stage(frequency_hz: float, weights: bytes) -> _Stage:
            system, readings = sensing.system(frequency_hz, weights), at(frequency_hz)[1]
            rows = np.concatenate([sensing.transfer(frequency_hz).gauge_rows, sensing.resultants])
            modes = [system.project[:, own] @ readings[own] for own in self._channels.values()]
            return _Stage(system.project, system.gains, modes, rows @ system.expand)

        @lru_cache(1)
        def resonant(frequency_hz: float) -> Reals:
            """For each mode that may resonate, its flexibility there; else 0."""
            stiffness, (frequency, damping) = at(frequency_hz)[0], draws.errors
            doubt = NORMAL_90 * np.hypot(2 * frequency * nearby.eigenvalues, damping * stiffness.imag)
            near = np.abs(stiffness) < np.minimum(doubt, nearby.eigenvalues / 2)
            return np.asarray(near / np.maximum(np.abs(stiffness.imag), 0.02 * doubt + 1e-300))

        self._at, self._stage, self._resonant = at, stage, resonant

    def is_near_resonance(self, measurement: Measurement, fit: Fit) -> bool:
        """Whether the 90% range of a mode's dynamic stiffness reaches zero, and the load could drive that mode."""
        flexibility = self._resonant(measurement.frequency_hz)
        if not flexibility.any():
            return False
        weights, readings = measurement.weights, self._at(measurement.frequency_hz)[1]
        forces = fit.modal_forces
        if coupled := self._draws.complex_modes:
            readings, forces = readings @ coupled.shapes, coupled.duals @ forces
        sizes = np.linalg.norm(weights[:, None] * readings, axis=0) * np.abs(forces) * flexibility
        return bool(sizes.max() >= _MATTERS * np.linalg.norm(weights * fit.response.accelerations))

    def widen(self, measurement: Measurement, fit: Fit, amplitudes: Reals, bounds: Reals) -> Reals:
        """`bounds` are for an exact model, as `intervals` gives them, around the `amplitudes`."""
        if self._draws.is_exact or not fit.alpha > 0 or not (found := self._outputs(measurement, fit)):
            return bounds
        gauges, loads, factors = found
        response, count = fit.response, len(self._firsts)
        sizes, noise = np.empty((2, DRAWS, len(bounds)))
        if count:
            powers = np.add.reduceat(
                np.abs(np.vstack([response.gauge_rows, gauges])) ** 2, self._firsts, axis=1
            )
            sizes[:, :count] = np.sqrt(powers[1:]) * np.where(
                powers[0] > 0, amplitudes[:count] / np.sqrt(powers[0] + 1e-300), 1
            )
            noise[:, :count] = self._gauge_factors[:, self._firsts]
        # A part of the load that may be only the echo of another keeps its sign, so that its interval reaches 0.
        turned = loads * (factors[:, None] * response.resultants.ravel()).conj()
        sizes[:, count:] = np.abs(loads) * np.where(turned.real < 0, -1, 1)
        noise[:, count:] = np.abs(factors)[:, None]
        noise *= unit_deviations(DRAWS) * (bounds[:, 1] - amplitudes)
        return enclosing(sizes + noise, np.abs(sizes) + noise, bounds)

    def _outputs(self, measurement: Measurement, fit: Fit) -> tuple[Complexes, Complexes, Complexes] | None:
        """Each draw's gauge rows, resultants, and c. There are none without a load."""
        stiffness, _, flexibilities = self._at(measurement.frequency_hz)
        stage = self._stage(measurement.frequency_hz, measurement.weights.tobytes())
        response, forces = fit.response, fit.modal_forces
        kinds = {*self._channels, *self._gauges}
        moved = self._draws.responses(flexibilities, forces, self._draws.scaled(1 / stiffness, forces), kinds)
        parts = [
            np.column_stack([modes, stage.project[:, own] @ response.accelerations[own]])
            for modes, own in zip(stage.modes, self._channels.values(), strict=True)
        ]
        own, inverse = reduce(np.add, parts)[:, -1], stage.gains / (stage.gains**2 + fit.alpha)
        # The first row measures readings along the model's own, and the others are the outputs of R.
        rows = np.vstack([own.conj() * stage.gains, stage.expand]) * inverse
        if not (nominal := rows @ own)[0]:
            return None
        drawn = reduce(np.add, [moved[kind] @ (rows @ parts[k]).T for k, kind in enumerate(self._channels)])
        factors = nominal[0] / drawn[:, :1]
        corrections = nominal[1:] - factors * drawn[:, 1:]
        shares = np.column_stack([self._sensing.nearby.gauge_rows, response.gauge_rows])
        gauges = self._gauge_factors * corrections[:, : len(shares)]
        for kind, own_rows in self._gauges.items():
            gauges[:, own_rows] += factors * (moved[kind] @ shares[own_rows].T)
        return gauges, factors * response.resultants.ravel() + corrections[:, len(shares) :], factors[:, 0]
