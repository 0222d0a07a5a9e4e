from dataclasses import replace

import pytest

from support.faulty import Bench


@pytest.fixture
def bench(small_plate):
    return Bench(small_plate)


@pytest.fixture
def level_bench(small_plate):
    """It knows that z is up. Its sensors read no tilt."""
    return Bench(replace(small_plate, up=(0, 0, 1)))
