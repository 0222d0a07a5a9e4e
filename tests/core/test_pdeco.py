import numpy as np
import pytest
from scipy.optimize import minimize

from support.structures import bar, build, complex_noise, dense_transfer, error, plate
from vsense import Estimator, InputError
from vsense.model.factor import Factors

DAMPINGS = [{}, {"loss_factor": 0.02, "mass": 3.0, "stiffness": 1e-5}]
SENSORS = {"a": {"at": [0.45, 0.01, 0.04]}, "b": {"at": [0.9, 0.05, 0.04]}}


def normal_equations(transfer, amplitudes, alpha):
    adjoint = transfer.conj().T
    return np.linalg.solve(adjoint @ transfer + alpha * np.eye(transfer.shape[1]), adjoint @ amplitudes)


@pytest.fixture(scope="module", params=DAMPINGS, ids=["undamped", "damped"])
def case(request):
    gauges = {"g": {"at": [0.3, 0.02, 0.04], "quantity": "strain", "direction": "x"}}
    model = build(
        bar(
            (5, 1, 1),
            size=(1, 0.1, 0.08),
            damping=request.param,
            sensors=SENSORS,
            gauges=gauges,
            loads={"end": {"where": {"x": 1}}, "top": {"where": {"z": 0.08}, "directions": ["z"]}},
        )
    )
    response, transfer = dense_transfer(model, 40.0)
    random = np.random.default_rng(1)
    clean = transfer @ complex_noise(random, transfer.shape[1])
    return model, response, transfer, clean + 0.01 * np.abs(clean).max() * complex_noise(random, len(clean))


def test_it_solves_the_normal_equations(case):
    model, response, transfer, amplitudes = case
    alpha = 1e-4 * np.linalg.norm(transfer, 2) ** 2
    load = normal_equations(transfer, amplitudes, alpha)
    solution = Estimator(model, 40.0, alpha=alpha).estimate(amplitudes)
    assert error(solution.force.ravel(), model.force_map @ load) < 1e-8
    assert error(solution.tone.gauges["g"].value, model.gauge_rows @ response @ load) < 1e-8
    assert error(solution.displacement.ravel()[model.free], response @ load) < 1e-6
    assert solution.tone.misfit == pytest.approx(error(transfer @ load, amplitudes), rel=1e-7)
    assert solution.tone.alpha == alpha


def test_loads_and_the_largest_displacement_follow_from_the_fields(case):
    model, _, _, amplitudes = case
    solution = Estimator(model, 40.0).estimate(amplitudes)
    loads = solution.tone.loads
    centroids = {"end": [1, 0.05, 0.04], "top": [0.5, 0.05, 0.08]}
    about_origin = sum(np.array(v.moment) + np.cross(centroids[k], v.force) for k, v in loads.items())
    assert error(np.add(loads["end"].force, loads["top"].force), solution.force.sum(axis=0)) < 1e-10
    assert error(about_origin, np.cross(model.nodes, solution.force).sum(axis=0)) < 1e-10
    motion = (solution.displacement * np.exp(1j * np.linspace(0, np.pi, 2000))[:, None, None]).real
    assert solution.tone.max_displacement == pytest.approx(np.linalg.norm(motion, axis=-1).max(), rel=1e-5)


def test_a_lost_channel_needs_no_new_factorisation(case, monkeypatch):
    model, _, transfer, amplitudes = case
    alpha = 1e-4 * np.linalg.norm(transfer, 2) ** 2
    estimator = Estimator(model, 40.0, alpha=alpha)
    monkeypatch.setattr(Factors, "__init__", None)
    kept = [0, 1, 3, 5]
    solution = estimator.estimate({model.channel_names[k]: amplitudes[k] for k in kept})
    assert (
        error(
            solution.force.ravel(),
            model.force_map @ normal_equations(transfer[kept], amplitudes[kept], alpha),
        )
        < 1e-8
    )


def test_a_noisy_channel_weighs_less(case):
    model, _, transfer, amplitudes = case
    alpha, noise = 1e-4 * np.linalg.norm(transfer, 2) ** 2, np.array([1, 1, 8, 1, 1, 1.0])
    solution = Estimator(model, 40.0, alpha=alpha, model_error=0).estimate(amplitudes, noise)
    load = normal_equations(transfer / noise[:, None], amplitudes / noise, alpha)
    assert error(solution.force.ravel(), model.force_map @ load) < 1e-8


