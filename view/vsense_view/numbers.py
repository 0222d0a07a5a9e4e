"""Numbers as engineers read them."""

import math

from vsense.settings.units import YEAR

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def with_unit(value: float, unit: str) -> str:
    """Four digits and an SI prefix, such as `23.39 µm/m`."""
    value = float(f"{value:.4g}")  # so that 999.97 takes the next prefix
    power = math.floor(math.log10(abs(value)) / 3) if value else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return f"{value / 1000.0**power:#.4g} {_PREFIXES[power]}{unit}"


def counted(count: int, thing: str) -> str:
    """Such as `1 node` or `1,200 nodes`."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def power(exponent: int) -> str:
    """Such as `10⁻³`."""
    return "10" + str(exponent).translate(_SUPERSCRIPTS)


def number(value: float) -> str:
    """Three digits, such as `12,300` or `1.23×10⁻⁵`."""
    rounded = float(f"{value:.3g}")
    if not value or 0.01 <= abs(rounded) < 1e6:
        return f"{rounded:,g}"
    digits, exponent = f"{value:.2e}".split("e")
    return f"{digits}×{power(int(exponent))}"


def duration(seconds: float) -> str:
    """In the largest unit of which it holds two, such as `36 hours`."""
    for unit, length in (("years", YEAR), ("days", 86400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * length:
            return f"{number(seconds / length)} {unit}"
    return f"{number(seconds)} s"
