"""A window's channels as series, less those whose samples have a fault."""

from collections.abc import Iterable, Iterator, Sequence

from vsense.model import Channel
from vsense.signals.health import sample_faults
from vsense.signals.series import Series, Timing, gather, timing_of
from vsense.signals.windows import Window

WHOLE = 0.98
"""A channel with this share of its samples is used, whatever the settings ask for."""

_CACHED_SAMPLES = 310_000


def usable_series(
    window: Window, channels: Sequence[Channel], min_coverage: float, excluded: dict[str, str]
) -> Iterator[tuple[list[int], Series]]:
    """A few channels at a time, as many as fit the processor's cache. The others are added to `excluded`."""
    groups: dict[Timing, list[int]] = {}
    previous = None
    for row, (channel, blocks) in enumerate(zip(channels, window.blocks, strict=True)):
        if not blocks:
            excluded[channel.name] = "clock" if channel.sensor in window.astray else "silent"
            continue
        if blocks != previous:
            previous, timing = blocks, timing_of(blocks, window.start_ns, window.seconds)
        if timing.coverage < min(min_coverage, WHOLE):
            excluded[channel.name] = "gaps"
        else:
            groups.setdefault(timing, []).append(row)
    for timing, alike in groups.items():
        step = 4 * max(_CACHED_SAMPLES // timing.size // 4, 1)  # the FFT takes four at once
        for rows in (alike[low : low + step] for low in range(0, len(alike), step)):
            series = gather(timing, [(window.blocks[row], channels[row].axis) for row in rows])
            if any(faults := sample_faults(series)):
                excluded |= {channels[row].name: f for row, f in zip(rows, faults, strict=True) if f}
                kept = [index for index, fault in enumerate(faults) if not fault]
                rows, series = [rows[index] for index in kept], Series(timing, series.samples[kept])
            if rows:
                yield rows, series


def with_exclusions(flags: Iterable[str], excluded: dict[str, str]) -> tuple[str, ...]:
    """The flags in order, with those that excluded channels earn."""
    earned = ["channels_excluded"] * bool(excluded) + ["clock_mismatch"] * ("clock" in excluded.values())
    return tuple(sorted({*flags, *earned}))
