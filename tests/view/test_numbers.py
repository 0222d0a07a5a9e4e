import pytest

from vsense_view.numbers import with_unit


@pytest.mark.parametrize(
    ("value", "text"), [(999.9, "999.9 N"), (999.97, "1.000 kN"), (-0.99997, "-1.000 N"), (0, "0.000 N")]
)
def test_the_prefix_is_that_of_the_rounded_value(value, text):
    assert with_unit(value, "N") == text
