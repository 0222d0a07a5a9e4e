import numpy as np
import pytest

from support.structures import build, complex_noise, error, plate, small_plate
from support.waveforms import tip_load
from vsense import Estimator, InputError
from vsense.model.factor import Factors


@pytest.mark.slow
@pytest.mark.parametrize(
    ("centre", "track", "changes"),
    [
        (8.6, 0.2, {}),
        (100, 0.5, {"damping": {"loss_factor": 0.002}, "loads": {"tip": {"where": {"z": 0.01}}}}),
        (55, 0.1, {"supports": [], "damping": {"mass": 2.0, "stiffness": 1e-5}}),
        (20, 0.05, {"damping": {}}),
    ],
    ids=["across a resonance", "across several", "free", "undamped"],
)
def test_the_reduced_basis_matches_the_direct_solve_and_never_factorises(centre, track, changes, monkeypatch):
    model, random = build(plate((10, 6, 1), **changes)), np.random.default_rng(0)
    tracking = Estimator(model, centre, track=track)
    resonances = [hertz for hertz in model.natural_frequencies_hz if abs(hertz / centre - 1) < track]
    assert resonances or not model.damping.loss_factor + model.damping.mass
    for hertz in [*resonances, *(centre * (1 + track * random.uniform(-1, 1, 4)))]:
        direct = Estimator(model, hertz)
        clean = direct.estimate(complex_noise(random, 12)).accelerations
        amplitudes = clean + 0.005 * np.abs(clean).max() * complex_noise(random, 12)
        with monkeypatch.context() as patch:
            patch.setattr(Factors, "__init__", None)
            found = tracking.estimate(amplitudes, frequency_hz=hertz)
        expected = direct.estimate(amplitudes)
        assert (
            error(found.force, expected.force) < 1e-3
            and error(found.displacement, expected.displacement) < 1e-3
        )
        assert found.tone.gauges["root"].value == pytest.approx(expected.tone.gauges["root"].value, rel=1e-3)
        assert found.flags == expected.flags


def test_an_undamped_band_across_a_resonance_is_refused():
    with pytest.raises(InputError, match="on a resonance of the undamped model"):
        Estimator(build(small_plate(damping={})), 8.5, track=0.1)


def test_rom_tracks_too_and_only_within_its_band(small_plate):
    estimator = Estimator(small_plate, 5, track=0.1, method="rom", modes=12)
    found = estimator.estimate(tip_load(small_plate, 40), frequency_hz=5.3)
    assert found.tone.loads["tip"].force[2] == pytest.approx(40, rel=0.01)
    with pytest.raises(InputError, match=r"outside 4\.5 to 5\.5 Hz"):
        estimator.estimate(np.ones(12), frequency_hz=6)
