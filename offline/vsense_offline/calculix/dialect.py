"""Where Abaqus and CalculiX spell the same thing differently."""

import re
from collections.abc import Iterator
from dataclasses import replace

from vsense_offline.readers.abaqus.contents import Contents
from vsense_offline.readers.abaqus.keywords import ROW_FIELDS, Keyword, element_rows, fields, numbers, rows_of
from vsense_offline.readers.decks import Line

# None of these bears on the stiffness or the mass.
_IDLE = re.compile(
    r"HEADING|PREPRINT|AMPLITUDE|TIMEPOINTS|RESTART|SUBMODEL|DAMAGE\w+|SECTIONCONTROLS|CONTACTCONTROLS|DAMPING"
    r"|CONTACT(INCLUSIONS|EXCLUSIONS|PROPERTYASSIGNMENT|FORMULATION|INITIALIZATION\w+)?|DESIGNVARIABLES"
)
_SAME_ELEMENTS = {
    r"(C3D(4|6|8I?|8R|15|20R?))H": r"\1",
    r"C3D10(M?H?|I|HS)": "C3D10",
    r"S3RS?|STRI3": "S3",
    r"S4R(5|SW?)?": "S4",  # CalculiX's S4R has one point through its thickness, and so no bending stress
    r"STRI65": "S6",
    r"S8R5": "S8R",
    r"B31R|B3[13]H?": "B31",
    r"B32H": "B32",
}
_COARSE = {
    "S3": "are far too stiff in bending. Use S6 or S8R",
    "C3D4": "are far too stiff in bending. Use C3D10",
    "C3D8": "are too stiff in bending unless several lie through a wall. Use C3D8I or C3D20R",
    "C3D8R": "give the stress at their centres, which is below that on the surface. Use C3D8I or C3D20R",
}
_NUMBER_WIDTH = 20
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ED][-+]?\d+)?", re.IGNORECASE)
_LONG = re.compile(rf"[^,]{{{_NUMBER_WIDTH + 1}}}")
_IDLE_OPTIONS = {"INTERNAL", "UNSORTED", "CONTROLS", "TEMPERATURE"}


