"""Faults that several sensors share, where gravity cannot help, and real loads that look like them."""

import numpy as np
import pytest

from support.faulty import FAR, SIDE, Bench, G, always, blamed, forces, statuses
from support.structures import dense_transfer
from support.waveforms import HERTZ, cut, run_through, waveforms
from vsense import Pipeline

NO_DC = (0, 0, 0)


@pytest.mark.parametrize("sensors", [SIDE, ("a2", "a4"), FAR])
@pytest.mark.parametrize(("hertz", "delay"), [(HERTZ, 0.04), (41, 0.004)])
def test_the_sensors_whose_clock_is_late_are_left_out(small_plate, sensors, hertz, delay):
    found = Bench(small_plate, hertz=hertz).run(stamp=lambda s, start: start + delay * (s in sensors))
    assert blamed(found) == dict.fromkeys(sensors, "clock") and always("sensors_disagree", found)
    assert forces(found) == pytest.approx([40] * len(found), rel=0.02)


def test_one_side_reversed_is_no_torsion(bench):
    found = bench.scaled(SIDE, -1, NO_DC)
    assert always("sensors_disagree", found) and forces(found) == pytest.approx([40] * 5, rel=0.02)


@pytest.mark.parametrize("sensors", [SIDE, FAR])
def test_two_halves_in_different_units_give_no_number_if_nothing_decides(bench, sensors):
    found = bench.scaled(sensors, G, NO_DC)
    assert statuses(found) == {"no_estimate"} and always("sensors_disagree", found)


def test_naming_one_half_channel_by_channel_does_not_clear_the_doubt(bench):
    assert always("sensors_disagree", bench.scaled(FAR, 1.25, NO_DC))


def test_the_half_that_gravity_confirms_is_kept(bench):
    found = bench.run(lambda s, t: G * bench.motion(s, t, NO_DC) if s in FAR else bench.motion(s, t))
    assert blamed(found) == dict.fromkeys(FAR, "wrong_unit")
    assert forces(found) == pytest.approx([40] * 5, rel=0.02)


def test_one_sensor_that_reads_low_is_doubted(bench):
    found = bench.scaled(("a3",), 0.85, NO_DC)
    assert statuses(found) == {"degraded"}


def test_forces_that_nearly_cancel_are_doubted_though_the_model_fits(small_plate):
    region = small_plate.regions[0]
    bowed = np.polynomial.legendre.legval(region.points[:, 1] / 0.3 - 1, [0.01, 0, 1]) * region.scales
    amplitudes = dense_transfer(small_plate, 41)[1] @ bowed
    amplitudes = dict(zip(small_plate.channel_names, amplitudes / np.abs(amplitudes).max(), strict=True))
    found = run_through(
        Pipeline(small_plate, frequencies_hz=41), cut(waveforms(amplitudes, 3, hertz=41, noise=0.005))
    )
    assert always("cancelling_load", found) and not any("high_misfit" in each.flags for each in found)


@pytest.mark.parametrize("hertz", [HERTZ, 19, 41])
@pytest.mark.parametrize("far_corner", [0, -1, 1j, -0.5])
def test_a_load_at_a_corner_and_a_true_torsion_are_not_doubted(small_plate, hertz, far_corner):
    across = small_plate.regions[0].points[:, 1]
    load = 100 * ((across == across.min()) + far_corner * (across == across.max()))
    amplitudes = dense_transfer(small_plate, hertz)[1] @ load
    amplitudes = dict(zip(small_plate.channel_names, amplitudes / np.abs(amplitudes).max(), strict=True))
    blocks = cut(waveforms(amplitudes, 3, hertz=hertz, noise=0.005))
    pipeline = Pipeline(small_plate, frequencies_hz=hertz, estimator={"frequency_error": 0.01})
    assert statuses(run_through(pipeline, blocks)) == {"ok"}
