"""Abaqus and CalculiX input decks: nodes, solid elements, sets, surfaces, parts and instances.

Materials, boundary conditions and steps are not read: the structure file gives those.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.spatial.transform import Rotation

from vsense.arrays import Reals
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.mesh.mixed import MeshProblem
from vsense_offline.readers.decks import Line, deck_lines
from vsense_offline.readers.draft import Draft, Source, number_range

_SOLIDS = {4: "tetra", 10: "tetra10", 8: "hexahedron", 20: "hexahedron20", 27: "hexahedron27"}
# Gmsh exports its surface and curve groups as these. With no section they are not structure.
_MARKER_CORNERS = {"T3D2": 2, "T3D3": 2, "CPS3": 3, "CPS6": 3, "CPS4": 4, "CPS8": 4, "M3D9": 4}
_FACES: dict[int, dict[str, tuple[int, ...]]] = {
    4: {"S1": (0, 1, 2), "S2": (0, 3, 1), "S3": (1, 3, 2), "S4": (2, 3, 0)},
    8: {
        "S1": (0, 1, 2, 3),
        "S2": (4, 7, 6, 5),
        "S3": (0, 4, 5, 1),
        "S4": (1, 5, 6, 2),
        "S5": (2, 6, 7, 3),
        "S6": (3, 7, 4, 0),
    },
}
_CONSTRAINTS = {
    "TIE",
    "EQUATION",
    "MPC",
    "COUPLING",
    "KINEMATICCOUPLING",
    "DISTRIBUTINGCOUPLING",
    "RIGIDBODY",
}
_CONSTRAINTS |= {"CONTACT", "CONTACTPAIR", "EMBEDDEDELEMENT", "CYCLICSYMMETRYMODEL", "NONSTRUCTURALMASS"}
_GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"}
_STRIDE = 10**10  # keeps the numbers of different instances apart


@dataclass
class _Keyword:
    line: Line
    name: str
    options: dict[str, str]
    rows: list[Line] = field(default_factory=list)


@dataclass
class _Part:
    """Set names are in upper case, since the format ignores case."""

    nodes: dict[int, list[float]] = field(default_factory=dict)
    elements: dict[int, tuple[str, list[int]]] = field(default_factory=dict)
    node_sets: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    element_sets: dict[str, list[int]] = field(default_factory=lambda: defaultdict(list))
    surfaces: dict[str, list[tuple[int, str]]] = field(default_factory=lambda: defaultdict(list))
    sections: list[int] = field(default_factory=list)  # the elements that have one


def _fields(line: Line) -> list[str]:
    return [part.strip().strip('"').upper() for part in line.text.strip().rstrip(",").split(",")]


def _numbers(fields: list[str]) -> list[float]:
    return [float(text.replace("D", "E") or 0) for text in fields]


def _included(text: str) -> str | None:
    match = re.match(r"\s*\*include\s*,\s*input\s*=([^,]+)", text, re.IGNORECASE) if "*" in text else None
    return match[1] if match else None


def _keywords(source: Source) -> list[_Keyword]:
    keywords: list[_Keyword] = []
    continued = False
    for line in deck_lines(source.path, _included):
        text = line.text.strip()
        if text.startswith("**"):
            continue
        if text.startswith("*"):
            keywords.append(_Keyword(line, re.sub(r"[*\s]", "", text.split(",")[0]).upper(), {}))
        elif not (continued and ("=" in text or text.upper() == "GENERATE")):
            if keywords:
                keywords[-1].rows.append(line)
            continued = False
            continue
        for option in text.split(",")[text.startswith("*") :]:
            key, _, value = option.partition("=")
            keywords[-1].options[key.replace(" ", "").upper()] = value.strip().strip('"')
        if name := keywords[-1].options.pop("INPUT", None):
            keywords[-1].rows += deck_lines(line.path.parent / name, _included)
        continued = text.endswith(",")
    return keywords


def _node_count(kind: str) -> int | None:
    """For the elements that can be used."""
    if kind in _MARKER_CORNERS:
        return int(kind[-1])
    match = re.fullmatch(r"C3D(\d+)[RIHMST]*", kind)
    return int(match[1]) if match and int(match[1]) in _SOLIDS else None


def _element_rows(keyword: _Keyword, count: int | None) -> Iterator[list[int]]:
    numbers: list[int] = []
    for line in keyword.rows:
        with line.parsing():
            numbers += [int(text) for text in _fields(line) if text]
        if len(numbers) > count if count else not line.text.rstrip().endswith(","):
            if count and len(numbers) != count + 1:
                raise line.error(f"element {numbers[0]} should have {count} nodes.")
            yield numbers
            numbers = []
    if numbers and count:
        raise keyword.rows[-1].error(f"element {numbers[0]} should have {count} nodes. Is the file whole?")
    if numbers:
        yield numbers


class _Deck:
    def __init__(self) -> None:
        self.model = self._part = _Part()
        self._parts: dict[str, _Part] = {}
        self._offsets: dict[str, int] = {}  # by instance
        self._instance: _Keyword | None = None

    def take(self, keyword: _Keyword) -> None:
        name, options = keyword.name, {key: value.upper() for key, value in keyword.options.items()}
        if name in _CONSTRAINTS:
            raise keyword.line.error(
                f"*{name} is unsupported, and leaving it out would change the structure. Mesh the body as one piece."
            )
        if (name in _GENERATORS and keyword.rows) or (name == "NODE" and options.get("SYSTEM", "R") != "R"):
            raise keyword.line.error(
                f"this *{name} is unsupported. Export every element, and every node in global coordinates."
            )
        if name == "NODE":
            self._nodes(keyword, options)
        elif name == "ELEMENT":
            self._elements(keyword, options)
        elif name in ("NSET", "ELSET"):
            self._set(keyword, options)
        elif name == "SURFACE":
            self._surface(keyword, options)
        elif name.endswith("SECTION"):
            self._part.sections += self._part.element_sets.get(options.get("ELSET", ""), [])
        elif name == "PART":
            self._part = self._parts[options["NAME"]] = _Part()
        elif name == "INSTANCE":
            self._part, self._instance = self._parts[options["PART"]], keyword
        elif name in ("ENDPART", "ENDINSTANCE"):
            if self._instance:
                self._place(self._instance)
            self._part, self._instance = self.model, None

    def _nodes(self, keyword: _Keyword, options: dict[str, str]) -> None:
        for line in keyword.rows:
            with line.parsing():
                number, *coordinates = _fields(line)
                if int(number) in self._part.nodes or len(coordinates) not in (1, 2, 3, 6):
                    raise ValueError("the node is defined twice, or does not have three coordinates")
                self._part.nodes[int(number)] = [*_numbers(coordinates), 0, 0][:3]
            if "NSET" in options:
                self._part.node_sets[options["NSET"]].append(int(number))

    def _elements(self, keyword: _Keyword, options: dict[str, str]) -> None:
        for number, *nodes in _element_rows(keyword, _node_count(options["TYPE"])):
            if number in self._part.elements:
                raise keyword.line.error(f"element {number} is defined twice. Give each its own number.")
            self._part.elements[number] = options["TYPE"], nodes
            if "ELSET" in options:
                self._part.element_sets[options["ELSET"]].append(number)

    def _members(self, text: str, sets: dict[str, list[int]], instance: str = "") -> list[int]:
        """What a number, a set's name, or either after an instance's name stands for."""
        prefix, _, last = (f"{instance}.{text}" if instance else text).rpartition(".")
        if last.isdecimal() and (not prefix or prefix in self._offsets):
            return [self._offsets.get(prefix, 0) + int(last)]
        for name in (f"{instance}.{text}", text):
            if name in sets:
                return list(sets[name])
        raise ValueError(f"no set {text} is defined above")

    def _set(self, keyword: _Keyword, options: dict[str, str]) -> None:
        part, instance = self._part, options.get("INSTANCE", "")
        sets = part.node_sets if keyword.name == "NSET" else part.element_sets
        members = sets[options[keyword.name]]
        if keyword.name == "NSET" and "ELSET" in options:
            members += [
                node
                for k in self._members(options["ELSET"], part.element_sets, instance)
                for node in part.elements[k][1]
            ]
        for line in keyword.rows:
            with line.parsing():
                fields = [text for text in _fields(line) if text]
                if "GENERATE" in options:
                    numbers = number_range(int(fields[0]), int(fields[1]), *map(int, fields[2:3]))
                    members += [self._offsets.get(instance, 0) + k for k in numbers]
                else:
                    members += [member for text in fields for member in self._members(text, sets, instance)]

    def _surface(self, keyword: _Keyword, options: dict[str, str]) -> None:
        part, kind = self._part, options.get("TYPE", "ELEMENT")
        for line in keyword.rows:
            with line.parsing():
                fields = _fields(line)
                if kind == "NODE":
                    part.node_sets[options["NAME"]] += self._members(fields[0], part.node_sets)
                elif kind == "ELEMENT" and len(fields) > 1:
                    part.surfaces[options["NAME"]] += [
                        (k, fields[1]) for k in self._members(fields[0], part.element_sets)
                    ]

    def _place(self, instance: _Keyword) -> None:
        part, model, name = self._part, self.model, instance.options["NAME"].upper()
        offset = self._offsets[name] = _STRIDE * (len(self._offsets) + bool(model.nodes))
        points = _moved(np.array(list(part.nodes.values())).reshape(-1, 3), instance.rows)
        model.nodes |= {offset + k: point for k, point in zip(part.nodes, points.tolist(), strict=True)}
        model.elements |= {
            offset + k: (kind, [offset + n for n in nodes]) for k, (kind, nodes) in part.elements.items()
        }
        model.sections += [offset + k for k in part.sections]
        for own, shared in ((part.node_sets, model.node_sets), (part.element_sets, model.element_sets)):
            shared |= {f"{name}.{key}": [offset + k for k in members] for key, members in own.items()}
        model.surfaces |= {
            f"{name}.{key}": [(offset + k, side) for k, side in faces] for key, faces in part.surfaces.items()
        }


def _moved(points: Reals, rows: list[Line]) -> Reals:
    """An instance's translation, and then its rotation about the line through two points."""
    for row in rows:
        with row.parsing():
            numbers = np.array(_numbers(_fields(row)))
            if len(numbers) == 7:
                axis = numbers[3:6] - numbers[:3]
                turn = Rotation.from_rotvec(axis / np.linalg.norm(axis) * numbers[6], degrees=True)
                points = turn.apply(points - numbers[:3]) + numbers[:3]
            else:
                points = points + numbers.reshape(3)
    return points


