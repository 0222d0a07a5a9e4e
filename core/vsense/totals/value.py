"""All that accumulates for one structure, and its form in the journal."""

from collections.abc import Callable
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import replace

from vsense.fatigue.counts import Count, Past
from vsense.fatigue.motion import Motion
from vsense.totals.coverage import Coverage
from vsense.totals.history import Record
from vsense.totals.limits import Standing


class Totals(msgspec.Struct, frozen=True):
    """It is stored in the journal, so a new field needs a default."""

    simulated: bool = False  # as long as no real data has been counted
    coverage: Coverage = msgspec.field(default_factory=Coverage)
    time_ns: int | None = None  # the end of the last result
    hour: Record | None = None  # the open one
    counts: dict[str, Count] = {}
    standings: dict[str, Standing] = {}
    pasts: dict[str, Past] = {}
    motion: Motion | None = None
    closed: tuple[Record, ...] = ()  # hours, or parts of them, until their keeper takes them away


def _pack_array(array: Any) -> Any:
    return array.dtype.str, array.shape, array.tobytes()


def _unpack_array(_: type, packed: Any) -> Any:
    kind, shape, data = packed
    return np.frombuffer(data, kind).reshape(shape)


_encode = msgspec.msgpack.Encoder(enc_hook=_pack_array).encode


def _decode(stored: bytes, kind: Any) -> Any:
    return msgspec.msgpack.decode(stored, type=kind, dec_hook=_unpack_array)


def changed_rows(totals: Totals, saved: Totals) -> tuple[dict[str, bytes], Totals]:
    """What to write after `saved`, by key, and what is saved then. The large parts seldom change, and have own keys."""
    rows, motion = {}, saved.motion
    if totals.pasts is not saved.pasts:
        rows["past"] = _encode(Totals(totals.simulated, totals.coverage, pasts=totals.pasts))
    if totals.motion.is_well_ahead_of(motion) if totals.motion else motion:
        rows["motion"], motion = _encode(totals.motion), totals.motion
    rows["present"] = _encode(replace(totals, pasts={}, motion=None, closed=()))
    return rows, replace(totals, motion=motion)


def from_rows(row: Callable[[str], bytes | None]) -> Totals:
    """If a damaged journal has lost a row, the time that it held is missing, and not without damage."""
    past = _decode(stored, Totals) if (stored := row("past")) else Totals()
    present = _decode(stored, Totals) if (stored := row("present")) else past
    motion = _decode(stored, Motion | None) if (stored := row("motion")) else None
    totals: Totals = replace(present, pasts=past.pasts, motion=motion)
    return totals


def pack_record(record: Record) -> bytes:
    return _encode(record)


def unpack_record(stored: bytes) -> Record:
    return msgspec.msgpack.decode(stored, type=Record)
