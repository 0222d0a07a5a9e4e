"""Time is integer nanoseconds since 1970 inside, and RFC 3339 outside."""

import math
import re
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache

from vsense.errors import InputError

SECOND = 1_000_000_000
LAST_NS = 9_000_000_000 * SECOND  # in 2255; keeps nanoseconds within 64 bits
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_RFC_3339 = re.compile(r"(\d{4}-\d\d-\d\d)[Tt ](\d\d:\d\d:\d\d)(?:\.(\d+))?([Zz]|[+-]\d\d:?\d\d)", re.ASCII)


def to_ns(seconds: float) -> int:
    """A duration in nanoseconds."""
    return round(seconds * SECOND)


def parse_time(value: str | float) -> int:
    """Nanoseconds from RFC 3339 text or epoch seconds."""
    if isinstance(value, str):
        time_ns = _parse_text(value[:100])
    elif abs(value) <= LAST_NS // SECOND:
        # The shortest decimal that gives this float is what the sender wrote.
        time_ns = round(Decimal(str(value)) * SECOND)
    else:
        raise InputError(f"the time {value} is out of range. Give epoch seconds, not milliseconds or less")
    if not 0 <= time_ns <= LAST_NS:
        raise InputError(f"the time {value!r} is not between the years 1970 and 2255")
    return time_ns


@lru_cache(maxsize=16)  # sensors often share a stamp
def _parse_text(text: str) -> int:
    problem = "is not RFC 3339 with a zone, such as 2026-03-01T12:00:00.250Z"
    if match := _RFC_3339.fullmatch(text):
        day, clock, fraction, zone = match.groups()
        try:
            whole = datetime.fromisoformat(f"{day}T{clock}{zone.upper()}")
            return int(whole.timestamp()) * SECOND + int((fraction or "")[:9].ljust(9, "0"))
        except ValueError as error:
            problem = f"is not a date: {error}"
    raise InputError(f"the time {text[:50]!r} {problem}")


def format_time(time_ns: int) -> str:
    """RFC 3339 in UTC, with 0, 3, 6 or 9 decimals as needed."""
    seconds, fraction = divmod(time_ns, SECOND)
    digits = f".{fraction:09d}"
    while digits.endswith("000"):
        digits = digits[:-3]
    return f"{_EPOCH + timedelta(seconds=seconds):%Y-%m-%dT%H:%M:%S}{digits.rstrip('.')}Z"


def phase_after(frequency_hz: float, elapsed_ns: int) -> float:
    """The phase in [0, 2π) that a tone gains, exact however long the time."""
    return 2 * math.pi * float(Fraction(frequency_hz) * elapsed_ns / SECOND % 1)
