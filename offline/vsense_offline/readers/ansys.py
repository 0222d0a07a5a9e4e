"""Ansys archives, `.cdb`, through mapdl-archive. Components are groups."""

import re
import tempfile
from collections import Counter
from pathlib import Path

from vsense.errors import import_extra
from vsense.files import read_text
from vsense_offline.mesh.elements import ELEMENTS
from vsense_offline.mesh.mixed import MeshProblem, MixedDraft
from vsense_offline.readers.ansys_elements import AnsysMesh
from vsense_offline.readers.draft import ADVICE, Draft, Source
from vsense_offline.readers.isolated import isolated

_COUPLINGS = re.compile(r"^ *(CP|CE|CPINTF|CEINTF|CERIG|RBE3|CPBLOCK|CEBLOCK) *,", re.MULTILINE)
_BLOCK = re.compile(r"^(NBLOCK|EBLOCK|CMBLOCK),(.*)\n\(.*\n((?:[ \d-].*\n)*)(.*)", re.MULTILINE)
_PASSIVE = ("MESH", "SURF")  # they mark faces or carry pressures


def _plain_text(path: Path) -> str:
    """As Ansys writes it. The library would read past the end of a block that is cut short."""
    lines = (line.rstrip() for line in read_text(path).upper().split("\n"))
    text = "".join(f"{line}\n" for line in lines if line and not line.lstrip().startswith("!"))
    # The library looks for a format in lower case.
    text = re.sub(r"^\(.*", lambda line: line[0].lower(), text, flags=re.MULTILINE)
    found = set()
    for start in re.finditer(r"^(NBLOCK|EBLOCK|CMBLOCK),", text, re.MULTILINE):
        found.add(start[1])
        if not (block := _BLOCK.match(text, start.start())) or not _is_whole(*block.groups()):
            raise MeshProblem(f"has a {start[1]} that is cut short, so it is truncated. Copy it again.")
    if missing := {"NBLOCK", "EBLOCK"} - found:
        raise MeshProblem(
            f"has no {' or '.join(sorted(missing))}. Is it whole? Write it with CDWRITE,DB in the blocked format."
        )
    return text


def _is_whole(name: str, head: str, body: str, after: str) -> bool:
    if name == "CMBLOCK":
        return len(body.split()) >= int(re.findall(r"\d+", head.partition("!")[0].split(",")[-1])[0])
    return bool(re.search(r"^ *-1$", body, re.MULTILINE)) or (name == "NBLOCK" and after.startswith("N,"))


def _parse(path: Path) -> AnsysMesh:
    library = import_extra("mapdl_archive", "ansys", "Reading a .cdb")
    return AnsysMesh.of(library.Archive(str(path), parse_vtk=False))


def _archive(text: str) -> AnsysMesh:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "mesh.cdb")
        copy.write_text(text, "utf-8")
        return isolated(_parse, copy)


def read_mixed(path: Path) -> MixedDraft:
    return _archive(_plain_text(path)).mixed()


def read(source: Source) -> Draft:
    text = _plain_text(source.path)
    if couplings := sorted(set(_COUPLINGS.findall(text))):
        raise MeshProblem(f"couples nodes with {' and '.join(couplings)}, which is unsupported. {ADVICE}")
    mesh, draft = _archive(text), Draft(source.metres_per_unit, "free")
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
