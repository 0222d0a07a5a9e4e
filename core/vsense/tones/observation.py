"""What a window shows: each tone's amplitudes on the usable channels, and why the others are not usable."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import compress

import numpy as np

from vsense.arrays import Complexes, Reals, median
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.settings.sensors import Calibration
from vsense.signals.health import noisy_channels, sample_faults
from vsense.signals.series import Series, Timing, gather, timing_of
from vsense.signals.windows import Window
from vsense.tones.amplitudes import extract
from vsense.tones.tracking import find_tones

_CACHED_SAMPLES = 310_000
_WHOLE = 0.98  # a window with this share of its samples has no gaps worth a flag
_DETECTED = 30.0  # a tone's power over its noise's, on the best channel
_DOUBTS = ("weak_signal", "unsteady", "timing_jitter")
_LIMITS = np.array([0.1, 0.05, 0.05])  # of the noise, the change and the blur, over the amplitudes' norm
_UNTIMED = 0.3  # a phase error in radians


@dataclass(frozen=True, eq=False)
class SeenTone:
    index: int  # among the configured tones
    frequency_hz: float
    values: Complexes  # (channels,), m/s²; NaN where excluded
    noise: Reals  # (channels,): the standard deviation of each


@dataclass(eq=False)
class Observation:
    tones: list[SeenTone] = field(default_factory=list)  # those that are there
    excluded: dict[str, str] = field(default_factory=dict)
    flags: set[str] = field(default_factory=set)


class Observer:
    def __init__(self, channels: Sequence[Channel], settings: PipelineSettings) -> None:
        self._channels, self._settings = channels, settings
        self._gains = np.array(
            [settings.sensors.get(c.sensor, Calibration()).gain_of(c.axis) for c in channels]
        )

    def observe(self, window: Window) -> Observation:
        seen, settings = Observation(), self._settings
        usable: Iterable[tuple[list[int], Series]] = self._usable_series(window, seen)
        frequencies, found = settings.tones_hz, [True] * len(settings.tones_hz)
        if settings.track and (usable := list(usable)):
            frequencies, found = find_tones([series for _, series in usable], settings)
        extracted = [(own, series.timing, extract(series, frequencies)) for own, series in usable]
        if not extracted:
            seen.flags |= {"no_signal"} if "flat" in seen.excluded.values() else set()
            return seen
        groups, timings, parts = zip(*extracted, strict=True)
        rows = np.concatenate(groups)
        gains = self._gains[rows, None]
        values = gains * np.concatenate([part.values for part in parts])
        noise = np.abs(gains) * np.concatenate([part.noise for part in parts])
        change = np.abs(gains) * np.concatenate([part.unsteadiness for part in parts])
        # Sensors that share their timestamps share their error too, which leaves the phase between them alone.
        shared = len({(timing.offset, timing.rate_hz) for timing in timings}) == 1
        late = [0.0 if shared else timing.offset_error for own, timing, _ in extracted for _ in own]
        blur = 2 * np.pi * np.multiply.outer(late, frequencies)

        present = np.flatnonzero(((np.abs(values) ** 2 > _DETECTED * noise**2).any(axis=0)) & found)
        noisy, untimed = np.zeros(len(rows), bool), (blur[:, present] > _UNTIMED).any(axis=1)
        for tone in present:
            noisy |= noisy_channels(values[:, tone], noise[:, tone], settings.estimator.model_error)
        for faulty, reason in ((noisy, "noisy"), (untimed, "clock")):
            seen.excluded |= {self._channels[row].name: reason for row in rows[faulty]}
        good = ~(noisy | untimed)
        for tone in present if good.any() else ():
            spread = _spread(
                values[good, tone], noise[good, tone], change[good, tone], blur[good, tone], seen.flags
            )
            amplitudes, deviations = (
                np.full(len(self._channels), np.nan, complex),
                np.zeros(len(self._channels)),
            )
            amplitudes[rows[good]], deviations[rows[good]] = values[good, tone], spread
            seen.tones.append(SeenTone(int(tone), frequencies[tone], amplitudes, deviations))
        if len(present) < len(frequencies):
            seen.flags.add("no_signal")
        return seen

    def _usable_series(self, window: Window, seen: Observation) -> Iterator[tuple[list[int], Series]]:
        """The channels whose samples have no fault, a few at a time: as many as fit the processor's cache."""
        groups: dict[Timing, list[int]] = {}
        previous = None
        for row, (channel, blocks) in enumerate(zip(self._channels, window.blocks, strict=True)):
            if not blocks:
                seen.excluded[channel.name] = "clock" if channel.sensor in window.astray else "silent"
                continue
            if blocks != previous:
                previous, timing = blocks, timing_of(blocks, window.start_ns, window.seconds)
            if timing.coverage < min(self._settings.window.min_coverage, _WHOLE):
                seen.excluded[channel.name] = "gaps"
            else:
                groups.setdefault(timing, []).append(row)
        for timing, alike in groups.items():
            step = 4 * max(_CACHED_SAMPLES // timing.size // 4, 1)  # the FFT takes four at once
            for rows in (alike[low : low + step] for low in range(0, len(alike), step)):
                series = gather(timing, [(window.blocks[row], self._channels[row].axis) for row in rows])
                if any(faults := sample_faults(series)):
                    seen.excluded |= {
                        self._channels[row].name: f for row, f in zip(rows, faults, strict=True) if f
                    }
                    kept = [index for index, fault in enumerate(faults) if not fault]
                    rows, series = [rows[index] for index in kept], Series(timing, series.samples[kept])
                if rows:
                    seen.flags |= {"gaps"} if timing.coverage < _WHOLE else set()
                    yield rows, series


def _spread(values: Complexes, noise: Reals, change: Reals, blur: Reals, flags: set[str]) -> Reals:
    """Each amplitude's standard deviation from every cause. Adds the flags that one tone earns."""
    sizes = np.abs(values)
    errors = np.array([noise, change, blur * sizes])
    flags.update(compress(_DOUBTS, (errors**2).sum(axis=1) > _LIMITS**2 * (sizes @ sizes)))
    if change.any():
        # A changing load changes all channels alike. One that changes more has trouble of its own.
        strong = sizes >= 0.3 * sizes.max()
        errors[1] = np.maximum(change - 2 * median(change[strong] / (sizes[strong] + 1e-300)) * sizes, 0)
    return np.asarray(np.sqrt((errors**2).sum(axis=0)))
