import numpy as np
import pytest
from scipy.linalg import eigh

from support.structures import dense_dynamic_stiffness, error
from support.waveforms import cut, run_through, tip_load, waveforms
from vsense import Estimator, InputError, Pipeline

OMEGA = 2 * np.pi * 5.3


@pytest.fixture(scope="module")
def case(small_plate):
    inverses, shapes = eigh(small_plate.mass.toarray(), small_plate.stiffness.toarray())
    modes = (shapes / np.sqrt(inverses))[:, :-7:-1]
    return small_plate, modes, np.array(list(tip_load(small_plate).values()))


def tikhonov(matrix, data, alpha):
    return np.linalg.solve(matrix.conj().T @ matrix + alpha * np.eye(matrix.shape[1]), matrix.conj().T @ data)


def test_modal_is_the_papers_fit_and_its_force_is_d_times_u(case):
    model, modes, amplitudes = case
    displacement = modes @ tikhonov(model.sensor_rows @ modes, -amplitudes / OMEGA**2, 1e-3)
    solution = Estimator(model, 5.3, method="modal", modes=6, alpha=1e-3).estimate(amplitudes)
    assert error(solution.displacement.ravel()[model.free], displacement) < 1e-6
    assert (
        error(solution.force.ravel()[model.free], dense_dynamic_stiffness(model, 5.3) @ displacement) < 1e-4
    )
    load = solution.tone.loads["tip"]
    assert error(load.force, solution.force.sum(axis=0)) < 1e-9
    assert error(load.moment, np.cross(model.nodes - [1, 0.3, 0.005], solution.force).sum(axis=0)) < 1e-9
    assert "load_outside_regions" in solution.flags


def test_modal_keeps_the_papers_rule_by_default(case):
    assert Estimator(case[0], 5.3, method="modal", modes=6).estimate(case[2]).tone.misfit == pytest.approx(
        0.02
    )


def test_rom_is_the_same_objective_on_the_modes(case):
    model, modes, amplitudes = case
    response = modes @ np.linalg.solve(
        modes.T @ dense_dynamic_stiffness(model, 5.3) @ modes, modes.T @ model.load_map
    )
    load = tikhonov(-(OMEGA**2) * model.sensor_rows @ response, amplitudes, 1e-7)
    solution = Estimator(model, 5.3, method="rom", modes=6, alpha=1e-7).estimate(amplitudes)
    assert error(solution.force.ravel(), model.force_map @ load) < 1e-5


@pytest.mark.parametrize("method", ["modal", "rom"])
def test_both_run_in_the_pipeline(small_plate, method):
    blocks = cut(waveforms(tip_load(small_plate), 2))
    settings = [{}, {"method": method, "modes": 11, "model_error": 0.001}]
    full, reduced = (
        run_through(Pipeline(small_plate, frequencies_hz=5.3, estimator=s), blocks)[0].tones[0]
        for s in settings
    )
    assert reduced.gauges["corner"].value == pytest.approx(full.gauges["corner"].value, rel=0.06)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"method": "rom"}, "needs `modes`"),
        ({"modes": 3}, "does not use"),
        ({"method": "rom", "modes": 1}, "Raise `modes`"),
    ],
)
def test_too_few_or_needless_modes_are_refused(small_plate, settings, message):
    with pytest.raises(InputError, match=message):
        Estimator(small_plate, 20.0, **settings)
