"""The structure file's key `uncertain`."""

import re
from typing import Annotated, Any

from pydantic import BeforeValidator

_YES, _NO = ("true", "yes", "on"), ("false", "no", "off")
_NUMBER = r"(\d+\.?\d*|\.\d+)(e[-+]?\d+)?"
_FACTOR = re.compile(rf"(?:(?:a )?factor(?: of)?|[x×]) ?(?P<before>{_NUMBER})|(?P<after>{_NUMBER}) ?[x×]")
_SHARE = re.compile(rf"(?:±|\+/?-)? ?(?P<number>{_NUMBER}) ?(?P<percent>%)?")
_LEAST, _MOST = 1.001, 100


def _factor(value: Any, default: float) -> float | None:
    text = " ".join(str(value).lower().split())
    if text in _YES + _NO:
        return default if text in _YES else None
    if match := _FACTOR.fullmatch(text):
        factor = float(match["before"] or match["after"])
    elif match := _SHARE.fullmatch(text):
        number = float(match["number"])
        if not match["percent"] and number >= 1:
            raise ValueError(f"could mean `{number:g}%` or `factor {number:g}`. Write one of them, or true.")
        factor = 1 + number / (100 if match["percent"] else 1)
    else:
        raise ValueError(
            f"should be true, or how far the value may be off, such as `20%` or `factor 10`, not {value!r}."
        )
    if not _LEAST <= factor <= _MOST:
        raise ValueError(
            f"should be from `0.1%` to `factor {_MOST}`, not {value!r}. If the value is right, leave the key out."
        )
    return factor


def _reader(default: float) -> BeforeValidator:
    return BeforeValidator(
        lambda value: _factor(value, default), json_schema_input_type=bool | float | str | None
    )


# Each is the factor by which a value may be off, or None. They differ in what `true` means.
Uncertain = Annotated[float | None, _reader(1.3)]
VeryUncertain = Annotated[float | None, _reader(10)]
