"""Frequency response functions from a recording that has the force in it.

Each blow is one record. Force and response are both multiplied by exp(−σt), which gives exactly H(σ + iω), so the
window adds nothing to the damping that is fitted. A force that is no series of blows, such as a shaker's, is cut into
overlapping Hann windows. The records are averaged as H = Σ F̄ X / Σ |F|².
"""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import zoom_fft

from vsense.arrays import Complexes, Reals
from vsense.errors import InputError
from vsense.model import Model
from vsense.recordings.forces import Force, forces_of
from vsense.recordings.recording import Recording, forces_in
from vsense.settings.config import StructureSettings
from vsense.settings.sensors import SensorSettings
from vsense.signals.block import Block
from vsense.timestamps import SECOND
from vsense_offline.calibration.measured import Responses

log = logging.getLogger(__name__)

_DECAYS = 4.0  # σ times a record's length
_BLOW = 0.1  # of the largest force
_LEAST_CYCLES = 4  # of the lowest mode, in a record. Blows that are closer than that share one
_MAX_BINS = 6000
_WEAKEST = 1e-3  # of the force's greatest power: where it has less, the response is left out
_SHAKER_RECORDS = 4  # that fit the recording end to end


@dataclass(frozen=True, eq=False)
class _Run:
    """Samples with no gap. Times are in seconds from the recording's start."""

    start: float
    rate_hz: float
    samples: Reals

    @property
    def end(self) -> float:
        return self.start + len(self.samples) / self.rate_hz

    def part(self, start: float, seconds: float) -> "_Run | None":
        first, count = math.ceil((start - self.start) * self.rate_hz - 1e-3), int(seconds * self.rate_hz)
        samples = self.samples[max(first, 0) : max(first + count, 0)]
        if len(samples) < max(count - 2, 1) or not np.isfinite(samples).all():
            return None
        return _Run(self.start + max(first, 0) / self.rate_hz, self.rate_hz, samples)


def tests_in(
    paths: Sequence[Path], model: Model, settings: StructureSettings
) -> list[tuple[list[Path], Force]]:
    """The files of each test, and its force. There are none if no file has a force."""
    found = {path: forces_in(path, model.channels, settings, forces_of(model)) for path in paths}
    groups = [[path] for path in found] if all(found.values()) else [list(found)] * any(found.values())
    tests = []
    for group in groups:
        forces = list(dict.fromkeys(force for path in group for force in found[path]))
        if len(forces) > 1:
            raise InputError(
                f"{', '.join(map(str, group[:3]))}: has the forces {' and '.join(f.name for f in forces)}, and a "
                "tap test has one at a time. Give each test its own file, with its force and its sensors. For "
                "running data, map the forces to `ignore` in recording.columns."
            )
        tests.append((group, forces[0]))
    return tests


def read_hammer(
    paths: Sequence[Path], force: Force, model: Model, settings: StructureSettings, top_hz: float
) -> Responses:
    recording = Recording(paths, model.channels, settings, forces_of(model), with_forces=True)
    runs, files = _runs(list(recording.blocks()), settings), recording.files_of()
    pushes = runs.pop((force.sensor, force.axis), [])
    if not runs or not pushes:
        raise InputError(f"{files}: needs samples of the force and of a sensor. Check recording.columns.")
    top_hz = min(top_hz, 0.45 * min(run.rate_hz for own in (pushes, *runs.values()) for run in own))
    shortest = _LEAST_CYCLES / model.natural_frequencies_hz[0]
    starts, seconds, rest = _blows(pushes, shortest) or _segments(pushes)
    seconds, is_hammer = min(seconds, max(_MAX_BINS / top_hz, 4 * shortest)), rest is not None
    hertz, decay = np.arange(1, int(top_hz * seconds)) / seconds, is_hammer * _DECAYS / seconds
    if seconds < shortest or len(hertz) < 2:
        raise InputError(
            f"{files}: has records of {seconds:.3g} s, too short for a mode of {model.natural_frequencies_hz[0]:.3g} "
            f"Hz. Record for {5 * shortest:.2g} s or more after each blow, and far longer with a shaker."
        )
    cross, power = np.zeros((2, len(hertz), len(model.channels)), complex)
    used, faulty = 0, set()
    for start in starts:
        if (pushed := _spectrum(pushes, start, seconds, hertz, decay)) is None:
            faulty.add(force.name)
            continue
        used += 1
        for row, channel in enumerate(model.channels):
            if not (own := runs.get((channel.sensor, channel.axis))):
                continue
            if (read := _spectrum(own, start, seconds, hertz, decay)) is None:
                faulty.add(channel.name)
                continue
            cross[:, row] += pushed.conj() * read / (decay + 2j * np.pi * hertz) ** channel.time_derivatives
            power[:, row] += np.abs(pushed) ** 2
    problem = f"{files}: {', '.join(sorted(faulty))} is clipped, flat or incomplete"
    if not power.any():
        raise InputError(f"{problem} in every record. Check the wiring and the range, or hit more softly.")
    if faulty:
        log.warning("%s in some records, which are left out for it.", problem)
    strength = power.real.max(axis=1)
    strong = strength > _WEAKEST * np.percentile(strength, 98)
    with np.errstate(invalid="ignore"):
        values = (cross / power)[strong]
    names = ", ".join(path.name for path in paths[:3]) + ", ..." * (len(paths) > 3)
    kind = f"blow{'s' * (used > 1)} on" if is_hammer else "records of a force on"
    return Responses(
        f"{names}, {used} {kind} {force.name}",
        force,
        hertz[strong],
        values,
        decay,
        rest or math.inf,
        not is_hammer,
    )


