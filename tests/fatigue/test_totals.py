"""Each second counts once; and damage, life and limits follow by hand."""

import json

import numpy as np
import pytest

from support.fatigue import CUBIC, after, stretch, tally_of
from vsense import InputError, decode_fatigue
from vsense.messages.estimates import encode_json
from vsense.totals.value import Totals, changed_rows, from_rows

YEAR = 365.25 * 86400
EACH = 20 / 2e6  # the damage of a stretch


def run(first, last, **changes):
    return [stretch(start, **changes) for start in range(first, last, 4)]


def fatigue_of(stretches, **settings):
    tally = tally_of(**settings)
    return tally.fatigue(after(tally, stretches))


def test_damage_and_life_by_hand_with_an_interval_that_does_not_average_out():
    own = {"curve": CUBIC, "factor": 2, "damage_before": "25%"}
    gauge = fatigue_of(run(0, 4000), fatigue={"root": own}).gauges["root"]
    damage = 1000 * 8 * EACH
    assert (gauge.cycles, gauge.damage) == pytest.approx((20_000, damage), rel=1e-4)
    assert gauge.damage_interval == pytest.approx((damage * 0.9**3, damage * 1.2**3), rel=1e-4)
    lives = [(0.75 - damage * k**3) / (damage * k**3) * 4000 / YEAR for k in (1, 1.2, 0.9)]
    assert [gauge.life_years, *gauge.life_years_interval] == pytest.approx(lives, rel=1e-3)


def test_no_damage_is_null_in_json_and_a_spent_life_is_zero():
    fatigue = fatigue_of(run(0, 8, amplitude=1e6), fatigue={"root": {"curve": "EN 1993-1-9 71"}})
    gauge = json.loads(encode_json(fatigue), parse_constant=pytest.fail)["gauges"]["root"]
    assert (gauge["damage"], gauge["life_years"], gauge["life_years_interval"]) == (0, None, [None, None])
    assert decode_fatigue(encode_json(fatigue)) == fatigue
    assert fatigue_of(run(0, 8, amplitude=1e10)).gauges["root"].life_years == 0


def test_the_life_follows_the_recent_rate():
    def days(first, last, amplitude):
        return [stretch(86400 * day, amplitude, seconds=86400) for day in range(first, last)]

    gauge = fatigue_of(days(0, 300, 35.5e6) + days(300, 330, 71e6)).gauges["root"]
    assert gauge.damage_per_year == pytest.approx(365.25 * EACH * (8 - 7 / np.e), rel=0.03)


def test_time_with_no_estimate_is_missing_and_degraded_time_is_told_apart():
    fatigue = fatigue_of(run(0, 400) + run(400, 500, amplitude=None) + run(1200, 1600, flags=("gap",)))
    assert (fatigue.counted_seconds, fatigue.missing_seconds, fatigue.degraded_seconds) == (800, 800, 400)
    gauge = fatigue.gauges["root"]
    assert [gauge.damage, gauge.damage_degraded, gauge.damage_with_gaps] == pytest.approx(
        [200 * EACH, 100 * EACH, 400 * EACH], rel=0.002
    )


def test_the_residue_is_carried_over_a_gap():
    def level(start, value):
        return stretch(start, samples={"root": np.full(64, value)})

    gauge = fatigue_of([level(0, -30e6), level(100, 41e6), level(9000, -30e6)]).gauges["root"]
    assert (gauge.cycles, gauge.largest_range, gauge.damage) == pytest.approx((1, 71e6, 1 / 2e6))


def test_time_that_is_counted_is_skipped_and_a_gap_can_be_filled():
    fatigue = fatigue_of(run(0, 400) + run(600, 800) + run(202, 702))
    assert (fatigue.counted_seconds, fatigue.missing_seconds, fatigue.skipped_seconds) == (800, 0, 300)
    assert fatigue.gauges["root"].damage == pytest.approx(200 * EACH, rel=0.002)


