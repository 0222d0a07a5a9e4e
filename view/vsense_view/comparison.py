"""The estimate beside the simulator's truth, as terminal tables."""

import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from typing import Generic, TypeVar

import numpy as np
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from vsense.errors import InputError
from vsense.messages.estimates import decode_broadband, decode_estimate
from vsense.messages.topics import leaf_of, topic
from vsense.mqtt import Message
from vsense.results import Broadband, Estimate
from vsense_view.numbers import counted, with_unit

_KEPT = 10_000

R = TypeVar("R", Estimate, Broadband)


@dataclass(frozen=True)
class Row:
    name: str
    unit: str
    estimate: float
    truth: float
    error: float  # as complex numbers, so a wrong phase counts


def _row(name: str, unit: str, found: object, true: object) -> Row:
    ours, theirs = np.atleast_1d(np.array(found)), np.atleast_1d(np.array(true))
    size = float(np.linalg.norm(theirs))
    error = float(np.linalg.norm(ours - theirs)) / size if size else float("nan")
    return Row(name, unit, float(np.linalg.norm(ours)), size, error)


def _tone_rows(found: Estimate, true: Estimate) -> list[Row]:
    if not found.tones or not true.tones:
        return []
    estimate, truth = found.tones[0], true.tones[0]
    return [
        *(
            _row(f"load {k}: net force", "N", v.force, truth.loads[k].force)
            for k, v in estimate.loads.items()
        ),
        *(_row(f"gauge {k}", v.unit, v.value, truth.gauges[k].value) for k, v in estimate.gauges.items()),
        _row("largest displacement", "m", estimate.max_displacement, truth.max_displacement),
    ]


def _segment_rows(estimate: Broadband, truth: Broadband) -> list[Row]:
    """A load's peak is that of the axis where it is largest."""
    rows = []
    for name, load in estimate.loads.items():
        rows += [
            _row(f"load {name}: RMS", "N", load.force_rms, truth.loads[name].force_rms),
            _row(f"load {name}: peak", "N", max(load.force_peak), max(truth.loads[name].force_peak)),
        ]
    for name, gauge in estimate.gauges.items():
        true = truth.gauges[name]
        rows += [
            _row(f"gauge {name}: RMS", gauge.unit, gauge.rms, true.rms),
            _row(f"gauge {name}: peak", gauge.unit, max(-gauge.min, gauge.max), max(-true.min, true.max)),
        ]
    return rows


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", min_width=11)
    return table


class _Pairs(Generic[R]):
    """Results of one kind, each with the truth that has the same start."""

    def __init__(self, rows_of: Callable[[R, R], list[Row]]) -> None:
        self._rows_of: Callable[[R, R], list[Row]] = rows_of
        self._unpaired: dict[str, dict[bool, R]] = {}
        self._history: deque[list[Row]] = deque(maxlen=_KEPT)
        self._lock = threading.Lock()
        self.latest: tuple[R, list[Row]] | None = None
        self.compared = 0

    def add(self, result: R, is_truth: bool) -> None:
        pair = self._unpaired.pop(result.start, {}) | {is_truth: result}
        if len(pair) == 2:
            rows = self._rows_of(pair[False], pair[True])
            with self._lock:
                self.latest = pair[False], rows
                if rows:
                    self._history.append(rows)
                    self.compared += 1
        elif len(self._unpaired) < _KEPT:
            self._unpaired[result.start] = pair

    def errors(self) -> Table:
        table = _table("error against the truth", "median", "worst")
        with self._lock:
            for rows in zip(*self._history, strict=True):
                errors = [row.error for row in rows]
                table.add_row(Text(rows[0].name), f"{median(errors):.2%}", f"{max(errors):.2%}")
        return table


def _beside(result: Estimate | Broadband, facts: str, rows: list[Row], first: str, last: str) -> Group:
    """`first` and `last` head those columns."""
    table = _table(first, "estimate", "truth", last)
    for row in rows:
        cells = (
            row.name,
            with_unit(row.estimate, row.unit),
            with_unit(row.truth, row.unit),
            f"{row.error:.2%}",
        )
        table.add_row(*map(Text, cells))
    state = " ".join((result.status, *result.flags))
    return Group(Text(f"{result.structure}  {result.start}{facts}  {state}", style="bold"), table)


class Comparison:
    """Pairs one structure's estimates with the truth. It can be given to `rich.live.Live`."""

    def __init__(self, structure: str) -> None:
        self._structure = structure
        leaves = "estimate", "truth", "broadband", "truth/broadband"
        self.subscriptions = {topic(structure, leaf): 1 for leaf in leaves}
        self._windows, self._segments = _Pairs(_tone_rows), _Pairs(_segment_rows)
        self.truths = 0  # of windows
        self.has_heard = False  # whether any window's estimate has come
        self.expects_segments = False

    @property
    def estimates(self) -> int:
        """How many windows have been compared."""
        return self._windows.compared

    def receive(self, message: Message) -> None:
        leaf = leaf_of(self._structure, message.topic)
        try:
            if leaf in ("estimate", "truth"):
                self._windows.add(decode_estimate(message.payload), leaf == "truth")
                self.truths += leaf == "truth"
                self.has_heard |= leaf == "estimate"
            elif leaf in ("broadband", "truth/broadband"):
                self._segments.add(decode_broadband(message.payload), leaf != "broadband")
        except (InputError, KeyError):  # somebody else's message, on a shared broker
            return

    def __rich__(self) -> RenderableType:
        parts: list[RenderableType] = []
        if window := self._windows.latest:
            facts = "".join(f"  {t.frequency_hz:.4g} Hz  misfit {t.misfit:.1%}" for t in window[0].tones[:1])
            parts.append(_beside(window[0], facts, window[1], "amplitude", "error with phase"))
        if segment := self._segments.latest:
            levels, rows = segment
            facts = f"  {levels.seconds:g} s" + (
                "" if levels.misfit is None else f"  misfit {levels.misfit:.1%}"
            )
            parts.append(_beside(levels, facts, rows, "broadband", "error"))
        elif parts and self.expects_segments:
            parts.append(Text("Waiting for the first broadband segment ..."))
        return Group(*parts) if parts else Text("Waiting for the first window ...")

    def summary(self) -> RenderableType:
        parts: list[RenderableType] = [
            Text(f"Summary: {counted(self.estimates, 'estimate')}", style="bold"),
            self._windows.errors(),
        ]
        if count := self._segments.compared:
            parts += [Text(counted(count, "broadband segment"), style="bold"), self._segments.errors()]
        return Group(*parts)
