"""The stress over the surface from a window's tones, beside a gauge's, which has its own rows."""

import numpy as np
import pytest

from support.structures import bar, build
from support.waveforms import cut, together, waveforms
from vsense import Pipeline
from vsense.tones.stress import stress_field

AT, TONES = [0.35, 0.05, 0.04], {9: 2 + 1j, 21: -9j}


@pytest.mark.parametrize("estimator", [{}, {"method": "modal", "modes": 3}], ids=["pdeco", "modal"])
@pytest.mark.parametrize("reduced", [{}, {"max_frequency_hz": 100}], ids=["whole", "reduced"])
def test_its_mean_square_is_half_the_sum_of_the_squared_amplitudes(reduced, estimator):
    parts = {
        "loads": {"end": {"where": {"x": 1}, "directions": ["z"]}},
        "sensors": {"s": {"at": [1, 0.025, 0.04], "axes": ["z"]}},
        "gauges": {"edge": {"at": AT, "quantity": "von_mises"}},
    }
    model = build(bar(damping={"ratio": 0.02}, **parts, **reduced))
    samples = together(
        *(waveforms({"s.z": value}, 2, hertz=hertz, noise=1e-3) for hertz, value in TONES.items())
    )
    pipeline = Pipeline(model, frequencies_hz=list(TONES), estimator=estimator)
    (result,) = [each for block in cut(samples) for each in pipeline.push(block)] + pipeline.flush()
    field = stress_field(model, result)
    (found,) = field.rms[np.isclose(model.nodes[field.nodes], AT).all(axis=1)]
    amplitudes = [tone.gauges["edge"].amplitude for tone in result.estimate.tones]
    assert len(amplitudes) == 2 and found == pytest.approx(np.linalg.norm(amplitudes) / 2**0.5, rel=0.01)
