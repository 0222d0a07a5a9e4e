"""`pdeco`: the minimiser of ‖Aθ − a‖² + α‖θ‖² in closed form."""

from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from vsense.arrays import Reals
from vsense.model import Model
from vsense.settings.estimation import EstimatorSettings
from vsense.solve.band import operator_for
from vsense.solve.device import Device, in_64_bits, product, to_device
from vsense.solve.intervals import Spread
from vsense.solve.method import Band, Fit, Measurement
from vsense.solve.operator import Operator
from vsense.solve.readout import Outputs, Readout, prepare_outputs, prepare_readout, read_out, unpack
from vsense.solve.sensing import KEPT_WEIGHTINGS, Sensing
from vsense.solve.tikhonov import Decomposition, minimise


class Doubts(NamedTuple):
    """How much of a unit prior's variance reaches each gauge row and net force."""

    seen: Reals  # (outputs, channels): along each column of the decomposition's Q
    unseen: Reals  # (outputs,): along everything else, which no reading narrows


@partial(jax.jit, static_argnames="rule")
def solve_window(
    system: Decomposition,
    outputs: Outputs,
    doubts: Doubts,
    readout: Readout,
    data: jax.Array,
    rule: float | str,
) -> tuple[jax.Array, jax.Array]:
    """All of one window's work. `data` holds the amplitudes and then the stated variance."""
    least = minimise(system, data[:-1], data[-1].real, rule)
    variances = least.load_variance * (doubts.unseen + product(doubts.seen, least.remaining))
    summary, field = read_out(readout, outputs, least.coefficients)
    return jnp.concatenate([least.alpha[None], least.unmet[None], variances, summary]), field


class ClosedForm:
    """Tikhonov regularisation over an operator's load patterns."""

    def __init__(
        self, model: Model, operator: Operator, rule: float | str, device: Device, with_intervals: bool = True
    ) -> None:
        self._model, self._patterns, self._rule = model, operator.patterns, rule
        self.sensing = sensing = Sensing(operator.at)
        self.readout = to_device(prepare_readout(model, operator), device)
        resultants = model.resultant_rows @ operator.patterns
        is_force = np.arange(len(resultants)) % 6 < 3
        outside = np.zeros(0)
        if with_intervals:
            missed = (
                model.resultant_rows.toarray()[is_force] - resultants[is_force] @ operator.patterns.conj().T
            )
            outside = np.linalg.norm(np.concatenate([operator.unseen_gauge_rows, missed]), axis=1) ** 2
        self._outputs = len(outside)

        @lru_cache(KEPT_WEIGHTINGS)
        def stage(frequency_hz: float, weights: bytes) -> tuple[Decomposition, Outputs, Doubts]:
            transfer, system = sensing.transfer(frequency_hz), sensing.system(frequency_hz, weights)
            rows = np.concatenate([transfer.gauge_rows, resultants[is_force]])[: len(outside)]
            along = rows @ system.expand
            across = np.linalg.norm(rows - along @ system.expand.conj().T, axis=1) ** 2
            doubts = Doubts(np.abs(along) ** 2, outside + across)
            return to_device((system, prepare_outputs(transfer, resultants), doubts), device)

        self.stage = stage

    @in_64_bits
    def solve(self, measurement: Measurement) -> Fit:
        stage = self.stage(measurement.frequency_hz, measurement.weights.tobytes())
        data = np.append(measurement.amplitudes, measurement.variance)
        packed, field = solve_window(*stage, self.readout, data, self._rule)
        summary = np.asarray(packed)
        response = unpack(self._model, self._patterns, summary[2 + self._outputs :], field)
        spread = Spread(summary[2 : 2 + self._outputs].real) if self._outputs else None
        return Fit(response, float(summary[0].real), ("noise_understated",) if summary[1] else (), spread)


def prepare(model: Model, band: Band, settings: EstimatorSettings, device: Device) -> ClosedForm:
    return ClosedForm(model, operator_for(model, band), settings.rule, device)
