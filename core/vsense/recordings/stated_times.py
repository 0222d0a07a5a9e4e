"""A sample rate and a start, from the scalars and attributes that state them."""

import math
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.recordings.dates import Dates, is_date
from vsense.recordings.facts import Facts, Stated
from vsense.recordings.table import Source, simplest_rate
from vsense.recordings.times import Times, epoch_unit, time_unit
from vsense.settings.units import FREQUENCY, TIME, to_si

_DATENUMS, _DATENUM_1970 = (7.2e5, 7.7e5), 719_529  # MATLAB's days since the year 0, from 1971 to 2108
_DAY = 86400
_UNITS = {"rate": FREQUENCY | {"1/s": 1.0, "S/s": 1.0}, "interval": TIME | {"ns": 1e-9}}

Rates = Sequence[tuple[str, Stated]]  # each after its kind: `rate` or `interval`


def stated_rates(source: Source, facts: Facts, rates: Rates) -> list[tuple[str, float]]:
    """Each in Hz, after its name."""
    return [
        (stated.name, _hertz(source, kind, stated.name, str(value), facts.unit_of(stated)))
        for kind, stated in rates
        for value in stated.values
    ]


def one_rate(source: Source, facts: Facts, rates: Rates) -> float | None:
    """None if it is left to the config."""
    found = stated_rates(source, facts, rates)
    others = [(name, rate) for name, rate in found if not math.isclose(rate, found[0][1], rel_tol=1e-4)]
    if others and not source.settings.rate_hz:
        raise source.error(
            f"{found[0][0]!r} gives {found[0][1]:g} Hz, and {others[0][0]!r} gives {others[0][1]:g} Hz. "
            "Set recording.rate_hz, or save each rate beside its own samples."
        )
    return found[0][1] if found and not others else None


def _hertz(source: Source, kind: str, name: str, text: str, unit: str) -> float:
    if kind == "interval":
        unit = time_unit(unit) or unit or source.settings.time_unit or ""
    has_unit = text[-1:].isalpha()
    try:
        number = float(to_si(text if has_unit else f"{text} {unit}", _UNITS[kind]))
    except ValueError as error:
        raise source.error(
            f"{name!r} {error} Correct it, or map it to `ignore` in recording.columns."
        ) from None
    # An interval in single precision is rounded.
    rate = number if kind == "rate" else simplest_rate(number, 6e-8 * number)
    if not (unit or has_unit):
        source.note(f"{name!r} states no unit, so it is taken as {'Hz' if kind == 'rate' else 'seconds'}.")
        if kind == "interval":
            source.check_assumed_seconds(rate)
    return rate


def start_ns(source: Source, facts: Facts, scope: str) -> int:
    stated = [each for _, each in facts.nearest(scope, "start")]
    texts = list({str(value) for each in stated for value in each.values})
    if len(texts) == 1 and (is_date(texts[0]) or re.fullmatch(r"[-+\d.e]+", texts[0])):
        return moment_ns(source, stated[0].name, texts[0], facts.unit_of(stated[0]))
    if stated and not source.settings.start:
        raise source.error(
            f"{stated[0].name!r} is not one date or number that can be read. Write it like "
            "2026-03-01T12:00:00Z, or set recording.start."
        )
    return 0


def moment_ns(source: Source, name: str, text: str, unit: str = "") -> int:
    try:
        if is_date(text):
            return Dates(source).parse(text if ":" in text else f"{text} 00:00:00")
        number = np.array([float(text)])
    except ValueError as error:
        raise source.error(f"in {name!r}, the time {text[:60]!r} {error}.") from None
    if not unit and are_datenums(source, name, number):
        return int(from_datenums(source, number)[0])
    if not unit and epoch_unit(text):  # whatever the config says of relative times
        source = replace(source, settings=source.settings.model_copy(update={"time_unit": None}))
    return int(Times(source, f"start [{unit}]", text).from_text([text], [0])[0])


def are_datenums(source: Source, name: str, values: Reals) -> bool:
    """As seconds, these would be a clock of over 86 kHz that starts on the recording's ninth day."""
    if values.dtype.kind != "f" or not _DATENUMS[0] < values[0] < _DATENUMS[1]:
        return False
    if len(values) > 1 and np.median(np.diff(values)) > 1 / _DAY:
        return False
    source.note(f"{name!r} states no unit, so by its size it is taken as MATLAB's datenum.")
    return True


def from_datenums(source: Source, values: Reals) -> Indices:
    return Dates(source).from_local(
        Times(source, "time [s]", "0").from_array((values - _DATENUM_1970) * _DAY)
    )
