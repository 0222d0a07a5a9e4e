"""The estimate beside the simulator's truth, as terminal tables."""

import threading
from collections import deque
from dataclasses import dataclass
from statistics import median

import numpy as np
from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from vsense.errors import InputError
from vsense.messages.estimates import decode_estimate
from vsense.messages.topics import leaf_of, topic
from vsense.mqtt import Message
from vsense.results import Estimate, Tone
from vsense_view.numbers import with_unit

_KEPT = 10_000


@dataclass(frozen=True)
class Row:
    name: str
    unit: str
    estimate: float
    truth: float
    error: float  # as complex numbers, so a wrong phase counts


def _rows(estimate: Tone, truth: Tone) -> list[Row]:
    def row(name: str, unit: str, found: object, true: object) -> Row:
        ours, theirs = np.atleast_1d(np.array(found)), np.atleast_1d(np.array(true))
        size = float(np.linalg.norm(theirs))
        error = float(np.linalg.norm(ours - theirs)) / size if size else float("nan")
        return Row(name, unit, float(np.linalg.norm(ours)), size, error)

    return [
        *(row(f"load {k}: net force", "N", v.force, truth.loads[k].force) for k, v in estimate.loads.items()),
        *(row(f"gauge {k}", v.unit, v.value, truth.gauges[k].value) for k, v in estimate.gauges.items()),
        row("largest displacement", "m", estimate.max_displacement, truth.max_displacement),
    ]


def _table(*headings: str) -> Table:
    table = Table(box=box.SIMPLE_HEAD)
    for index, heading in enumerate(headings):
        table.add_column(heading, justify="right" if index else "left", min_width=11)
    return table


class Comparison:
    """Pairs one structure's estimates with the truth. It can be given to `rich.live.Live`."""

    def __init__(self, structure: str) -> None:
        self._structure = structure
        self.subscriptions = {topic(structure, leaf): 1 for leaf in ("estimate", "truth")}
        self._unpaired: dict[str, dict[str, Estimate]] = {}
        self._history: deque[list[Row]] = deque(maxlen=_KEPT)
        self._latest: tuple[Estimate, list[Row]] | None = None
        self._lock = threading.Lock()
        self.estimates = self.truths = 0

    def receive(self, message: Message) -> None:
        leaf = leaf_of(self._structure, message.topic)
        if leaf not in ("estimate", "truth"):
            return
        try:
            received = decode_estimate(message.payload)
            self.truths += leaf == "truth"
            pair = self._unpaired.pop(received.start, {}) | {leaf: received}
            if len(pair) == 2:
                self._compare(pair["estimate"], pair["truth"])
            elif len(self._unpaired) < _KEPT:
                self._unpaired[received.start] = pair
        except (InputError, KeyError):  # somebody else's message, on a shared broker
            return

    def _compare(self, estimate: Estimate, truth: Estimate) -> None:
        rows = _rows(estimate.tones[0], truth.tones[0]) if estimate.tones else []
        with self._lock:
            self._latest = estimate, rows
            if rows:
                self._history.append(rows)
                self.estimates += 1

    def __rich__(self) -> RenderableType:
        if self._latest is None:
            return Text("Waiting for the first window ...")
        estimate, rows = self._latest
        table = _table("amplitude", "estimate", "truth", "error with phase")
        for row in rows:
            cells = (
                row.name,
                with_unit(row.estimate, row.unit),
                with_unit(row.truth, row.unit),
                f"{row.error:.2%}",
            )
            table.add_row(*map(Text, cells))
        tone = "".join(
            f"  {tone.frequency_hz:.4g} Hz  misfit {tone.misfit:.1%}" for tone in estimate.tones[:1]
        )
        state = " ".join((estimate.status, *estimate.flags))
        return Group(Text(f"{self._structure}  {estimate.start}{tone}  {state}", style="bold"), table)

    def summary(self) -> RenderableType:
        table = _table("error against the truth", "median", "worst")
        with self._lock:
            for rows in zip(*self._history, strict=True):
                errors = [row.error for row in rows]
                table.add_row(Text(rows[0].name), f"{median(errors):.2%}", f"{max(errors):.2%}")
        return Group(Text(f"Summary: {self.estimates} estimates", style="bold"), table)
