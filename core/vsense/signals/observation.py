"""What a window shows: every usable channel's amplitudes, and why the others are not usable."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from vsense.model import Channel
from vsense.signals.amplitudes import Amplitudes, extract
from vsense.signals.series import lay_out
from vsense.signals.windows import Window

MIN_COVERAGE = 0.5


@dataclass(frozen=True, eq=False)
class Observation:
    amplitudes: Amplitudes  # NaN where a channel is excluded
    excluded: dict[str, str]
    flags: set[str]


def observe(window: Window, channels: Sequence[Channel], frequencies_hz: tuple[float, ...]) -> Observation:
    shape = (len(channels), len(frequencies_hz))
    found = Amplitudes(np.full(shape, np.nan, complex), np.zeros(shape), np.zeros(shape))
    excluded, flags = {}, set()
    for row, (channel, blocks) in enumerate(zip(channels, window.blocks, strict=True)):
        series = lay_out(blocks, [channel.axis], window.start_ns, window.seconds) if blocks else None
        if series is None:
            excluded[channel.name] = "clock" if channel.sensor in window.astray else "silent"
        elif series.coverage < MIN_COVERAGE:
            excluded[channel.name] = "gaps"
        elif not np.abs(series.samples).max() < 1e8:
            excluded[channel.name] = "non_finite"
        else:
            one = extract(series, frequencies_hz)
            found.values[row], found.noise[row] = one.values[0], one.noise[0]
            if series.coverage < 0.98:
                flags.add("gaps")
    if excluded:
        flags.add("channels_excluded")
    return Observation(found, excluded, flags)
