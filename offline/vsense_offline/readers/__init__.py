"""Mesh and CAD files. A reader is one function from a `Source` to a `Draft`, and one line in `READERS`."""

from collections.abc import Callable

from vsense.errors import InputError
from vsense.files import reading
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.mesh.mixed import MeshProblem
from vsense_offline.readers import abaqus, nastran, with_gmsh, with_meshio
from vsense_offline.readers.draft import Draft, Source

READERS: dict[str, Callable[[Source], Draft]] = {
    ".msh": with_meshio.read_msh,
    ".vtu": with_meshio.read_vtu,
    ".xdmf": with_meshio.read_xdmf,
    ".xmf": with_meshio.read_xdmf,
    ".inp": abaqus.read,
    **dict.fromkeys((".bdf", ".nas", ".dat", ".blk", ".fem"), nastran.read),
    **dict.fromkeys(with_gmsh.SUFFIXES, with_gmsh.generate),
}


def read_mesh(source: Source) -> Mesh:
    """The file's solid cells in metres, with the order that the file has."""
    path = source.path
    if path.suffix.lower() not in READERS:
        raise InputError(f"{path}: is of no known mesh format. Its name should end in {', '.join(READERS)}.")
    with reading(path):
        path.open("rb").close()
    try:
        return READERS[path.suffix.lower()](source).finish()
    except MeshProblem as problem:
        raise InputError(f"{path}: {problem}") from problem
