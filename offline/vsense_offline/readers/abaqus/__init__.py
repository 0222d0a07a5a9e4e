"""The mesh in an Abaqus or CalculiX input deck, with its sets and surfaces as groups."""

import re
from collections import defaultdict
from collections.abc import Collection
from pathlib import Path

from vsense.arrays import Reals
from vsense_offline.mesh.mixed import MeshProblem, MixedDraft
from vsense_offline.mesh.shapes import SHAPES
from vsense_offline.readers.abaqus.contents import CONSTRAINTS, Contents, add_short_names
from vsense_offline.readers.abaqus.flatten import flatten
from vsense_offline.readers.abaqus.keywords import GEOMETRY, read_keywords
from vsense_offline.readers.abaqus.transforms import nodal_axes
from vsense_offline.readers.draft import ADVICE, Draft, Source

_ASSEMBLED = re.compile(r"C3D(4|8|10|20|27)[RIHMST]*")
# Gmsh exports its surface and curve groups as these. With no section they are not structure.
_MARKERS = {"T3D2", "T3D3", "CPS3", "CPS6", "CPS4", "CPS8", "M3D9"}
_REFUSED = CONSTRAINTS | {
    "CONTACT",
    "CONTACTPAIR",
    "EMBEDDEDELEMENT",
    "CYCLICSYMMETRYMODEL",
    "NONSTRUCTURALMASS",
}


def read(source: Source) -> Draft:
    """The solids alone. Materials, boundary conditions and steps are not read: the structure file gives those."""
    keywords = read_keywords(source.path)[0]
    for keyword in keywords:
        if keyword.name in _REFUSED:
            raise keyword.line.error(
                f"*{keyword.name} is unsupported, and leaving it out would change the structure. {ADVICE}"
            )
    geometry = [
        k if k.name in GEOMETRY else k.with_rows([])
        for k in keywords
        if k.name in GEOMETRY or "SECTION" in k.name
    ]
    contents, draft = Contents(flatten(geometry)), Draft(source.metres_per_unit, "fixed")
    draft.add_nodes(list(contents.nodes), list(contents.nodes.values()))
    draft.node_sets |= contents.node_sets
    draft.cell_sets |= contents.element_sets
    for (kind, shape), elements in _by_type(contents).items():
        if shape and kind in _MARKERS and not elements.keys() & contents.with_section:
            draft.add_markers(kind, len(SHAPES[shape].corners), list(elements), list(elements.values()))
        elif shape and _ASSEMBLED.fullmatch(kind):
            draft.add_solids(shape, list(elements), list(elements.values()))
        else:
            draft.unsupported[kind] += len(elements)
    if not draft.unsupported:
        _add_surfaces(contents, draft)
    add_short_names(draft.node_sets)
    add_short_names(draft.cell_sets)
    return draft


def _by_type(contents: Contents) -> dict[tuple[str, str | None], dict[int, list[int]]]:
    by_type: dict[tuple[str, str | None], dict[int, list[int]]] = defaultdict(dict)
    for number, element in contents.elements.items():
        by_type[element.type, element.shape][number] = element.nodes
    return by_type


def _add_surfaces(contents: Contents, draft: Draft) -> None:
    unused = -1
    for name, faces in contents.surfaces.items():
        corners = []
        for number, label in faces:
            side, element = contents.face(name, number, label), contents.elements[number]
            if not isinstance(side, int) or not element.shape:
                raise MeshProblem(f"the surface {name} names element {number}, which is no solid.")
            corners.append([element.nodes[k] for k in SHAPES[element.shape].sides[side]])
        if corners:
            ids = range(unused, unused - len(corners), -1)
            draft.add_markers(f"surface {name}", len(corners[0]), ids, corners)
            draft.cell_sets[_surface_name(contents, name)] = list(ids)
            unused -= len(corners)


def _surface_name(contents: Contents, name: str) -> str:
    return f"{name} (surface)" if name in contents.element_sets else name


def mixed_draft(contents: Contents, without: Collection[int] = ()) -> MixedDraft:
    """Every element of a known shape, and the reference nodes of couplings as points. Leaves out all on `without`."""
    draft = MixedDraft()
    draft.add_nodes(list(contents.nodes), list(contents.nodes.values()))
    for (_, shape), elements in _by_type(contents).items():
        if shape:
            kept = {
                number: nodes
                for number, nodes in elements.items()
                if not any(node in without for node in nodes)
            }
            draft.add_cells(shape, list(kept), list(kept.values()))
    draft.add_cells("vertex", [0] * len(contents.reference_nodes), sorted(contents.reference_nodes))
    draft.node_sets |= {name: list(members) for name, members in contents.node_sets.items()}
    draft.cell_sets |= contents.element_sets
    for name, faces in contents.surfaces.items():
        for number, label in faces:
            if isinstance(side := contents.face(name, number, label), int):
                draft.face_sets[_surface_name(contents, name)].append((number, side))
            else:
                draft.node_sets[_surface_name(contents, name)] += side
    for sets in (draft.node_sets, draft.cell_sets, draft.face_sets):
        add_short_names(sets)
    return draft


def read_mixed(path: Path) -> MixedDraft:
    return mixed_draft(Contents(flatten(read_keywords(path)[0]), lenient=True))


def displacement_axes(path: Path) -> dict[int, Reals]:
    """For each node with directions of its own, those as rows."""
    keywords = flatten(read_keywords(path)[0])
    return nodal_axes(keywords, Contents(keywords, lenient=True))