def test_a_clock_that_was_not_set_is_no_missing_time():
    fatigue = fatigue_of(run(-1_700_000_000, -1_699_999_960) + run(0, 40))
    assert (fatigue.counted_seconds, fatigue.missing_seconds) == (80, 0)
    assert any("clock" in note for note in fatigue.notes)


def test_simulated_data_never_enters_real_totals():
    fake = {"simulated": True, "amplitude": 300e6}
    assert fatigue_of(run(0, 40, **fake)).simulated
    fatigue = fatigue_of(run(0, 40, **fake) + run(0, 400) + run(400, 440, **fake))
    assert (fatigue.simulated, fatigue.counted_seconds, fatigue.simulated_seconds) == (False, 400, 40)
    assert fatigue.gauges == fatigue_of(run(0, 400)).gauges


def test_stored_totals_go_on_under_a_new_curve_for_the_whole_past():
    stretches, new = run(3000, 4200), {"root": {"curve": "DNV-RP-C203 F", "factor": 1.3}}
    rows, _ = changed_rows(after(tally_of(), stretches[:200]), Totals())
    tally = tally_of(fatigue=new)
    assert tally.fatigue(after(tally, stretches[200:], from_rows(rows.get))) == fatigue_of(
        stretches, fatigue=new
    )


@pytest.mark.parametrize(
    ("name", "words"), [("mises", "no sign.*principal_stress"), ("strain", "takes stress"), ("rot", "root")]
)
def test_a_gauge_that_cannot_be_counted_is_refused(name, words):
    with pytest.raises(InputError, match=words):
        tally_of(fatigue={name: {"curve": CUBIC}})


def states(limits, stretches, name):
    tally, totals, found = tally_of(limits=limits), Totals(), []
    for each in stretches:
        totals = tally.step(totals, each)
        found.append(tally.alarms(totals).limits[name].state)
    return found


def test_a_limit_rises_at_once_clears_slowly_and_is_unknown_without_data():
    peaks = [10, 21, 36, 33, 33, 33, None, 25, 25, 19, 19, 10, 19, 10, 10]
    stretches = [stretch(30 * k, peak and peak * 1e6, seconds=30) for k, peak in enumerate(peaks)]
    assert states({"root": {"warning": "20 MPa", "alarm": "35 MPa"}}, stretches, "root") == [
        *("ok", "warning", *["alarm"] * 4, "unknown", "alarm", *["warning"] * 6, "ok")
    ]


def test_limits_on_damage_life_force_and_velocity():
    two = run(0, 8)
    assert states({"damage": {"warning": 1.5 * EACH}}, two, "root.damage") == ["ok", "warning"]
    assert states({"life": {"warning": "1 year", "alarm": "2 days"}}, two, "root.life")[-1] == "warning"
    assert states({"end": {"alarm": "0.09 kN"}}, two, "end")[-1] == "alarm"
    speeds = [stretch(0, velocities={"s.z": 3}), stretch(4), stretch(8, velocities={"s.z": 5})]
    assert states({"s": {"alarm": "4.5 mm/s"}}, speeds, "s") == ["ok", "unknown", "alarm"]


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"s": {"alarm": 4.5}}, "4.5 mm/s"),
        ({"root": {"alarm": 35}}, "35 MPa"),
        ({"root": {"alarm": "35 mm"}}, "limits.root.alarm"),
        ({"root": {"warning": "40 MPa", "alarm": "35 MPa"}}, "below its alarm"),
        ({"life": {"warning": 1, "alarm": 5}}, "longer than"),
        ({"roof": {"alarm": "1 MPa"}}, "root"),
        ({"main.damage": {"alarm": 0.5}}, "under `fatigue`"),
        ({"root": {}}, "`warning`, `alarm` or both"),
    ],
)
def test_a_wrong_limit_is_refused(limits, words):
    with pytest.raises(InputError, match=words):
        tally_of(limits=limits)
