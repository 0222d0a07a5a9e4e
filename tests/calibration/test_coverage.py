"""Intervals on 200 real baseplates that differ from their model, before and after calibration from running data.

Run with -s for the figures. Nothing was tuned on these seeds.
"""

import numpy as np
import pytest

from support import baseplate
from support.segments import rms, segments_of
from support.waveforms import START, cut
from vsense import Estimator
from vsense.identification.running import identify_blocks
from vsense.model.record import CalibrationRecord
from vsense.model.updating import updated
from vsense.settings.estimation import PipelineSettings

pytestmark = pytest.mark.slow

SEEDS = range(50_000, 50_200)
BAND = {"low_hz": 2, "high_hz": baseplate.TOP, "seconds": 4}
LOADS, GAUGES = ("motor", "pump"), ("middle", "edge")


def calibrated(real, seed):
    blocks = cut(real.run(seed, 60)[1], 1024, rate=baseplate.RATE)
    found = identify_blocks(baseplate.model(), PipelineSettings(broadband=BAND), blocks)
    return (
        updated(baseplate.model(), CalibrationRecord("", (), found.modes))
        if found.modes
        else baseplate.model()
    )


def on_tones(model, real, seed):
    """For three tones from 5 to 90 Hz, each output's truth, estimate and interval."""
    random, rows = np.random.default_rng([seed, 15]), []
    for hertz in np.exp(random.uniform(np.log(5), np.log(90), 3)):
        forces = 300 * (random.standard_normal((1, 2, 2)) @ [1, 1j])
        *readings, middle, edge = real.response([hertz], forces)[0]
        tone = Estimator(model, hertz).estimate(readings).tone
        found = [(abs(tone.loads[k].force[2]), *tone.loads[k].force_interval[2]) for k in LOADS]
        found += [(tone.gauges[k].amplitude, *tone.gauges[k].interval) for k in GAUGES]
        rows.append(np.column_stack([np.abs([*forces[0], middle, edge]), found]))
    return rows


def on_a_segment(model, real, seed):
    """Likewise for the RMS, in another run than that of the calibration."""
    truth, readings = real.run(seed + 1_000_000, 32)
    blocks = cut(
        {name: each[: 30 * baseplate.RATE] for name, each in readings.items()}, 1024, rate=baseplate.RATE
    )
    # The margins follow the damping. Set by a low edge instead, most models share one compiled size.
    (segment,) = segments_of(model, blocks, broadband=BAND | {"low_hz": 0.5, "seconds": 10})
    if not segment.waveforms:
        return []
    samples = slice(10 * baseplate.RATE, 20 * baseplate.RATE)
    assert segment.waveforms.times[0] == START + 10
    loads, gauges = segment.estimate.loads, segment.estimate.gauges
    found = [(loads[k].force_rms[2], *loads[k].force_rms_interval[2]) for k in LOADS]
    found += [(gauges[k].rms, *gauges[k].rms_interval) for k in GAUGES]
    return [np.column_stack([[rms(truth[k][samples]) for k in (*LOADS, *GAUGES)], found])]


@pytest.fixture(scope="module")
def cases():
    reals = {seed: baseplate.Real.drawn(seed) for seed in SEEDS}
    return [(seed, real, calibrated(real, seed)) for seed, real in reals.items()]


def test_the_real_ones_are_as_wrong_as_the_default_doubt_says(cases):
    errors = np.log(
        [real.omegas[:8] / (2 * np.pi) for _, real, _ in cases] / baseplate.model().natural_frequencies_hz[:8]
    )
    assert rms(errors) == pytest.approx(0.1, rel=0.12)
    assert sum(model.calibration is not None for *_, model in cases) >= 0.95 * len(cases)


@pytest.mark.timeout(1200)
@pytest.mark.parametrize("estimates", [on_tones, on_a_segment])
def test_the_intervals_cover_and_calibration_narrows_them(cases, estimates):
    figures = {}
    for stage in ("before", "after"):
        rows = [
            row
            for seed, real, model in cases
            for row in estimates(model if stage == "after" else baseplate.model(), real, seed)
        ]
        assert len(rows) >= 0.95 * len(cases)
        for name, outputs in (("force", slice(2)), ("stress", slice(2, 4))):
            true, found, low, high = np.array(rows)[:, outputs].T
            figures[stage, name] = np.mean((low <= true) & (true <= high)), np.median((high - low) / true)
            print(
                stage, name, len(rows), np.round(figures[stage, name], 3), np.median(np.abs(found / true - 1))
            )
    assert all(0.85 <= held <= 0.97 for held, _ in figures.values())
    assert all(figures["after", name][1] < figures["before", name][1] / 3 for name in ("force", "stress"))
