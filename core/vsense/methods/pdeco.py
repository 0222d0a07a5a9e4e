"""`pdeco`: the minimiser of ‖Aθ − a‖² + α‖θ‖² in closed form."""

from collections.abc import Callable, Sequence
from functools import lru_cache, partial
from itertools import groupby
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from vsense.arrays import Complexes, Reals
from vsense.methods.intervals import Spread
from vsense.methods.method import BATCH, Backend, Fit, Measurement, Method
from vsense.methods.readout import Outputs, Readout, prepare_outputs, prepare_readout, read_out, unpack
from vsense.methods.sensing import KEPT_WEIGHTINGS, Sensing
from vsense.methods.tikhonov import Decomposition, minimise
from vsense.model import Model
from vsense.operators.band import Band, operator_for
from vsense.operators.device import Device, in_64_bits, product, to_device
from vsense.operators.operator import Operator
from vsense.settings.estimation import EstimatorSettings


class PriorVariances(NamedTuple):
    """How much of a unit prior's variance reaches each gauge row, net force and moment."""

    seen: Reals  # (outputs, channels): along each column of the decomposition's Q
    unseen: Reals  # (outputs,): along everything else, which no reading narrows


def _coefficients(
    system: Decomposition, outputs: Outputs, prior: PriorVariances, data: jax.Array, rule: float | str
) -> tuple[jax.Array, jax.Array, jax.Array]:
    least = minimise(system, data[:-1], data[-1].real, rule)
    found = least.coefficients
    variances = least.load_variance * (prior.unseen + product(prior.seen, least.remaining))
    summary = jnp.concatenate(
        [least.alpha[None], least.unmet[None], variances, product(outputs.rows, found), found]
    )
    return summary, found, found if outputs.coordinates is None else product(outputs.coordinates, found)


@partial(jax.jit, static_argnames=("rule", "count"))
def solve_windows(
    system: Decomposition,
    outputs: Outputs,
    prior: PriorVariances,
    readout: Readout,
    data: jax.Array,
    rule: float | str,
    count: int,
) -> tuple[jax.Array, jax.Array]:
    """All the work for `count` windows.

    Each has a row of `data`, with its amplitudes and then the stated variance. The other rows are NaN.

    The results are one row for each window too, because each transfer costs time, and the fields.
    """

    def fill(index: jax.Array, rows: Any) -> Any:
        found = _coefficients(system, outputs, prior, data[index], rule)
        return jax.tree.map(lambda all_rows, row: all_rows.at[index].set(row), rows, found)

    # The small part goes window by window, in a loop whose length the compiler cannot see. So a window gives
    # the very same digits alone and in a batch, as an estimate that is sent twice should.
    shapes = jax.eval_shape(partial(_coefficients, rule=rule), system, outputs, prior, data[0])
    blank = jax.tree.map(lambda row: jnp.zeros((len(data), *row.shape), row.dtype), shapes)
    summaries, *mixes = jax.lax.fori_loop(0, jnp.sum(~jnp.isnan(data[:, -1])), fill, blank)
    extents, fields = jax.vmap(partial(read_out, readout))(*(mix[:count] for mix in mixes))
    return jnp.concatenate([summaries[:count], extents], axis=1), fields


class ClosedForm(Method):
    """Tikhonov regularisation over an operator's load patterns."""

    def __init__(
        self, model: Model, operator: Operator, rule: float | str, device: Device, with_intervals: bool = True
    ) -> None:
        self._model, self._patterns, self._rule = model, operator.patterns, rule
        self.sensing = sensing = Sensing(model, operator)
        self.readout = to_device(prepare_readout(model, operator), device)
        resultants = sensing.resultants
        self._modal_forces = operator.nearby.load_map @ operator.patterns
        outside = np.zeros(0)
        if with_intervals:
            missed = model.resultant_rows.toarray() - (resultants.conj() @ operator.patterns.T).conj()
            outside = np.linalg.norm(np.concatenate([operator.unseen_gauge_rows, missed]), axis=1) ** 2
        self._outputs = len(outside)

        @lru_cache(KEPT_WEIGHTINGS)
        def stage(frequency_hz: float, weights: bytes) -> tuple[Decomposition, Outputs, PriorVariances]:
            transfer, system = sensing.transfer(frequency_hz), sensing.system(frequency_hz, weights)
            rows = np.concatenate([transfer.gauge_rows, resultants])[: len(outside)]
            along = rows @ system.expand
            across = np.linalg.norm(rows - along @ system.expand.conj().T, axis=1) ** 2
            prior = PriorVariances(np.abs(along) ** 2, outside + across)
            return to_device((system, prepare_outputs(transfer, resultants), prior), device)

        self.stage = stage

    def solve(self, measurement: Measurement) -> Fit:
        return self.solve_many([measurement])[0]

    @in_64_bits
    def solve_many(self, measurements: Sequence[Measurement]) -> list[Fit]:
        """Neighbours with the same frequency and weights share one pass over the large matrices."""
        fits = []
        for stage, alike in groupby(measurements, _stage_of):
            waiting = list(alike)
            while waiting:
                count = BATCH if len(waiting) >= BATCH else 1  # the two sizes that are compiled
                data, waiting = _data(waiting[:count]), waiting[count:]
                packed, fields = solve_windows(*self.stage(*stage), self.readout, data, self._rule, count)
                fits += [self._fit(row, partial(_row, fields, k)) for k, row in enumerate(np.asarray(packed))]
        return fits

    def _fit(self, summary: Complexes, field: Callable[[], ArrayLike]) -> Fit:
        response = unpack(self._model, self._patterns, summary[2 + self._outputs :], field)
        spread = Spread(summary[2 : 2 + self._outputs].real) if self._outputs else None
        # The summary ends with the coefficients, each region's centre and the largest displacement.
        coefficients = summary[: -3 * len(self._model.regions) - 1][-self._patterns.shape[1] :]
        flags = ("noise_understated",) if summary[1] else ()
        return Fit(response, float(summary[0].real), self._modal_forces @ coefficients, flags, spread)


def _stage_of(measurement: Measurement) -> tuple[float, bytes]:
    return measurement.frequency_hz, measurement.weights.tobytes()


def _data(measurements: Sequence[Measurement]) -> Complexes:
    data = np.full((BATCH, len(measurements[0].amplitudes) + 1), np.nan, complex)
    for row, measurement in zip(data, measurements, strict=False):
        row[:-1], row[-1] = measurement.amplitudes, measurement.variance
    return data


def _row(rows: jax.Array, index: int) -> Reals:
    return np.asarray(np.asarray(rows)[index])


def prepare(model: Model, band: Band, settings: EstimatorSettings, backend: Backend) -> ClosedForm:
    return ClosedForm(model, operator_for(model, band, backend.cache), settings.rule, backend.device)
