"""A deck as a list of keywords, each with its options and its rows of data."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

from vsense_offline.readers.decks import Line, deck_lines, named_lines

ROW_FIELDS = 16
"""The most that a row may hold."""

GENERATORS = {"NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "SYSTEM"}
GEOMETRY = GENERATORS | {
    "NODE",
    "ELEMENT",
    "NSET",
    "ELSET",
    "SURFACE",
    "PART",
    "ENDPART",
    "INSTANCE",
    "ENDINSTANCE",
}

# Their INPUT is another job's results, or a history of the loads.
_OTHER_INPUT = re.compile(
    r"SUBMODEL|VIEWFACTOR|CRACKPROPAGATION|HCF|(SUBSTRUCTURE|MATRIX).*|AMPLITUDE|TIMEPOINTS"
)
_DECIMAL_COMMAS = re.compile(r"\d+(,\s+[-+]?\d+(,\d+)?([ED][-+]?\d+)?){2,3},?", re.IGNORECASE)
_OPTION = re.compile(r'(?:"[^"]*"|[^,])+')
_SHAPES = {
    r"D?C3D4\w*": ("tetra", 4),
    r"D?C3D10\w*": ("tetra10", 10),
    r"D?C3D6\w*|SC6R": ("wedge", 6),
    r"D?C3D15H?": ("wedge15", 15),
    r"D?C3D8\w*|SC8R": ("hexahedron", 8),
    r"D?C3D20\w*": ("hexahedron20", 20),
    r"C3D27\w*": ("hexahedron27", 27),
    r"(U?S|STRI|M3D|R3D|CPS|CPE|CAX)3[A-Z]*": ("triangle", 3),
    r"(S|M3D|CPS|CPE|CAX)6[A-Z]*|STRI65": ("triangle6", 6),
    r"(S|M3D|R3D|CPS|CPE|CAX)4([A-Z]+5?)?": ("quad", 4),
    r"(S|M3D|CPS|CPE|CAX)8([A-Z]+5?)?": ("quad8", 8),
    r"(S|M3D)9([A-Z]+5?)?": ("quad9", 9),
    r"(B|PIPE)[23][13][A-Z]*|T[23]D2H?|SPRING[A2]|DASHPOT[A2]|GAPUNI|CONN3D2|U1": ("line", 2),
    r"(B|PIPE)[23]2[A-Z]*|T3D3H?": ("line3", 3),
    r"SPRING1|DASHPOT1|MASS|ROTARYI|DCOUP3D": ("vertex", 1),
}


@dataclass
class Keyword:
    """Its name and its options' names are in upper case, without spaces. Its values are in upper case too."""

    line: Line
    name: str
    options: dict[str, str] = field(default_factory=dict)
    rows: list[Line] = field(default_factory=list)

    def with_rows(self, rows: Iterable[Line]) -> "Keyword":
        return replace(self, rows=list(rows))

    def lines(self) -> Iterator[Line]:
        """As text again. Each line keeps its place in the user's files."""
        options = (f"{key}={value}" if value else key for key, value in self.options.items())
        yield self.line._replace(text=",".join([f"*{self.name}", *options]))
        yield from self.rows


def fields(line: Line) -> list[str]:
    return [part.strip() for part in line.text.upper().replace('"', "").strip().rstrip(",").split(",")]


def node_fields(line: Line) -> list[str]:
    """Its number, up to three coordinates, and then a normal or spare fields."""
    texts = fields(line)
    if len(texts) > 4 and _DECIMAL_COMMAS.fullmatch(line.text.strip()):
        raise line.error("this node's coordinates have decimal commas. Write them with points.")
    return texts


def numbers(texts: Iterable[str]) -> list[float]:
    return [float(text.replace("D", "E") or 0) for text in texts]


def rows_of(line: Line, values: Iterable[object]) -> list[Line]:
    """Rows in the place of `line`. CalculiX reads 20 characters of a number, and tells a real one by its point."""
    texts = [f"{value:.12e}" if isinstance(value, float) else str(value) for value in values]
    parts = [",".join(texts[low : low + ROW_FIELDS]) for low in range(0, len(texts), ROW_FIELDS)]
    return [line._replace(text=part + "," * (k < len(parts) - 1)) for k, part in enumerate(parts)]


