"""Estimates from complex amplitudes."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsense.arrays import Complexes, Numbers, Reals
from vsense.errors import InputError, VsenseError, suggest
from vsense.model import Model
from vsense.settings.estimation import EstimatorSettings
from vsense.settings.schema import validate
from vsense.solve import lbfgs, modal, pdeco
from vsense.solve.device import Device, select_device
from vsense.solve.method import Measurement, Method
from vsense.solve.solution import Solution, summarise

METHODS: dict[str, Callable[[Model, float, EstimatorSettings, Device], Method]] = {
    "pdeco": pdeco.prepare,
    "pdeco-lbfgs": lbfgs.Iterative,
    "modal": modal.Modal,
    "rom": modal.prepare_rom,
}


class Estimator:
    """Finds the load and the field at one frequency. Making one factorises and compiles; using it is quick.

    `settings` are the keys of a config's `estimator` section, such as `method`, `alpha` and `model_error`.
    """

    def __init__(self, model: Model, frequency_hz: float, *, device: str = "auto", **settings: Any) -> None:
        if not 0 < frequency_hz < math.inf:
            raise InputError(f"frequency_hz should be greater than 0 and finite, not {frequency_hz}.")
        self.model, self.frequency_hz = model, float(frequency_hz)
        self._settings = validate(EstimatorSettings, settings)
        self._method = METHODS[self._settings.method](
            model, self.frequency_hz, self._settings, select_device(device)
        )
        self._solve(np.zeros(len(model.channels), complex), np.zeros(len(model.channels)))  # compiles

    def estimate(
        self, amplitudes: Mapping[str, complex] | ArrayLike, noise: Mapping[str, float] | ArrayLike = 0.0
    ) -> Solution:
        """Solve for peak accelerations in m/s², given by channel name or in `model.channel_names` order.

        A channel that is left out, or NaN, is not used. `noise` is each amplitude's standard deviation.
        """
        values = self._by_channel("amplitudes", amplitudes, complex, np.nan)
        deviations = self._by_channel("noise", noise, float, 0.0)
        used = ~np.isnan(values)
        if not used.any() or np.isinf(values).any():
            raise InputError("amplitudes should hold at least one number, and no infinity.")
        if not 0 <= deviations[used].min() <= deviations[used].max() < math.inf:
            raise InputError("noise should be finite and not negative.")
        return self._solve(values, deviations)

    def _solve(self, amplitudes: Complexes, noise: Reals) -> Solution:
        measurement = Measurement.weigh(self.frequency_hz, amplitudes, noise, self._settings.model_error)
        fit = self._method.solve(measurement)
        tone = summarise(self.model, measurement, fit)
        if not math.isfinite(tone.alpha + tone.misfit + tone.max_displacement):
            raise VsenseError("the solve overflowed. Check the units of the amplitudes and of the model.")
        doubts = ("high_misfit",) if measurement.is_misfit(fit.response.accelerations) else ()
        return Solution(tone, fit.flags + doubts, fit.response)

    def _by_channel(self, what: str, given: Any, kind: type, absent: float) -> Numbers:
        names = self.model.channel_names
        if isinstance(given, Mapping):
            for name in given.keys() - set(names):
                raise InputError(f"{what} has the unknown channel {name!r}. {suggest(str(name), names)}")
            given = [given.get(name, absent) for name in names]
        try:
            values: Numbers = np.asarray(given, kind)
        except (TypeError, ValueError) as error:
            raise InputError(f"{what} should be numbers: {error}.") from error
        if values.shape == () and what == "noise":
            return np.full(len(names), values)
        if values.shape != (len(names),):
            raise InputError(f"{what} has shape {values.shape}, and the model has {len(names)} channels.")
        return values