def read(source: Source) -> Draft:
    deck = _Deck()
    for keyword in _keywords(source):
        with keyword.line.parsing():
            deck.take(keyword)
    model, draft = deck.model, Draft(source.metres_per_unit, "fixed")
    draft.add_nodes(list(model.nodes), list(model.nodes.values()))
    draft.node_sets |= model.node_sets
    draft.cell_sets |= model.element_sets
    by_kind: dict[str, dict[int, list[int]]] = defaultdict(dict)
    for number, (kind, nodes) in model.elements.items():
        by_kind[kind][number] = [nodes[0], nodes[2], nodes[1]] if kind == "T3D3" else nodes
    for kind, elements in by_kind.items():
        if kind in _MARKER_CORNERS and not elements.keys() & set(model.sections):
            draft.add_markers(kind, _MARKER_CORNERS[kind], list(elements), list(elements.values()))
        elif kind not in _MARKER_CORNERS and (count := _node_count(kind)):
            draft.add_solids(_SOLIDS[count], list(elements), list(elements.values()))
        else:
            draft.unsupported[kind] += len(elements)
    if not draft.unsupported:
        _add_surfaces(model, draft)
    # With one instance, its name adds nothing.
    for sets in (draft.node_sets, draft.cell_sets):
        short = [name.partition(".")[2] for name in sets]
        sets |= {
            s: sets[name]
            for name, s in zip(list(sets), short, strict=True)
            if s and s not in sets and short.count(s) == 1
        }
    return draft


def _add_surfaces(model: _Part, draft: Draft) -> None:
    unused = -1
    for name, faces in model.surfaces.items():
        corners = []
        for number, side in faces:
            nodes = model.elements[number][1] if number in model.elements else []
            sides = _FACES[len(ELEMENTS[_SOLIDS[len(nodes)]].corners)] if len(nodes) in _SOLIDS else {}
            if side not in sides:
                raise MeshProblem(
                    f"the surface {name} names face {side} of element {number % _STRIDE}, which does not exist."
                )
            corners.append([nodes[k] for k in sides[side]])
        if corners:
            ids = range(unused, unused - len(corners), -1)
            draft.add_markers(f"surface {name}", len(corners[0]), ids, corners)
            draft.cell_sets[f"{name} (surface)" if name in model.element_sets else name] = list(ids)
            unused -= len(corners)
