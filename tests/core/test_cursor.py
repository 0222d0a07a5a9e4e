"""A run that goes on from a cursor cuts the windows of a run that never stopped."""

import random
from dataclasses import replace

import msgspec
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.waveforms import START_NS, cut
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.signals import intake as intake_module
from vsense.signals.cursor import Cursor
from vsense.signals.intake import Intake

SECOND, YEAR = 10**9, 365 * 86400 * 10**9
CHANNELS = [Channel(name, "z", (0, 0, 0), (0, 0, 1)) for name in "abc"]


def intake(margin=1.0, **window):
    band = {"low_hz": 2, "high_hz": 20, "seconds": 4}
    return Intake(CHANNELS, PipelineSettings(frequencies_hz=[10], broadband=band, window=window), margin)


def stream(sizes=16, seconds=40):
    return cut({f"{name}.z": np.arange(64.0 * seconds) for name in "abc"}, sizes, rate=64)


def contents(windows):
    return [(w.start_ns, w.margin_ns, [[b.start_ns for b in blocks] for blocks in w.blocks]) for w in windows]


def with_restarts(blocks, stops, intakes):
    windows, cursor = [], None
    for low, high, target in zip([0, *stops], [*stops, len(blocks)], intakes, strict=False):
        if cursor:
            windows += target.resume(cursor, lambda first, low=low: enumerate(blocks[first - 1 : low], first))
        windows += [window for block in blocks[low:high] for window in target.push(block)]
        cursor = msgspec.json.decode(msgspec.json.encode(target.cursor()), type=Cursor)
    return contents(windows + target.flush())


def lost(blocks, rng):
    return [block for block in blocks if rng.random() > 0.1]


def returning_late(blocks, rng):
    """One sensor is away for a while, and then lags the others."""
    away, back, lag = (rng.uniform(*span) * SECOND for span in ((3, 10), (16, 25), (0.2, 1.9)))
    kept = [b for b in blocks if b.sensor != "b" or not away < b.start_ns - START_NS < back]
    return sorted(kept, key=lambda b: b.end_ns + lag * (b.sensor == "b"))


def stepping(blocks, rng):
    at, by = START_NS + rng.uniform(10, 30) * SECOND, rng.choice([YEAR, -YEAR, 5 * SECOND, -100 * SECOND])
    return [replace(b, start_ns=b.start_ns + by * (b.start_ns > at)) for b in blocks]


def glitching(blocks, rng):
    """All but the first block, which would be taken for the present."""
    return blocks[:1] + [
        replace(b, start_ns=b.start_ns + rng.choice([YEAR, -YEAR] + [0] * 60)) for b in blocks[1:]
    ]


def repeating(blocks, rng):
    return [each for block in blocks for each in [block] * rng.choice([1] * 9 + [2])]


@pytest.mark.slow
@settings(max_examples=100)
@given(
    seed=st.integers(0, 10**6),
    sizes=st.tuples(*[st.integers(6, 100)] * 3),
    hop=st.sampled_from([0.25, 0.5, 2, 3]),
    spoil=st.sampled_from([lost, returning_late, stepping, glitching, repeating]),
)
def test_restarts_at_any_moments_give_the_same_windows(seed, sizes, hop, spoil):
    rng = random.Random(seed)
    blocks = spoil(stream(dict(zip("abc", sizes, strict=True))), rng)
    stops, intakes = sorted(rng.sample(range(1, len(blocks)), 8)), iter(lambda: intake(hop_seconds=hop), None)
    assert with_restarts(blocks, stops, intakes) == with_restarts(blocks, [], intakes)


def test_a_sensor_on_another_clock_stays_out_of_a_long_window_after_a_restart():
    blocks = [replace(b, start_ns=b.start_ns + 20 * SECOND * (b.sensor == "c")) for b in stream(seconds=130)]
    intakes = iter(lambda: intake(seconds=60, hop_seconds=60), None)
    assert with_restarts(blocks, [800, 900], intakes) == with_restarts(blocks, [], intakes)


def test_a_longer_margin_takes_the_blocks_that_the_shorter_one_was_done_with():
    blocks = stream()
    changed = with_restarts(blocks, [250], [intake(0.5), intake(6)])
    frames = [window for window in changed if window[1]]
    assert [(start + margin - START_NS) // SECOND for start, margin, _ in frames] == list(range(4, 32, 4))
    assert frames[4:] == [window for window in with_restarts(blocks, [], [intake(6)]) if window[1]][3:]


def test_a_repeat_of_any_block_of_an_open_window_is_known(monkeypatch):
    monkeypatch.setattr(intake_module, "REMEMBERED_BLOCKS", 5)
    blocks, intakes = stream(), iter(lambda: intake(seconds=20, hop_seconds=20), None)
    assert with_restarts(blocks[:60] + blocks, [], intakes) == with_restarts(blocks, [], intakes)