class Dialect:
    """Translates keyword by keyword. `notes` collects what the user should know of it."""

    def __init__(self, contents: Contents, from_abaqus: bool, shaped_beams: set[int]) -> None:
        self._contents, self._from_abaqus, self._shaped = contents, from_abaqus, shaped_beams
        self.notes: dict[str, str] = {}  # one of each kind

    def translated(self, keyword: Keyword) -> Iterator[Keyword]:
        name, options = keyword.name, {k: v for k, v in keyword.options.items() if k not in _IDLE_OPTIONS}
        if name == "CYCLICSYMMETRYMODEL" or (name == "RESTART" and "READ" in options):
            raise keyword.line.error(
                f"with this *{name}, the deck does not hold the whole structure. Model all of it."
            )
        if name in ("DAMPING", "DASHPOT"):
            self._note(
                keyword, "damping", "the deck's damping is left out. Give `damping` in the structure file."
            )
        if _IDLE.fullmatch(name):
            return
        for key in options.keys() & {"NODE", "REFNODE", "ROTNODE"}:
            (options[key],) = map(str, self._contents.nodes_of(options[key]))
        keyword = replace(keyword, options=options)
        if name == "ELEMENT":
            keyword = self._elements(keyword)
        elif name == "NSET" and "ELSET" in options:
            del options["ELSET"]
            members = self._contents.node_sets[options["NSET"]]
            keyword = keyword.with_rows(rows_of(keyword.line, dict.fromkeys(members)))
        elif name == "SURFACE" and options.get("TYPE") == "NODE":  # without their weights
            keyword = keyword.with_rows(row._replace(text=fields(row)[0]) for row in keyword.rows)
        elif name == "SURFACE":
            keyword = keyword.with_rows(map(self._face, keyword.rows))
        elif name == "BEAMSECTION" and options.get("SECTION") == "CIRC":
            keyword = self._round_section(keyword)
        elif self._from_abaqus:
            keyword = self._from_cae(keyword)
        yield keyword

    def _note(self, keyword: Keyword, kind: str, text: str) -> None:
        self.notes.setdefault(kind, f"{keyword.line.place}: {text}")

    def _face(self, row: Line) -> Line:
        """A shell's edges E1 to E4 are its faces S3 to S6."""
        members, label = [*fields(row), ""][:2]
        if not re.fullmatch(r"E[1-4]", label):
            return row
        shell = any(self._contents.elements[k].bends for k in self._contents.elements_of(members))
        return row._replace(text=f"{members},S{int(label[1]) + 2 * shell}")

    def _elements(self, keyword: Keyword) -> Keyword:
        given = kind = keyword.options["TYPE"]
        if given == "ROTARYI":
            raise keyword.line.error(
                "CalculiX has no rotary inertia. Couple points to this one, and give them masses with that inertia."
            )
        for pattern, same in _SAME_ELEMENTS.items():
            if match := re.fullmatch(pattern, given):
                kind = match.expand(same)
        if given in ("S4R", "B31R"):
            self._note(
                keyword, given, f"{given} is solved as {kind}, since CalculiX's own has no bending stress."
            )
        if kind == "B32" and any(int(texts[0]) in self._shaped for _, texts in element_rows(keyword)):
            kind = "B32R"
            self._note(
                keyword, "round", "B32 is solved as B32R, which CalculiX needs for a round or hollow section."
            )
        if kind in _COARSE:
            self._note(keyword, kind, f"CalculiX's {kind} elements {_COARSE[kind]}.")
        if kind.startswith("CAX"):
            self._note(keyword, "CAX", "the model is axisymmetric, so it has no mode that bends.")
        keyword = replace(keyword, options=keyword.options | {"TYPE": kind})
        if self._from_abaqus and kind.startswith("B3"):
            for row, texts in element_rows(keyword):
                if len(texts) > len(self._contents.elements[int(texts[0])].nodes) + 1:
                    raise row.error(
                        "a node orients this beam, which CalculiX would ignore. Orient its section."
                    )
        return keyword

    def _round_section(self, keyword: Keyword) -> Keyword:
        """Abaqus gives the radius, and CalculiX the two diameters."""
        if not keyword.rows or len(sizes := numbers(fields(keyword.rows[0]))) > 1:
            return keyword
        if not self._from_abaqus:
            self._note(
                keyword, "CIRC", "this section's size is taken as its diameter. To Abaqus it is the radius."
            )
            return keyword
        return keyword.with_rows([*rows_of(keyword.rows[0], [2 * sizes[0]] * 2), *keyword.rows[1:]])

    def _from_cae(self, keyword: Keyword) -> Keyword:
        name, options, rows = keyword.name, keyword.options, keyword.rows
        if name in ("SPRING", "DASHPOT"):  # CalculiX tells the directions from the stiffness by its point
            first = self._contents.elements[self._contents.elements_of(options["ELSET"])[0]]
            rows = [row for row in rows if any(fields(row))]
            count = int(not first.type.endswith("A"))
            return keyword.with_rows(
                [*rows[:count], *(rows_of(row, numbers(fields(row)))[0] for row in rows[count:])]
            )
        if name == "TIE":
            options.pop("TYPE", None)
            if options.get("ADJUST") == "YES":  # as it is unless told otherwise
                del options["ADJUST"]
        elif name == "CONTACTPAIR":
            options.setdefault("TYPE", "NODE TO SURFACE")
        elif name == "SHELLSECTION" and options.get("OFFSET") in ("SPOS", "SNEG"):
            options["OFFSET"] = "0.5" if options["OFFSET"] == "SPOS" else "-0.5"
        return keyword


def _short(text: str) -> str:
    text = re.sub(r"\s", "", text)
    return (
        f"{numbers([text.upper()])[0]:.12e}"
        if len(text) > _NUMBER_WIDTH and _NUMBER.fullmatch(text)
        else text
    )


def within_limits(keyword: Keyword) -> Keyword:
    """CalculiX silently cuts a number after 20 characters, exponent and all. It takes 16 members to a row."""
    rows = []
    if keyword.name == "ELEMENT":  # without spare fields, which could spill into a row of their own
        keyword = keyword.with_rows(
            row for first, texts in element_rows(keyword) for row in rows_of(first, texts)
        )
    for row in keyword.rows:
        if keyword.name in ("NSET", "ELSET") and row.text.count(",") >= ROW_FIELDS:
            rows += rows_of(row, filter(None, fields(row)))
        elif _LONG.search(row.text):
            rows.append(row._replace(text=",".join(map(_short, row.text.split(",")))))
        else:
            rows.append(row)
    options = {
        key: _short(value) if _NUMBER.fullmatch(value) else value for key, value in keyword.options.items()
    }
    return replace(keyword, options=options, rows=rows)
