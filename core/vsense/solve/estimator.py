"""Estimates from complex amplitudes."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsense.arrays import Complexes, Numbers, Reals
from vsense.errors import InputError, VsenseError, suggest
from vsense.model import Model
from vsense.settings.estimation import MAX_TRACK, EstimatorSettings
from vsense.settings.schema import validate
from vsense.solve import bayes, lbfgs, modal, pdeco
from vsense.solve.consistency import contradictions
from vsense.solve.device import Device, select_device
from vsense.solve.method import Band, Measurement, Method
from vsense.solve.solution import Solution, summarise

METHODS: dict[str, Callable[[Model, Band, EstimatorSettings, Device], Method]] = {
    "pdeco": pdeco.prepare,
    "pdeco-lbfgs": lbfgs.Iterative,
    "modal": modal.Modal,
    "rom": modal.prepare_rom,
    "bayes": bayes.Bayes,
}


_NEAR_RESONANCE = 0.1  # a detuning: within about 5% of a lightly damped natural frequency


class Estimator:
    """Finds the load and the field at one frequency. Making one factorises and compiles; using it is quick.

    With `track`, it serves every frequency within that share of `frequency_hz`. `settings` are the keys of a
    config's `estimator` section, such as `method`, `alpha` and `model_error`.
    """

    def __init__(
        self, model: Model, frequency_hz: float, *, track: float = 0.0, device: str = "auto", **settings: Any
    ) -> None:
        if not 0 < frequency_hz < math.inf:
            raise InputError(f"frequency_hz should be greater than 0 and finite, not {frequency_hz}.")
        self._settings = validate(EstimatorSettings, settings)
        if not 0 <= track <= (MAX_TRACK if self._settings.can_track else 0):
            raise InputError(
                f"track should be from 0 to {MAX_TRACK}, and 0 for modal and pdeco-lbfgs; not {track}."
            )
        self._model, self._band = model, Band(float(frequency_hz), track)
        self._method = METHODS[self._settings.method](
            model, self._band, self._settings, select_device(device)
        )
        self.estimate(np.ones(len(model.channels)) * (self._settings.method != "pdeco-lbfgs"))  # compiles

    def estimate(
        self,
        amplitudes: Mapping[str, complex] | ArrayLike,
        noise: Mapping[str, float] | ArrayLike = 0.0,
        frequency_hz: float | None = None,
    ) -> Solution:
        """Solve for peak accelerations in m/s², given by channel name or in `model.channel_names` order.

        A channel that is left out, or NaN, is not used. `noise` is each amplitude's standard deviation.
        `frequency_hz` is for an estimator that tracks.
        """
        measurement = self._measurement(amplitudes, noise, frequency_hz)
        fit = self._method.solve(measurement)
        tone = summarise(self._model, measurement, fit)
        if not math.isfinite(tone.alpha + tone.misfit + tone.max_displacement):
            raise VsenseError("the solve overflowed. Check the units of the amplitudes and of the model.")
        doubts = {
            "high_misfit": measurement.is_misfit(fit.response.accelerations),
            "near_resonance": self._method.sensing.transfer(measurement.frequency_hz).detuning
            < _NEAR_RESONANCE,
        }
        return Solution(
            tone, fit.flags + tuple(flag for flag, raised in doubts.items() if raised), fit.response
        )

    def contradictions(
        self,
        amplitudes: Mapping[str, complex] | ArrayLike,
        noise: Mapping[str, float] | ArrayLike = 0.0,
        frequency_hz: float | None = None,
    ) -> dict[str, str]:
        """The channels that the others prove wrong, with the reason. It takes what `estimate` takes."""
        values, deviations, frequency_hz = self._checked(amplitudes, noise, frequency_hz)
        found = contradictions(
            self._method.sensing, frequency_hz, values, deviations, self._settings.model_error
        )
        return {self._model.channel_names[index]: reason for index, reason in found.items()}

    def _measurement(self, amplitudes: Any, noise: Any, frequency_hz: float | None) -> Measurement:
        values, deviations, frequency_hz = self._checked(amplitudes, noise, frequency_hz)
        return Measurement.weigh(frequency_hz, values, deviations, self._settings.model_error)

    def _checked(
        self, amplitudes: Any, noise: Any, frequency_hz: float | None
    ) -> tuple[Complexes, Reals, float]:
        values = self._by_channel("amplitudes", amplitudes, complex, np.nan)
        deviations = self._by_channel("noise", noise, float, 0.0)
        used = ~np.isnan(values)
        if not used.any() or np.isinf(values).any():
            raise InputError("amplitudes should hold at least one number, and no infinity.")
        if not 0 <= deviations[used].min() <= deviations[used].max() < math.inf:
            raise InputError("noise should be finite and not negative.")
        frequency_hz, (low, high) = float(frequency_hz or self._band.centre_hz), self._band.edges_hz
        if not low * (1 - 1e-12) <= frequency_hz <= high * (1 + 1e-12):
            raise InputError(f"{frequency_hz:g} Hz is outside {low:g} to {high:g} Hz. Raise `track`.")
        return values, deviations, frequency_hz

    def _by_channel(self, what: str, given: Any, kind: type, absent: float) -> Numbers:
        names = self._model.channel_names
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
