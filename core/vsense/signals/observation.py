"""What a window shows: each tone's amplitudes on the usable channels, and why the others are not usable."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from vsense.arrays import Complexes, Reals
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.settings.sensors import Calibration
from vsense.signals.amplitudes import extract
from vsense.signals.health import noisy_channels, sample_faults
from vsense.signals.series import Series, lay_out
from vsense.signals.tracking import find_tones
from vsense.signals.windows import Window

_WHOLE = 0.98  # a window with this share of its samples has no gaps worth a flag
_DETECTED = 30.0  # a tone's power over its noise's, on the best channel
_WEAK = 0.1  # the noise's norm over the amplitudes'
_UNSTEADY = 0.05  # the RMS change over the amplitudes' norm
_BLURRED, _UNTIMED = 0.05, 0.3  # phase errors in radians, for a flag and for exclusion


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
        usable = self._usable_series(window, seen)
        if not usable:
            seen.flags |= {"no_signal"} if "flat" in seen.excluded.values() else set()
            return seen
        frequencies, found = settings.tones_hz, [True] * len(settings.tones_hz)
        if settings.track:
            frequencies, found = find_tones([series for _, series in usable], settings)
        rows = np.concatenate([own for own, _ in usable])
        parts, gains = [extract(series, frequencies) for _, series in usable], self._gains[rows, None]
        values = gains * np.concatenate([part.values for part in parts])
        noise = np.abs(gains) * np.concatenate([part.noise for part in parts])
        change = np.abs(gains) * np.concatenate([part.unsteadiness for part in parts])
        # Sensors that share their timestamps share their error too, which leaves the phase between them alone.
        shared = len({(series.offset, series.rate_hz) for _, series in usable}) == 1
        late = np.concatenate([[0 if shared else series.offset_error] * len(own) for own, series in usable])
        blur = 2 * np.pi * np.outer(late, frequencies)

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

    def _usable_series(self, window: Window, seen: Observation) -> list[tuple[list[int], Series]]:
        """Each group of channels that came in the same blocks, less those whose samples are faulty."""
        groups: dict[tuple[int, ...], list[int]] = {}
        for row, (channel, blocks) in enumerate(zip(self._channels, window.blocks, strict=True)):
            if blocks:
                groups.setdefault(tuple(map(id, blocks)), []).append(row)
            else:
                seen.excluded[channel.name] = "clock" if channel.sensor in window.astray else "silent"
        usable = []
        for rows in groups.values():
            axes = [self._channels[row].axis for row in rows]
            series = lay_out(window.blocks[rows[0]], axes, window.start_ns, window.seconds)
            enough = series.coverage >= min(self._settings.window.min_coverage, _WHOLE)
            faults = sample_faults(series) if enough else ["gaps"] * len(rows)
            seen.excluded |= {self._channels[row].name: f for row, f in zip(rows, faults, strict=True) if f}
            kept = [index for index, fault in enumerate(faults) if not fault]
            if kept:
                seen.flags |= {"gaps"} if series.coverage < _WHOLE else set()
                healthy = series if len(kept) == len(rows) else replace(series, samples=series.samples[kept])
                usable.append(([rows[index] for index in kept], healthy))
        return usable


def _spread(values: Complexes, noise: Reals, change: Reals, blur: Reals, flags: set[str]) -> Reals:
    """Each amplitude's standard deviation from every cause. Adds the flags that one tone earns."""
    sizes, norm = np.abs(values), np.linalg.norm(values)
    for flag, error, limit in (
        ("weak_signal", noise, _WEAK),
        ("unsteady", change, _UNSTEADY),
        ("timing_jitter", blur * sizes, _BLURRED),
    ):
        if np.linalg.norm(error) > limit * norm:
            flags.add(flag)
    # A changing load changes all channels alike. One that changes more than the rest has trouble of its own.
    strong = sizes >= 0.3 * sizes.max()
    own = np.maximum(change - 2 * np.median(change[strong] / (sizes[strong] + 1e-300)) * sizes, 0)
    return np.asarray(np.sqrt(noise**2 + (blur * sizes) ** 2 + own**2))
