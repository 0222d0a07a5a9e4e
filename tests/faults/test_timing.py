"""Few timestamps, bursts, and the account of every block."""

import msgspec
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.faulty import Bench, always, blamed, forces, statuses
from support.waveforms import START_NS, turned
from vsense.settings.estimation import PipelineSettings
from vsense.signals.cursor import Cursor
from vsense.signals.intake import Intake

BURSTS = 600 * np.arange(4) + 0.13


def test_scatter_in_the_stamps_of_long_blocks_is_flagged_on_every_window(bench):
    random = np.random.default_rng(1)
    found = bench.run(None, np.arange(15) * 4, 1024, 256, lambda s, start: start + random.normal(0, 0.01))
    assert len(found) > 110 and always("timing_jitter", found) and always("timing_unverified", found[:8])
    assert not any("timing_unverified" in each.flags for each in found[40:])


def test_long_blocks_with_good_clocks_are_unverified_only_at_first(bench):
    def own_turn(sensor, times):
        return bench.motion(sensor, times) if times[0] % 4 == int(sensor[1]) - 1 else None

    found = bench.run(own_turn, np.arange(32), 1024, 256)
    whole = [each for each in found if not each.excluded and "gaps" not in each.flags]
    assert whole[0].flags == ("timing_unverified",) and statuses(whole[8:]) == {"ok"}


@pytest.mark.parametrize(("seconds", "pieces"), [(2, 1), (1.5, 1), (1, 1), (1.5, 6)])
def test_each_burst_gives_one_estimate(bench, seconds, pieces):
    starts = (BURSTS[:, None] + np.arange(pieces) * seconds / pieces).ravel()
    found = bench.run(None, starts, round(1024 * seconds / pieces))
    assert [(each.start_ns - START_NS) / 1e9 for each in found] == pytest.approx(BURSTS)
    assert {(each.status, each.seconds) for each in found} == {("ok", seconds)}
    for each in found:
        assert each.tones[0].loads["tip"].force[2] == pytest.approx(turned(40, each), rel=0.01)


@pytest.mark.parametrize(("seconds", "windows"), [(4, 4), (1.5, 1)])
def test_bursts_that_do_not_overlap_are_each_used_and_the_cause_is_named(bench, seconds, windows):
    def in_turn(sensor, times):
        return bench.motion(sensor, times) if times[0] % 600 // 60 == int(sensor[1]) - 1 else None

    found = bench.run(in_turn, (BURSTS[:, None] + 60 * np.arange(4)).ravel(), round(1024 * seconds))
    assert len(found) == 16 * windows and always("bursts_apart", found)
    assert blamed(found[:windows]) == dict.fromkeys(["a2", "a3", "a4"], "apart")
    assert forces(found) == pytest.approx([40] * len(found), rel=0.02)


