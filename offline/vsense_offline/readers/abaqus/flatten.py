"""From Abaqus/CAE's parts and instances to one flat deck.

Each instance's nodes and elements are numbered after those of the instances before it, and the assembly's own come
last. An instance's sets, surfaces and orientations are named `INSTANCE.NAME`, as the rest of the deck calls them.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from vsense.arrays import Reals
from vsense_offline.readers.abaqus.keywords import (
    Keyword,
    element_rows,
    fields,
    node_fields,
    numbers,
    rows_of,
)
from vsense_offline.readers.decks import Line

_NODE_OPTIONS = {"NODE", "REFNODE", "ROTNODE"}
_SCOPED_OPTIONS = {"NSET", "ELSET", "SURFACE", "ORIENTATION", "TIENSET", "PINNSET"}
_NAMED = {"SURFACE", "ORIENTATION", "TIE"}
# Which fields of each row are nodes or their sets.
_NODE_FIELDS = {"EQUATION": slice(0, None, 3), "MPC": slice(1, None), "NORMAL": slice(1, 2)}
_NODE_FIELDS |= dict.fromkeys(
    ("BOUNDARY", "NODALTHICKNESS", "DISTRIBUTINGCOUPLING", "KINEMATICCOUPLING", "INITIALCONDITIONS"), slice(1)
)
_OF_ELEMENTS = {"STRESS", "PLASTIC STRAIN", "HARDENING", "SOLUTION"}  # initial conditions
# Their directions would have to turn with the instance.
_DIRECTED = {"EQUATION", "TRANSFORM", "NORMAL", "DISTRIBUTION", "BOUNDARY", "ROTARYINERTIA"}


@dataclass
class _Scope:
    """An instance, or the rest of the deck."""

    name: str = ""
    keywords: list[Keyword] = field(default_factory=list)
    turn: Reals = field(default_factory=lambda: np.eye(3))
    shift: Reals = field(default_factory=lambda: np.zeros(3))
    offsets: dict[str, int] = field(default_factory=dict)  # for NODE and for ELEMENT
    highest: dict[str, int] = field(default_factory=dict)  # of its own numbers, likewise

    def named(self, name: str) -> str:
        return f"{self.name}.{name}" if self.name else name

    def place(self, rows: list[Line]) -> None:
        """An instance is translated, and then turned about the line through two points."""
        for row in rows:
            with row.parsing():
                values = np.array(numbers(fields(row)))
                if len(values) == 7:
                    axis = values[3:6] - values[:3]
                    turn = Rotation.from_rotvec(
                        axis / np.linalg.norm(axis) * values[6], degrees=True
                    ).as_matrix()
                    self.turn, self.shift = turn @ self.turn, turn @ (self.shift - values[:3]) + values[:3]
                else:
                    self.shift = self.shift + values.reshape(3)

    def vector(self, texts: list[str]) -> Reals:
        return np.asarray(self.turn @ [*numbers(texts), 0, 0, 0][:3])


def _scopes(keywords: list[Keyword]) -> list[_Scope]:
    parts: dict[str, list[Keyword]] = {}
    instances, root = list[_Scope](), _Scope()
    current = root.keywords
    for keyword in keywords:
        with keyword.line.parsing():
            if keyword.name == "PART":
                current = parts[keyword.options["NAME"]] = []
            elif keyword.name == "INSTANCE":
                if (part := keyword.options["PART"]) not in parts:
                    raise ValueError(f"no part {part} is defined above")
                if any(instance.name == keyword.options["NAME"] for instance in instances):
                    raise ValueError("an instance above has that name. Give each its own")
                instances.append(_Scope(keyword.options["NAME"], current := list(parts[part])))
                instances[-1].place(keyword.rows)
            elif keyword.name in ("ENDPART", "ENDINSTANCE"):
                current = root.keywords
            elif keyword.name not in ("ASSEMBLY", "ENDASSEMBLY"):
                current.append(keyword)
    return [*instances, root]


def _numbered_rows(keyword: Keyword) -> Iterator[tuple[Line, list[str]]]:
    if keyword.name == "ELEMENT":
        return element_rows(keyword)
    return ((row, node_fields(row) if keyword.name == "NODE" else fields(row)) for row in keyword.rows)


class _Flattener:
    def __init__(self, scopes: list[_Scope]) -> None:
        self._by_name = {scope.name: scope for scope in scopes}
        offsets = {"NODE": 0, "ELEMENT": 0}
        for scope in scopes:
            scope.offsets, scope.highest = offsets, dict.fromkeys(offsets, 0)
            for keyword in (keyword for keyword in scope.keywords if keyword.name in offsets):
                with keyword.line.parsing():
                    for row, texts in _numbered_rows(keyword):
                        with row.parsing():
                            scope.highest[keyword.name] = max(scope.highest[keyword.name], int(texts[0]))
            offsets = {kind: offset + scope.highest[kind] for kind, offset in offsets.items()}
        *instances, root = scopes
        for kind in offsets:
            if len(instances) == 1 and not root.highest[kind]:  # a bare number can only be that instance's
                root.offsets[kind], root.highest[kind] = 0, instances[0].highest[kind]

    def _owner(self, scope: _Scope, text: str) -> tuple[_Scope, int] | None:
        """Whose number it is, and the number. None for a set's name."""
        prefix, _, last = scope.named(text).rpartition(".")
        return (self._by_name[prefix], int(last)) if last.isdecimal() and prefix in self._by_name else None

    def _member(self, scope: _Scope, kind: str, text: str) -> str:
        """A node's or an element's number, or a set's name, in the flat deck."""
        if not (found := self._owner(scope, text)):
            return scope.named(text)
        owner, number = found
        if number > owner.highest[kind]:  # it would be one of the next instance's
            raise ValueError(f"{owner.name or 'the assembly'} has no {kind.lower()} {number}")
        return str(owner.offsets[kind] + number)

    def _set_row(self, scope: _Scope, kind: str, texts: list[str], is_range: bool) -> list[object]:
        """A set may name numbers beyond its instance's last, which stand for nothing."""
        texts = list(filter(None, texts))
        if is_range:
            first, last, highest = int(texts[0]), int(texts[1]), scope.highest[kind]
            ends = [scope.offsets[kind] + number for number in (first, min(last, highest))]
            return [*ends, *texts[2:]] if first <= highest else []
        return [
            self._member(scope, kind, text)
            for text in texts
            if not (found := self._owner(scope, text)) or found[1] <= found[0].highest[kind]
        ]

    def flattened(self, scope: _Scope, keyword: Keyword) -> Keyword:
        name, options = keyword.name, dict(keyword.options)
        directed = name in _DIRECTED or (name == "ELEMENT" and options["TYPE"] in ("SPRING1", "SPRING2"))
        if directed and not np.allclose(scope.turn, np.eye(3)):
            raise keyword.line.error(
                f"this *{name} has directions, and its instance {scope.name} is turned. Define it on the assembly."
            )
        for key, value in options.items():
            if key in _NODE_OPTIONS:
                options[key] = self._member(scope, "NODE", value)
            elif key in _SCOPED_OPTIONS or (key == "NAME" and name in _NAMED):
                options[key] = scope.named(value)
        if "INSTANCE" in options:
            if (instance := options.pop("INSTANCE")) not in self._by_name:
                raise ValueError(f"there is no instance {instance}")
            scope = self._by_name[instance]
            if name == "NSET" and "ELSET" in options:
                options["ELSET"] = scope.named(options["ELSET"])
        given = list(_numbered_rows(keyword))
        if name in ("BEAMSECTION", "BEAMGENERALSECTION") and len(given) == 1:
            given.append((keyword.line, ["0", "0", "-1"]))  # the default turns with the part too
        rows = []
        for index, (row, texts) in enumerate(given):
            with row.parsing():
                values = self._row(scope, keyword, index, texts)
            rows += [row] if values is None else rows_of(row, values)
        return Keyword(keyword.line, name, options, rows)

    def _row(self, scope: _Scope, keyword: Keyword, index: int, texts: list[str]) -> list[object] | None:
        """None if it stays as it is."""
        name, options = keyword.name, keyword.options

        def members(kind: str, texts: list[str]) -> list[str]:
            return [self._member(scope, kind, text) for text in texts if text]

        if name == "NODE":
            normal = scope.vector(texts[4:]).tolist() if len(texts) == 7 else []
            return [*members("NODE", texts[:1]), *(scope.vector(texts[1:4]) + scope.shift).tolist(), *normal]
        if name == "ELEMENT":
            return [*members("ELEMENT", texts[:1]), *members("NODE", texts[1:])]
        if name in ("NSET", "ELSET"):
            return self._set_row(scope, "NODE" if name == "NSET" else "ELEMENT", texts, "GENERATE" in options)
        if name == "SURFACE":
            return [*members("NODE" if options.get("TYPE") == "NODE" else "ELEMENT", texts[:1]), *texts[1:]]
        if name in ("TIE", "CONTACTPAIR"):
            return [scope.named(text) for text in texts]
        if name in ("BEAMSECTION", "BEAMGENERALSECTION") and index == 1:
            return list(scope.vector(texts).tolist())
        if name == "ORIENTATION" and index == 0:
            first, second, origin = (scope.vector(texts[low : low + 3]) for low in (0, 3, 6))
            shift = -origin if options.get("SYSTEM", "R").startswith("R") else scope.shift
            return [*(first + shift).tolist(), *(second + shift).tolist()]
        if name == "INITIALCONDITIONS" and options.get("TYPE") in _OF_ELEMENTS:
            return [*members("ELEMENT", texts[:1]), *texts[1:]]
        if name in _NODE_FIELDS and not (name == "EQUATION" and len(texts) == 1):
            texts[_NODE_FIELDS[name]] = members("NODE", texts[_NODE_FIELDS[name]])
            return [*(members("ELEMENT", texts[:1]) if name == "NORMAL" else texts[:1]), *texts[1:]]
        return None


def flatten(keywords: list[Keyword]) -> list[Keyword]:
    if not any(keyword.name in ("PART", "INSTANCE") for keyword in keywords):
        return keywords
    scopes, flat = _scopes(keywords), []
    flattener = _Flattener(scopes)
    for scope in scopes:
        for keyword in scope.keywords:
            with keyword.line.parsing():
                flat.append(flattener.flattened(scope, keyword))
    return flat
