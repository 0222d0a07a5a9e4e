"""A real beam, struck with a hammer at the University of Ljubljana. Run with -s for the figures."""

import numpy as np
import pytest

from support.beam import beam, measurements
from support.structures import build
from vsense import Estimator

pytestmark = pytest.mark.external


def test_with_its_position_known_the_force_is_found():
    data, forces = measurements(), []
    for x in next(iter(data.values())):
        model = build(beam({"hammer": {"where": {"near": [float(x), 0.02, 0.012]}, "directions": ["z"]}}))
        for hertz, by_position in data.items():
            forces.append(Estimator(model, hertz).estimate(by_position[x]).tone.loads["hammer"].force[2])
    errors = np.abs(np.abs(forces) - 1)
    print(f"{len(errors)} readings: median force error {np.median(errors):.2%}, worst {max(errors):.1%}")
    print(f"counting the phase too: {np.median(np.abs(np.subtract(forces, 1))):.2%}")
    assert np.median(errors) <= 0.04