def test_blocks_that_share_a_timestamp_give_estimates_that_say_so(bench):
    found = bench.run(None, np.arange(600) / 100, 1, 100, lambda s, start: round(start * 100) // 3 * 0.03)
    assert statuses(found) == {"no_estimate"} and set(blamed(found).values()) == {"overlap"}


def test_an_absent_harmonic_is_listed_and_the_status_stays_ok(bench):
    found = bench.run(settings={"harmonics": [2, 3]})
    assert {(each.status, each.absent_hz, len(each.tones)) for each in found} == {("ok", (10.6, 3 * 5.3), 1)}


def test_an_absent_first_tone_is_still_no_signal(bench):
    found = Bench(bench.model, force=0).run(settings={"harmonics": [2]})
    assert {(each.flags, each.absent_hz) for each in found} == {(("no_signal",), (5.3, 10.6))}


def intake(bench, **settings):
    return Intake(bench.model.channels, PipelineSettings(frequencies_hz=[5.3], **settings), 1.0)


def feed(target, blocks):
    return [window for block in blocks for window in target.push(block)] + target.flush()


def test_bursts_too_short_for_the_tone_or_for_a_segment_are_counted(bench):
    target = intake(bench)
    assert feed(target, bench.blocks(None, BURSTS, 256)) == []
    assert target.dropped == {"too_short": 16}
    target = intake(bench, broadband={"low_hz": 2, "high_hz": 40})
    assert len(feed(target, bench.blocks(None, BURSTS, 3072))) == 4 * 2
    assert target.dropped == {"no_segment": 16}


@pytest.mark.parametrize("kept", [1, 2])
def test_a_last_burst_from_some_of_the_sensors_is_used(bench, kept):
    assert len(feed(intake(bench), bench.blocks(None, BURSTS[:2], 1536)[: 4 + kept])) == 2


def test_stamps_that_differ_by_microseconds_need_no_more_proof(bench):
    found = bench.run(None, BURSTS, 1536, stamp=lambda sensor, start: start + 3e-6 * int(sensor[1]))
    assert [each.status for each in found] == ["ok"] * 4


def test_a_burst_that_is_uploaded_after_its_estimate_is_counted_as_late(bench):
    target, blocks = intake(bench), bench.blocks(None, BURSTS[:1], 1536)
    assert (len(feed(target, blocks[:3])), feed(target, blocks[3:]), target.dropped) == (1, [], {"late": 1})


def unruly_blocks(bench, seed):
    """Runs of any length, with pauses, losses, repeats, delays and wild times. Returns the last start too."""
    random, starts = np.random.default_rng(seed), []
    for _ in range(6):
        starts += list(
            (starts or [0])[-1] + random.choice([1, 3, 20, 600]) + np.arange(random.integers(1, 24)) / 2
        )

    def stamp(_, start):
        return start + random.choice([0, 1e6, -0.5], p=[0.96, 0.02, 0.02])

    blocks = [
        b for b in bench.blocks(None, starts, 16, 32, stamp) for _ in range(random.choice([0, 2, *[1] * 18]))
    ]
    order = np.argsort(np.arange(len(blocks)) + 40 * (random.random(len(blocks)) < 0.03))
    return [blocks[k] for k in order], starts[-1]


def within(windows):
    return {
        block
        for window in windows
        for own in window.blocks
        for block in own
        if block.end_ns > window.start_ns and block.start_ns < window.start_ns + window.seconds * 1e9
    }


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([0.5, 2, 5]))
def test_every_block_of_a_recording_ends_in_a_window_or_a_count(small_plate, seed, hop):
    bench = Bench(small_plate)
    (blocks, _), target = unruly_blocks(bench, seed), intake(bench, window={"hop_seconds": hop})
    used = within([each for block in blocks for each in target.push(block)] + target.finish())
    assert len(used) + target.dropped.total() == len(blocks)


@pytest.mark.slow
@given(st.integers(0, 10**6), st.sampled_from([0.5, 2, 5]))
def test_in_a_stream_only_the_newest_blocks_are_in_no_window_and_no_count(small_plate, seed, hop):
    bench = Bench(small_plate)
    (blocks, last), target = unruly_blocks(bench, seed), intake(bench, window={"hop_seconds": hop})
    blocks += bench.blocks(None, last + 0.5 + np.arange(120) / 2, 16, 32)
    used = within([each for block in blocks for each in target.push(block)])
    newest = [block for block in blocks[-4 * 2 * 5 :] if block not in used]
    assert 0 <= len(blocks) - len(used) - target.dropped.total() <= len(newest)


def test_a_sensor_whose_clock_jumps_as_the_input_ends_is_counted(bench):
    def stamp(sensor, start):
        return start + 1e4 * (sensor == "a2" and start >= 8)

    target = intake(bench)
    assert feed(target, bench.blocks(None, np.arange(10), 32, 32, stamp)) and not target.finish()
    assert target.dropped["off_clock"] == 2


def test_stored_bursts_that_each_sensor_uploads_in_turn_are_used_or_counted(bench):
    target, blocks = intake(bench), sorted(bench.blocks(None, BURSTS, 1536), key=lambda block: block.sensor)
    used = {
        block for window in feed(target, blocks) + target.finish() for own in window.blocks for block in own
    }
    assert used and len(used) + target.dropped.total() == 16


@pytest.mark.parametrize("count", [1536, 4096])
def test_a_restart_between_bursts_neither_repeats_nor_loses_one(bench, count):
    blocks, windows, cursor = bench.blocks(None, BURSTS, count), [], None
    for done in range(0, 16, 4):
        target = intake(bench)
        if cursor:
            windows += target.resume(
                cursor, lambda first, done=done: enumerate(blocks[first - 1 : done], first)
            )
            windows += target.flush()
        windows += feed(target, blocks[done : done + 4])
        cursor = msgspec.json.decode(msgspec.json.encode(target.cursor()), type=Cursor)
    assert [each.start_ns for each in windows] == [each.start_ns for each in feed(intake(bench), blocks)]
    assert len(windows) == (4 if count == 1536 else 16)
