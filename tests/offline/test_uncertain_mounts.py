"""Mounts with damping of their own, from the structure file to the reduced and the fitted model."""

import numpy as np
import pytest

from support import mounted
from support.structures import build, error
from vsense.model.complex_modes import resonances_of
from vsense.model.record import CalibrationRecord, MeasuredMode
from vsense.operators.cache import Cache
from vsense.operators.reduced import reduced_for
from vsense_offline.parameters.fitting import calibrated_with_parameters


def structure(factors, **changes):
    spec = mounted.structure(factors, **changes)
    for support, (_, loss_factor) in zip(spec["supports"], mounted.MOUNTS.values(), strict=True):
        support["loss_factor"] = loss_factor
    return spec


@pytest.mark.parametrize("stiffer", [1, 300])
def test_a_model_that_is_reduced_at_start_up_keeps_its_mounts_in_the_cache(stiffer, tmp_path):
    whole = build(structure((stiffer,) * 4, sensors={"s": {"at": [0.5, 0.3, 0.012], "axes": ["z"]}}))
    hertz = np.array([2, *whole.natural_frequencies_hz[whole.natural_frequencies_hz < 120], 120])
    for _ in range(2):
        model = reduced_for(whole, 120, Cache(tmp_path, 10**8))
        assert np.abs(mounted.from_terms(model, hertz) / mounted.direct(whole, hertz) - 1).max() < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("with_damping", [False, True])
def test_a_fitted_mounts_damping_goes_with_its_stiffness(with_damping):
    spec = structure((1, 1, 1, 1), max_frequency_hz=120)
    spec["supports"][0]["uncertain"] = "factor 2"
    model, real = build(spec), build(structure((1.4, 1, 1, 1), max_frequency_hz=120))
    true, hertz = resonances_of(real), np.arange(5, 110.0)
    modes = tuple(
        MeasuredMode(k, true.frequencies_hz[k], 1e-3, true.ratios[k] if with_damping else None, 0.05)
        for k in (0, 3, 6, 7)
    )
    new = calibrated_with_parameters(model, CalibrationRecord("2026-01-01T00:00:00Z", ("a test",), modes))
    before, after, wanted = (mounted.from_terms(each, hertz)[:, -1] for each in (model, new, real))
    assert error(after, wanted) < 0.01 < 0.2 < error(before, wanted)
