"""An Ansys archive or solver input, as the text that mapdl-archive reads rightly.

The library takes the first NBLOCK, the EBLOCKs of solid records and the ET commands that give plain numbers. It passes
over all else in silence.
"""

import re
from pathlib import Path

from vsense.files import read_text
from vsense_offline.mesh.mixed import MeshProblem

CDWRITE = "Write it with CDWRITE,DB in the blocked format."

_BLOCK = re.compile(r"^(NBLOCK|EBLOCK|CMBLOCK),(.*)\n\(.*\n((?:[ \d-].*\n)*)(.*)", re.MULTILINE)
_NODES = re.compile(
    r"^NBLOCK,.*\n\((\d*)i(\d+), *\d*[efg](\d+)\..*\n((?:(?! *-1$)[ \d].*\n)*)(?: *-1\n|N,.*\n)", re.MULTILINE
)
# Commands that make, move or delete nodes or elements, or that bring in another file.
_MESHING = re.compile(
    r"^ *(/INP(?:UT?)?|CDREAD|[NE]GEN|ENGEN|[NE]SYMM?|ENSYM|NSCALE|NUMMRG|EKILL|UPGEOM|UPCOORD|[VAL]MESH|VSWEEP) *,",
    re.MULTILINE,
)
_UNITS = {"SI": 1.0, "MKS": 1.0, "CGS": 1e-2, "MPA": 1e-3, "UMKS": 1e-6, "BFT": 0.3048, "BIN": 0.0254}


def plain_text(path: Path) -> str:
    """As Ansys writes an archive. The library would read past the end of a block that is cut short."""
    lines = (line.partition("!")[0].rstrip() for line in read_text(path).upper().split("\n"))
    commands = (part for line in lines for part in _commands(line))
    text = "".join(f"{command}\n" for command in commands if command)
    # The library looks for a format in lower case.
    text = re.sub(r"^\(.*", lambda line: line[0].lower(), text, flags=re.MULTILINE)
    if command := _MESHING.search(text):
        raise MeshProblem(f"builds its mesh with {command[1]}, which only Ansys can run. {CDWRITE}")
    if re.search(r"^EBLOCK,.*COMPACT", text, re.MULTILINE):
        raise MeshProblem(f"has an EBLOCK in the COMPACT form, which is unsupported. {CDWRITE}")
    found = set()
    for start in re.finditer(r"^(NBLOCK|EBLOCK|CMBLOCK),", text, re.MULTILINE):
        found.add(start[1])
        if not (block := _BLOCK.match(text, start.start())) or not _is_whole(*block.groups()):
            raise MeshProblem(f"has a {start[1]} that is cut short, so it is truncated. Copy it again.")
    if missing := {"NBLOCK", "EBLOCK"} - found:
        raise MeshProblem(f"has no {' or '.join(sorted(missing))}. Is it whole? {CDWRITE}")
    text = re.sub(r"^(ET *,[^,\n]*,) *[A-Z]+(?=\d)", r"\1", text, flags=re.MULTILINE)  # SOLID186 is 186
    return _with_one_node_block(text)


def _commands(line: str) -> list[str]:
    """`$` joins commands, unless it is in a title or a comment."""
    return (
        [line]
        if "$" not in line or line.lstrip().startswith(("/COM", "/TIT"))
        else list(map(str.strip, line.split("$")))
    )


def _is_whole(name: str, head: str, body: str, after: str) -> bool:
    if name == "CMBLOCK":
        return len(body.split()) >= int(re.findall(r"\d+", head.split(",")[-1])[0])
    return bool(re.search(r"^ *-1$", body, re.MULTILINE)) or (name == "NBLOCK" and after.startswith("N,"))


def _with_one_node_block(text: str) -> str:
    """Mechanical writes several, in a short form from which the library loses z."""
    blocks = list(_NODES.finditer(text))
    if not blocks or (len(blocks) == 1 and blocks[0][1] == "3"):
        return text
    rows = []
    for block in blocks:
        whole, real = int(block[2]), int(block[3])
        first = int(block[1] or 1) * whole
        for row in block[4].splitlines():
            try:
                number = int(row[:whole])
                point = [
                    float(row[low : low + real].strip() or 0) for low in range(first, first + 3 * real, real)
                ]
            except ValueError as error:
                raise MeshProblem(
                    f"has the node {row.strip()[:60]!r}, which does not fit its NBLOCK's format. {CDWRITE}"
                ) from error
            rows.append(f"{number:9}{0:9}{0:9}" + "".join(f"{part:21.13E}" for part in point) + "\n")
    head = f"NBLOCK,6,SOLID,{len(rows)},{len(rows)}\n(3i9,6e21.13e3)\n"
    return f"{head}{''.join(rows)}N,R5.3,LOC,-1,\n{_NODES.sub('', text)}"


def unread_routines(text: str) -> set[int]:
    """The element routines that it declares, if it also makes elements in ways that the library passes over."""
    if not re.search(
        r"^ *(EBLOCK *,(?![^,\n]*, *SOLID)|EN? *,(?! *R\d)|ESURF\b|EINTF\b)", text, re.MULTILINE
    ):
        return set()
    return {int(number) for number in re.findall(r"^ *ET *,[^,\n]*, *(\d+)", text, re.MULTILINE)}


def stated_unit(text: str) -> float | None:
    """In m. Mechanical converts the model to the units that it names. Elsewhere /UNITS is only a label."""
    stated = re.search(r"^/UNITS *, *(\w+)", text, re.MULTILINE)
    return _UNITS.get(stated[1]) if stated and "\n/WB," in text else None
