"""Which segments get a `stress` message, on a clock that only the test moves."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest

from vsense.broadband.analysis import Segment
from vsense_daemon import publisher
from vsense_daemon.stats import Stats


@pytest.mark.parametrize(
    ("waiting", "late_seconds", "made"),
    [(0, 0.1, 30), (8, 7.9, 30), (9, 0.1, 3), (0, 8.1, 3)],
    ids=["in time", "after other structures", "behind its own backlog", "behind with other structures"],
)
def test_a_daemon_that_is_behind_makes_the_stress_of_one_segment_in_ten(
    waiting, late_seconds, made, monkeypatch
):
    clock, stress, stats = Mock(), Mock(return_value=None), Stats(model=Mock(), online=True)
    monkeypatch.setattr(publisher, "time", clock)
    prepared = SimpleNamespace(name="skid", settings=SimpleNamespace(field_interval_seconds=1.0))
    sender = publisher.Publisher(prepared, "", Mock(unsent=[]), Mock(), stats, Mock())
    for index in range(30):
        clock.monotonic.return_value = 8.0 * index
        sender.offer_fields(Segment(Mock(seconds=8.0), Mock(), stress), waiting, late_seconds)
    assert (stress.call_count, stats.fields["thinned"]) == (made, 30 - made)
