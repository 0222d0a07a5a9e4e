"""Which results get a `stress` or a `damage` message, on a clock that only the test moves."""

from types import SimpleNamespace
from unittest.mock import MagicMock, Mock

import numpy as np
import pytest

from vsense.broadband.analysis import Segment
from vsense.messages.damage import DamageDecoder
from vsense.tones.analysis import Result
from vsense_daemon import damage, publisher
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


@pytest.mark.parametrize(("band", "waiting", "made"), [(None, 0, 20), (None, 1, 2), (True, 0, 0)])
def test_without_segments_one_field_in_ten_has_the_stress_of_the_tones(band, waiting, made, monkeypatch):
    clock, stress = Mock(), Mock(return_value=None)
    monkeypatch.setattr(publisher, "time", clock)
    monkeypatch.setattr(publisher, "stress_field", stress)
    prepared = Mock(settings=SimpleNamespace(field_interval_seconds=1.0, broadband=band))
    sender = publisher.Publisher(prepared, "", Mock(unsent=[]), Mock(), Stats(online=True), Mock())
    for index in range(400):
        clock.monotonic.return_value = index / 2
        sender.offer_fields(Mock(Result, solutions=[1], fields=list), waiting, 0)
    assert stress.call_count == made


def test_a_map_comes_when_the_time_has_doubled_then_hourly_and_never_behind_a_backlog(monkeypatch):
    def made_up(_model, motion, curve, _gauges):
        arrays = {"nodes": np.arange(2), "damage_per_year": np.ones(2), "left_out": np.array([True, False])}
        return SimpleNamespace(curve=curve, seconds=motion.seconds, **arrays)

    def offer(minutes, simulated=True, is_behind=False):
        totals = Mock(simulated=simulated, motion=Mock(seconds=60 * minutes))
        maps.offer(totals, "digest", Mock(), is_behind=is_behind)

    monkeypatch.setattr(damage, "damage_map", made_up)
    monkeypatch.setattr(damage, "weakest_curve", lambda _: SimpleNamespace(name="D"))
    prepared, sender = MagicMock(), Mock(limit_bytes=1000)
    prepared.name = "skid"
    maps = damage.DamageMaps(prepared, sender, MagicMock(), Mock(simulated=True, motion=None))
    for minutes in range(1, 200):
        offer(minutes, is_behind=16 <= minutes < 20)
    offer(1, simulated=False, is_behind=True)
    offer(2, simulated=False)
    sent = [call.args[1] and DamageDecoder().feed(call.args[1]) for call in sender.retain.call_args_list]
    assert [each and each.seconds / 60 for each in sent] == [b"", 1, 2, 4, 8, 20, 40, 80, 140, b"", 2]
    assert sent[-1].nodes.tolist() == [1]
