"""Random sensor faults, singly and in pairs: how often an estimate is `ok` and wrong, and a healthy one flagged."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from vsense.arrays import Reals
from vsense.broadband.framing import intake_for
from vsense.methods.method import Backend
from vsense.model import Model
from vsense.operators.device import select_device
from vsense.pipeline import Analyses, Memory
from vsense.results import Broadband, Estimate
from vsense.settings.config import StructureSettings
from vsense.settings.schema import validate
from vsense.settings.simulation import Fault, TrueLoad
from vsense.timestamps import to_ns
from vsense_sim.loads import tone_load
from vsense_sim.simulator import Simulator
from vsense_sim.study.mishaps import Random, can_be_seen, healthy, mishap
from vsense_sim.study.setups import Build
from vsense_sim.transfer import Transfer

WRONG = 0.05

TONES_HZ = {"plate": (5.3, 19.0, 41.0), "skid": (24.7, 49.4, 74.1)}

_SHAKEN = {"low_hz": 6, "high_hz": 100}
_BAND = {"low_hz": 4, "high_hz": 120, "seconds": 8, "watch_seconds": 0}
_STEADY = {"variation": 0, "amplitude_noise": 0, "rate_hz": 512, "block_seconds": 0.5}
_START_NS = 1_800_000_000 * 10**9
_TRIALS = {"tones": (15, 25), "broadband": (3, 3)}  # faulty and healthy ones, for each of `draws`


class Trial(NamedTuple):
    faults: list[Fault]
    found: Estimate | Broadband | None
    is_wrong: bool = False  # and `ok`
    shows: bool = True  # whether the data can reveal the faults


class _Monitoring:
    """One way to monitor a structure: at a tone or, with none, over the band. It may not know which way is up."""

    def __init__(self, true: Model, knows_up: bool, tone_hz: float | None) -> None:
        self._true, self._model = true, true if knows_up else replace(true, up=None, tilt_map=None)
        self._keys: dict[str, Any] = {"frequencies_hz": [tone_hz]} if tone_hz else {"broadband": _BAND}
        self._keys |= {"model": "unused", "estimator": {"frequency_error": 0.01}}
        settings = validate(StructureSettings, self._keys)
        self._analyses = Analyses(true.name, self._model, settings, Backend(select_device("cpu")))
        framing = self._analyses.framing
        self._seconds = 1 + (framing.frame_seconds if framing else settings.window.seconds)
        self._start_ns = _START_NS - to_ns(0.5 + framing.margin_seconds if framing else 0)
        self._hertz = (
            np.array([tone_hz]) if tone_hz else np.geomspace(_SHAKEN["low_hz"], _SHAKEN["high_hz"], 150)
        )
        self._transfer = Transfer(true, np.eye(true.load_map.shape[1]), 1.0).channels(self._hertz)

    def trial(self, random: Random, mishaps: int) -> Trial:
        """Its last window is judged."""
        usual = healthy(self._true, random)
        faults = [fault for _ in range(mishaps) for fault in mishap(self._true, random)]
        # Only a strong machine reaches the end of a sensor's range.
        is_strong = any(fault.kind in ("clipped", "clipped_under_noise", "wrapped") for fault in faults)
        settings, load = self._loaded(random, random.uniform(*((10, 20) if is_strong else (1, 5))))
        seed = int(random.integers(2**31))
        simulator = Simulator("study", self._true, settings, self._start_ns, seed, [*usual, *faults])
        intake = intake_for(self._model, settings)
        windows = [each for block in simulator.blocks(self._seconds) for each in intake.push(block)]
        results = self._analyses.analyse((windows or intake.flush())[-1:], Memory())[0]
        if not results or (found := results[0].estimate).status != "ok":
            return Trial(faults, results[0].estimate if results else None)
        truths: Iterator[Estimate | Broadband] = simulator.truths()
        if settings.broadband:
            truths = (levels for levels, _ in simulator.true_segments())
        true = next(each for each in truths if each.start_ns >= found.start_ns)
        errors = [
            np.linalg.norm(a - b) / np.linalg.norm(b)
            for a, b in zip(_sizes(found), _sizes(true), strict=True)
        ]
        shows = bool(faults) and can_be_seen(self._model, usual, faults, self._hertz, self._transfer, load)
        return Trial(faults, found, bool(max(errors) > WRONG), shows)

    def _loaded(self, random: Random, liveliest: float) -> tuple[StructureSettings, Reals]:
        """A patch anywhere in each region, with the load at each frequency. `liveliest` is in m/s²."""
        patches = {
            region.name: TrueLoad(
                centre=region.points[random.integers(len(region.points))].tolist(),
                width=random.uniform(0.05, 0.3),
                force=(0, 0, random.uniform(0.5, 1)),
            )
            for region in self._true.regions
        }
        load = tone_load(self._true, patches)
        powers = np.average(np.abs(self._transfer @ load) ** 2, axis=0, weights=self._hertz)
        scale, loads = liveliest / float(powers.max()) ** 0.5, {}
        for name, patch in patches.items():
            force = np.multiply(scale, patch.force or 0).tolist()
            part = {"force": force} if len(self._hertz) == 1 else {"random": _SHAKEN | {"force_rms": force}}
            loads[name] = {"centre": patch.centre, "width": patch.width} | part
        options = _STEADY | {"loads": loads, "sensor_noise": random.uniform(0.002, 0.02)}
        settings = validate(StructureSettings, self._keys | {"simulation": options})
        return settings, scale * load / len(self._hertz) ** 0.5


def _sizes(result: Estimate | Broadband) -> list[Reals]:
    """The net forces, and the strains and stresses: amplitudes, or RMS."""
    if isinstance(result, Broadband):
        forces: Any = [load.force_rms for load in result.loads.values()]
        gauges = {name: (gauge.rms, gauge.unit) for name, gauge in result.gauges.items()}
    else:
        forces = [load.force for load in result.tones[0].loads.values()]
        gauges = {name: (gauge.amplitude, gauge.unit) for name, gauge in result.tones[0].gauges.items()}
    by_unit = ([size for size, own in gauges.values() if own == unit] for unit in ("Pa", "m/m"))
    return [np.abs(forces), *(np.array(sizes) for sizes in by_unit if sizes)]


def fault_study(model: Model, tones_hz: Sequence[float], draws: int) -> dict[str, dict[str, int]]:
    """For a reduced model with `up`. Counts of trials, by analysis."""
    results = {}
    for analysis, (faulty, sound) in _TRIALS.items():
        tones: Sequence[float | None] = tones_hz if analysis == "tones" else [None]
        setups = [_Monitoring(model, knows_up, tone_hz) for knows_up in (True, False) for tone_hz in tones]
        random, counts = np.random.default_rng([1, faulty]), Counter[str]()
        for number in range(draws * faulty):
            trial = setups[number % len(setups)].trial(random, 1 + int(random.integers(2)))
            counts.update(faults=1, revealable=int(trial.shows), wrong=int(trial.is_wrong))
            counts.update(missed=int(trial.is_wrong and trial.shows))
        for number in range(draws * sound):
            trial = setups[number % len(setups)].trial(random, 0)
            is_flagged = not trial.found or trial.found.status != "ok"
            counts.update(healthy=1, flagged=int(is_flagged), healthy_wrong=int(trial.is_wrong))
        results[analysis] = dict(counts)
    return results


def faults_on(case: str, build: Build, draws: int) -> dict[str, dict[str, int]]:
    return fault_study(build(case, max_frequency_hz=_BAND["high_hz"], up="z"), TONES_HZ[case], draws)
