"""From rows with times to evenly spaced runs of samples.

A sample clock is steady, while the times that a file gives are rounded or jitter. So each stretch of some
seconds is split at its gaps, and parallel straight lines through the pieces give the rate and their starts.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from vsense.arrays import Reals
from vsense.errors import InputError
from vsense.recordings.gaps import SPAN, find_gaps, moving_mean
from vsense.recordings.table import Rows, Source, Table, simplest_rate
from vsense.timestamps import SECOND

_STRETCH_NS, _MIN_ROWS, _MAX_ROWS = 4 * SECOND, 4096, 2**16
_MILLISECOND = SECOND // 1000
_COUNT_INSTEAD = (
    "If the samples are evenly spaced and none is lost, map the time column to `ignore` in "
    "recording.columns and set recording.rate_hz."
)


@dataclass(frozen=True, eq=False)
class Run:
    start_ns: int
    rate_hz: float
    values: Reals  # (samples, columns)


def even_runs(source: Source, table: Table, chunks: Iterable[Rows]) -> Iterator[Run]:
    clock = _Clock(source, table)
    for stretch in _stretches(chunks):
        yield from clock.runs(stretch)


def _stretches(chunks: Iterable[Rows]) -> Iterator[Rows]:
    """Each stretch is held back until the next is complete, so that a short end can join it."""
    held: list[Rows] = []
    growing: list[Rows] = []
    for chunk in chunks:
        growing.append(chunk)
        count = sum(len(rows.times_ns) for rows in growing)
        span = int(chunk.times_ns[-1]) - int(growing[0].times_ns[0])
        if count >= _MAX_ROWS or (count >= _MIN_ROWS and span >= _STRETCH_NS):
            if held:
                yield _joined(held)
            held, growing = growing, []
    if held or growing:
        yield _joined(held + growing)


def _joined(chunks: list[Rows]) -> Rows:
    return Rows(
        np.concatenate([rows.times_ns for rows in chunks]),
        np.concatenate([rows.values for rows in chunks]),
        np.concatenate([rows.places for rows in chunks]),
    )


class _Clock:
    def __init__(self, source: Source, table: Table) -> None:
        self._source, self._table = source, table
        self._last_ns: int | None = None
        self._due_ns = 0  # when the sample after the last run is due

    def runs(self, rows: Rows) -> Iterator[Run]:
        first_ns = int(rows.times_ns[0])
        before = np.concatenate([[first_ns if self._last_ns is None else self._last_ns], rows.times_ns[:-1]])
        if (back := rows.times_ns < before).any():
            k = int(back.argmax())
            seconds = (int(before[k]) - int(rows.times_ns[k])) / SECOND
            raise self._error(
                rows,
                k,
                f"the time goes back by {seconds:.6g} s. Sort the rows by time, or split the file here.",
            )
        self._last_ns = int(rows.times_ns[-1])
        if rate := self._table.rate_hz:
            gaps = np.flatnonzero(np.abs(np.diff(rows.times_ns) * (rate / SECOND) - 1) > 0.01) + 1
            for low, high in pairwise([0, *gaps.tolist(), len(rows.times_ns)]):
                yield Run(int(rows.times_ns[low]), rate, rows.values[low:high])
        else:
            yield from self._fitted(rows)

    def _fitted(self, rows: Rows) -> Iterator[Run]:
        if len(rows.times_ns) < 2:
            raise self._error(rows, 0, "is the only sample, so there is no sample rate. Record for longer.")
        steps = np.diff(rows.times_ns)
        resolution = math.gcd(int(np.gcd.reduce(steps)), SECOND)
        resolution = max(10**k for k in range(10) if resolution % 10**k == 0)
        if not steps.all() and (resolution > _MILLISECOND or np.median(steps) > 2 * resolution):
            raise self._error(
                rows,
                int(steps.argmin()) + 1,
                "has the same time as the row before. Remove repeated rows, or save the times with more "
                f"digits. {_COUNT_INSTEAD}",
            )
        times = rows.times_ns - rows.times_ns[0]
        spans = list(pairwise([0, *find_gaps(times.astype(float), resolution), len(times)]))
        pieces = [(times[low:high] - times[low]).astype(float) for low, high in spans]
        indices = [np.arange(len(piece)) - (len(piece) - 1) / 2 for piece in pieces]
        # The slope that all pieces share, by least squares: Σ i t / Σ i², with i counted from each one's middle.
        leverage = sum(float(index @ index) for index in indices)
        period = sum(float(i @ piece) for i, piece in zip(indices, pieces, strict=True)) / (leverage or 1)
        residuals = np.concatenate([p - p.mean() - period * i for i, p in zip(indices, pieces, strict=True)])
        self._check_even(rows, spans, period, resolution, residuals)

        # Within this much, a round rate and a start that the file states are as good as the fitted ones.
        scatter = float(residuals.std())
        slack = min(max(resolution, scatter), 1e-3 * period)
        tolerance = slack / max(map(len, pieces)) + 3 * scatter / math.sqrt(leverage)
        rate = self._checked(simplest_rate(period / SECOND, tolerance / SECOND))
        for (low, high), piece in zip(spans, pieces, strict=True):
            stated = int(rows.times_ns[low])
            fitted = stated + round(piece.mean() - (len(piece) - 1) / 2 * SECOND / rate)
            near = slack + 3 * scatter / math.sqrt(len(piece))
            start_ns = next((t for t in (self._due_ns, stated) if abs(t - fitted) <= near), fitted)
            if start_ns < 0 <= stated:
                start_ns = 0
            self._due_ns = start_ns + round(len(piece) * SECOND / rate)
            yield Run(start_ns, rate, rows.values[low:high])

    def _check_even(
        self, rows: Rows, spans: list[tuple[int, int]], period: float, resolution: int, residuals: Reals
    ) -> None:
        count, filled = len(residuals), len(residuals) * period
        in_bursts = len(spans) > 8 and filled < min(np.ptp(rows.times_ns) / 2, len(spans) * SECOND / 10)
        if period <= 0 or in_bursts or len(spans) > 2 + count / 5:
            worst = spans[-1][0] if len(spans) < 3 else spans[1][0]
        elif residuals.std() > max(period, resolution):
            worst = int(np.abs(residuals).argmax())
        elif count > SPAN and (wander := np.abs(moving_mean(residuals))).max() > max(period, resolution):
            worst = int(wander.argmax()) + SPAN // 2
        else:
            return
        raise self._error(
            rows, worst, f"the times here are too uneven to tell when each sample was taken. {_COUNT_INSTEAD}"
        )

    def _checked(self, rate: float) -> float:
        if self._table.seconds_assumed:
            self._source.check_assumed_seconds(rate)
        return self._source.rate_hz(rate)

    def _error(self, rows: Rows, row: int, problem: str) -> InputError:
        if self._table.has_lines:
            return self._source.error(problem, int(rows.places[row]))
        return self._source.error(f"sample {rows.places[row]}: {problem}")
