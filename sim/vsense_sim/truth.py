"""What a perfect broadband estimate would say."""

from collections.abc import Iterator, Sequence
from itertools import count

import numpy as np

from vsense.broadband.band import HIGH_STOP, LOW_STOP, segment_samples
from vsense.broadband.levels import combine, levels_of
from vsense.model import Model
from vsense.results import SCHEMA, Broadband, Waveforms
from vsense.settings.estimation import BroadbandSettings
from vsense.timestamps import SECOND, format_time, to_ns
from vsense_sim.filtered import EDGE_CYCLES, Filtered

BAND_REMEDY = "Raise broadband.low_hz."

_FINER = 4  # peaks lie between the samples, so levels are taken from this many times more


def settling_seconds(band: BroadbandSettings) -> float:
    """How long the edges of the band ring."""
    return EDGE_CYCLES / min((1 - LOW_STOP) * band.low_hz, (HIGH_STOP - 1) * band.high_hz)


def true_segments(
    name: str, model: Model, band: BroadbandSettings, start_ns: int, sources: Sequence[Filtered]
) -> Iterator[tuple[Broadband, Waveforms]]:
    """From the first whole segment on, without end. The `sources` add up to the net forces and the gauges' rows."""
    length_ns, rate_hz = to_ns(band.seconds), segment_samples(band) / band.seconds
    within = np.arange(_FINER * segment_samples(band)) / (_FINER * rate_hz)
    silence = np.zeros((6 * len(model.regions) + model.gauge_rows.shape[0], len(within)))
    for first_ns in count(-(-start_ns // length_ns) * length_ns, length_ns):
        times, start = (first_ns - start_ns) / SECOND + within, format_time(first_ns)
        samples = combine(model, sum((source.at(times) for source in sources), silence))
        levels = levels_of(model, samples)
        yield (
            Broadband(SCHEMA, "broadband", name, "", start, band.seconds, "ok", (), {}, 0.0, *levels),
            Waveforms(name, "", start, rate_hz, {key: each[::_FINER] for key, each in samples.items()}),
        )
