"""Numbers as engineers read them."""

import math

_PREFIXES = {-4: "p", -3: "n", -2: "µ", -1: "m", 0: "", 1: "k", 2: "M", 3: "G"}


def with_unit(value: float, unit: str) -> str:
    """Four digits and an SI prefix, such as `23.39 µm/m`."""
    power = math.floor(math.log10(abs(value)) / 3) if value else 0
    power = min(max(power, min(_PREFIXES)), max(_PREFIXES))
    return f"{value / 1000.0**power:#.4g} {_PREFIXES[power]}{unit}"


def counted(count: int, thing: str) -> str:
    """Such as `1 node` or `1,200 nodes`."""
    return f"{count:,} {thing}{'' if count == 1 else 's'}"
