import numpy as np
import pytest

from support.waveforms import START_NS, cut, run_through, tip_load, turned, waveforms
from vsense import Block, InputError, Pipeline

FORCE = 30 + 20j


@pytest.fixture
def pipeline(small_plate):
    return Pipeline(small_plate, frequencies_hz=[5.3])


@pytest.fixture(scope="module")
def samples(small_plate):
    return waveforms(tip_load(small_plate, FORCE), 10)


def starts(estimates):
    return [(estimate.start_ns - START_NS) / 1e9 for estimate in estimates]


@pytest.mark.slow
@pytest.mark.parametrize("size", [1, 100, 256, 10240, {"a1": 16, "a2": 333, "a3": 1024, "a4": 1500}])
def test_blocks_of_any_length_give_the_same_windows(pipeline, samples, size):
    estimates = run_through(pipeline, cut(samples, size))
    assert starts(estimates) == list(np.arange(0, 8.5, 0.5))
    for estimate in estimates:
        assert (estimate.status, estimate.seconds) == ("ok", 2.0)
        assert estimate.tones[0].loads["tip"].force[2] == pytest.approx(turned(FORCE, estimate), rel=2e-3)


def test_windows_start_on_multiples_of_the_hop(pipeline, samples):
    assert starts(run_through(pipeline, cut(samples, start_ns=START_NS + 123_456_789)))[:2] == [0.5, 1.0]


def test_a_window_closes_with_the_block_that_completes_it(pipeline, samples):
    counts = [len(pipeline.push(block)) for block in cut(samples)[:40]]
    assert [index for index, count in enumerate(counts) if count] == [31, 39]


def test_a_silent_sensor_is_waited_for_once_by_the_datas_clock(pipeline, samples):
    closed = {}
    for block in cut(samples):
        for result in pipeline.push(block) if block.sensor != "a3" else []:
            closed[starts([result.estimate])[0]] = (block.start_ns - START_NS) / 1e9
            assert result.estimate.excluded == dict.fromkeys(["a3.x", "a3.y", "a3.z"], "silent")
            assert result.estimate.status == "degraded"
    assert (closed[0], closed[8]) == (4.0, 9.75)


def test_a_hop_longer_than_the_window_skips_data(small_plate, samples):
    pipeline = Pipeline(small_plate, frequencies_hz=[5.3], window={"seconds": 1, "hop_seconds": 4})
    assert starts(run_through(pipeline, cut(samples))) == [0, 4, 8]


@pytest.mark.parametrize(
    ("block", "message"),
    [
        (Block("A1", START_NS, 1024, {"x": [0.0]}), "no sensor 'A1'. Did you mean 'a1'"),
        (Block("a1", START_NS, 1024, {"X": [0.0]}), "none of a1's channels: x, y, z"),
        (Block("a1", START_NS, 10, {"x": [0.0]}), "Nyquist frequency. Sample at 11.78 Hz"),
    ],
)
def test_an_unusable_block_is_refused_with_the_cause(pipeline, block, message):
    with pytest.raises(InputError, match=message):
        pipeline.push(block)
