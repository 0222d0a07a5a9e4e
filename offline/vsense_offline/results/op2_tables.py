"""The tables of a Nastran `.op2`, through pyyeti."""

import mmap
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from vsense.arrays import Indices, Reals
from vsense.errors import import_extra
from vsense_offline.mesh.mixed import MeshProblem

_HEADER_WORDS = 146


@dataclass(frozen=True, eq=False)
class Record:
    """The same words, as integers and as reals."""

    integers: Indices
    reals: Reals

    def rows(self, width: int) -> "Record":
        return Record(self.integers.reshape(-1, width), self.reals.reshape(-1, width))


@dataclass(frozen=True, eq=False)
class Output:
    """One result of one mode or subcase: a header, and a row for each point or element."""

    table: str
    header: Record
    data: Record

    @property
    def analysis(self) -> int:
        """1 for statics, 2 for real modes and 9 for complex ones."""
        return int(self.header.integers[0] // 10)

    @property
    def element_type(self) -> int:
        return int(self.header.integers[2])

    @property
    def case(self) -> tuple[int, int, int]:
        """The analysis, the subcase, and the number of a mode."""
        words = self.header.integers
        return self.analysis, int(words[3]), int(words[4]) if self.analysis == 2 else 0

    @property
    def is_plain(self) -> bool:
        """Real, and sorted by case."""
        return bool(self.header.integers[1] < 1000)

    @property
    def rows(self) -> Record:
        return self.data.rows(int(self.header.integers[9]))

    @property
    def ids(self) -> Indices:
        return np.asarray(self.rows.integers[:, 0] // 10, np.int64)


class Tables:
    def __init__(self, path: Path) -> None:
        self._order = _require_whole(path)
        self._file = import_extra("pyyeti.nastran.op2", "nastran", "Reading an .op2").OP2(str(path))
        self._word = self._file._ibytes

    def close(self) -> None:
        self._file.file_handle().close()

    def records(self, *names: str) -> Iterator[tuple[str, Record]]:
        for block in self._file.dblist:
            if block.name in names and not block.dbtype:
                self._file.set_position(block.start)
                self._file.rdop2nt()
                while (data := self._file.rdop2record("bytes")) is not None:
                    kinds = (f"{self._order}{kind}{self._word}" for kind in "if")
                    yield block.name, Record(*(np.frombuffer(data, kind) for kind in kinds))

    def outputs(self, *names: str) -> Iterator[Output]:
        header = None
        for name, record in self.records(*names):
            if header is not None:
                yield Output(name, header, record)
            header = record if header is None and len(record.integers) == _HEADER_WORDS else None


def _require_whole(path: Path) -> str:
    """The byte order. Each Fortran record has its length at both ends, and the last one holds a zero."""
    with path.open("rb") as file:
        head = file.read(4)
        order = next((o for o in "<>" if len(head) == 4 and struct.unpack(f"{o}i", head)[0] in (4, 8)), None)
        if not order:
            raise MeshProblem("is not a binary Nastran .op2 file. Solve with PARAM,POST,-1.")
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
            length, place, zeros = struct.Struct(f"{order}I"), 0, 0
            while place + 4 <= len(data):
                end = place + 4 + length.unpack_from(data, place)[0]
                if end + 4 > len(data):
                    break
                if data[place : place + 4] != data[end : end + 4]:
                    raise MeshProblem(f"is damaged at byte {place:,}. Copy it again, as a binary file.")
                zeros = zeros + 1 if end - place <= 12 and not any(data[place + 4 : end]) else 0
                place = end + 4
            # A table ends with two zeros, and the file with one more.
            if place != len(data) or zeros < 3:
                raise MeshProblem(
                    "ends in the middle, so it is truncated. Copy it again, or let Nastran finish."
                )
    return order
