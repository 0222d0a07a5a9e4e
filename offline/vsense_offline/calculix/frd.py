"""CalculiX's result file, `.frd`, as text or binary. Values are read from the disk only when they are asked for."""

import mmap
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import InputError
from vsense.files import reading
from vsense_offline.mesh.mixed import MixedDraft, places_of
from vsense_offline.mesh.shapes import SHAPES

_KINDS = {1: "hexahedron", 2: "wedge", 3: "tetra", 4: "hexahedron20", 5: "wedge15", 6: "tetra10"}
_KINDS |= {7: "triangle", 8: "triangle6", 9: "quad", 10: "quad8", 11: "line", 12: "line3"}
# It lists the upright edges before the top ones.
_ORDERS = {
    "hexahedron20": [*range(12), *range(16, 20), *range(12, 16)],
    "wedge15": [*range(9), *range(12, 15), *range(9, 12)],
}
_TEXT_END = re.compile(rb"^ -3 *\r?\n", re.MULTILINE)
_WIDE = re.compile(rb"-?\d\.\d+E[-+]\d{3}")
_ROW = 6  # values on a line of text


@dataclass(frozen=True)
class Field:
    """One quantity at the nodes, in one mode or load case."""

    name: str  # such as DISP, STRESS, TOSTRAIN or FORC
    case: int  # rises through the file, and is the same for all fields of a mode or a load case
    step: int
    analysis: int  # 0 for static, 1 for a time step, 2 for modes; there are others
    value: float  # a mode's frequency in cycles, or else the time
    parameters: dict[str, str]  # such as a mode's GM, generalised mass; GK, stiffness; HID, nodal diameter
    components: int
    count: int
    encoding: int  # 0 or 1 for text, 2 for float32, 3 for float64
    span: slice


