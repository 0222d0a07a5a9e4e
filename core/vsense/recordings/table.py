"""What the reader of every format gives: tables of named columns, which are read a chunk at a time."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense.files import reading
from vsense.settings.recording import FileSettings
from vsense.signals.block import MAX_RATE_HZ, MIN_RATE_HZ
from vsense.timestamps import SECOND

log = logging.getLogger(__name__)

CHUNK_ROWS = 4096
ABSOLUTE_NS = 315_532_800 * SECOND  # 1980: an earlier time counts from the recording's own origin
_MIN_ASSUMED_HZ = 10  # slower than this, times with no unit are more likely milliseconds, or a count

_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_NAME_AND_UNIT = re.compile(r"(.*?)[\s_/]*(?:\[([^\[\]]*)\]|\(([^()]*)\))")


@dataclass(frozen=True, eq=False)
class Source:
    """One file, and what the config says about it. `is_channel` says whether the model takes a column so labelled."""

    path: Path
    settings: FileSettings
    is_channel: Callable[[str], bool] = lambda _: False
    _said: set[str] = field(default_factory=set)

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{f':{line}' if line else ''}: {problem}")

    def warn(self, problem: str) -> None:
        self.note(problem, logging.WARNING)

    def note(self, remark: str, level: int = logging.INFO) -> None:
        """Once, however often the file is read."""
        if remark not in self._said:
            self._said.add(remark)
            log.log(level, "%s: %s", self.path, remark)

    @contextmanager
    def decoding(self, kind: str) -> Iterator[None]:
        """Around calls of a library that lets out whatever a damaged file causes."""
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            cause = str(error)[:150].rstrip(".") or type(error).__name__
            raise self.error(f"is damaged, or is no {kind} file: {cause}. Export it again.") from error

    def head(self, size: int) -> bytes:
        with reading(self.path), self.path.open("rb") as file:
            return file.read(size)

    def rate_hz(self, stated: float | None = None) -> float:
        """Of samples that have no times: the file's own rate, or else the config's."""
        rate = self.settings.rate_hz if stated is None else stated
        if rate is None:
            raise self.error(
                "has no time column and states no sample rate. Name the column, as in "
                "`recording: {columns: {NAME: time}}`, or set recording.rate_hz."
            )
        if not MIN_RATE_HZ <= rate <= MAX_RATE_HZ:
            raise self.error(
                f"has a sample rate of {rate:g} Hz, outside {MIN_RATE_HZ:g} to {MAX_RATE_HZ:g}. "
                "Check its header, or the unit of its times (recording.time_unit)."
            )
        return rate

    def check_assumed_seconds(self, rate_hz: float) -> None:
        """Raises `InputError` if times with no unit are unlikely to be seconds."""
        if rate_hz < _MIN_ASSUMED_HZ:
            raise self.error(
                f"its times have no unit, and as seconds they give only {rate_hz:.4g} samples a second. "
                "Set recording.time_unit to s, ms, us or ns."
            )

    def offset_ns(self, seconds: float) -> int:
        """A first sample's time, as a header states it."""
        if not abs(seconds) < 4e9:
            raise self.error(f"states that it starts at {seconds:g} s, which is no time. Export it again.")
        return round(seconds * SECOND)


@dataclass(frozen=True)
class Column:
    """`unit` is as the file spells it. With none the numbers are SI, unless `doubt` says in words why they may not be.

    `mentions` holds the units in the lines above the table, each after its line's number.
    """

    name: str
    unit: str
    aliases: tuple[str, ...] = ()
    mentions: tuple[tuple[int, str], ...] = ()
    doubt: str = ""
    unit_in_name: bool = False  # it was the end of the name, as in `accel_z_g`
    may_be_counts: bool = False  # its format keeps counts as floating point, so only the samples can tell


@dataclass(frozen=True, eq=False)
class Rows:
    times_ns: Indices  # (rows,), since 1970 or since the recording's own origin
    values: Reals  # (rows, wanted columns), in each column's unit
    places: Indices  # (rows,): line numbers in a text file, else sample numbers


@dataclass(frozen=True, eq=False)
class Table:
    """Columns that share their sample times. `read` takes the numbers of the wanted ones."""

    columns: Sequence[Column]
    read: Callable[[Sequence[int]], Iterator[Rows]]
    rate_hz: float | None = None  # if the times were computed from it
    has_lines: bool = False
    seconds_assumed: bool = False  # nothing states the unit of the times
    began_ns: int | None = None  # by a wall clock in an unknown zone; only differences mean anything


def split_unit(label: str) -> tuple[str, str]:
    """`a1.z [g]` as its name and its unit, which may be empty."""
    label = " ".join(label.translate(_WIDE_BRACKETS).split())
    match = _NAME_AND_UNIT.fullmatch(label)
    return (match[1], (match[2] or match[3] or "").strip()) if match else (label, "")


def folded(name: str) -> str:
    """Names are compared in this form, so that `A1_Z` is `a1.z`."""
    return re.sub(r"[\s._:/]+", ".", name.strip().casefold())


def even_rows(values: Reals, first: int, rate_hz: float, start_ns: int = 0) -> Rows:
    """Evenly spaced samples, from sample number `first` of a run that began at `start_ns`."""
    numbers = first + np.arange(len(values))
    return Rows(start_ns + np.rint(numbers * (SECOND / rate_hz)).astype(np.int64), values, numbers + 1)


def simplest_rate(interval: float, tolerance: float) -> float:
    """The rate that was meant by a rounded interval: 2048 Hz for 4.88281e-4 s. Both are in seconds."""
    if not 1e-12 < interval < 1e12:
        return 0.0
    for digits in range(15):
        for rate in (float(f"{1 / interval:.{digits}e}"), 1 / float(f"{interval:.{digits}e}")):
            if abs(1 / rate - interval) <= tolerance:
                return rate
    return 1 / interval


def rate_from_digits(interval: float, digits: int) -> float:
    """From an interval in seconds that was written with this many significant digits."""
    if not 1e-12 < interval < 1e12:
        return 0.0
    return simplest_rate(interval, 0.501 * 10 ** (np.floor(np.log10(interval)) + 1 - digits))
