"""The table that says where each row of the matrices is."""

import csv
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense.files import read_text
from vsense.settings.units import LENGTH, to_si
from vsense_offline.readers.decks import Line

INTERNAL = 6
"""The direction of a row that is no motion of a point. Directions 0 to 2 are along the axes, and 3 to 5 about them."""

_DIRECTIONS = {"none": INTERNAL} | {
    name: first + index
    for index, axis in enumerate("xyz")
    for first, names in (
        (0, (axis, f"u{axis}", f"t{axis}", f"u{index + 1}", f"t{index + 1}", f"{index + 1}")),
        (3, (f"r{axis}", f"rot{axis}", f"ur{index + 1}", f"r{index + 1}", f"{index + 4}")),
    )
    for name in names
}
_LABEL = re.compile(r"(\w*)\s*(?:[\[(/]\s*(\w+)\s*[\])]?)?")
_FORM = "It needs a header such as `x,y,z,direction`, and then a row for each row of the matrices."


@dataclass(frozen=True, eq=False)
class DofTable:
    """It has the nodes' numbers, their places or both."""

    directions: Indices
    node_ids: Indices | None
    points: Reals | None  # (rows, 3), m


def read_table(path: Path, metres_per_unit: float) -> DofTable:
    lines = [
        Line(path, k, text) for k, text in enumerate(read_text(path).split("\n"), 1) if text.strip(' \t,;"')
    ]
    if path.suffix.lower() == ".dof":
        return _calculix(lines)
    first = next((k for k, line in enumerate(lines) if _header(line)), None)
    if first is None or not (header := _header(lines[first])):
        raise InputError(
            f"{path}: has no header that names the column `direction`, and `x`, `y` and `z`. {_FORM}"
        )
    delimiter, columns, units = header
    if unknown := {unit for axis, unit in units.items() if axis in "xyz" and unit and unit not in LENGTH}:
        raise lines[first].error(f"has the unknown unit {unknown.pop()!r}. Use one of {', '.join(LENGTH)}.")
    directions, ids, points = [], [], []
    for line in lines[first + 1 :]:
        if line.text.lstrip().startswith("#"):
            continue
        cells = _cells(line.text, delimiter)
        with line.parsing():
            if any(cells[max(columns.values()) + 1 :]):
                raise ValueError("it has more cells than the header. Write decimals with a point")
            if (
                direction := cells[columns["direction"]].lower().lstrip("+").removesuffix(".0")
            ) not in _DIRECTIONS:
                raise ValueError("the direction should be x, y, z, rx, ry, rz or none")
            directions.append(_DIRECTIONS[direction])
            internal = directions[-1] == INTERNAL
            if "node" in columns:
                ids.append(0 if internal else int(cells[columns["node"]].removesuffix(".0")))
            if columns.keys() >= set("xyz"):
                texts = ["0" if internal else cells[columns[axis]].replace("−", "-") for axis in "xyz"]
                scales = [LENGTH.get(units[axis], metres_per_unit) for axis in "xyz"]
                points.append([_length(*each) for each in zip(texts, scales, strict=True)])
    if not directions:
        raise InputError(f"{path}: has no rows. {_FORM}")
    return DofTable(
        np.array(directions), np.array(ids) if ids else None, np.array(points) if points else None
    )


def _length(text: str, bare: float) -> float:
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", text):
        raise ValueError(
            f"in {text}, the comma could mark decimals or thousands. Write decimals with a point"
        )
    return float(to_si(text.replace(",", "."), LENGTH, bare))


def _cells(text: str, delimiter: str) -> list[str]:
    cells = next(csv.reader([text.strip(" ")], delimiter=delimiter, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _header(line: Line) -> tuple[str, dict[str, int], dict[str, str]] | None:
    """The delimiter, and each column's place and unit, if this line is the header."""
    for delimiter in ",;\t| ":
        labels = [_LABEL.fullmatch(cell.lower()) for cell in _cells(line.text.lstrip("# "), delimiter)]
        names = [label[1] if label else f"column {k}" for k, label in enumerate(labels)]
        if "direction" in names and ("node" in names or set("xyz") <= set(names)):
            columns = {name: k for k, name in enumerate(names) if name}
            if repeated := [name for name in ("direction", "node", *"xyz") if names.count(name) > 1]:
                raise line.error(f"has two columns named {repeated[0]}. Keep one.")
            return delimiter, columns, {label[1]: label[2] or "" for label in labels if label}
    return None


def _calculix(lines: list[Line]) -> DofTable:
    pairs = []
    for line in lines:
        with line.parsing():
            node, direction = map(int, line.text.split("."))
        pairs.append((node, direction - 1 if 1 <= direction <= 6 else INTERNAL))
    ids, directions = np.reshape(pairs, (-1, 2)).astype(np.int64).T
    return DofTable(directions, ids, None)
