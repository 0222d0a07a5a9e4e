"""Which of a file's scalars and attributes says what about which array.

A fact holds for every array whose name starts as its own does, so `a1/fs`, `a1_fs` and an attribute `fs` of the group
`a1` are all about `a1/z`. The nearest one wins.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from vsense.recordings.entries import Fact, Place, Unreadable, name_of
from vsense.recordings.forces import newtons_per
from vsense.recordings.labels import NO_UNIT, is_unit, unit_in_text
from vsense.recordings.table import folded, split_unit
from vsense.recordings.text import is_missing

_SAMPLE = r"(?:sample|sampling)\.?"
_KINDS = {
    "unit": r"(?:(?:physical|eng|engineering)\.?)?units?(?:\.?(?:string|name|label))?|eu",
    "rate": rf"(?:{_SAMPLE}(?:rate|freq(?:uency)?)|fs|fsamp|rate(?=\.?k?hz))(?:\.?(?P<unit>k?hz))?",
    "interval": rf"(?:dt|delta\.?t|time\.?step|wf\.increment|{_SAMPLE}(?:interval|period))(?:\.(?P<unit>[mun]?s))?",
    "start": r"(?:(?:wf\.)?start(?:\.?time(?:stamp)?)?(?:\.utc)?|t0)(?:\.(?P<unit>[mun]?s))?",
    "names": r"(?:(?:channel|column|ch)\.?)?(?:names?|labels?)|channels|columns",
    "scale": r"scal(?:e|ing)(?:\.?factor)?|gain|sensitivity|slope|calibration|conversion",
}
_KEYS = {kind: re.compile(rf"(?:(?P<scope>.*?)\.)??(?:{pattern})") for kind, pattern in _KINDS.items()}
_UNITS_BY_NAME = re.compile(r"(?:(.*?)\.)??units\.(.+)")
_HOLDERS = re.compile(r"meta(?:\.?data)?|info|header|config|settings|setup|param(?:eter)?s|attrs|properties")


@dataclass(frozen=True)
class Stated:
    """`values` is empty if it cannot be read."""

    name: str
    scope: str
    values: tuple[str | float, ...]
    unit: str  # in its own name, as in `dt_ms`


def scope_of(place: Place) -> str:
    return folded(".".join(split_unit(part)[0] for part in place)).strip(".")


def scopes_around(scope: str) -> list[str]:
    """From itself to the whole file, which is the empty scope."""
    words = scope.split(".") if scope else []
    return [".".join(words[:k]) for k in range(len(words), -1, -1)]


class Facts:
    def __init__(self, entries: Iterable[Fact | Unreadable], arrays: Sequence[Place]) -> None:
        self._stated: dict[tuple[str, str], list[Stated]] = {}
        self._mentions: dict[str, str] = {}
        self.places: set[Place] = set()
        """Of those that say something, and so are no samples."""
        scopes = {scope for place in arrays for scope in scopes_around(scope_of(place))}
        for entry in entries:
            # A group such as `meta` speaks for its neighbours, unless it holds samples itself.
            groups = [
                part
                for k, part in enumerate(entry.place[:-1], 1)
                if not _HOLDERS.fullmatch(folded(part))
                or (k == 1 and arrays and all(a[0] == part for a in arrays))
            ]
            self._add(entry, (*groups, entry.place[-1]), scopes)

    def _add(self, entry: Fact | Unreadable, place: Place, scopes: set[str]) -> None:
        name, values = name_of(entry.place), entry.values if isinstance(entry, Fact) else ()
        texts = [value for value in values if isinstance(value, str)]
        kind, scope, unit = next(_meanings(place), ("", scope_of(place[:-1]), ""))
        if kind and (kind != "names" or texts):
            self.places.add(entry.place)
            self._stated.setdefault((kind, scope), []).append(Stated(name, scope, values, unit))
        if kind == "unit" and scope not in scopes:  # it is about something, and that may be any array
            scope, found = "", [text for text in texts if is_unit(text) and not newtons_per(text)]
        else:
            found = [] if kind else list(filter(None, map(unit_in_text, texts)))
        if found:
            self._mentions.setdefault(scope, f"{NO_UNIT}, though {name!r} mentions {found[0]}")

    def at(self, kind: str, scope: str) -> list[Stated]:
        return self._stated.get((kind, scope), [])

    def nearest(self, scope: str, *kinds: str) -> list[tuple[str, Stated]]:
        """Each with its kind."""
        found = ([(kind, each) for kind in kinds for each in self.at(kind, s)] for s in scopes_around(scope))
        return next(filter(None, found), [])

    def own_unit(self, scope: str) -> str:
        units = (str(value) for each in self.at("unit", scope) for value in each.values[:1])
        return next((unit for unit in units if not is_missing(unit)), "")

    def unit_of(self, stated: Stated) -> str:
        """Of a rate or a time."""
        return stated.unit or self.own_unit(folded(stated.name))

    def mention(self, scope: str) -> str:
        """Why an array with no unit may not be in SI."""
        return next(filter(None, map(self._mentions.get, scopes_around(scope))), "")


def _meanings(place: Place) -> Iterator[tuple[str, str, str]]:
    """A fact's kind, its scope, and the unit in its name."""
    key, (leaf, unit) = scope_of(place), split_unit(place[-1])
    if folded(leaf) == "rate":  # at the end of a longer name it may be any rate, as in `strain_rate`
        yield "rate", scope_of(place[:-1]), unit
    if _KEYS["unit"].fullmatch(key) is None and (found := _UNITS_BY_NAME.fullmatch(key)):
        yield "unit", ".".join(filter(None, found.groups())), ""
    for kind, pattern in _KEYS.items():
        if found := pattern.fullmatch(key):
            yield kind, found["scope"] or "", found.groupdict().get("unit") or unit
