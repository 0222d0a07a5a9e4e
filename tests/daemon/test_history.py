"""Years of totals in a real journal."""

from types import SimpleNamespace

import numpy as np
import pytest
from msgspec.structs import replace

from support.fatigue import stretch, tally_of
from vsense import decode_history
from vsense.pipeline import Memory
from vsense.settings.config import StateSettings
from vsense.totals.history import Record
from vsense_daemon.journal import file, replacing
from vsense_daemon.journal.place import Place
from vsense_daemon.journal.shared import SharedJournal, Work, decode_cursor
from vsense_daemon.keeper import Keeper
from vsense_daemon.logs import StructureLog
from vsense_daemon.stats import Stats

WIDE = {f"stiffener_toe_{k}": (1e6 / (k + 3), 7e6 / (k + 3)) for k in range(30)}


def kept_for(days, folder):
    """The journal's bytes and the retained messages, after that many days of 31 gauges."""
    place, retained, tally = Place(folder, "bar"), {}, tally_of(limits={"life": {"alarm": 1}})
    replacing.create(place)
    prepared = SimpleNamespace(
        name="bar", settings=tally._settings, analyses=SimpleNamespace(tally=tally, watcher=None)
    )
    publisher = SimpleNamespace(
        limit_bytes=10**6, retain=lambda leaf, data, *_: retained.update({leaf: data})
    )
    random, modes = np.random.default_rng(0), {mode: (20, 123.456789 * mode) for mode in range(1, 13)}
    with file.Journal(place.path, writing=True) as stored:
        journal = SharedJournal(stored, StateSettings())
        keeper = Keeper(prepared, journal, publisher, Stats(), StructureLog("bar"))
        for hour in range(24 * days):
            samples = {"root": 1e6 * random.lognormal(0, 1) * random.standard_normal(100)}
            gauges = WIDE | {"root": (1e6, 4e6)}
            totals = tally.step(
                keeper.memory.totals, stretch(3600 * hour, 1, 3600, samples=samples, gauges=gauges)
            )
            keeper.memory = Memory(totals=replace(totals, hour=totals.hour + Record(0, modes=modes)))
            if hour % 24 == 23:
                assert journal.commit(keeper.into(Work(decode_cursor(None)))) == []
                keeper.committed()
        keeper.show()
        hours = len(stored.history("hours"))
    return sum(each.stat().st_size for each in folder.iterdir()), hours, retained


@pytest.mark.slow
def test_a_year_stays_small_on_the_disk_and_on_the_broker(tmp_path):
    size, hours, retained = kept_for(366, tmp_path)
    print(size, {leaf: len(data) for leaf, data in retained.items()})
    assert hours == 24 * 366 - 1 and size < 50e6
    assert set(retained) == {"fatigue", "alarms", "history"} and sum(map(len, retained.values())) < 128e3
    last = decode_history(retained["history"]).days[-1]
    assert (last.start, last.counted_seconds) == ("2027-12-20T00:00:00Z", 86400)
    assert (last.gauges["root"].rms, last.gauges["root"].peak, last.frequencies_hz[2]) == (1e6, 4e6, 12.346)


def test_the_months_have_all_days_and_not_just_those_that_are_shown(tmp_path, monkeypatch):
    monkeypatch.setattr("vsense.totals.history.SHOWN_DAYS", 3)
    history = decode_history(kept_for(14, tmp_path)[2]["history"])
    months = [(each.start[:10], each.counted_seconds / 86400) for each in history.months]
    assert len(history.days) == 3 and months == [("2026-12-01", 12), ("2027-01-01", 2)]


def test_the_oldest_hours_make_room(tmp_path, monkeypatch):
    monkeypatch.setitem(file.HISTORY_BYTES, "hours", 100_000)
    size, hours, retained = kept_for(20, tmp_path)
    history = decode_history(retained["history"])
    assert hours < 48 and size < 400_000
    assert (history.hours[-1].start, len(history.days)) == ("2027-01-08T23:00:00Z", 20)
