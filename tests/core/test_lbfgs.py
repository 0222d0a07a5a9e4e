import jax
import numpy as np
import pytest

from support.structures import bar, build, complex_noise, dense_dynamic_stiffness, dense_transfer, error
from vsense import Estimator
from vsense.methods import lbfgs
from vsense.methods.method import Backend
from vsense.operators.band import Band
from vsense.operators.device import select_device
from vsense.operators.device_lu import DenseLU, SparseLU
from vsense.settings.estimation import EstimatorSettings

HERTZ = 40.0


@pytest.fixture(scope="module", params=[{}, {"loss_factor": 0.05, "mass": 3.0}], ids=["real", "complex"])
def model(request):
    sensors = {"a": {"at": [0.45, 0.01, 0.08]}, "b": {"at": [0.9, 0.05, 0.08]}}
    return build(bar((6, 1, 1), size=(1, 0.1, 0.08), damping=request.param, sensors=sensors))


@pytest.fixture(params=[DenseLU, SparseLU])
def factors(request, monkeypatch):
    monkeypatch.setattr(lbfgs, "DENSE_UP_TO", 10**6 if request.param is DenseLU else 0)
    return request.param


def readings(model):
    transfer, random = dense_transfer(model, HERTZ)[1], np.random.default_rng(2)
    clean = transfer @ complex_noise(random, transfer.shape[1])
    return clean + 0.02 * np.abs(clean).max() * complex_noise(random, 6)


def test_the_gradient_is_the_papers_adjoint_formula(model, factors):
    problem = lbfgs.Iterative(model, Band(HERTZ), EstimatorSettings(), Backend(select_device("cpu"))).problem
    assert isinstance(problem.lu, factors)
    load, observed, alpha = (
        complex_noise(np.random.default_rng(3), model.load_map.shape[1]),
        readings(model),
        1e-5,
    )
    dynamic, square = dense_dynamic_stiffness(model, HERTZ), (2 * np.pi * HERTZ) ** 2
    residual = -square * model.sensor_rows @ np.linalg.solve(dynamic, model.load_map @ load) - observed
    adjoint = np.linalg.solve(dynamic.conj().T, -square * model.sensor_rows.T @ residual)
    with jax.enable_x64():
        value, gradient = lbfgs.objective(load.view(float), problem, observed, np.ones(6), alpha)
    assert float(value) == pytest.approx(np.linalg.norm(residual) ** 2 + alpha * np.linalg.norm(load) ** 2)
    assert error(np.asarray(gradient).view(complex), 2 * model.load_map.T @ adjoint + 2 * alpha * load) < 1e-8


@pytest.mark.parametrize("alpha", ["evidence", 1e-9])
def test_converged_it_equals_the_closed_form(model, factors, alpha):
    amplitudes = readings(model)
    amplitudes[1] = np.nan
    direct = Estimator(model, HERTZ, alpha=alpha).estimate(amplitudes)
    iterated = Estimator(model, HERTZ, alpha=alpha, method="pdeco-lbfgs").estimate(amplitudes)
    assert (iterated.tone.termination, iterated.flags) == ("converged", ())
    assert error(iterated.force, direct.force) < 1e-6
    assert error(iterated.displacement, direct.displacement) < 1e-6
    assert iterated.tone.loads["end"].centre == pytest.approx(direct.tone.loads["end"].centre, abs=1e-6)


def test_the_iteration_limit_is_not_called_convergence(model):
    solution = Estimator(model, HERTZ, alpha=1e-9, method="pdeco-lbfgs", max_iterations=2).estimate(
        readings(model)
    )
    assert (solution.tone.termination, solution.tone.iterations) == ("iteration_limit", 2)
    assert "not_converged" in solution.flags
