"""Linear relations between the motions of a deck's nodes, as *EQUATIONs that CalculiX honours.

CalculiX has no rotations to speak of. A point's become the displacements of a second node. A shell's or a beam's
exist only in a knot, which it makes where unlike elements meet, so such a node gets a stub: a tiny beam with no
mass, whose far end is free.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable

import numpy as np

from vsense.arrays import Reals
from vsense_offline.calculix.steps import Held
from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.keywords import Keyword, rows_of
from vsense_offline.readers.abaqus.transforms import axes_at
from vsense_offline.readers.decks import Line

Dof = tuple[int, int]
Terms = list[tuple[Dof, float]]

_ROUND_OFF = 1e-10
_STUB_SIZE, _STUB_MODULUS = 1e-2, 1e-4  # of its neighbour's size, and of the deck's least modulus


def scaled(terms: Terms, factor: float) -> Terms:
    return [(dof, factor * weight) for dof, weight in terms]


class Relations:
    """`keywords` collects what to add to the deck, and `held` is the deck's supports with their new nodes."""

    def __init__(self, contents: Contents, held: Held, axes: dict[int, Reals], modulus: float) -> None:
        self.keywords: list[Keyword] = []
        self.held, self.last_node = dict(held), max(contents.nodes, default=0)
        self.stubs: dict[int, int] = {}  # by node, its stub's element
        self.taken: set[Dof] = set()  # those that CalculiX's own constraints may make dependent
        self.left: set[int] = set()  # the reference nodes of couplings that stay CalculiX's
        solids = [e for e in contents.elements.values() if e.type.startswith(("C", "M3D", "T"))]
        self.solid = {node for element in solids for node in element.nodes}
        self._contents, self._axes, self._modulus = contents, axes, modulus
        self.last_element = max(contents.elements, default=0)
        self._rotation_nodes: dict[int, int] = {}
        self._dependent: dict[Dof, dict[Dof, float]] = {}
        self.bending: dict[int, list[int]] = defaultdict(list)  # by node, its shells and beams
        for number, element in contents.elements.items():
            if element.bends:
                for node in element.nodes:
                    self.bending[node].append(number)

    def on_beam(self, node: int) -> bool:
        return any(self._contents.elements[k].type[0] == "B" for k in self.bending.get(node, ()))

    def new_node(self, line: Line, at: Iterable[float] = (0.0, 0.0, 0.0)) -> int:
        self.last_node += 1
        self.keywords.append(Keyword(line, "NODE", {}, rows_of(line, [self.last_node, *map(float, at)])))
        return self.last_node

    def rotation_node(self, node: int, line: Line, given: int | None = None) -> int:
        """The node whose displacements are a point's rotations. It takes over their supports."""
        if node not in self._rotation_nodes:
            other = self._rotation_nodes[node] = given or self.new_node(line)
            for way in (4, 5, 6):
                if (node, way) in self.held:
                    self.held[other, way - 3] = self.held.pop((node, way))
        return self._rotation_nodes[node]

    def axes(self, node: int) -> Reals:
        return axes_at(node, self._axes, self._contents)

    def shift(self, node: int, along: Reals) -> Terms:
        """The node's displacement times a global vector."""
        return [((node, k), value) for k, value in enumerate((self.axes(node) @ along).tolist(), 1) if value]

    def turn(self, node: int, about: Reals, line: Line) -> Terms:
        """The node's rotation times a global vector."""
        if node in self.bending:
            self._add_stub(node, line)
            return [((node, way + 3), value) for (_, way), value in self.shift(node, about)]
        other = self.rotation_node(node, line)
        return [((other, way), value) for (_, way), value in self.shift(node, about)]

    def turns(self, node: int) -> bool:
        return node in self.bending or node in self._contents.reference_nodes or node not in self.solid

    def turn_alone(self, node: int, about: Reals, line: Line) -> Terms:
        """Of a node whose other rotations may stay free, which a shell's about its normal must not."""
        if node in self.left or (node in self.bending and not self.on_beam(node)):
            raise line.error(
                "CalculiX cannot act on one rotation of a shell's node, or of its own *COUPLING's. Act on a "
                "reference point instead, and join that to the nodes with *RIGID BODY."
            )
        if not self.turns(node):
            raise line.error(
                "this acts on the rotation of a solid's node, which has none. Act on a reference point instead, "
                "and join that to the nodes with *RIGID BODY."
            )
        return self.turn(node, about, line)

    def _add_stub(self, node: int, line: Line) -> None:
        if node in self.stubs:
            return
        if node in self._axes:
            raise line.error(
                "this acts on the rotation of a shell's or a beam's node that has a *TRANSFORM, which CalculiX "
                "cannot do. Take that node out of the *TRANSFORM."
            )
        nodes = self._contents.nodes
        neighbour = [nodes[k] for k in self._contents.elements[self.bending[node][0]].nodes]
        size = _STUB_SIZE * float(np.linalg.norm(np.ptp(neighbour, axis=0)))
        if not self.stubs:
            self.keywords += [
                Keyword(line, "MATERIAL", {"NAME": "VSENSE_STUB"}),
                Keyword(line, "ELASTIC", {}, rows_of(line, [_STUB_MODULUS * self._modulus, 0.0])),
                Keyword(line, "DENSITY", {}, rows_of(line, [0.0])),
            ]
        # Aslant, so that CalculiX does not take it for more of the same beam.
        # Quadratic, since a linear beam makes it crash in a deck with composites.
        ends = [self.new_node(line, nodes[node] + k * size * np.array([0.3, 0.24, 0.32])) for k in (1, 2)]
        number = self.stubs[node] = self.last_element = self.last_element + 1
        name = {"ELSET": f"VSENSE_STUB{number}"}
        section = [*rows_of(line, [size, size]), *rows_of(line, [0.0, 0.8, -0.6])]
        self.keywords += [
            Keyword(line, "ELEMENT", {"TYPE": "B32"} | name, rows_of(line, [number, node, *ends])),
            Keyword(line, "BEAMSECTION", name | {"MATERIAL": "VSENSE_STUB", "SECTION": "RECT"}, section),
        ]

    def carry_masses(self) -> None:
        """CalculiX leaves no room in its matrix for a mass on a dependent node, but does for a spring there."""
        following = {node for node, _ in self._dependent.keys() | self.taken}
        masses = {e.nodes[0]: e.line for e in self._contents.elements.values() if e.type == "MASS"}
        for node in sorted(following & masses.keys()):
            self.last_element += 1
            line, name = masses[node], {"ELSET": f"VSENSE_ROOM{self.last_element}"}
            self.keywords += [
                Keyword(
                    line, "ELEMENT", {"TYPE": "SPRING1"} | name, rows_of(line, [self.last_element, node])
                ),
                Keyword(line, "SPRING", name, [*rows_of(line, [1]), *rows_of(line, [0.0])]),
            ]

    def _independent(self, terms: Terms) -> dict[Dof, float]:
        """The same sum, without what is held or already follows from others."""
        sums, sizes, waiting = defaultdict[Dof, float](float), defaultdict[Dof, float](float), list(terms)
        while waiting:
            dof, weight = waiting.pop()
            if dof in self._dependent:
                waiting += scaled(list(self._dependent[dof].items()), weight)
            elif dof not in self.held:
                sums[dof] += weight
                sizes[dof] += abs(weight)
        least = 1e-3 * _ROUND_OFF * max((abs(weight) for _, weight in terms), default=0)
        return {dof: total for dof, total in sums.items() if abs(total) > _ROUND_OFF * sizes[dof] + least}

    def require(self, own: Terms, others: Terms, line: Line) -> None:
        """The two sums are equal. One of `own` becomes dependent, unless they are all held or dependent already."""
        if not (terms := self._independent([*own, *scaled(others, -1)])):
            return
        largest = max(abs(weight) for _, weight in own)
        free = [dof for dof in terms if dof not in self.taken]
        preferred = [dof for dof, _ in own if dof in free and abs(terms[dof]) > 1e-3 * largest]
        if not free:
            raise line.error("other constraints already govern these nodes. Leave each node in only one.")
        first = max(preferred or free, key=lambda dof: abs(terms[dof]))
        pivot = terms.pop(first)
        if not terms:
            self.held[first] = line
            return
        self._dependent[first] = {dof: -weight / pivot for dof, weight in terms.items()}
        self.keywords.append(equation(line, [(first, -1.0), *self._dependent[first].items()]))


def equation(line: Line, terms: Collection[tuple[Dof, float]]) -> Keyword:
    rows = [row for (node, way), weight in terms for row in rows_of(line, [node, way, float(weight)])]
    return Keyword(line, "EQUATION", {}, [*rows_of(line, [len(terms)]), *rows])