def _runs(blocks: list[Block], settings: StructureSettings) -> dict[tuple[str, str], list[_Run]]:
    """By sensor and axis, with each sensor's gain and delay."""
    joined: dict[tuple[str, str], list[list[Block]]] = {}
    for block in blocks:
        for axis in block.channels:
            own = joined.setdefault((block.sensor, axis), [])
            if not own or abs(block.start_ns - own[-1][-1].end_ns) > 0.5 * SECOND / block.rate_hz:
                own.append([])
            own[-1].append(block)
    runs: dict[tuple[str, str], list[_Run]] = {}
    for (name, axis), groups in joined.items():
        sensor = settings.sensors.get(name) or SensorSettings()
        for group in groups:
            samples = sensor.gain_of(axis) * np.concatenate([block.channels[axis] for block in group])
            start = (group[0].start_ns - blocks[0].start_ns) / SECOND - sensor.delay_seconds
            rate_hz = len(samples) * SECOND / (group[-1].end_ns - group[0].start_ns)
            runs.setdefault((name, axis), []).append(_Run(start, rate_hz, samples))
    return runs


def _blows(pushes: list[_Run], shortest: float) -> tuple[list[float], float, float] | None:
    """Each record's start, their length, and the least rest before one. None if the force is no series of blows."""
    sizes = [np.nan_to_num(np.abs(run.samples - np.median(np.nan_to_num(run.samples)))) for run in pushes]
    threshold = _BLOW * max(size.max() for size in sizes)
    if not threshold > 5 * np.median(np.concatenate(sizes)):
        return None
    records: list[tuple[float, float, float]] = []  # the start, the length, and the rest before it
    for run, size in zip(pushes, sizes, strict=True):
        times = run.start + np.flatnonzero(size > threshold) / run.rate_hz
        rests = np.diff(times, prepend=-np.inf)
        firsts = rests > shortest
        starts = np.maximum(times[firsts] - shortest / _LEAST_CYCLES, run.start)
        records += zip(starts, np.diff(starts, append=run.end), rests[firsts], strict=True)
    typical = np.median([length for _, length, _ in records])
    kept = [record for record in records if record[1] >= typical / 2]
    return [float(r[0]) for r in kept], float(min(r[1] for r in kept)), float(min(r[2] for r in kept))


def _segments(pushes: list[_Run]) -> tuple[list[float], float, None]:
    seconds = max(run.end - run.start for run in pushes) / _SHAKER_RECORDS
    steps = (np.arange(run.start, run.end - 0.999 * seconds, seconds / 3) for run in pushes)
    return np.concatenate(list(steps)).tolist(), seconds, None


def _spectrum(runs: list[_Run], start: float, seconds: float, hertz: Reals, decay: float) -> Complexes | None:
    """∫ w(t) x(t) exp(−iωt) dt, with t from `start`. None if the samples are faulty."""
    part = next(filter(None, (run.part(start, seconds) for run in runs)), None)
    if part is None or _is_stuck(part.samples):
        return None
    times = part.start - start + np.arange(len(part.samples)) / part.rate_hz
    window = np.exp(-decay * times) if decay else np.sin(np.pi * times / seconds) ** 2
    windowed = window * (part.samples - np.median(part.samples))
    sums = zoom_fft(windowed, [hertz[0], hertz[-1]], len(hertz), fs=part.rate_hz, endpoint=True)
    return np.asarray(sums * np.exp(-2j * np.pi * hertz * times[0]) / part.rate_hz)


def _is_stuck(samples: Reals) -> bool:
    """Whether they never change, or pile up at an extreme that is far from rest."""
    levels, counts = np.unique(samples - np.median(samples), return_counts=True)
    sides = ((levels[0], counts), (levels[-1], counts[::-1]))
    return len(levels) == 1 or any(
        2 * abs(level) > np.abs(levels).max() and own[0] >= 3 * own[1:4].max() for level, own in sides
    )