def shape_of(element_type: str) -> tuple[str | None, int | None]:
    """The name of an element's shape and its number of nodes, if they are known."""
    return next(
        (found for pattern, found in _SHAPES.items() if re.fullmatch(pattern, element_type)), (None, None)
    )


def element_rows(keyword: Keyword) -> Iterator[tuple[Line, list[str]]]:
    """Each element's first line, with its number and its nodes.

    Spare fields at its end are left out, as CalculiX does. A line keeps them, since a node there orients a beam.
    """
    (shape, count), texts = shape_of(keyword.options["TYPE"]), list[str]()
    first, first_size = keyword.line, 0
    for line in keyword.rows:
        own = list(filter(None, fields(line)))
        if not texts:
            first, first_size = line, len(own)
        texts += own
        if len(texts) > count if count else not line.text.rstrip().endswith(","):
            if shape and count and len(texts) > count + 1:
                # A row that lacks nodes would take them from the next element, and the rest would pass for spare.
                if line is not first and len(own) >= first_size and set(texts[count + 1 :]) != {"0"}:
                    raise first.error(
                        f"element {texts[0]} should have {count} nodes. Check its row and its TYPE."
                    )
                texts = texts if shape.startswith("line") else texts[: count + 1]
            yield first, texts
            texts = []
    if texts and count:
        raise keyword.rows[-1].error(f"element {texts[0]} should have {count} nodes. Is the file whole?")
    if texts:
        yield first, texts


def _options(text: str) -> dict[str, str]:
    """Their values are as they were written."""
    pairs = (option.partition("=") for option in _OPTION.findall(text) if option.strip())
    return {re.sub(r"\s", "", key).upper(): value.strip() for key, _, value in pairs}


def _included(text: str, following: Iterator[str]) -> str | None:
    if "*" not in text or not re.match(r"\s*\*\s*include\s*,", text, re.IGNORECASE):
        return None
    while (
        "INPUT" not in _options(text)
        and text.rstrip().endswith(",")
        and (more := next(following, None)) is not None
    ):
        text += more
    return _options(text).get("INPUT", "")


def _needs_input(name: str, whole: bool, in_step: bool) -> bool:
    """Whether the file that a keyword's INPUT names holds rows that are used. Of a step, only the supports are."""
    if name in GEOMETRY or name == "TRANSFORM":
        return True
    return whole and (name == "BOUNDARY" if in_step else not _OTHER_INPUT.fullmatch(name))


def read_keywords(path: Path, *, whole: bool = False) -> tuple[list[Keyword], bool]:
    """With every included file in its place, and whether Abaqus/CAE wrote the deck.

    The files that hold keywords' rows are read for the mesh alone, or for the `whole` model.
    """
    keywords, continued, from_cae, in_step = list[Keyword](), False, False, False
    for line in deck_lines(path, _included):
        text = line.text.strip()
        if text.startswith("**"):
            from_cae |= "Generated by: Abaqus" in text
            continue
        if text.startswith("*"):
            keywords.append(Keyword(line, re.sub(r"[*\s]", "", text.split(",")[0]).upper()))
            in_step = keywords[-1].name == "STEP" or (in_step and keywords[-1].name != "ENDSTEP")
        elif not (continued and ("=" in text or text.upper() == "GENERATE")):
            if keywords:
                keywords[-1].rows.append(line)
            continued = False
            continue
        for key, value in _options(text.partition(",")[2] if text.startswith("*") else text).items():
            if key == "INPUT" and _needs_input(keywords[-1].name, whole, in_step):
                keywords[-1].rows += named_lines(value, line, _included, (path, line.path))
            else:
                keywords[-1].options[key] = value.replace('"', "").upper()
        continued = text.endswith(",")
    return keywords, from_cae or any(keyword.name == "INSTANCE" for keyword in keywords)
