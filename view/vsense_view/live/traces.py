"""A segment's waveforms, with few enough points to draw."""

from typing import Any

import numpy as np

from vsense.arrays import Reals
from vsense.results import Waveforms

_COLUMNS = 1000  # more than a chart has pixels
_CLOSE_UP = 512  # samples: 64 to 128 of the shortest period


def _trace(samples: Reals, rate_hz: float, span: slice) -> dict[str, list[float]]:
    """A long one keeps the least and the greatest of each column, so no peak is lost."""
    numbers = np.arange(len(samples))[span]
    if (width := -(-len(numbers) // _COLUMNS)) > 2:
        columns = np.pad(samples[span], (0, -len(numbers) % width), "edge").reshape(-1, width)
        firsts = numbers[::width]
        numbers = np.union1d(firsts + columns.argmin(axis=1), firsts + columns.argmax(axis=1))
    return {"x": (numbers / rate_hz).tolist(), "y": samples[numbers].tolist()}


def _around_peak(rows: list[Reals]) -> slice:
    sizes = np.abs(rows).max(axis=0)
    first = max(min(int(sizes.argmax()) - _CLOSE_UP // 3, len(sizes) - _CLOSE_UP), 0)
    return slice(first, first + _CLOSE_UP)


def traces(
    groups: list[list[str]], estimate: Waveforms, truth: Waveforms | None, close_up: bool
) -> dict[str, Any]:
    """By waveform, its `estimate` and any `truth`. The names in one of the `groups` share a span of time."""
    sources = {"estimate": estimate} | (
        {"truth": truth} if truth and truth.rate_hz == estimate.rate_hz else {}
    )
    found = {}
    for names in groups:
        if not (rows := [estimate.samples[name] for name in names if name in estimate.samples]):
            continue
        span = _around_peak(rows) if close_up else slice(None)
        for name in names:
            found[name] = {
                kind: _trace(each.samples[name], each.rate_hz, span)
                for kind, each in sources.items()
                if name in each.samples
            }
    return found
