"""The journal alone, with no broker."""

import random

import numpy as np
import pytest

from support.waveforms import START_NS
from vsense import Block
from vsense.settings.config import StateSettings
from vsense.signals.cursor import Cursor, Position
from vsense_daemon import grouping
from vsense_daemon.journal import file, shared
from vsense_daemon.journal.file import Damaged, Journal
from vsense_daemon.journal.opening import opened
from vsense_daemon.journal.place import Place, place_for_command, place_for_daemon
from vsense_daemon.journal.shared import SharedJournal, Work
from vsense_daemon.logs import StructureLog

LOG = StructureLog("s")


def block(second, dtype=float, size=128):
    return Block(
        "a",
        START_NS + second * 10**9,
        size,
        {"z": np.random.default_rng(second).standard_normal(size).astype(dtype)},
    )


def done_with(serial, oldest=None):
    return Cursor(serial, Position(START_NS + serial * 10**9, oldest=oldest or serial))


def fill(journal, seconds, **options):
    for second in range(seconds):
        journal.add([block(second, **options)], second.to_bytes(8), False, {})
        journal.commit(Work(done_with(second + 1), totals={"sum": str(second).encode()}))


@pytest.fixture
def place(tmp_path, monkeypatch):
    monkeypatch.setattr(shared, "_EXPIRY_SECONDS", 0)
    return Place(tmp_path, "a name? 100%")


def test_blocks_come_back_bit_for_bit_and_results_until_they_are_confirmed(place):
    blocks = [
        block(0),
        block(1, "<f4"),
        Block("ü", 0, 1.5, {"x": np.array([np.nan, np.inf]), "y": np.zeros(2)}),
    ]
    with opened(place, LOG) as opening:
        journal = SharedJournal(opening, StateSettings())
        journal.add(blocks, b"12345678", True, {"inputs": b"x"})
        first, second = journal.commit(Work(done_with(1), [("estimate", b"1"), ("estimate", b"2")]))
        journal.confirm(first)
        journal.close()
        assert journal.commit(Work(done_with(3))) is None
    with opened(place, LOG) as opening:
        journal = SharedJournal(opening, StateSettings())
        assert (journal.unsent, journal.marks(), journal.state("inputs"), journal.backlog) == (
            [second],
            {b"12345678"},
            b"x",
            2,
        )
        for entry, sent in zip(journal.read(0, 0), blocks, strict=True):
            assert (entry.block.sensor, entry.block.start_ns, entry.block.rate_hz) == (
                sent.sensor,
                sent.start_ns,
                sent.rate_hz,
            )
            assert [(k, v.tobytes()) for k, v in entry.block.channels.items()] == [
                (k, v.tobytes()) for k, v in sent.channels.items()
            ]


@pytest.mark.parametrize(
    ("settings", "kept"),
    [
        ({"keep_minutes": 1}, range(60, 63)),
        ({"keep_minutes": 0}, range(1, 3)),
        ({"max_megabytes": 1}, range(45, 54)),
    ],
)
def test_samples_are_kept_for_their_time_and_within_the_size_limit(place, settings, kept):
    with opened(place, LOG) as opening:
        fill(SharedJournal(opening, StateSettings(**settings)), 200, size=2048)
        serials = [entry.serial for entry in opening.entries()]
    assert len(serials) in kept and serials == list(range(201 - len(serials), 201))
    assert place.path.stat().st_size < 1.1e6 * settings.get("max_megabytes", 1.3)


@pytest.mark.parametrize("glitch", [[], [block(10**6)], [block(0)]])
def test_a_backlog_that_was_committed_at_once_is_kept_and_found_by_its_end(place, glitch):
    with opened(place, LOG) as opening:
        journal = SharedJournal(opening, StateSettings(keep_minutes=1))
        for blocks in ([*map(block, range(400)), *glitch], [block(400)], [block(401)]):
            journal.add(blocks, b"", False, {})
            journal.commit(Work(done_with(journal.serial)))
        found = journal.again(journal.serial_before(START_NS + 350 * 10**9), journal.serial)
        assert {each.start_ns for _, each in found} >= {block(second).start_ns for second in range(350, 402)}


