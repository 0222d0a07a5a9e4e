"""Estimates from complex amplitudes."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from vsense.arrays import Numbers
from vsense.errors import InputError, suggest
from vsense.methods.method import Backend
from vsense.model import Model
from vsense.operators.band import Band
from vsense.operators.device import select_device
from vsense.settings.estimation import MAX_TRACK, EstimatorSettings
from vsense.settings.schema import validate
from vsense.tones.solution import Solution
from vsense.tones.solver import ToneSolver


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
        checked = validate(EstimatorSettings, settings)
        if not 0 <= track <= (MAX_TRACK if checked.can_track else 0):
            raise InputError(
                f"track should be from 0 to {MAX_TRACK}, and 0 for modal and pdeco-lbfgs; not {track}."
            )
        self._model, self._band = model, Band(float(frequency_hz), track)
        self._solver = ToneSolver(model, self._band, checked, Backend(select_device(device)))

    def estimate(
        self,
        amplitudes: Mapping[str, complex] | ArrayLike,
        noise: Mapping[str, float] | ArrayLike = 0.0,
        frequency_hz: float | None = None,
    ) -> Solution:
        """Solve for peak readings in SI, given by channel name or in `model.channel_names` order.

        A channel that is left out, or NaN, is not used. `noise` is each amplitude's standard deviation.
        `frequency_hz` is for an estimator that tracks.
        """
        values = self._by_channel("amplitudes", amplitudes, complex, np.nan)
        deviations = self._by_channel("noise", noise, float, 0.0)
        used = ~np.isnan(values)
        if not used.any() or np.isinf(values).any():
            raise InputError("amplitudes should hold at least one number, and no infinity.")
        if not ((deviations >= 0) & (deviations < math.inf))[used].all():
            raise InputError("noise should be finite and not negative.")
        frequency_hz, (low, high) = float(frequency_hz or self._band.centre_hz), self._band.edges_hz
        if not low * (1 - 1e-12) <= frequency_hz <= high * (1 + 1e-12):
            raise InputError(f"{frequency_hz:g} Hz is outside {low:g} to {high:g} Hz. Raise `track`.")
        return self._solver.solve([self._solver.measure(frequency_hz, values, deviations)])[0]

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
