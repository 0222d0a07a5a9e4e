"""A window's channels as series, less those whose samples have a fault."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np

from vsense.arrays import Reals
from vsense.model import Channel
from vsense.settings.estimation import PipelineSettings
from vsense.signals.health import is_impossible
from vsense.signals.samples import diagnose
from vsense.signals.series import Series, Timing, gather, hann_weights, timing_of
from vsense.signals.stamps import BLURRED, UNTIMED
from vsense.signals.window import Window

WHOLE = 0.98
"""A channel with this share of its samples is used, whatever the settings ask for."""

_CACHED_SAMPLES = 310_000
_LEAKAGE = 0.01  # of a channel's range: a smaller mean may come from its motion
_EARNED = {"clock": "clock_mismatch", "held": "held_samples", "apart": "bursts_apart"}


@dataclass(eq=False)
class Screening:
    """What the samples show before any model is asked."""

    excluded: dict[str, str] = field(default_factory=dict)
    flags: set[str] = field(default_factory=set)
    rests: dict[int, float] = field(default_factory=dict)  # each usable channel's mean, by its number


def usable_series(
    window: Window,
    channels: Sequence[Channel],
    settings: PipelineSettings,
    highest_hz: float,
    found: Screening,
) -> Iterator[tuple[list[int], Series]]:
    """A few channels at a time, as many as fit the processor's cache, with their numbers. It fills in `found`."""
    for timing, alike in _by_timing(window, channels, settings.window.min_coverage, found.excluded).items():
        step = 4 * max(_CACHED_SAMPLES // timing.size // 4, 1)  # the FFT takes four at once
        for rows in (alike[low : low + step] for low in range(0, len(alike), step)):
            series = gather(timing, [(window.blocks[row], channels[row].axis) for row in rows])
            kept = _screen(series, {row: channels[row] for row in rows}, settings, highest_hz, found)
            if len(kept) == len(rows):
                yield rows, series
            elif kept:
                yield [rows[index] for index in kept], Series(timing, series.samples[kept])


def _by_timing(
    window: Window, channels: Sequence[Channel], min_coverage: float, excluded: dict[str, str]
) -> dict[Timing, list[int]]:
    groups: dict[Timing, list[int]] = {}
    previous = None
    for row, (channel, blocks) in enumerate(zip(channels, window.blocks, strict=True)):
        if not blocks:
            excluded[channel.name] = window.why_missing(channel.sensor)
            continue
        if blocks != previous:
            previous, timing = blocks, timing_of(blocks, window.start_ns, window.seconds)
        if timing.coverage < min(min_coverage, WHOLE):
            excluded[channel.name] = "overlap" if channel.sensor in window.disputed else "gaps"
        else:
            groups.setdefault(timing, []).append(row)
    return groups


def _screen(
    series: Series,
    channels: dict[int, Channel],
    settings: PipelineSettings,
    highest_hz: float,
    found: Screening,
) -> list[int]:
    """The places of the usable ones in the series. `channels` are by their number."""
    timing, samples, kept = series.timing, series.samples, []
    with np.errstate(invalid="ignore", over="ignore"):  # what is not finite is excluded by name
        means = (samples @ _mean_weights(timing.size, timing.present, samples.dtype.char)).tolist()
    if timing.present is not None:
        samples = samples[:, np.frombuffer(timing.present, bool)]
    diagnoses = diagnose(samples, [channel.quantity == "acceleration" for channel in channels.values()])
    for index, ((row, channel), (fault, span, staleness)) in enumerate(
        zip(channels.items(), diagnoses, strict=True)
    ):
        if (lag := 2 * np.pi * highest_hz * staleness / timing.rate_hz) > BLURRED:
            found.flags.add("held_samples")
        if not fault and is_impossible(span, means[index], channel, settings):
            fault = "wrong_unit"
        if fault or lag > UNTIMED:
            found.excluded[channel.name] = fault or "held"
        else:
            found.rests[row] = means[index] if abs(means[index]) > _LEAKAGE * span else 0.0
            kept.append(index)
    return kept


@lru_cache(maxsize=8)
def _mean_weights(size: int, present: bytes | None, precision: str) -> Reals:
    """Under Hann weights, an unfinished cycle adds next to nothing."""
    weights = hann_weights(size, present)
    return np.asarray(weights / (weights.sum() or 1), precision)


def with_exclusions(flags: Iterable[str], excluded: dict[str, str]) -> tuple[str, ...]:
    """The flags in order, with those that excluded channels earn."""
    if not excluded:
        return tuple(sorted({*flags}))
    earned = (_EARNED[reason] for reason in excluded.values() if reason in _EARNED)
    return tuple(sorted({*flags, "channels_excluded", *earned}))
