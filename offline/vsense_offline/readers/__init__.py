"""Mesh and CAD files. A reader is one function from a file to a draft, and one line in a table.

`READERS` give solids that vsense assembles. `MIXED_READERS` give any cells, of a model that is solved elsewhere.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from vsense.errors import InputError
from vsense.files import reading
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.mesh.mixed import MeshProblem, MixedDraft, MixedMesh
from vsense_offline.readers import abaqus, ansys, nastran, with_gmsh, with_meshio
from vsense_offline.readers.draft import Draft, Source
from vsense_offline.readers.programs import NASTRAN_SUFFIXES, usual_suffix

Reader = TypeVar("Reader")

READERS: dict[str, Callable[[Source], Draft]] = {
    ".msh": with_meshio.read_msh,
    ".vtu": with_meshio.read_vtu,
    ".xdmf": with_meshio.read_xdmf,
    ".xmf": with_meshio.read_xdmf,
    ".inp": abaqus.read,
    ".cdb": ansys.read,
    **dict.fromkeys(NASTRAN_SUFFIXES, nastran.read),
    **dict.fromkeys(with_gmsh.SUFFIXES, with_gmsh.generate),
}

MIXED_READERS: dict[str, Callable[[Path], MixedDraft]] = {
    ".inp": abaqus.read_mixed,
    ".cdb": ansys.read_mixed,
    **dict.fromkeys(NASTRAN_SUFFIXES, nastran.read_mixed),
}


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn a `MeshProblem` into an error that names the file."""
    try:
        yield
    except MeshProblem as problem:
        raise InputError(f"{path}: {problem}") from problem


def reader_of(path: Path, table: Mapping[str, Reader], what: str = "mesh") -> Reader:
    """The one for the file's format, if the file can be opened."""
    if path.suffix.lower() not in table:
        raise InputError(f"{path}: is of no known {what} format. Its name should end in {', '.join(table)}.")
    with reading(path):
        path.open("rb").close()
    return table[usual_suffix(path)]


def read_mesh(source: Source) -> Mesh:
    """The file's solid cells in metres, with the order that the file has."""
    with naming(source.path):
        read = reader_of(source.path, READERS)
        if not source.path.stat().st_size:
            raise MeshProblem("is empty. Copy or export it again.")
        return read(source).finish()


def read_mixed_mesh(path: Path, metres_per_unit: float, keep: Iterable[int] = ()) -> MixedMesh:
    """All the file's cells in metres. The nodes with the numbers in `keep` stay, even if they are in no cell."""
    with naming(path):
        return reader_of(path, MIXED_READERS)(path).finish(metres_per_unit, keep)
