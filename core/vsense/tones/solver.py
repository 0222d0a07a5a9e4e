"""An inverse method, prepared for one tone."""

import math
from collections.abc import Collection, Sequence
from functools import partial

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.errors import VsenseError
from vsense.methods.kinds import Kinds
from vsense.methods.method import Backend, Fit, Measurement
from vsense.methods.model_doubt import ModelDoubt
from vsense.methods.suspicion import HiddenFaultCheck, Suspicion
from vsense.methods.table import METHODS
from vsense.methods.whitened import Whitened
from vsense.model import Model
from vsense.operators.band import Band
from vsense.settings.estimation import EstimatorSettings
from vsense.tones.consistency import contradictions
from vsense.tones.solution import Solution, summarise


class ToneSolver:
    """Making one factorises, and compiles for single windows and for batches of `batch`."""

    def __init__(
        self, model: Model, band: Band, settings: EstimatorSettings, backend: Backend, batch: int = 1
    ) -> None:
        self._model, self._model_error, self._kinds = model, settings.model_error, Kinds.of(model)
        self.method = METHODS[settings.method](model, band, settings, backend)
        self._doubt = ModelDoubt(model, self.method.sensing, settings, band.edges_hz[1])
        # The modal method's load acts everywhere, and has a flag of its own.
        self._hidden_faults = None if settings.method == "modal" else HiddenFaultCheck(model)
        silence = self.measure(
            band.centre_hz, np.zeros(len(model.channels), complex), np.zeros(len(model.channels))
        )
        for count in {1, batch}:
            self.solve([silence] * count)

    def measure(self, frequency_hz: float, amplitudes: Complexes, noise: Reals) -> Measurement:
        """`amplitudes` are NaN where excluded, and `noise` is their standard deviation."""
        return Measurement.weigh(frequency_hz, amplitudes, noise, self._model_error, self._kinds)

    def contradictions(self, measurement: Measurement, noise: Reals) -> dict[str, str]:
        """The channels that the others prove wrong, with the reason."""
        weigh = partial(self.measure, measurement.frequency_hz, noise=noise)
        found = contradictions(self.method.sensing, measurement, weigh, self._model.channels)
        return {self._model.channel_names[index]: reason for index, reason in found.items()}

    def suspicion(self, measurement: Measurement, noise: Reals, sound: Collection[str]) -> Suspicion:
        """`sound` are the sensors that gravity confirms."""
        if not self._hidden_faults:
            return Suspicion()
        sensing, weights = self.method.sensing, measurement.weights
        system = sensing.system(measurement.frequency_hz, weights.tobytes())
        seen = Whitened(
            *(measurement.amplitudes[None], weights[None], noise[None] ** 2, measurement.variance),
            *(system.project[None], system.gains[None], (sensing.resultants @ system.expand)[None]),
        )
        return self._hidden_faults(seen, sound)

    def solve(self, measurements: Sequence[Measurement]) -> list[Solution]:
        return list(map(self._solution, measurements, self.method.solve_many(measurements)))

    def _solution(self, measurement: Measurement, fit: Fit) -> Solution:
        tone, flags = summarise(self._model, measurement, fit, self._doubt), fit.flags
        if not math.isfinite(tone.alpha + tone.misfit + tone.max_displacement):
            raise VsenseError("the solve overflowed. Check the units of the amplitudes and of the model.")
        if measurement.is_misfit(fit.response.accelerations):
            flags += ("high_misfit",)
        if self._doubt.is_near_resonance(measurement, fit):
            flags += ("near_resonance",)
        return Solution(tone, flags, fit.response)
