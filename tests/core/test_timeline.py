"""Wrong times, repeats and restarts, on the pipeline's first half alone."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.waveforms import START_NS, cut
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.signals.intake import Intake

SECOND, YEAR = 10**9, 365 * 86400 * 10**9


def intake(sensors="abc", **window):
    channels = [Channel(name, "z", (0, 0, 0), (0, 0, 1)) for name in sensors]
    return Intake(channels, PipelineSettings(frequencies_hz=[10], window=window))


def stream(seconds=20, size=16, sensors="abc"):
    return cut({f"{name}.z": np.arange(64.0 * seconds) for name in sensors}, size, rate=64)


def shifted(block, by):
    return replace(block, start_ns=block.start_ns + by)


def contents(windows):
    return [
        (w.start_ns, [[(b.start_ns, b.channels["z"][0]) for b in blocks] for blocks in w.blocks])
        for w in windows
    ]


def feed(target, blocks):
    return [window for block in blocks for window in target.push(block)] + target.flush()


@pytest.mark.parametrize("sensors", ["a", "abc"])
@pytest.mark.parametrize("by", [-START_NS, YEAR, -30 * SECOND, 10 * SECOND])
@pytest.mark.parametrize("position", [0, 1, 31, 50])
def test_one_block_with_a_wild_time_costs_no_window(sensors, by, position):
    good = stream(sensors=sensors)
    spoiled = [*good[:position], shifted(good[position], by), *good[position:]]
    assert contents(feed(intake(sensors), spoiled)) == contents(feed(intake(sensors), good))


@pytest.mark.parametrize("sensors", ["a", "abc"])
@pytest.mark.parametrize("by", [-START_NS, YEAR, -3600 * SECOND, 8 * SECOND, -15 * SECOND])
def test_a_lasting_step_is_followed_from_its_first_block(sensors, by):
    blocks, target = stream(sensors=sensors), intake(sensors)
    half = len(blocks) // 2
    before, after = blocks[:half], [shifted(block, by) for block in blocks[half:]]
    expected = contents(feed(intake(sensors), before) + feed(intake(sensors), after))
    assert contents(feed(target, before + after)) == expected and len(expected) == 34
    assert target.clock_steps == 1


def test_glitches_that_agree_with_each_other_are_no_step():
    good = stream()
    spoiled = [
        each
        for k, block in enumerate(good)
        for each in ([block, shifted(block, YEAR)] if k % 4 == 0 else [block])
    ]
    assert contents(feed(intake(), spoiled)) == contents(feed(intake(), good))


def test_a_pause_shorter_than_the_window_is_only_a_gap():
    blocks = [block for block in stream(40) if not 15 <= (block.start_ns - START_NS) / SECOND < 18]
    assert len(feed(intake(seconds=10, hop_seconds=5), blocks)) == 7


@pytest.mark.parametrize("by", [28 * SECOND, -28 * SECOND, 4 * SECOND, YEAR])
@pytest.mark.parametrize("odd", "ac")
def test_a_sensor_on_another_clock_is_left_out_and_holds_nothing_for_long(by, odd):
    target = intake()
    windows = feed(target, [shifted(block, by * (block.sensor == odd)) for block in stream(60)])
    assert len(windows) == 117
    for window in windows[:-1]:
        assert [bool(blocks) for blocks in window.blocks] == [name != odd for name in "abc"]
    assert all(odd in window.astray for window in windows[1:-1])
    assert target.cursor().serial - target.cursor().oldest < 12 * 5


def test_the_last_sensor_alive_is_followed_through_a_step():
    blocks = stream(60)
    rest = [shifted(block, YEAR) for block in blocks[120:] if block.sensor == "a"]
    assert len(feed(intake(), blocks[:120] + rest)) == 17 + 97


def test_a_block_sent_ahead_of_its_sensors_backlog_is_kept():
    good = stream()
    assert contents(feed(intake(), [*good[:30], good[150], *good[30:150], *good[151:]])) == contents(
        feed(intake(), good)
    )


def test_repeats_change_nothing():
    good, target = stream(), intake()
    repeated = [block for block in good[:150] for _ in range(2)] + good
    assert contents(feed(target, repeated)) == contents(feed(intake(), good))
    assert target.dropped["duplicate"] == 300


def test_two_different_blocks_for_one_time_are_both_distrusted():
    good = stream()
    rival = replace(good[60], channels={"z": -good[60].channels["z"]})
    windows = feed(intake(), [*good[:61], rival, *good[61:]])
    used = {block for window in windows for block in window.blocks[0]}
    assert len(windows) == 37 and not {good[60], rival} & used


@pytest.mark.slow
@given(st.integers(0, 10**6))
def test_blocks_out_of_order_give_the_same_windows(seed):
    good, rng = stream(), random.Random(seed)
    shuffled = sorted(good, key=lambda block: block.start_ns + rng.uniform(0, 1.5 * SECOND))
    assert contents(feed(intake(), shuffled)) == contents(feed(intake(), good))
