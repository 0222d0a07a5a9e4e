"""The nodes, elements, sets and surfaces of a flat deck."""

import re
from collections import defaultdict
from collections.abc import Iterable
from typing import Any, NamedTuple

from vsense_offline.mesh.mixed import MeshProblem
from vsense_offline.mesh.shapes import SHAPES
from vsense_offline.readers.abaqus.keywords import (
    GENERATORS,
    Keyword,
    element_rows,
    fields,
    node_fields,
    numbers,
    shape_of,
)
from vsense_offline.readers.decks import Line, number_range

CONSTRAINTS = {"TIE", "EQUATION", "MPC", "COUPLING", "KINEMATICCOUPLING", "DISTRIBUTINGCOUPLING", "RIGIDBODY"}
"""The keywords that make some nodes follow others."""

# By a solid's number of corners, the places of S1, S2 and so on among its shape's sides.
_SIDES = {4: (0, 1, 2, 3), 6: (0, 1, 2, 3, 4), 8: (4, 5, 2, 1, 3, 0)}


class Element(NamedTuple):
    type: str
    shape: str | None
    nodes: list[int]  # in the shape's order
    line: Line

    @property
    def bends(self) -> bool:
        """It is a shell or a beam, whose nodes have rotations."""
        return bool(self.shape) and bool(re.match(r"S\d|STRI|B\d", self.type))


class Contents:
    """Where `lenient`, it takes what CalculiX does: a node that is defined again."""

    def __init__(self, keywords: Iterable[Keyword], *, lenient: bool = False) -> None:
        self.nodes: dict[int, list[float]] = {}
        self.node_lines: dict[int, Line] = {}
        self.elements: dict[int, Element] = {}
        self.node_sets: dict[str, list[int]] = defaultdict(list)
        self.element_sets: dict[str, list[int]] = defaultdict(list)
        self.surfaces: dict[str, list[tuple[int, str]]] = defaultdict(list)
        self.with_section: set[int] = set()
        self.round_beams: set[int] = set()  # those with a solid round section
        self.reference_nodes: set[int] = set()
        self._lenient = lenient
        steps = {"NODE": self._nodes, "ELEMENT": self._elements, "NSET": self._set, "ELSET": self._set}
        # A set may be used above its definition.
        for keyword in sorted(keywords, key=lambda keyword: keyword.name not in steps):
            name, options = keyword.name, keyword.options
            if (name in GENERATORS and keyword.rows) or (
                name == "NODE" and options.get("SYSTEM", "R") != "R"
            ):
                raise keyword.line.error(
                    f"this *{name} is unsupported. Export every element, and every node in global coordinates."
                )
            with keyword.line.parsing():
                steps.get(name, self._other)(keyword)

    def nodes_of(self, text: str) -> list[int]:
        """What a number or a set's name stands for."""
        return _members(text, self.node_sets)

    def elements_of(self, text: str) -> list[int]:
        return _members(text, self.element_sets)

    def face(self, surface: str, number: int, label: str) -> int | list[int]:
        """A face's place among its shape's sides, or else the nodes on a shell's edge or of a whole beam."""
        element = self.elements.get(number)
        shape = SHAPES[element.shape] if element and element.shape else None
        index = int(label[1:]) - 1 if label[1:].isdecimal() else -1
        if element and shape and shape.dimension == 2:
            index -= 2 * (label[0] == "S" and element.type[0] != "C")  # a shell's S1 and S2 are its faces
            edge = {index, (index + 1) % len(shape.corners)}
            on_edge = [
                node
                for node, parents in zip(element.nodes, shape.parents, strict=True)
                if set(parents) <= edge
            ]
            return 0 if index < 0 else on_edge
        if element and (not shape or shape.dimension < 2):
            return element.nodes
        if not shape or not 0 <= index < len(shape.sides):
            raise MeshProblem(
                f"the surface {surface} names face {label} of element {number}, which does not exist."
            )
        return _SIDES[len(shape.corners)][index]

    def _nodes(self, keyword: Keyword) -> None:
        for line in keyword.rows:
            with line.parsing():
                text, *coordinates = node_fields(line)
                number = int(text)
                if number in self.nodes and not self._lenient:
                    first = self.node_lines[number]
                    raise line.error(
                        f"this node is defined twice: also at {first.place}. Give each its own number."
                    )
                self.nodes[number], self.node_lines[number] = [*numbers(coordinates[:3]), 0, 0, 0][:3], line
            if "NSET" in keyword.options:
                self.node_sets[keyword.options["NSET"]].append(number)

    def _elements(self, keyword: Keyword) -> None:
        shape, count = shape_of(kind := keyword.options["TYPE"])
        for line, texts in element_rows(keyword):
            with line.parsing():
                number, *nodes = map(int, texts[: count + 1] if count else texts)
            if number in self.elements:
                raise line.error(f"element {number} is defined twice. Give each its own number.")
            nodes = [nodes[0], nodes[2], nodes[1]] if shape == "line3" else nodes
            self.elements[number] = Element(kind, shape, nodes, line)
            if "ELSET" in keyword.options:
                self.element_sets[keyword.options["ELSET"]].append(number)

    def _set(self, keyword: Keyword) -> None:
        sets, options = self.node_sets if keyword.name == "NSET" else self.element_sets, keyword.options
        members = sets[options[keyword.name]]
        if keyword.name == "NSET" and "ELSET" in options:
            members += [node for k in self.elements_of(options["ELSET"]) for node in self.elements[k].nodes]
        for line in keyword.rows:
            with line.parsing():
                texts = list(filter(None, fields(line)))
                if "GENERATE" in options:
                    members += number_range(int(texts[0]), int(texts[1]), *map(int, texts[2:3]))
                else:
                    members += [member for text in texts for member in _members(text, sets)]

    def _other(self, keyword: Keyword) -> None:
        options = keyword.options
        if keyword.name.endswith("SECTION"):
            self.with_section.update(self.element_sets.get(options.get("ELSET", ""), []))
        if keyword.name == "BEAMSECTION" and options.get("SECTION") == "CIRC":
            self.round_beams.update(self.element_sets.get(options.get("ELSET", ""), []))
        if "REFNODE" in options:
            self.reference_nodes.update(self.nodes_of(options["REFNODE"]))
        for line in keyword.rows if keyword.name == "SURFACE" else ():
            with line.parsing():
                texts, kind = fields(line), options.get("TYPE", "ELEMENT")
                if kind == "NODE":
                    self.node_sets[options["NAME"]] += self.nodes_of(texts[0])
                elif kind == "ELEMENT" and len(texts) > 1:
                    self.surfaces[options["NAME"]] += [(k, texts[1]) for k in self.elements_of(texts[0])]


def _members(text: str, sets: dict[str, list[int]]) -> list[int]:
    if text.isdecimal():
        return [int(text)]
    if text not in sets:
        raise ValueError(f"no set {text} is defined above")
    return list(sets[text])


def add_short_names(sets: dict[str, Any]) -> None:
    """Where only one instance has a set, the instance's name adds nothing."""
    names = defaultdict(list)
    for name in sets:
        names[name.partition(".")[2]].append(name)
    sets |= {
        short: sets[own[0]] for short, own in names.items() if short and short not in sets and len(own) == 1
    }
