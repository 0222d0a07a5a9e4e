"""`pdeco`: the minimiser of ‖Aθ − a‖² + α‖θ‖² in closed form."""

from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from vsense.arrays import Reals
from vsense.methods.host_readout import HostReadout
from vsense.methods.intervals import Spread
from vsense.methods.method import Backend, Fit, Measurement, Method
from vsense.methods.readout import DeviceReadout, Extent, Mix
from vsense.methods.sensing import KEPT_WEIGHTINGS, Sensing
from vsense.methods.tikhonov import Decomposition, minimise
from vsense.model import Model
from vsense.operators.band import Band, operator_for
from vsense.operators.device import Device, in_64_bits, product, to_device
from vsense.operators.operator import Operator, Transfer
from vsense.operators.response import Response
from vsense.settings.estimation import EstimatorSettings


class PriorVariances(NamedTuple):
    """How much of a unit prior's variance reaches each gauge row, net force and moment."""

    seen: Reals  # (outputs, channels): along each column of the decomposition's Q
    unseen: Reals  # (outputs,): along everything else, which no reading narrows


@partial(jax.jit, static_argnames="rule")
def solve_window(
    system: Decomposition, prior: PriorVariances, data: jax.Array, rule: float | str
) -> jax.Array:
    """From the amplitudes and then the stated variance: α, whether the rule is unmet, the outputs' variances, and c.

    Each way it is one array, because each transfer costs time.
    """
    least = minimise(system, data[:-1], data[-1].real, rule)
    variances = least.load_variance * (prior.unseen + product(prior.seen, least.remaining))
    return jnp.concatenate([least.alpha[None], least.unmet[None], variances, least.coefficients])


class _Solved(NamedTuple):
    alpha: float
    is_unmet: bool
    variances: Reals
    transfer: Transfer
    mix: Mix


def reads_on_host(operator: Operator, device: Device) -> bool:
    """A reduced model's own shapes are only dipped into, which is no work for a GPU."""
    return bool(device.platform == "cpu" or not len(operator.shapes))


class ClosedForm(Method):
    """Tikhonov regularisation over an operator's load patterns."""

    def __init__(
        self, model: Model, operator: Operator, rule: float | str, device: Device, with_intervals: bool = True
    ) -> None:
        self._model, self._patterns, self._rule = model, operator.patterns, rule
        self.sensing = sensing = Sensing(model, operator)
        self.readout = (
            HostReadout(model, operator)
            if reads_on_host(operator, device)
            else DeviceReadout(model, operator, device)
        )
        self._centroids = np.array([region.centroid for region in model.regions])
        resultants = sensing.resultants
        self._modal_forces = operator.nearby.load_map @ operator.patterns
        outside = np.zeros(0)
        if with_intervals:
            missed = model.resultant_rows.toarray() - (resultants.conj() @ operator.patterns.T).conj()
            outside = np.linalg.norm(np.concatenate([operator.unseen_gauge_rows, missed]), axis=1) ** 2
        self._outputs = len(outside)

        @lru_cache(KEPT_WEIGHTINGS)
        def stage(frequency_hz: float, weights: bytes) -> tuple[Decomposition, PriorVariances]:
            transfer, system = sensing.transfer(frequency_hz), sensing.system(frequency_hz, weights)
            rows = np.concatenate([transfer.gauge_rows, resultants])[: len(outside)]
            along = rows @ system.expand
            across = np.linalg.norm(rows - along @ system.expand.conj().T, axis=1) ** 2
            prior = PriorVariances(np.abs(along) ** 2, outside + across)
            return to_device((system, prior), device)

        self.stage = stage

    def solve(self, measurement: Measurement) -> Fit:
        return self.solve_many([measurement])[0]

    @in_64_bits
    def solve_many(self, measurements: Sequence[Measurement]) -> list[Fit]:
        solved = list(map(self._minimise, measurements))
        return list(map(self._fit, solved, self.readout([each.mix for each in solved])))

    def _minimise(self, measurement: Measurement) -> _Solved:
        stage = self.stage(measurement.frequency_hz, measurement.weights.tobytes())
        data = np.concatenate([measurement.amplitudes, [measurement.variance]], dtype=complex)
        packed = np.asarray(solve_window(*stage, data, self._rule))
        head, found = packed[: 2 + self._outputs].real, packed[2 + self._outputs :]
        transfer = self.sensing.transfer(measurement.frequency_hz)
        mix = Mix(found, found if transfer.coordinates is None else transfer.coordinates @ found)
        return _Solved(float(head[0]), bool(head[1]), head[2:], transfer, mix)

    def _fit(self, solved: _Solved, extent: Extent) -> Fit:
        found = solved.mix.coefficients
        response = Response(
            accelerations=solved.transfer.readings @ found,
            gauge_rows=solved.transfer.gauge_rows @ found,
            resultants=(self.sensing.resultants @ found).reshape(-1, 6),
            centres=self._centroids + extent.centres,
            max_displacement=extent.max_displacement,
            displacement=extent.displacement,
            force=lambda: self._model.force_map @ (self._patterns @ found),
            coordinates=solved.mix.coordinates if self._model.reduction else None,
        )
        flags = ("noise_understated",) if solved.is_unmet else ()
        spread = Spread(solved.variances) if self._outputs else None
        return Fit(response, solved.alpha, self._modal_forces @ found, flags, spread)


def prepare(model: Model, band: Band, settings: EstimatorSettings, backend: Backend) -> ClosedForm:
    return ClosedForm(model, operator_for(model, band, backend.cache), settings.rule, backend.device)