class ResultFile:
    """Raises `InputError` if the file is not whole."""

    def __init__(self, path: Path) -> None:
        self.path, self.mesh, self.fields = path, MixedDraft(), list[Field]()
        self.version = ""
        self.materials: dict[int, int] = {}  # by element
        with reading(path), path.open("rb") as file:
            if not file.read(80).lstrip().startswith(b"1C"):
                raise InputError(f"{path}: is not a CalculiX result file.")
            self._data = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        with self._parsing():
            self._scan()

    def values(self, field: Field, node_ids: Indices) -> Reals:
        """(nodes, components), and NaN at those of the nodes that it lacks."""
        with self._parsing():
            ids, values = self._table(field.span, field.encoding, field.components, field.count)
        return np.vstack([values, np.full(field.components, np.nan)])[places_of(ids, node_ids)]

    @contextmanager
    def _parsing(self) -> Iterator[None]:
        try:
            yield
        except EOFError as error:
            raise InputError(
                f"{self.path}: ends in the middle, so it is truncated. Copy it again, or let CalculiX finish."
            ) from error
        except (ValueError, LookupError) as error:
            raise InputError(f"{self.path}: is damaged ({error}). Copy it again.") from error

    def _line(self) -> str:
        if not (line := self._data.readline()):
            raise EOFError
        if not line.endswith(b"\n") and line.strip() != b"9999":
            raise EOFError
        return line.decode("latin-1").rstrip()

    def _scan(self) -> None:
        parameters: dict[str, str] = {}
        while (line := self._line()).strip() != "9999":
            key = line[:6].strip()
            if key == "1U" and "VERSION" in line:
                self.version = line.split()[-1]
            elif key == "1P":
                name, _, value = line[6:].partition(" ")
                parameters[name] = value.strip()
            elif key == "2C":
                count, encoding = int(line[24:36]), int(line[73:] or 0)
                self.mesh.add_nodes(*self._table(self._skip(encoding, 3, count), encoding, 3, count))
            elif key == "3C":
                self._elements(int(line[24:36]), int(line[73:] or 0))
            elif key == "100C":
                self._field(line, parameters)
                parameters = {}

    def _field(self, line: str, parameters: dict[str, str]) -> None:
        count, encoding, head = int(line[24:36]), int(line[73:] or 0), self._line()
        # The last component may be one for the viewer to work out.
        components = sum(not self._line().endswith("1ALL") for _ in range(int(head[13:18])))
        step = int(parameters.get("STEP", "0").split()[-1])
        self.fields.append(
            Field(
                name=head[5:13].strip(),
                case=int(line[58:63]),
                step=step,
                analysis=int(line[56:58]),
                value=float(line[12:24]),
                parameters=parameters,
                components=components,
                count=count,
                encoding=encoding,
                span=self._skip(encoding, components, count),
            )
        )

    def _skip(self, encoding: int, components: int, count: int) -> slice:
        """Past a table, giving where it is."""
        start = self._data.tell()
        if encoding >= 2:
            stop = after = start + count * (4 + 4 * (encoding - 1) * components)
        elif end := _TEXT_END.search(self._data, start):
            stop, after = end.span()
        else:
            raise EOFError
        if after > len(self._data):
            raise EOFError
        self._data.seek(after)
        return slice(start, stop)

    def _table(self, span: slice, encoding: int, components: int, count: int) -> tuple[Indices, Reals]:
        data = self._data[span]
        if encoding >= 2:
            table = np.frombuffer(data, [("id", "<i4"), ("values", f"<f{4 * (encoding - 1)}", (components,))])
            return table["id"].astype(np.int64), table["values"].astype(float)
        lines, first = data.splitlines(), 8 + 5 * encoding
        each = -(-components // _ROW)
        if len(lines) != count * each:
            raise ValueError(f"a table of {count} nodes has {len(lines)} lines")
        text = b"".join(line[first:].rstrip() for line in lines)
        # Builds for Windows write exponents of three digits, so each number is one wider.
        numbers = (
            np.frombuffer(text, "S12") if len(text) == 12 * count * components else re.findall(_WIDE, text)
        )
        ids = np.array([line[3:first] for line in lines[::each]], "S10").astype(np.int64)
        return ids, np.asarray(numbers).astype(float).reshape(count, components)

    def _elements(self, count: int, encoding: int) -> None:
        rows: dict[str, list[list[int]]] = {}
        for number, code, nodes in (
            self._binary_elements() if encoding >= 2 else self._text_elements(encoding)
        ):
            rows.setdefault(_KINDS[code], []).append([number, *nodes])
        if sum(map(len, rows.values())) < count:
            raise ValueError(f"it should have {count} elements")
        for kind, table in rows.items():
            cells = np.array(table)
            self.mesh.add_cells(kind, cells[:, 0], cells[:, 1:][:, _ORDERS.get(kind, slice(None))])

    def _binary_elements(self) -> Iterator[tuple[int, int, list[int]]]:
        def integers(count: int) -> list[int]:
            if len(data := self._data.read(4 * count)) < 4 * count:
                raise EOFError
            return list(np.frombuffer(data, "<i4").tolist())

        # The stated count leaves out a composite's layers, so they go on until the text does.
        while self._data[self._data.tell() : self._data.tell() + 4] not in (b"    ", b"  10", b" 999"):
            number, code, _, self.materials[number] = integers(4)
            yield number, code, integers(len(SHAPES[_KINDS[code]].parents))

    def _text_elements(self, encoding: int) -> Iterator[tuple[int, int, list[int]]]:
        width = 5 + 5 * encoding
        for element in (b"\n" + self._data[self._skip(encoding, 0, 0)]).split(b"\n -1")[1:]:
            head, *lines = element.splitlines()
            text = b"".join(line[3:].rstrip() for line in lines)
            nodes = [int(text[low : low + width]) for low in range(0, len(text), width)]
            self.materials[int(head[:width])] = int(head[width + 10 : width + 15].strip() or 0)
            yield int(head[:width]), int(head[width : width + 5]), nodes
