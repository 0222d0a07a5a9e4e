"""`pdeco-lbfgs`: the paper's Algorithm 1, with cached LU factors, reverse-mode AD and SciPy's L-BFGS-B."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from vsense.arrays import Indices, Numbers, Reals, Sparse
from vsense.methods.kinds import Kinds
from vsense.methods.method import Backend, Fit, Measurement, Method
from vsense.methods.pdeco import ClosedForm
from vsense.model import Model
from vsense.operators.band import Band
from vsense.operators.device import in_64_bits, to_device
from vsense.operators.device_lu import DENSE_UP_TO, DenseLU, SparseLU, solve_complex
from vsense.operators.operator import factorise, fixed_operator
from vsense.operators.response import reading_factors, respond
from vsense.results import Termination
from vsense.settings.estimation import EstimatorSettings

TOLERANCE = 1e-6
"""Converged means that θ is provably within this share of the minimiser."""


class Entries(NamedTuple):
    """A sparse matrix on the device."""

    rows: Indices
    columns: Indices
    values: Numbers

    @classmethod
    def of(cls, matrix: Sparse) -> "Entries":
        entries = sparse.coo_array(matrix)
        return cls(entries.row, entries.col, entries.data)

    def times(self, vector: jax.Array, size: int) -> jax.Array:
        return jax.ops.segment_sum(vector[self.columns] * self.values, self.rows, size)


class Problem(NamedTuple):
    lu: DenseLU | SparseLU
    load_map: Entries  # P
    sensors: Entries  # F S, where F is −ω² for an accelerometer


@jax.jit
def forward(problem: Problem, load: jax.Array) -> jax.Array:
    """The displacement D⁻¹ P θ. `load` holds θ's real and imaginary parts in turn."""
    size = len(problem.lu.pivots if isinstance(problem.lu, DenseLU) else problem.lu.gather)
    return solve_complex(problem.lu, problem.load_map.times(load[::2] + 1j * load[1::2], size))


@jax.jit
@jax.value_and_grad
def objective(
    load: jax.Array, problem: Problem, amplitudes: jax.Array, weights: jax.Array, alpha: jax.Array
) -> jax.Array:
    """J(θ), and its gradient by reverse-mode AD: one forward solve and one adjoint solve."""
    residual = weights * (problem.sensors.times(forward(problem, load), len(amplitudes)) - amplitudes)
    return jnp.sum(residual.real**2 + residual.imag**2) + alpha * jnp.sum(load**2)


class Iterative(Method):
    def __init__(self, model: Model, band: Band, settings: EstimatorSettings, backend: Backend) -> None:
        frequency_hz, omega = band.centre_hz, 2 * np.pi * band.centre_hz
        factors = factorise(model, frequency_hz)
        # The rules for α need A's singular values, which the iteration never sees.
        operator = fixed_operator(model, frequency_hz, backend.cache, factors)
        self._rule = ClosedForm(model, operator, settings.rule, backend.device)
        readings = Kinds.of(model).scales(frequency_hz)[:, None] * operator.at(frequency_hz).readings
        self._gain = float(np.linalg.norm(readings, 2)) or 1.0
        self.sensing = self._rule.sensing
        dense = model.size <= DENSE_UP_TO
        lu = DenseLU.of(model.dynamic_stiffness(omega)) if dense else SparseLU.of(factors)
        sensors = Entries.of(model.sensor_rows_at(omega))
        sensors = sensors._replace(values=reading_factors(model, frequency_hz)[sensors.rows] * sensors.values)
        problem = Problem(lu, Entries.of(model.load_map), sensors)
        self.problem = to_device(problem, backend.device)
        self._model, self._max_iterations = model, settings.max_iterations

    @in_64_bits
    def solve(self, measurement: Measurement) -> Fit:
        ruled = self._rule.solve(measurement)
        load, termination, iterations = self._iterate(measurement, ruled.alpha)
        displacement = np.asarray(forward(self.problem, load))
        response = respond(self._model, measurement.frequency_hz, load.view(complex), displacement)
        flags = ruled.flags + (() if termination == "converged" else ("not_converged",))
        return Fit(
            response, ruled.alpha, ruled.modal_forces, flags, ruled.spread, None, termination, iterations
        )

    def _iterate(self, measurement: Measurement, alpha: float) -> tuple[Reals, Termination, int]:
        load = np.zeros(2 * self._model.load_map.shape[1])
        iterations, last_slope = 0, np.inf
        while True:
            _, gradient = objective(load, self.problem, measurement.amplitudes, measurement.weights, alpha)
            slope = float(np.linalg.norm(gradient))
            # J is strongly convex with modulus 2α, so ‖θ − θ*‖ ≤ ‖∇J‖ / 2α.
            if slope <= 2 * alpha * TOLERANCE * np.linalg.norm(load):
                return load, "converged", iterations
            if iterations >= self._max_iterations:
                return load, "iteration_limit", iterations
            if not slope < 0.9 * last_slope:
                return load, "stalled", iterations
            budget = self._max_iterations - iterations
            step, used = self._descend(np.asarray(gradient), measurement.weights, alpha, budget)
            load, iterations, last_slope = load + step, iterations + used, slope

    def _descend(self, gradient: Reals, weights: Reals, alpha: float, budget: int) -> tuple[Reals, int]:
        """One run of L-BFGS-B on J(θ + step) − J(θ), from a θ with the given gradient.

        Near its minimum J changes by less than its own round-off, and the line search gives up. J is
        quadratic, so the change is ∇J·step plus J(step) for zero data, which has no such cancellation.
        """
        slope = float(np.linalg.norm(gradient))
        length = slope / self._gain**2  # makes the step and the change of order one
        silence = np.zeros(len(weights), complex)

        def change(step: Reals) -> tuple[float, Reals]:
            value, bend = objective(length * step, self.problem, silence, weights, alpha)
            difference = float(value) / length + float(gradient @ step)
            return difference / slope, (np.asarray(bend) + gradient) / slope

        options = {"maxiter": budget, "maxfun": 20 * budget + 20, "maxcor": 30, "ftol": 1e-15, "gtol": 0}
        result = minimize(change, np.zeros_like(gradient), jac=True, method="L-BFGS-B", options=options)
        return length * result.x, result.nit
