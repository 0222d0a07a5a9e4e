"""From arrays to columns: a vector is one, and a matrix has one for each channel."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

from vsense.recordings.entries import MAX_COLUMNS, Array, Place, Unreadable, endings_of
from vsense.recordings.facts import Facts, Stated, scope_of, scopes_around
from vsense.recordings.labels import COUNTS, NO_UNIT, contradict, respelled, unit_in_name
from vsense.recordings.table import Column, Source, folded, split_unit
from vsense.recordings.text import is_missing
from vsense.recordings.vectors import Vector

_SAMPLES = ("data", "values", "value", "samples", "signal")  # names that leave it to their group to say what


@dataclass(frozen=True, eq=False)
class Series:
    array: Array
    place: Place
    names: tuple[str, ...]  # that it goes by, the longest first
    vector: Vector
    position: int = 0  # among the `width` columns of its array
    width: int = 1

    @property
    def scope(self) -> str:
        return scope_of(self.place)


def series_of(source: Source, array: Array, facts: Facts) -> Iterator[Series | Unreadable]:
    """Time runs along a matrix's longer side. Its columns are `acc/1`, `acc/2` and so on, and may have names too."""
    sides = [side for side in array.shape if side > 1]
    count, width = max(sides), min(sides) if len(sides) > 1 else 1
    if len(sides) > 2 or width == count or width > MAX_COLUMNS:
        yield Unreadable(
            array.place,
            f"is {' × '.join(map(str, array.shape))}, so it is not clear which way time runs",
            f"Save vectors, or a matrix with more samples than channels, and at most {MAX_COLUMNS} of those.",
        )
        return
    titles = _titles(source, array, facts, width)
    for k in range(width):
        index = tuple(slice(None) if side == count else k * (side > 1) for side in array.shape)
        places = [(*array.place, str(k + 1))] if width > 1 else [array.place]
        if width == 1 and len(array.place) > 1 and folded(array.place[-1]) in _SAMPLES:
            places.append(array.place[:-1])
        if titles and titles[k]:
            places.insert(0 if width > 1 else len(places), (*array.place, titles[k]))
        names = tuple(dict.fromkeys(name for place in places for name in endings_of(place)))
        if width > 1:  # a bare number would be too easily taken for a sensor or an axis
            names = tuple(name for name in names if name != str(k + 1))
        yield Series(array, places[0], names, Vector(names[0], count, partial(array.pieces, index)), k, width)


def _titles(source: Source, array: Array, facts: Facts, width: int) -> list[str]:
    scopes = scopes_around(scope_of(array.place))
    if width == 1:
        scopes = scopes[: 1 + (folded(array.place[-1]) in _SAMPLES)]
    elif len(source.settings.header) == width:
        return list(source.settings.header)
    lists = (_listed(each, width) for scope in scopes for each in facts.at("names", scope))
    return next((names for names in lists if len(names) == width), [])


def _listed(stated: Stated, width: int) -> list[str]:
    """A list may be written as one text, as in `x, y, z`."""
    texts = [str(value) for value in stated.values]
    return [part.strip() for part in re.split("[,;]", texts[0])] if len(texts) == 1 < width else texts


def own_unit(series: Series, facts: Facts) -> str:
    """One that is stated for it alone."""
    listed = (_listed(each, series.width) for _, each in facts.nearest(scope_of(series.array.place), "unit"))
    units = next((units for units in listed if len(units) == series.width > 1), None)
    unit = facts.own_unit(series.scope) or (units[series.position] if units else "")
    return split_unit(series.place[-1])[1] if is_missing(unit) else unit


def column_of(series: Series, facts: Facts) -> Column:
    unit, doubt = own_unit(series, facts), facts.mention(series.scope)
    named = next(filter(None, map(unit_in_name, endings_of(series.place)[::-1])), None)
    if not unit and not (named and named.is_sure):
        unit, doubt = _shared_unit(series, facts) or (unit, doubt)
        # A group's or a matrix's name gives a unit as it does before a column's number, as in `acc_g/1`.
        above = next(filter(None, (unit_in_name(f"{part}/1") for part in series.place[-2::-1])), None)
        if clash := next((each for each in (named, above) if each and contradict(each.unit, unit)), None):
            unit = f"{clash.unit} by its name, and {unit} by the file"
        elif above and not (unit or named):
            unit = above.unit
    if series.array.kind in "iu":
        doubt = doubt or COUNTS
        for _, scale in facts.nearest(series.scope, "scale"):
            if scale.values != (1,):
                unit = f"raw counts, which {scale.name!r} may scale"
    name, *aliases = dict.fromkeys([*series.names, *(split_unit(name)[0] for name in series.names)])
    return Column(name, unit, (*aliases[::-1], name), doubt=doubt, may_be_counts=True)


def _shared_unit(series: Series, facts: Facts) -> tuple[str, str] | None:
    """That of its matrix, its group or the file; or else why that cannot be told."""
    stated = [each for _, each in facts.nearest(series.scope, "unit")]
    if unread := next((each for each in stated if not each.values), None):
        return "", f"the unit that {unread.name!r} gives in a form that cannot be read"
    units = {respelled(unit) for each in stated for unit in _listed(each, series.width)}
    if len(units) > 1:
        return "", f"{NO_UNIT} of its own, though {stated[0].name!r} has {', '.join(sorted(units))}"
    return next(((unit, "") for unit in units if not is_missing(unit)), None)