def test_what_an_open_window_needs_stays_beyond_both(place):
    with opened(place, LOG) as opening:
        journal = SharedJournal(opening, StateSettings(keep_minutes=0, max_megabytes=1))
        for second in range(100):
            journal.add([block(second, size=2048)], b"", False, {})
            assert journal.commit() == [] and journal.read(second, 0)
            journal.commit(Work(done_with(second + 1, oldest=11)))
        assert [entry.serial for entry in opening.entries()] == list(range(11, 101))


def test_only_the_latest_marks_are_kept(place, monkeypatch):
    monkeypatch.setattr(file, "KEPT_MARKS", 500)
    with opened(place, LOG) as opening:
        journal = SharedJournal(opening, StateSettings())
        for number in range(3000):
            journal.add([], number.to_bytes(8), False, {})
            number % 100 == 99 and journal.commit()
        assert journal.marks() == {number.to_bytes(8) for number in range(2500, 3000)}


def test_no_damage_turns_a_total_into_another_or_loses_it_unreported(place, tmp_path):
    with opened(place, LOG) as opening:
        fill(SharedJournal(opening, StateSettings()), 40)
    whole, rng, outcomes = place.path.read_bytes(), random.Random(0), set()
    for trial in range(120):
        data, own = bytearray(whole), Place(tmp_path / str(trial), "s")
        at = rng.randrange(len(data) if trial % 2 else 8 * 4096) * (trial > 0)
        if trial % 3:
            data[at : at + 300] = rng.randbytes(300)
        else:
            del data[at:]
        own.folder.mkdir()
        own.path.write_bytes(data)
        try:
            with opened(own, LOG) as opening:
                opening.verify()
                totals = opening.totals
        except Damaged as error:
            with opened(own, LOG, str(error)) as opening:
                opening.verify()
                totals = opening.totals
        assert totals == {"sum": b"39"} or (not totals and own.earlier_journals("damaged"))
        outcomes.add((bool(totals), bool(own.earlier_journals("damaged"))))
    assert outcomes == {(True, False), (True, True), (False, True)}


def test_a_reader_sees_one_moment(place):
    with opened(place, LOG) as opening:
        journal = SharedJournal(opening, StateSettings(keep_minutes=0))
        fill(journal, 3)
        with Journal(place.path) as reader:
            before = [entry.serial for entry in reader.entries()]
            journal.add([block(3), block(4)], b"", False, {})
            journal.commit(Work(done_with(5)))
            assert (
                [entry.serial for entry in reader.entries()]
                == before
                != [entry.serial for entry in opening.entries()]
            )


@pytest.mark.parametrize(("limit", "most_seconds"), [(1, 1), (5, 1), (20, 1), (1000, 0)])
def test_a_brokers_limit_on_messages_in_flight_costs_one_wait_a_minute(limit, most_seconds):
    own, now = grouping.Grouping(), 0.0
    for committed in range(0, 100 * limit, limit):
        while wait := own.seconds_left(committed + limit, committed, limit, now):
            now += wait
    assert now <= most_seconds * grouping.GROUP_SECONDS


def test_the_folder_is_the_configs_then_systemds_then_the_users(tmp_path, monkeypatch, state_folder):
    def folders(**settings):
        return {
            place_for_daemon(StateSettings(**settings), "s").folder,
            place_for_command(StateSettings(**settings), "s", tmp_path).folder,
        }

    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    assert folders(directory=tmp_path / "own") == {tmp_path / "own"} and folders() == {state_folder}
    monkeypatch.delenv("STATE_DIRECTORY")
    assert folders() == {tmp_path / "vsense"}
