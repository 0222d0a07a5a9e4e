"""Sample times from rounded, jittery and interrupted time columns, and from several files."""

import numpy as np
import pytest

from support.waveforms import START_NS
from vsense.errors import InputError


@pytest.fixture
def timed(tmp_path):
    def timed(times_ns, name="data.npz", column="a1.z"):
        np.savez(
            tmp_path / name, **{"time [ns]": np.rint(times_ns).astype(int), column: np.ones(len(times_ns))}
        )
        return tmp_path / name

    return timed


def true_times(rate, count=30_000, lost=()):
    return np.delete(np.arange(count), lost) * (1e9 / rate)


@pytest.mark.parametrize("rate", [100, 1000, 1024, 3200, 1e4 / 3, 51200, 1651.6129])
def test_regular_times_come_back_to_the_nanosecond(rate, read, timed):
    times = true_times(rate)
    found = read(timed(times))
    assert np.abs(found.times_ns("a1.z") - times).max() <= 3
    assert max(block.duration_ns for block in found.blocks) < 0.4e9
    assert found.rates == {rate} or rate == 1651.6129


@pytest.mark.parametrize("rate", [128, 400, 800, 990, 1024, 3200])
@pytest.mark.parametrize("step_ns", [1e3, 1e6])
def test_rounded_times_are_recovered_across_a_gap(rate, step_ns, read, timed):
    times = 1e9 + true_times(rate, lost=range(10_000, 10_020))
    found = read(timed(np.rint(times / step_ns) * step_ns))
    assert np.abs(found.times_ns("a1.z") - times).max() < max(0.15 * step_ns, 500)
    assert all(block.rate_hz == pytest.approx(rate, rel=2e-5) for block in found.blocks)


@pytest.mark.parametrize("rate", [100, 500, 1000, 1024])
@pytest.mark.parametrize("lost", [[5000], [4096], [3, 700, 701, 2000, 2050, 9000, 29_990]])
def test_single_lost_samples_are_gaps(rate, lost, read, timed):
    times = true_times(rate, lost=lost)
    assert np.abs(read(timed(times)).times_ns("a1.z") - times).max() <= 3


@pytest.mark.parametrize("lost", [[], [7000], range(7000, 7100)])
def test_jitter_is_averaged_out_and_is_no_gap(lost, read, timed):
    times = 1e9 + true_times(99.73, lost=lost)
    jitter = np.random.default_rng(0).uniform(-3e6, 3e6, len(times))
    errors = np.abs(read(timed(times + jitter)).times_ns("a1.z") - times)
    assert np.sort(errors)[-3] < 0.2e6  # under jitter, the very sample that was lost is uncertain


def test_a_logger_that_stalls_and_catches_up_loses_nothing(read, timed):
    times = true_times(100)
    late = times.copy()
    late[5000:5005] = times[5005] - 1e5 * np.arange(5, 0, -1)
    assert np.abs(read(timed(late)).times_ns("a1.z") - times).max() < 0.2e6


@pytest.mark.parametrize(
    "times",
    [
        np.arange(6400) // 32 * 32e6 + np.arange(6400) % 32 * 1001,
        np.arange(6400) // 32 * 32e6,
        np.cumsum(np.repeat([1e6, 1.3e6], 3000)),
    ],
    ids=["bursts", "one stamp a packet", "two rates"],
)
def test_times_that_fit_no_steady_clock_are_refused(times, read, timed):
    with pytest.raises(InputError, match="rate_hz"):
        read(timed(times))


def test_files_merge_side_by_side_and_one_after_another(read, timed):
    times = true_times(1024, 6000)
    paths = [
        timed(times[3000:], "a1_second.npz", "z"),
        timed(true_times(500, 3000), "left.npz", "Acceleration X"),
        timed(times[:3000], "a1_first.npz", "Z"),
    ]
    found = read(*paths, files={"left.*": {"sensor": "a2"}})
    assert np.abs(found.times_ns("a1.z") - times).max() <= 2
    assert len(found.samples("a2.x")) == 3000
    ends = [block.end_ns for block in found.blocks]
    assert ends == sorted(ends)


def test_a_sensor_with_a_clock_ahead_is_merged_by_its_true_time(read, timed):
    paths = timed(true_times(100, 500), "a1.npz", "z"), timed(60e9 + true_times(100, 500), "a2.npz", "z")
    found = read(*paths, sensors={"a2": {"delay_seconds": 60}})
    assert [block.sensor for block in found.blocks[:4]] == ["a1", "a2", "a1", "a2"]


def test_files_that_claim_the_same_time_need_their_own_starts(read, timed):
    paths = timed(true_times(100, 500), "one.npz"), timed(true_times(100, 500), "two.npz")
    with pytest.raises(InputError, match=r"two.npz: has a1.z .*one.npz"):
        read(*paths)
    with pytest.raises(InputError, match=r"one.npz: has relative times"):
        read(*paths, files={"two.npz": {"start": "2026-12-20T00:00:05Z"}})
    found = read(*paths, start="2026-12-20T00:00:00Z", files={"two.npz": {"start": "2026-12-20T00:00:05Z"}})
    assert np.array_equal(found.times_ns("a1.z"), START_NS + 10**7 * np.arange(1000))
