"""Ansys's element types, and the shapes that their nodes make. Archives and result files list them alike."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from vsense.arrays import Indices, Reals
from vsense_offline.mesh.mixed import MeshProblem, MixedDraft

_FAMILIES = {
    "SOLID": (45, 65, 92, 95, 185, 186, 187, 285),
    "SOLSH": (190,),
    "SHELL": (28, 41, 43, 63, 91, 93, 99, 181, 281),
    "BEAM": (4, 24, 44, 188, 189),
    "PIPE": (16, 18, 20, 59, 288, 289),
    "ELBOW": (290,),
    "LINK": (8, 10, 11, 180),
    "CABLE": (280,),
    "COMBIN": (14, 37, 39, 40),
    "COMBI": (214, 250),
    "MATRIX": (27, 50),
    "MPC": (184,),
    "MASS": (21,),
    "SURF": (153, 154, 156, 159),
    "TARGE": (169, 170),
    "CONTA": (171, 172, 173, 174, 175, 176, 177, 178),
    "PRETS": (179,),
    "FOLLW": (201,),
    "MESH": (200,),
    "REINF": (263, 264, 265),
    "INTER": (194, 195, 204, 205),
    "PLANE": (2, 25, 42, 82, 83, 182, 183),
    "FLUID": (29, 30, 80, 130, 220, 221),
}
_NAMES = {number: family for family, numbers in _FAMILIES.items() for number in numbers}
_LINES = ("BEAM", "PIPE", "ELBOW", "LINK", "CABLE", "COMBIN", "COMBI", "MPC")
_OVERLAYS = ("SURF", "TARGE", "CONTA", "PRETS", "FOLLW", "MESH", "REINF", "INTER", "MATRIX")

# Ansys makes the smaller shapes by repeating a brick's or a quadrilateral's nodes. These are the ones that remain.
_TETRA = [0, 1, 2, 4, 8, 9, 11, 16, 17, 18]
_WEDGE = [0, 1, 2, 4, 5, 6, 8, 9, 11, 12, 13, 15, 16, 17, 18]
_TRIANGLE = [0, 1, 2, 4, 5, 7]


class Element(NamedTuple):
    number: int
    routine: int  # such as 186 for SOLID186
    type: int  # the model's own number for that routine with its options
    material: int
    nodes: list[int]  # 0 where one is left out

    @property
    def family(self) -> str:
        return _NAMES.get(self.routine, "element ")

    @property
    def name(self) -> str:
        return f"{self.family}{self.routine}"

    def cell(self) -> tuple[str, list[int]] | None:
        """Its shape, and where that shape's nodes are among its own. None if it only lies on other elements."""
        nodes, family = self.nodes, self.family
        if family in _OVERLAYS:
            return None
        if family == "MASS" or (family in _LINES and not all([*nodes, 0][:2])):
            return "vertex", [0]
        if family in _LINES:
            return (
                self._richest("line", [0, 1, 2], 2) if self.routine in (189, 289, 290) else ("line", [0, 1])
            )
        if family == "SHELL":
            if nodes[2] == nodes[3]:
                return self._richest("triangle", _TRIANGLE, 3)
            return self._richest("quad", range(8), 4)
        if family not in ("SOLID", "SOLSH"):
            raise MeshProblem(f"has elements of type {self.name}, which are not structural elements in 3D.")
        if self.routine in (92, 187, 285):
            return self._richest("tetra", range(10), 4)
        if nodes[2] == nodes[3] and nodes[6] == nodes[7]:
            return self._richest(*(("tetra", _TETRA, 4) if nodes[4] == nodes[5] else ("wedge", _WEDGE, 6)))
        return self._richest("hexahedron", range(20), 8)

    def _richest(self, shape: str, places: Iterable[int], corners: int) -> tuple[str, list[int]]:
        places = list(places)
        if max(places) < len(self.nodes) and all(self.nodes[place] for place in places):
            return f"{shape}{len(places)}", places
        return shape, places[:corners]


@dataclass(frozen=True, eq=False)
class AnsysMesh:
    node_ids: Indices
    points: Reals
    elements: Sequence[Element]
    node_sets: Mapping[str, Indices]
    cell_sets: Mapping[str, Indices]

    @classmethod
    def of(cls, mesh: Any) -> "AnsysMesh":
        """From the mesh of either library. An element's record has ten attributes, and then its nodes."""
        routines = {int(own): int(routine) for own, routine in mesh.ekey}
        elements = []
        for record in mesh.elem:
            material, own, number = int(record[0]), int(record[1]), int(record[8])
            if own not in routines:
                raise MeshProblem(f"has element {number} of type {own}, which no ET command defines.")
            elements.append(Element(number, routines[own], own, material, record[10:].tolist()))
        node_sets, cell_sets = (
            {name.strip(): np.array(members) for name, members in sets.items()}
            for sets in (mesh.node_components, mesh.element_components)
        )
        return cls(np.array(mesh.nnum), np.array(mesh.nodes)[:, :3], elements, node_sets, cell_sets)

    def blocks(self) -> dict[str, Indices]:
        """By shape: each cell's number, and then its nodes."""
        rows = defaultdict(list)
        for element in self.elements:
            if cell := element.cell():
                rows[cell[0]].append([element.number, *(element.nodes[place] for place in cell[1])])
        return {kind: np.array(table) for kind, table in rows.items()}

    def groups(self) -> tuple[dict[str, list[int]], dict[str, list[int]]]:
        """Sets of nodes and of cells: the components, and `mat1` for the elements of material 1."""
        cell_sets = defaultdict(list)
        for element in self.elements:
            if element.family not in _OVERLAYS:
                cell_sets[f"mat{element.material}"].append(element.number)
        cell_sets |= {name: members.tolist() for name, members in self.cell_sets.items()}
        return {name: members.tolist() for name, members in self.node_sets.items()}, cell_sets

    def mixed(self) -> MixedDraft:
        draft = MixedDraft()
        draft.add_nodes(self.node_ids, self.points)
        for kind, rows in self.blocks().items():
            draft.add_cells(kind, rows[:, 0], rows[:, 1:])
        node_sets, cell_sets = self.groups()
        draft.node_sets.update(node_sets)
        draft.cell_sets.update(cell_sets)
        return draft