def test_the_discrepancy_rule_fits_to_the_stated_noise(case):
    model, _, _, amplitudes = case
    size = np.linalg.norm(amplitudes)
    solution = Estimator(model, 40.0, alpha="discrepancy", model_error=0.03).estimate(
        amplitudes, 0.04 * size / 6**0.5
    )
    assert solution.tone.misfit == pytest.approx(0.05, rel=1e-8)


def test_the_discrepancy_rule_says_when_it_cannot_be_met():
    model = build(bar(sensors=SENSORS, loads={"end": {"where": {"near": [1, 0, 0]}, "directions": ["z"]}}))
    assert "noise_understated" in Estimator(model, 20.0, alpha="discrepancy").estimate(np.ones(6)).flags


@pytest.mark.parametrize("model_error", [0.001, 0.1])
def test_the_evidence_rule_maximises_the_marginal_likelihood(case, model_error):
    model, _, transfer, amplitudes = case
    stated = model_error**2 * np.linalg.norm(amplitudes) ** 2 / 6

    def surprise(log_alpha, log_excess):
        covariance = (
            stated * np.exp(log_excess) * (np.eye(6) + transfer @ transfer.conj().T / np.exp(log_alpha))
        )
        fit = np.vdot(amplitudes, np.linalg.solve(covariance, amplitudes)).real
        return np.linalg.slogdet(covariance)[1] + fit + log_excess / 2

    starts = np.log(np.linalg.norm(transfer, 2) ** 2) - np.arange(0, 20, 4)
    runs = [minimize(lambda x: surprise(*x), [start, 1], bounds=[(-60, 20), (0, 30)]) for start in starts]
    best = min(runs, key=lambda run: run.fun)
    found = Estimator(model, 40.0, model_error=model_error).estimate(amplitudes).tone.alpha
    assert found == pytest.approx(np.exp(best.x[0]), rel=0.05)


@pytest.mark.slow
def test_the_default_rule_survives_noise_ten_times_the_stated():
    model = build(
        plate(order=1, damping={"mass": 0.02 * 148.51}, loads={"tip": {"where": {"x": 1}, "basis": "nodal"}})
    )
    hertz = 74.26 / (2 * np.pi)
    response, transfer = dense_transfer(model, hertz)
    load = np.outer(np.exp(-((model.regions[0].points[:, 1] - 0.3) ** 2) / 0.02), [0, 0, 1]).ravel()
    clean, random = transfer @ load, np.random.default_rng(0)
    draws = [complex_noise(random, 12) for _ in range(30)]

    def errors(**settings):
        estimator = Estimator(model, hertz, model_error=0.003, **settings)
        solutions = [
            estimator.estimate(clean + 0.03 * np.linalg.norm(clean) * n / np.linalg.norm(n)) for n in draws
        ]
        return [error(solution.displacement.ravel()[model.free], response @ load) for solution in solutions]

    assert np.median(errors()) < 0.03
    assert np.median(errors(alpha="discrepancy")) > 0.1


def test_silence_gives_no_load(case):
    tone = Estimator(case[0], 40.0).estimate(np.zeros(6)).tone
    assert (tone.max_displacement, tone.misfit, tone.loads["end"].force) == (0, 0, (0, 0, 0))


@pytest.mark.parametrize("scale", [1e-12, 1e9])
def test_the_estimate_scales_with_the_data(case, scale):
    model, _, _, amplitudes = case
    estimator = Estimator(model, 40.0)
    plain, scaled = estimator.estimate(amplitudes).tone, estimator.estimate(scale * amplitudes).tone
    assert scaled.max_displacement / scale == pytest.approx(plain.max_displacement, rel=1e-5)
    assert scaled.loads["top"].centre == pytest.approx(plain.loads["top"].centre, rel=1e-5)


@pytest.mark.parametrize(
    ("amplitudes", "message"),
    [({"a.w": 1}, "unknown channel 'a.w'. Did you mean"), ([1, 2], r"shape \(2,\)"), ({}, "at least one")],
)
def test_wrong_amplitudes_are_refused(case, amplitudes, message):
    with pytest.raises(InputError, match=message):
        Estimator(case[0], 40.0).estimate(amplitudes)
