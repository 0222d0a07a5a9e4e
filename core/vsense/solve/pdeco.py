"""`pdeco`: the minimiser of ‖Aθ − a‖² + α‖θ‖² in closed form."""

from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np

from vsense.model import Model
from vsense.settings.estimation import EstimatorSettings
from vsense.solve.device import Device, in_64_bits, to_device
from vsense.solve.method import Fit, Measurement
from vsense.solve.operator import Operator, build_operator, factorise
from vsense.solve.readout import Readout, prepare_readout, read_out, unpack
from vsense.solve.tikhonov import Decomposition, decompose, minimise

_KEPT_WEIGHTINGS = 16


@partial(jax.jit, static_argnames="rule")
def solve_window(
    system: Decomposition, readout: Readout, data: jax.Array, rule: float | str
) -> tuple[jax.Array, jax.Array]:
    """All of one window's work. `data` holds the amplitudes and then the stated variance."""
    coefficients, alpha, unmet = minimise(system, data[:-1], data[-1].real, rule)
    summary, field = read_out(readout, coefficients)
    return jnp.concatenate([alpha[None], unmet[None], summary]), field


class ClosedForm:
    """Tikhonov regularisation over an operator's load patterns."""

    def __init__(self, model: Model, operator: Operator, rule: float | str, device: Device) -> None:
        self._model, self._patterns, self._rule = model, operator.patterns, rule
        self.readout = to_device(prepare_readout(model, operator), device)
        accelerations = operator.accelerations

        @lru_cache(_KEPT_WEIGHTINGS)
        def system(weights: bytes) -> Decomposition:
            return to_device(decompose(accelerations, np.frombuffer(weights)), device)

        self.system = system

    @in_64_bits
    def solve(self, measurement: Measurement) -> Fit:
        data = np.append(measurement.amplitudes, measurement.variance)
        packed, field = solve_window(
            self.system(measurement.weights.tobytes()), self.readout, data, self._rule
        )
        summary = np.asarray(packed)
        response = unpack(self._model, self._patterns, summary[2:], field)
        return Fit(response, float(summary[0].real), ("noise_understated",) if summary[1] else ())


def prepare(model: Model, frequency_hz: float, settings: EstimatorSettings, device: Device) -> ClosedForm:
    operator = build_operator(model, frequency_hz, factorise(model, frequency_hz).solve)
    return ClosedForm(model, operator, settings.rule, device)
