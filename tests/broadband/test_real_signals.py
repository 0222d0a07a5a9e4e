"""Broadband under what real sensors and networks do."""

from dataclasses import replace

import numpy as np
import pytest

from support.segments import RATE, at_rates, frame, frame_readings, misses, random_force, rms, segments_of
from support.waveforms import START_NS, cut

FORCE = random_force(11)
SECOND = 10**9


@pytest.fixture(scope="module")
def readings():
    return frame_readings(frame(), FORCE)


def run(blocks, model=None, **settings):
    segments = segments_of(model or frame(), blocks, **settings)
    return [segment.estimate for segment in segments], rms(misses(segments, "top.x", FORCE))


def test_other_rates_and_starts_between_samples_bend_no_phase(readings):
    rates = {"f1": 200, "f2": 1000, "g3": 333.25}
    fine = frame_readings(frame(), FORCE, rates=rates | {"g1": 8 * RATE})
    blocks = at_rates(fine | {"g1.x": fine["g1.x"][3::8]}, rates, RATE)
    blocks = [
        replace(b, start_ns=b.start_ns + round(3 * SECOND / 8 / RATE)) if b.sensor == "g1" else b
        for b in blocks
    ]
    found, error = run(blocks)
    assert error < 0.005 and {each.status for each in found} == {"ok"}
    alike = run(cut(readings, 64, rate=RATE))[0]
    assert [each.misfit for each in found] == pytest.approx([each.misfit for each in alike], abs=5e-4)


def test_clocks_that_run_fast_and_slow_are_measured():
    rates = {"f1": 264, "f3": 249, "g2": 256.125}
    found, error = run(at_rates(frame_readings(frame(), FORCE, rates=rates), rates, RATE, stated=RATE))
    assert error < 0.005 and {each.status for each in found} == {"ok"}


def test_a_gain_and_a_delay_from_the_config_are_undone(readings):
    blocks = cut(readings | {"f1.x": readings["f1.x"] / -3}, 64, rate=RATE)
    blocks = [replace(b, start_ns=b.start_ns + 7_000_000) if b.sensor == "f3" else b for b in blocks]
    found, error = run(blocks, sensors={"f1": {"gain": -3}, "f3": {"delay_seconds": 0.007}})
    assert error < 0.005 and {each.status for each in found} == {"ok"}


def test_late_and_repeated_blocks_change_nothing(readings):
    blocks, random = cut(readings, 64, rate=RATE), np.random.default_rng(0)
    shuffled = sorted(blocks + blocks[::7], key=lambda block: block.end_ns + random.uniform(0, SECOND))
    assert run(shuffled)[0] == run(blocks)[0]


def test_jitter_is_flagged(readings):
    random = np.random.default_rng(0)
    found, error = run(
        [
            replace(b, start_ns=b.start_ns + round(4e6 * random.standard_normal()))
            for b in cut(readings, 64, rate=RATE)
        ]
    )
    assert error < 0.1 and all("timing_jitter" in each.flags for each in found)


def test_lost_blocks_are_bridged_from_the_other_sensors_and_flagged(readings):
    random = np.random.default_rng(0)
    found, error = run([block for block in cut(readings, 64, rate=RATE) if random.random() > 0.07])
    assert error < 0.02 and {each.flags for each in found} == {("gaps",)}


def without(blocks, first, seconds):
    return [block for block in blocks if not 0 <= (block.start_ns - START_NS) / SECOND - first < seconds]


def test_a_short_outage_of_all_sensors_is_bridged_and_widens_the_intervals(readings):
    blocks, exact = cut(readings, 4, rate=RATE), {"frequency_error": 0}
    whole, (found, error) = run(blocks, estimator=exact)[0], run(without(blocks, 14, 0.03), estimator=exact)
    assert [each.status for each in found] == ["ok", "ok", "degraded", "ok", "ok", "ok"] and error < 0.03
    low, high = found[2].loads["top"].force_rms_interval[0]
    assert low < whole[2].loads["top"].force_rms[0] < high and high - low > 3 * np.ptp(
        whole[2].loads["top"].force_rms_interval[0]
    )


def test_a_long_outage_gives_no_estimate_and_spoils_no_neighbour(readings):
    segments = segments_of(frame(), without(cut(readings, 64, rate=RATE), 13.5, 1))
    lost = segments[2]
    assert (lost.estimate.status, lost.estimate.flags, lost.estimate.loads) == ("no_estimate", ("gaps",), {})
    assert lost.waveforms is None and lost.stress_field() is None
    assert len(segments) == 6 and rms(misses(segments, "top.x", FORCE)) < 0.01


FAULTS = {
    "silent": lambda samples: None,
    "flat": np.zeros_like,
    "clipped": lambda samples: np.clip(samples, -3, 3),
    "non_finite": lambda samples: np.where(np.arange(len(samples)) % 500, samples, np.nan),
    "noisy": lambda samples: samples + 2 * np.random.default_rng(0).standard_normal(len(samples)),
    "reversed": np.negative,
    "wrong_unit": lambda samples: samples * 1000 / 9.80665,
    "clock": lambda samples: np.roll(samples, 3),
    "contradictory": lambda samples: 1.6 * samples,
}


@pytest.mark.parametrize("reason", FAULTS)
def test_a_faulty_channel_is_named_and_left_out(readings, reason):
    spoilt = readings | {"f2.x": FAULTS[reason](readings["f2.x"])}
    found, error = run(
        cut({name: samples for name, samples in spoilt.items() if samples is not None}, 64, rate=RATE)
    )
    assert [each.excluded for each in found] == [{"f2.x": reason}] * 6 and error < 0.005
    assert found[0].status == "degraded" and "f2" not in found[0].velocity_rms_mm_s


def test_microstrain_or_microns_without_their_unit_are_excluded():
    model = frame(("acceleration",) * 5 + ("displacement",))
    readings = frame_readings(model, FORCE)
    found, error = run(cut(readings | {"g3.x": 1e6 * readings["g3.x"]}, 64, rate=RATE), model)
    assert found[0].excluded == {"g3.x": "wrong_unit"} and error < 0.005


def test_a_wrong_model_is_a_high_misfit_and_no_sensors_fault(readings):
    found, _ = run(cut(readings, 64, rate=RATE), replace(frame(), stiffness=1.5 * frame().stiffness))
    assert {(each.flags, len(each.excluded)) for each in found} == {(("high_misfit",), 0)}


def test_motion_that_no_load_explains_gives_no_estimate_and_not_a_small_one(readings):
    factors = {"f1": 1, "g1": -1, "f2": -2, "g2": 2, "f3": 0.5, "g3": -0.5}
    segments = segments_of(
        frame(), cut({name: factors[name[:2]] * samples for name, samples in readings.items()}, 64, rate=RATE)
    )
    assert {(each.estimate.status, "high_misfit" in each.estimate.flags) for each in segments} == {
        ("no_estimate", True)
    }
