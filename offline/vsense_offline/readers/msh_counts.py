"""Checking the counts in a `.msh` file. Its readers trust them, and so drop cells or fill the memory."""

import logging
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path

import meshio
import numpy as np

from vsense.arrays import Reals
from vsense_offline.mesh.mixed import MeshProblem

log = logging.getLogger(__name__)

_FORMAT = re.compile(
    rb"\$MeshFormat\s+(2(?:\.\d)?|4(?:\.[01])?)[ \t]+([01])[ \t]+([48])[ \t\r]*\n(.{4})", re.DOTALL
)
_CORNERS = {
    "vertex": 1,
    "line": 2,
    "triangle": 3,
    "quad": 4,
    "tetra": 4,
    "pyramid": 5,
    "wedge": 6,
    "hexahedron": 8,
}
_TWO_COUNTS = re.compile(rb"\s*\d+ +\d+[ \t\r]*\n")
_INT, _DOUBLE = 4, 8  # bytes
_REMEDY = "It is cut short, or was edited. Copy or export it again."


class _Unknown(Exception):
    """The section cannot be followed, so its reader must judge it."""


class _Section:
    """The numbers between `$Nodes` or `$Elements` and its end. In text, each takes one place, whatever its width."""

    def __init__(self, name: str, body: bytes, is_binary: bool) -> None:
        self.name, self._body, self._at = name, body, 0
        self._numbers = None if is_binary else _numbers(body)
        self._end = len(body) if self._numbers is None else len(self._numbers)

    def take(self, *widths: int) -> list[int]:
        start = self._at
        self._at += self._span(widths)
        if self._at > self._end:
            raise MeshProblem(f"its ${self.name} section ends before all that it announces. {_REMEDY}")
        if self._numbers is not None:
            return [int(number) for number in self._numbers[start : self._at]]
        edges = start + np.cumsum([0, *widths])
        return [int.from_bytes(self._body[low:high], sys.byteorder) for low, high in pairwise(edges)]

    def skip(self, count: int, widths: Sequence[int]) -> None:
        """Over that many nodes or elements."""
        if not 0 <= count <= (room := (self._end - self._at) // self._span(widths)):
            raise _false_count(self.name, count, f"at most {room:,} follow")
        self._at += count * self._span(widths)

    @property
    def is_over(self) -> bool:
        """Binary data is followed by a line break."""
        return self._end - self._at <= (2 if self._numbers is None else 0)

    def require_end(self, count: int) -> None:
        if not self.is_over:
            raise _false_count(self.name, count, "more follow")

    def _span(self, widths: Sequence[int]) -> int:
        return sum(widths) if self._numbers is None else len(widths)


def _numbers(body: bytes) -> Reals:
    try:
        with warnings.catch_warnings(action="error"):
            numbers = np.fromstring(body, sep=" ")
    except (ValueError, DeprecationWarning) as error:
        raise _Unknown from error
    return np.nan_to_num(numbers)


def _false_count(name: str, count: int, found: str) -> MeshProblem:
    return MeshProblem(f"its ${name} section announces {count:,} {name.lower()}, and {found}. {_REMEDY}")


def _node_count(kind: int) -> int:
    if not (name := meshio.gmsh.gmsh_to_meshio_type.get(kind)):
        raise _Unknown
    return _CORNERS.get(name) or int(re.sub(r"\D", "", name))


def _check_version_2(name: str, body: bytes, is_binary: bool) -> None:
    head, _, body = body.lstrip().partition(b"\n")
    if not head.strip().isdigit():
        raise _Unknown
    total = int(head)
    if name == "Elements" and not is_binary and sum(1 for row in body.splitlines() if row.strip()) == total:
        return
    section, held = _Section(name, body, is_binary), 0
    if name == "Nodes":
        section.skip(total, [_INT, *[_DOUBLE] * 3])
    while name == "Elements" and held < total:
        if section.is_over:
            raise _false_count(name, total, f"{held:,} follow")
        if is_binary:  # in blocks, each element with its number
            kind, count, tags = section.take(_INT, _INT, _INT)
        else:
            count, (_, kind, tags) = 1, section.take(_INT, _INT, _INT)
        section.skip(count, [_INT] * (is_binary + min(max(tags, 0), len(body)) + _node_count(kind)))
        held += count
    section.require_end(total)


def _check_version_4(path: Path, section: _Section, is_first: bool, size: int) -> None:
    """`is_first` for format 4.0. `size` is the width of a count."""
    blocks, total, *_ = section.take(*[size] * (2 if is_first else 4))
    held, tag = 0, _INT if is_first else size
    for _ in range(blocks):
        *entity, kind, count = section.take(_INT, _INT, _INT, size)
        if section.name == "Nodes":  # `kind` is whether they have parameters too, one for each dimension
            section.skip(count, [tag, *[_DOUBLE] * (3 + bool(kind) * min(entity[is_first], 3))])
        else:
            section.skip(count, [tag] * (1 + _node_count(kind)))
        held += count
    section.require_end(held)
    if held != total:
        problem = _false_count(section.name, total, f"{held:,} follow")
        if section.name == "Nodes":
            raise problem
        log.warning("%s: %s", path.name, problem)  # the elements are read block by block all the same


def require_true_counts(path: Path) -> None:
    """Raises `MeshProblem` if the file holds more or fewer nodes or elements than it says."""
    data = path.read_bytes()
    if not (header := _FORMAT.search(data)):
        return
    version, is_binary, size = header[1], header[2] == b"1", int(header[3])
    if is_binary and int.from_bytes(header[4], sys.byteorder) != 1:
        return
    for name in ("Nodes", "Elements"):
        if not (start := re.search(rb"\n\$%s[ \t\r]*\n" % name.encode(), data)):
            continue
        end = data.find(b"$End" + name.encode(), start.end())
        body = data[start.end() : end if end >= 0 else None]
        with suppress(_Unknown):
            if version.startswith(b"2"):
                _check_version_2(name, body, is_binary)
            else:
                # Gmsh calls format 4.0 just 4, and other programs call 4.1 that.
                is_first = version == b"4.0" or (version == b"4" and _TWO_COUNTS.match(body) is not None)
                _check_version_4(path, _Section(name, body, is_binary), is_first, size)
