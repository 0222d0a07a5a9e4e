"""Units as loggers spell them, and as they write them into a column's name: `a1.z/g`, `accel_z_g`, `Ax in mg`."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from vsense.recordings.forces import newtons_per
from vsense.settings.units import sensed_unit

COUNTS, NO_UNIT = "whole numbers, like raw counts", "no stated unit"
"""Reasons not to take a column with no unit as SI."""

_RESPELLINGS = {
    r"[\s_]+per[\s_]+": "/",
    r"met(?:er|re)s?": "m",
    r"sec(?:ond)?s?": "s",
    r"[\s_]*squared$|\^?²$": "2",
    r"^([uµμmc]?m|in|ft)[\s.·*]s\^?[-⁻]([12])$": r"\1/s\2",
    r"^([uµμmc]?m|in|ft)[_p/]s[_^]?(2?)$": r"\1/s\2",
    r"/s1$": "/s",
    r"^m(?:s\^?2|ss|_s_s)$": "m/s2",
    r"^([uµμm]?m|[uµμ]?in)_(m|in)$": r"\1/\2",
    r"^milli[\s_-]?g$": "mg",
    r"^(?:g'?s|g_?n|g[\s_-]?force)$": "g",
    r"^gals?$": "cm/s2",
}
# What stands for a unit, though it cannot be converted.
_UNCONVERTED = re.compile(
    r"m?v(?:[/_](?:v|g))?|(?:milli)?volts?|counts?|cnts?|lsb|(?:[uµμ]|micro[\s_-]?)g"
    r"|(?:0\.0*1|1e-?\d+|10\^-?\d+)[\s_*]*[a-zµμ].*",
    re.IGNORECASE,
)
_ALSO_WORDS = re.compile(r"[gmv]|gs|gn|in|me|mil|gals?", re.IGNORECASE)  # V may mean vertical, and `in` input
_BRACKETED = re.compile(r"[\s_]*[\[({<]([^\[\](){}<>]+)[\])}>]")
_SEPARATOR = re.compile(r"(?<=\S)(?:\s*[/,:]\s*|[\s_.-]+)")
_WITH_AXIS = re.compile(r"(.+)([\s_./-](?:[xyz]|\d+))", re.IGNORECASE)
_QUANTITY = re.compile(r"(?:.*[\W_])?(?:a|acc|accel\w*|vel\w*|disp\w*)", re.IGNORECASE)
_IN_TEXT = re.compile(
    r"(?:\bunits?\b[^\w]+|\bin\s+|[\[(])(m?g|(?:[mc]m|in|ft)/s|m?v|volts|counts)\b", re.IGNORECASE
)
_LONGEST = 200  # characters of a name


@dataclass(frozen=True)
class NamedUnit:
    stem: str  # the name without it
    unit: str
    is_sure: bool  # it cannot well be part of the name


def respelled(unit: str) -> str:
    """`m_s2` as `m/s2`. What is no sensor's unit in any spelling is left as it is."""
    plain = unit.strip().lower()
    if sensed_unit(plain):
        return plain
    for pattern, replacement in _RESPELLINGS.items():
        plain = re.sub(pattern, replacement, plain)
    return plain if sensed_unit(plain) else unit


def measure_of(unit: str) -> tuple[str, float] | None:
    """What a file's unit measures, and what one of it is in SI."""
    return sensed_unit(respelled(unit).lower())


def is_unit(text: str) -> bool:
    """Of a sensor's or a load's column."""
    if text.lower() in ("e", "strain"):  # more often the name of a gauge's column
        return False
    return bool(measure_of(text) or _UNCONVERTED.fullmatch(text) or (text and newtons_per(text)))


def contradict(unit: str, other: str) -> bool:
    """Whether they are different units of one quantity."""
    one, two = measure_of(unit), measure_of(other)
    return bool(one and two and one[0] == two[0] and one[1] != two[1])


def unit_in_text(text: str) -> str | None:
    """A unit that a title or a description mentions, and that an accelerometer's numbers could be in."""
    found = _IN_TEXT.search(text)
    return found[1] if found else None


def unit_in_name(name: str, is_known: Callable[[str], bool] = is_unit) -> NamedUnit | None:
    """In brackets anywhere, at the end, or before an axis as in `acc_g_x`."""
    if len(name) > _LONGEST:
        return None
    for found in _BRACKETED.finditer(name):
        if is_known(found[1].strip()):
            return NamedUnit(
                (name[: found.start()] + name[found.end() :]).strip(" _"), found[1].strip(), True
            )
    if at_end := _at_end(name, is_known):
        return at_end
    if (parts := _WITH_AXIS.fullmatch(name)) and (inner := _at_end(parts[1], is_known)):
        is_sure = inner.is_sure and not _ALSO_WORDS.fullmatch(inner.unit)
        if is_sure or _QUANTITY.fullmatch(inner.stem):
            return NamedUnit(inner.stem + parts[2], inner.unit, is_sure)
    return None


def _at_end(name: str, is_known: Callable[[str], bool]) -> NamedUnit | None:
    """The longest ending that is a unit, so that `um_m` is not taken for `m`."""
    for separator in _SEPARATOR.finditer(name):
        ending = name[separator.end() :]
        for unit in (ending, re.sub(r"(?i)^in[\s_]+", "", ending)):
            if is_known(unit):
                is_word = _ALSO_WORDS.fullmatch(unit) or newtons_per(unit)
                is_sure = "/" in separator[0] or unit != ending or not is_word
                return NamedUnit(name[: separator.start()], unit, is_sure)
    return None
