"""The stiffness and mass matrices of linear elasticity.

Each assembler is a module with one function, `assemble(mesh, materials) -> (K, M)`, over all degrees of
freedom: displacement k of node j is number 3 j + k. They are exactly symmetric, as the solvers need. Both
assemblers use the element's own quadrature rule, so they agree to round-off on curved cells too.
"""

import importlib
import importlib.util
import logging
import os
import shutil
import sysconfig

import numpy as np
from scipy import sparse

from vsense.arrays import Sparse
from vsense.errors import InputError, suggest
from vsense.memory import require_memory
from vsense_offline.materials import CellMaterials
from vsense_offline.mesh.mesh import Mesh
from vsense_offline.native import keeping_signals

log = logging.getLogger(__name__)

_MODULES = {"fenicsx": "with_fenicsx", "scikit-fem": "with_skfem"}
_BYTES_AN_ENTRY = 70  # of K: 56 to 78 were measured, at the peak of assembling K, M and the surface's stress


@keeping_signals()
def fenicsx_problem() -> str | None:
    """Why FEniCSx cannot be used here, if it cannot."""
    if not importlib.util.find_spec("dolfinx"):
        return "it is not installed (the extra `fenics`, on Python 3.12 or newer and Linux x86-64)"
    compiler = (os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc").split()[0]
    if not shutil.which(compiler):
        return f"it needs the C compiler {compiler} for its forms"
    try:
        importlib.import_module(f"{__name__}.with_fenicsx")
    except (ImportError, OSError, RuntimeError) as error:
        return f"it does not import: {error}"
    return None


def assemble(mesh: Mesh, materials: CellMaterials, assembler: str = "auto") -> tuple[str, Sparse, Sparse]:
    """The name of the assembler that was used, K and M."""
    if assembler not in ("auto", *_MODULES):
        raise InputError(f"the assembler {assembler!r} is unknown. {suggest(assembler, ['auto', *_MODULES])}")
    require_memory(_BYTES_AN_ENTRY * _entries(mesh), f"assembling {mesh.nodes.size:,} DOFs")
    if assembler != "scikit-fem":
        problem = fenicsx_problem()
        if problem is None:
            try:
                return "fenicsx", *_run("fenicsx", mesh, materials)
            except Exception as error:  # its forms are compiled now, which needs headers and a cache
                problem = f"it failed: {error}"
        if assembler == "fenicsx":
            raise InputError(f"FEniCSx cannot be used: {problem}.")
        level = logging.WARNING if importlib.util.find_spec("dolfinx") else logging.DEBUG
        log.log(level, "assembling with scikit-fem, as FEniCSx cannot be used: %s", problem)
    return "scikit-fem", *_run("scikit-fem", mesh, materials)


def _entries(mesh: Mesh) -> int:
    """Of K: nine for each two nodes that share a cell."""
    starts = np.arange(0, mesh.cells.size + 1, mesh.cells.shape[1])
    members = sparse.csr_array((np.ones(mesh.cells.size, bool), mesh.cells.ravel(), starts))
    return 9 * int((members.T @ members).nnz)


@keeping_signals()
def _run(assembler: str, mesh: Mesh, materials: CellMaterials) -> tuple[Sparse, Sparse]:
    stiffness, mass = importlib.import_module(f"{__name__}.{_MODULES[assembler]}").assemble(mesh, materials)
    stiffness.eliminate_zeros()
    mass.eliminate_zeros()
    return stiffness, mass
