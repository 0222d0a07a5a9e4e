"""`pdeco`: the minimiser of ‖Aθ − a‖² + α‖θ‖² in closed form."""

from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np

from vsense.model import Model
from vsense.settings.estimation import EstimatorSettings
from vsense.solve.band import operator_for
from vsense.solve.device import Device, in_64_bits, to_device
from vsense.solve.method import Band, Fit, Measurement
from vsense.solve.operator import Operator
from vsense.solve.readout import Outputs, Readout, prepare_outputs, prepare_readout, read_out, unpack
from vsense.solve.sensing import KEPT_WEIGHTINGS, Sensing
from vsense.solve.tikhonov import Decomposition, minimise


@partial(jax.jit, static_argnames="rule")
def solve_window(
    system: Decomposition, readout: Readout, outputs: Outputs, data: jax.Array, rule: float | str
) -> tuple[jax.Array, jax.Array]:
    """All of one window's work. `data` holds the amplitudes and then the stated variance."""
    coefficients, alpha, unmet = minimise(system, data[:-1], data[-1].real, rule)
    summary, field = read_out(readout, outputs, coefficients)
    return jnp.concatenate([alpha[None], unmet[None], summary]), field


class ClosedForm:
    """Tikhonov regularisation over an operator's load patterns."""

    def __init__(self, model: Model, operator: Operator, rule: float | str, device: Device) -> None:
        self._model, self._patterns, self._rule = model, operator.patterns, rule
        self.sensing = sensing = Sensing(operator.at)
        self.readout = to_device(prepare_readout(model, operator), device)
        resultants = model.resultant_rows @ operator.patterns

        @lru_cache(KEPT_WEIGHTINGS)
        def stage(frequency_hz: float, weights: bytes) -> tuple[Decomposition, Outputs]:
            outputs = prepare_outputs(sensing.transfer(frequency_hz), resultants)
            return to_device((sensing.system(frequency_hz, weights), outputs), device)

        self.stage = stage

    @in_64_bits
    def solve(self, measurement: Measurement) -> Fit:
        system, outputs = self.stage(measurement.frequency_hz, measurement.weights.tobytes())
        data = np.append(measurement.amplitudes, measurement.variance)
        packed, field = solve_window(system, self.readout, outputs, data, self._rule)
        summary = np.asarray(packed)
        response = unpack(self._model, self._patterns, summary[2:], field)
        return Fit(response, float(summary[0].real), ("noise_understated",) if summary[1] else ())


def prepare(model: Model, band: Band, settings: EstimatorSettings, device: Device) -> ClosedForm:
    return ClosedForm(model, operator_for(model, band), settings.rule, device)
