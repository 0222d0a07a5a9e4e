"""The list of `--frequencies`."""

import math
import re
import unicodedata
from collections.abc import Sequence
from itertools import pairwise

from vsense.errors import InputError
from vsense.settings.units import FREQUENCY, unit_factor
from vsense_offline.calibration.measured import FREQUENCY_BIAS, FoundMode, ModeList, rounding_error

_ITEM = re.compile(
    r"(?:(\d{1,4})=)?\+?((?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)([a-z]*)", re.IGNORECASE | re.ASCII
)
_EXAMPLE = "Write them as 6.5,17.5 in Hz, or as 1=6.5,3=26.5 with the numbers of the model's modes."


def _items(text: str) -> list[str]:
    plain = unicodedata.normalize("NFKC", text).strip().strip("\ufeff[]()")
    plain = re.sub(r"\s*=\s*", "=", re.sub(r"(?<=[\d.])\s+(?=[A-Za-z])", "", plain))
    if ";" in plain and "." not in plain:
        plain = plain.replace(",", ".")
    elif "." not in plain and re.search(r"\d,\d", plain) and re.search(r"[\s]", plain):
        raise InputError(f"--frequencies {text!r}: its commas could mark decimals. {_EXAMPLE}")
    return [item for item in re.split(r"[,;\s]+", plain) if item]


def parse_frequencies(texts: Sequence[str]) -> ModeList:
    """From `6.5,17.5`, `1=6.5,3=26.5`, `390 rpm`, or `6,5;17,5` with decimal commas."""
    modes = [_mode(item) for text in texts for item in _items(text)]
    if not modes:
        raise InputError(f"--frequencies is empty. {_EXAMPLE}")
    bare = [mode.frequency_hz for mode in modes if mode.stated is None]
    for low, high in pairwise(bare):
        if high < low:
            raise InputError(
                f"--frequencies: {high:g} Hz comes after {low:g} Hz. List them from the lowest, with decimal "
                f"points. {_EXAMPLE}"
            )
    listed = ", ".join(f"{mode.frequency_hz:g}" for mode in modes)
    return ModeList(f"the frequencies {listed} Hz", tuple(modes), is_typed=True)


def _mode(item: str) -> FoundMode:
    match = _ITEM.fullmatch(item)
    factor = match and (unit_factor(match[3], FREQUENCY) if match[3] else 1.0)
    if not match or not factor or not float(match[2]):
        raise InputError(f"--frequencies: {item[:40]!r} is no frequency above 0. {_EXAMPLE}")
    return FoundMode(
        float(match[2]) * factor,
        math.hypot(FREQUENCY_BIAS, rounding_error(match[2])),
        stated=int(match[1]) - 1 if match[1] else None,
    )
