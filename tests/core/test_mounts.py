"""Mounts with damping of their own: the model and the tones, against closed forms and direct solves."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from support import mounted
from support.segments import frame
from support.structures import build, error
from vsense import Estimator, InputError
from vsense.broadband.framing import decay_seconds
from vsense.model import Damping
from vsense.model.complex_modes import resonances_of
from vsense.model.draws import Draws
from vsense.model.flexibility import Flexibility
from vsense.operators.cache import Cache
from vsense.operators.operator import fixed_operator
from vsense.settings.estimation import BroadbandSettings, EstimatorSettings
from vsense_sim.transfer import Transfer

HERTZ = np.array([2, 16.2, 21, 26.7, 38.4, 50, 73, 87, 119])


def with_matrices(eigenvalues, losses, damping, rigid_modes=0):
    return replace(
        frame(),
        stiffness=sparse.diags_array(np.array(eigenvalues, float), format="csr"),
        support_damping=sparse.csr_array(np.array(losses, float)),
        damping=damping,
        rigid_modes=rigid_modes,
        natural_frequencies_hz=np.sqrt(eigenvalues[rigid_modes:3]) / (2 * np.pi),
    )


def test_the_direct_solve_is_met_where_the_diagonal_alone_is_far_off():
    true, model = mounted.direct(mounted.whole(), HERTZ), mounted.reduced()
    assert np.abs(mounted.from_terms(model, HERTZ) / true - 1).max() < 0.005
    assert np.abs(mounted.from_terms(mounted.diagonal_only(model), HERTZ) / true - 1)[:, -1].max() > 0.25


def test_the_simulator_meets_the_direct_solve():
    model = mounted.reduced()
    transfer = Transfer(model, np.ones((1, 1)) / model.resultant_rows[2, 0], 0.1)
    found = np.hstack([transfer.channels(HERTZ)[..., 0], transfer.truth(HERTZ)[:, 6:, 0]])
    assert np.abs(found / mounted.direct(mounted.whole(), HERTZ) - 1).max() < 0.005


def test_two_masses_on_a_mount_and_a_steel_spring_give_the_closed_form():
    mount, spring, lower, upper = 4e4, 9e4, 3.0, 5.0
    masses = np.sqrt([lower, upper])
    stiffness = np.array([[mount + spring, -spring], [-spring, spring]])
    squares, shapes = np.linalg.eigh(stiffness / np.outer(masses, masses))
    shapes /= masses[:, None]
    model = with_matrices(squares, (0.3 - 0.02) * mount * np.outer(shapes[0], shapes[0]), Damping(0.02))
    omegas = np.linspace(1, 400, 400)
    found = Flexibility(model).solve(omegas, shapes[1]) @ shapes[0]
    k1, k2 = mount * (1 + 0.3j), spring * (1 + 0.02j)
    true = k2 / ((k1 + k2 - lower * omegas**2) * (k2 - upper * omegas**2) - k2**2)
    assert found == pytest.approx(true, rel=1e-10)
    roots = np.sort(np.roots([lower * upper, -(lower * k2 + upper * (k1 + k2)), k1 * k2]))  # in ω²
    assert resonances_of(model).frequencies_hz == pytest.approx(np.sqrt(np.abs(roots)) / (2 * np.pi))
    assert resonances_of(model).ratios == pytest.approx(np.sin(np.angle(roots) / 2))


@pytest.mark.parametrize(
    "damping",
    [Damping(), Damping(0.4), Damping(mass=2, stiffness=1e-4), Damping(ratios=(0.01, 1.0, 0.02))],
    ids=["mounts alone", "mounts with less", "Rayleigh", "ratios"],
)
def test_the_terms_are_exact_with_rigid_motions_twins_and_shapes_without_mass(damping):
    eigenvalues = np.array([0, 0, 900, 900, 4e3, 4e3, 1e5, 1e9, 1e13, 1e16])
    random = np.random.default_rng(0)
    strains = np.sqrt(eigenvalues)[:, None] * np.linalg.qr(random.standard_normal((10, 4)))[0]
    losses = strains * (np.array([0.3, 0.3, 0.15, 0]) - damping.loss_factor) @ strains.T
    model, forces = with_matrices(eigenvalues, losses, damping, 2), random.standard_normal(10)
    for omega in (0.1, 30, 63.3, 500, 3000):
        sizes = np.sqrt(eigenvalues + omega**2)
        scaled = model.dynamic_stiffness(omega).toarray() / np.outer(sizes, sizes)
        assert (
            error(sizes * Flexibility(model).solve(omega, sizes * forces), np.linalg.solve(scaled, forces))
            < 1e-6
        )


def test_twin_modes_ring_as_long_as_the_mix_of_them_that_spares_the_mounts():
    losses = np.zeros((3, 3))
    losses[:2, :2] = 0.1 * 1e4
    model, band = (
        with_matrices([1e4, 1e4, 1e7], losses, Damping(0.02)),
        BroadbandSettings(low_hz=2, high_hz=50),
    )
    assert decay_seconds(model, band) == pytest.approx(1 / (0.01 * 100), rel=1e-3)
    with pytest.raises(InputError, match="a mode in the band with none"):
        decay_seconds(replace(model, damping=Damping()), band)
    with pytest.raises(InputError, match="on a resonance"):
        Estimator(replace(model, damping=Damping()), 15, track=0.2)


def test_a_model_rings_as_long_whether_it_is_reduced_or_not():
    band = BroadbandSettings(low_hz=2, high_hz=100)
    assert decay_seconds(mounted.whole(), band) == pytest.approx(
        decay_seconds(mounted.reduced(), band), rel=0.01
    )


def tone_of(model, hertz, truth=None, **settings):
    """Under 100 N, and the true stress."""
    true = 100 * mounted.direct(truth or mounted.whole(), hertz)[0]
    estimator = Estimator(
        model, hertz * (1 + settings.get("track", 0) / 2), **{"model_error": 1e-3} | settings
    )
    return estimator.estimate(true[:-1], frequency_hz=hertz), true[-1]


@pytest.mark.slow
@pytest.mark.parametrize("model", [mounted.whole, mounted.reduced])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"track": 0.3},
        {"method": "pdeco-lbfgs"},
        pytest.param({"method": "bayes", "track": 0.3}, marks=pytest.mark.slow),
    ],
    ids=["pdeco", "tracking", "lbfgs", "bayes"],
)
def test_a_tone_gives_its_force_and_stress(model, settings):
    found, stress = tone_of(model(), 37.5, **settings)
    assert found.tone.loads["pump"].force[2] == pytest.approx(100, rel=0.003)
    assert found.tone.gauges["toe"].value == pytest.approx(stress, rel=0.003)


def test_the_methods_on_modes_hold_the_coupling():
    found, _ = tone_of(mounted.whole(), 21, method="rom", modes=40)
    assert found.tone.loads["pump"].force[2] == pytest.approx(100, rel=0.005)
    whole, reduced = (
        tone_of(model, 21, method="modal", modes=8)[0].tone.loads["pump"].force[2]
        for model in (mounted.whole(), mounted.reduced())
    )
    assert whole == pytest.approx(reduced, rel=0.02)


def test_the_mounts_may_hold_all_the_damping():
    model = mounted.with_mounts(build(mounted.structure(damping={})))
    found, _ = tone_of(model, model.natural_frequencies_hz[0], model)
    assert found.tone.loads["pump"].force[2] == pytest.approx(100, rel=0.003)


def test_the_cache_tells_mounts_apart(tmp_path):
    cache, other = Cache(tmp_path, 10**8), mounted.with_mounts(mounted.whole(), loss_factors=[0.1] * 4)
    for model in (mounted.whole(), other, mounted.whole()):
        readings = fixed_operator(model, 21, cache).at(21).readings[:, 0] / model.resultant_rows[2, 0]
        assert np.abs(readings) == pytest.approx(np.abs(mounted.direct(model, 21)[0, :-1]))


@pytest.mark.parametrize("damping", [Damping(0.02), Damping(ratios=(0.01,))])
def test_each_draw_responds_as_a_dense_solve_of_it_does(damping):
    model, places, omegas = replace(mounted.reduced(), damping=damping), np.arange(11), 2 * np.pi * HERTZ
    squares, losses = model.stiffness.diagonal()[:11], model.support_damping.toarray()[:11, :11]
    draws, uncoupled = (
        Draws.of(model, EstimatorSettings(), squares, places, 120, 20, each)
        for each in (losses, np.zeros((0, 0)))
    )
    forces = model.load_map[:11, 0]
    for omega in omegas:
        found = draws.responses(draws.flexibilities(omega), forces, 0 * forces, ["motion"])["motion"][:, :-1]
        for draw, roots in enumerate(np.sqrt(draws.damping * draws.frequency)[:, :-1]):
            lost = roots[:, None] * model.dynamic_stiffness(omega).toarray()[:11, :11].imag * roots
            dynamic = np.diag(squares * draws.frequency[draw, :-1] ** 2 - omega**2) + 1j * lost
            true = uncoupled.outputs["motion"][draw] @ np.linalg.solve(
                dynamic, uncoupled.inputs[draw] @ forces
            )
            assert error(found[draw], true) < (0.01 if damping.ratios else 1e-9)


def test_intervals_and_flags_are_the_same_whichever_way_one_loss_factor_is_stated():
    model = mounted.reduced()
    plain = replace(model, damping=Damping(0.1), support_damping=None)
    split = replace(model, support_damping=(0.1 - mounted.FRAME) * model.stiffness)
    for hertz in (10, 26.7):
        one, other = (tone_of(each, hertz)[0] for each in (plain, split))
        assert one.tone.gauges["toe"].interval == pytest.approx(other.tone.gauges["toe"].interval, rel=1e-6)
        assert one.flags == other.flags


def test_the_intervals_are_the_same_whether_the_model_is_reduced_or_not(monkeypatch):
    # The two have different numbers of modes, and so other draws. A tail of the usual 200 scatters by a fifth.
    monkeypatch.setattr("vsense.methods.model_doubt.DRAWS", 3000)
    whole, reduced = (
        tone_of(each, 50)[0].tone.gauges["toe"] for each in (mounted.whole(), mounted.reduced())
    )
    assert whole.interval == pytest.approx(reduced.interval, rel=0.1)
