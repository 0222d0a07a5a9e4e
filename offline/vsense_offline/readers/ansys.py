"""Ansys archives, `.cdb`, and Mechanical's solver input, `.dat`, through mapdl-archive. Components are groups."""

import re
import tempfile
from collections import Counter
from pathlib import Path

from vsense.errors import import_extra
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.mesh.mixed import MeshProblem, MixedDraft
from vsense_offline.readers.ansys_elements import AnsysMesh, Element
from vsense_offline.readers.ansys_text import plain_text, stated_unit, unread_routines
from vsense_offline.readers.draft import ADVICE, Draft, Source
from vsense_offline.readers.isolated import isolated

_COUPLINGS = re.compile(r"^ *(CP|CE|CPINTF|CEINTF|CERIG|RBE3|CPBLOCK|CEBLOCK) *,", re.MULTILINE)
_PASSIVE = ("MESH", "SURF")  # they mark faces or carry pressures


def _parse(path: Path) -> AnsysMesh:
    library = import_extra("mapdl_archive", "ansys", "Reading an Ansys mesh")
    return AnsysMesh.of(library.Archive(str(path), parse_vtk=False))


def _archive(text: str) -> AnsysMesh:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.cdb")
        copy.write_text(text, "utf-8")
        return isolated(_parse, copy)


def read_mixed(path: Path) -> MixedDraft:
    return _archive(plain_text(path)).mixed()


def read(source: Source) -> Draft:
    text = plain_text(source.path)
    if couplings := sorted(set(_COUPLINGS.findall(text))):
        raise MeshProblem(f"couples nodes with {' and '.join(couplings)}, which is unsupported. {ADVICE}")
    declared = (Element(0, routine, 0, 0, []) for routine in sorted(unread_routines(text)))
    if others := [each.name for each in declared if each.family not in ("SOLID", *_PASSIVE)]:
        raise MeshProblem(f"has unsupported cells of type {', '.join(others)}. {ADVICE}")
    mesh, draft = _archive(text), Draft(stated_unit(text) or source.metres_per_unit, "free")
    draft.unsupported = Counter(e.name for e in mesh.elements if e.family not in ("SOLID", *_PASSIVE))
    if draft.unsupported:
        return draft
    for element in mesh.elements:
        if cell := element.cell():
            kind, places = cell
            if kind not in ELEMENTS:
                draft.unsupported[f"{element.name} shaped as a wedge"] += 1
            elif len({element.nodes[place] for place in places}) < len(places):
                draft.unsupported[f"{element.name} shaped as a pyramid"] += 1
    draft.add_nodes(mesh.node_ids, mesh.points)
    for kind, rows in mesh.blocks().items():
        draft.add_solids(kind, rows[:, 0], rows[:, 1:])
    node_sets, cell_sets = mesh.groups()
    draft.node_sets.update(node_sets)
    draft.cell_sets.update(cell_sets)
    return draft
