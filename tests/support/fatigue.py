"""A bar with a stress gauge, made-up results for it, and damage by the `rainflow` package."""

from functools import cache

import numpy as np
import rainflow

from support.structures import bar, build
from support.waveforms import START_NS, cut
from vsense.broadband.framing import intake_for
from vsense.methods.method import Backend
from vsense.operators.device import select_device
from vsense.pipeline import Analyses
from vsense.settings.estimation import PipelineSettings
from vsense.settings.schema import validate
from vsense.totals.assessment import assessment
from vsense.totals.stretch import Stretch
from vsense.totals.tally import Tally
from vsense.totals.value import Totals

CUBIC = {"range": "71 MPa", "cycles": 2e6, "slope": 3}
ROOT = {"at": [0.1, 0.025, 0.04], "quantity": "stress", "direction": "x"}
BAR = bar(
    damping={"ratio": 0.03},
    max_frequency_hz=100,
    loads={"end": {"where": {"near": [1, 0.025, 0.02]}, "directions": ["z"]}},
    sensors={"s": {"at": [1, 0.025, 0.04], "axes": ["z"]}, "t": {"at": [0.6, 0.025, 0.04], "axes": ["z"]}},
    gauges={
        "root": ROOT,
        "main": {"at": ROOT["at"], "quantity": "principal_stress"},
        "mises": {"at": ROOT["at"], "quantity": "von_mises"},
        "strain": ROOT | {"quantity": "strain"},
    },
)


@cache
def gauged_bar():
    return build(BAR)


def random_readings(seconds, seed=0):
    """The bar's accelerations at 256 Hz, under a Gaussian force from 6 to 70 Hz."""
    model, random, hertz = gauged_bar(), np.random.default_rng(seed), np.fft.rfftfreq(256 * seconds, 1 / 256)
    force = np.fft.rfft(100 * random.standard_normal(256 * seconds)) * (hertz >= 6) * (hertz <= 70)
    omega, natural = 2 * np.pi * hertz[:, None], np.sqrt(model.stiffness.diagonal())
    motion = model.load_map[:, 0] / (natural**2 - omega**2 + 0.06j * natural * omega)
    readings = np.fft.irfft(model.sensor_rows @ (-(omega**2) * motion).T * force)
    return dict(
        zip(model.channel_names, readings + 1e-3 * random.standard_normal(readings.shape), strict=True)
    )


def cubic_damage(samples):
    return sum(count * (size / 71e6) ** 3 / 2e6 for size, count in rainflow.count_cycles(samples))


def assessed(model, readings, rate, **keys):
    settings = validate(PipelineSettings, keys)
    analyses, intake = (
        Analyses("it", model, settings, Backend(select_device("cpu"))),
        intake_for(model, settings),
    )
    windows = [w for block in cut(readings, rate, rate=rate) for w in intake.push(block)] + intake.flush()
    *_, (_, totals) = analyses.results(iter(windows))
    return assessment(analyses.tally, analyses.model, settings, totals, totals.closed)


def tally_of(**settings):
    defaults = {"frequencies_hz": [5], "fatigue": {"root": {"curve": CUBIC}}}
    return Tally("bar", "digest", gauged_bar(), validate(PipelineSettings, defaults | settings))


def stretch(start, amplitude=35.5e6, seconds=4, cycles=20, **changes):
    """Of a sine at the gauge `root`, `start` seconds after `START_NS`. With no amplitude it has no estimate."""
    span = START_NS + round(start * 1e9), START_NS + round((start + seconds) * 1e9)
    if amplitude is None:
        return Stretch(span, False)
    fields = {
        "simulated": False,
        "gauges": {"root": (amplitude / 2**0.5, amplitude)},
        "loads": {"end": (70.0, 100.0)},
        "samples": {"root": amplitude * np.cos(2 * np.pi * np.arange(16 * cycles) / 16)},
        "factors": {"root": (0.9, 1.2)},
    }
    return Stretch(span, **fields | changes)


def after(tally, stretches, totals=None):
    totals = totals or Totals()
    for each in stretches:
        totals = tally.step(totals, each)
    return totals
